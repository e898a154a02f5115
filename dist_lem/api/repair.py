"""`dist-lem repair`: setting a run's damaged parts aside, and redoing their trials from the run's own files."""

import logging
from contextlib import suppress

from dist_lem.api.run import Run
from dist_lem.api.study import Study
from dist_lem.errors import InputError, RunError
from dist_lem.report.formats import counted
from dist_lem.results.damage import damaged_parts, set_damage_aside
from dist_lem.results.folder import RunFolder
from dist_lem.results.manifest import REWRITE_MANIFEST, DamagedManifest
from dist_lem.storage.checksums import Seal, seal_of_json
from dist_lem.storage.paths import GivenLocation, location_of

log = logging.getLogger("dist_lem")


def repair(path: GivenLocation, *, cpus: int | None, address: str | None, report: bool, quiet: bool) -> Run:
    """Mend a run, and run every trial that it then lacks. The keywords are those of `sweep`."""
    folder = RunFolder(location_of(path))
    if not folder.exists():
        folder.manifest()  # which says that it is no run, before a lock would make the folder
    with folder.locked():
        _set_damage_aside(folder)

    manifest = folder.manifest()
    if seal_of_json(manifest) is Seal.BROKEN:
        raise DamagedManifest(f"{folder.path / 'run.json'} is damaged, or was edited. {REWRITE_MANIFEST}")
    if _names_an_object(manifest["job"]):
        raise InputError(
            f"{folder.path} can be read again, but its job holds objects of a Python program. "
            "Run that program again, and it redoes the missing trials."
        )
    was_solved = (folder.path / "solution").is_dir() and len(manifest["problems"]) == 1
    study = Study(folder.stored_job(), folder.path, overrides=None, solving=was_solved)
    return study.run(cpus=cpus, address=address, fresh=False, report=report, quiet=quiet)


def _set_damage_aside(folder: RunFolder) -> None:
    with suppress(DamagedManifest):
        folder.manifest()  # which refuses a newer format, whose parts may only look damaged
    try:
        damaged = damaged_parts(folder)
        shelf = set_damage_aside(folder, damaged)
    except OSError as error:
        raise RunError(f"The repair of {folder.path} had to stop: {error}. Mend that and run it again.") from error
    if shelf is None:
        log.info(f"No part of {folder.path} is damaged.")
    else:
        log.warning(f"Set aside in {shelf}: {counted(len(damaged), 'damaged part')}, and the trials left incomplete.")


def _names_an_object(value: object) -> bool:
    """Say whether a stored job has a `kind` in angle brackets, which is all that it can keep of a Python object."""
    if isinstance(value, dict):
        return str(value.get("kind")).startswith("<") or any(map(_names_an_object, value.values()))
    return isinstance(value, list) and any(map(_names_an_object, value))
