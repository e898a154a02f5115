"""The run folder: its lock, its description and its small files."""

import hashlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from pathlib import Path

from dist_lem.errors import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.file import Job
from dist_lem.results.bounds import Bounds
from dist_lem.results.checkpoints import Checkpoints
from dist_lem.results.manifest import Manifest, read_manifest
from dist_lem.results.parts import Parts
from dist_lem.results.schema import DETAIL_TABLES
from dist_lem.storage.checksums import sealed_json
from dist_lem.storage.files import move_into, on_this_machine, remove_files, write_file
from dist_lem.storage.locking import drafts_in, only_writer
from dist_lem.storage.paths import Location

SMALL_FILES = ("activity.json", "speed-up.json")  # what `write_small` may write

# All that a run puts in its folder. Moved in this order, what stays behind is always a valid run.
_DERIVED = ("report.html", "figures", "tables", "solution", *SMALL_FILES)
_ENTRIES = (*_DERIVED, "set-aside", "trials", *DETAIL_TABLES, "bounds", "checkpoints", "inputs", "job.toml", "run.json")

log = logging.getLogger("dist_lem")


class RunFolder:
    """The folder of one run. It need not exist yet."""

    def __init__(self, path: Location) -> None:
        self.path = path
        self.bounds = Bounds(path / "bounds")
        self._parts: dict[str, Parts] = {}

    def parts(self, name: str) -> Parts:
        """Return the Parquet parts of the table with that name."""
        return self._parts.setdefault(name, Parts(self.path / name))

    @cached_property
    def checkpoints(self) -> Checkpoints:
        """The states of its paused trials."""
        return Checkpoints(self.path / "checkpoints")

    def exists(self) -> bool:
        """Say whether the folder holds a run."""
        return (self.path / "run.json").exists()

    def manifest(self) -> Manifest:
        """Return run.json, and refuse a folder that this release cannot read."""
        return read_manifest(self.path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the folder's only writer."""
        with only_writer(self.path):
            foreign = [] if self.exists() else self._entries()
            if foreign:
                raise InputError(
                    f"{self.path} is not a run, and its {foreign[0].name} would be overwritten. "
                    "Choose another folder with --out."
                )
            remove_files(drafts_in(self.path))
            yield

    def move_aside(self) -> Location | None:
        """Move the run, and nothing else that the folder may hold, to a new folder beside it."""
        if not self.exists():
            return None
        path = self.path.resolve()
        names = (path.with_name(f"{path.name}.old-{number}") for number in count(1))
        aside = next(name for name in names if not name.exists())
        for entry in self._entries():
            move_into(aside, entry)
        return aside

    def new_shelf(self) -> Location:
        """Return a name under set-aside/ for the files that are about to be taken out of the run."""
        shelves = (self.path / "set-aside" / str(number) for number in count(1))
        return next(shelf for shelf in shelves if not shelf.exists())

    def describe(self, job: Job, manifest: Manifest) -> None:
        """Write run.json, the job, and a copy of each file that the job reads."""
        self._store(manifest)
        write_file(self.path / "job.toml", job.text)
        for name, content in job.sources.contents.items():
            digest = job.sources.hashes[name]
            copy = self._copy_of(name, digest)
            if _has_hash(copy, digest):
                continue
            if copy.exists():
                log.warning(f"{copy} was damaged, and is copied anew from {name}.")
            copy.parent.mkdir(exist_ok=True)
            write_file(copy, content)

    def describe_race(self, planned_trials: int, dropped: dict[str, int]) -> None:
        """Note in run.json what racing has left of the plan."""
        self._store(self.manifest() | {"planned_trials": planned_trials, "dropped": dropped})

    def write_small(self, name: str, text: str) -> None:
        """Write one of SMALL_FILES in place of the last one."""
        assert name in SMALL_FILES, "--fresh would leave any other file behind"
        write_file(self.path / name, text)

    def read_small(self, name: str) -> bytes | None:
        """Return one of SMALL_FILES, or None if the run has none that can be read."""
        try:
            return (self.path / name).read_bytes()
        except OSError:
            return None

    def stored_job(self) -> Job:
        """Return the job as it was run, which reads the run's own copies of its files. Refuse a damaged copy."""
        manifest = self.manifest()
        copies = {name: self._copy_of(name, str(digest)) for name, digest in manifest["inputs"].items()}
        for name, copy in copies.items():
            if not _has_hash(copy, manifest["inputs"][name]):
                raise InputError(
                    f"{copy}, the run's copy of {name}, is damaged or missing, so the job is no longer the one that "
                    "ran. Run the job again with the same --out, which copies the file anew and keeps the trials."
                )
        job_file = self.path / "job.toml"
        text = job_file.read_bytes().decode(errors="replace") if job_file.is_file() else ""
        title = str(self.path / "run.json")
        sources = Sources(Path(), stored={name: on_this_machine(copy) for name, copy in copies.items()})
        return Job(title, manifest["name"], text, manifest["job"], sources)

    def _store(self, manifest: Manifest) -> None:
        write_file(self.path / "run.json", sealed_json(manifest, indent=2))

    def _copy_of(self, name: str, digest: str) -> Location:
        """Return where the run keeps a user's file: under its hash, so that no name can lead elsewhere."""
        return self.path / "inputs" / Path(f"{digest[:16]}{Path(name).suffix}").name

    def _entries(self) -> list[Location]:
        """Return those of a run's files and folders that are there."""
        return [self.path / name for name in _ENTRIES if (self.path / name).exists()]


def _has_hash(file: Location, digest: str) -> bool:
    """Say whether a file can be read and has that SHA-256."""
    try:
        return hashlib.sha256(file.read_bytes()).hexdigest() == digest
    except (OSError, ValueError):
        return False
