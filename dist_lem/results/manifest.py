"""run.json: what a run says about itself."""

import datetime
import json
import os
import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from typing import Any, TypeAlias

from dist_lem import __version__
from dist_lem.contract.objectives import Objective
from dist_lem.errors import InputError
from dist_lem.job.file import storable
from dist_lem.job.plan import Plan
from dist_lem.results.build import build_id
from dist_lem.storage.paths import Location

Manifest: TypeAlias = dict[str, Any]

FORMAT_VERSION = 1
REWRITE_MANIFEST = "Run its job again with the same --out, which writes that file anew and keeps the trials."

# The keys that every release has written.
_TYPE_OF_KEY = {
    "format_version": int,
    "name": str,
    "job": dict,
    "planned_trials": int,
    "swept": list,
    "problems": list,
    "objective": str,
    "inputs": dict,
    "versions": dict,
    "hardware": dict,
}
# The packages whose versions a run records. The first ones decide some results.
_DECIDING = ("numpy", "scipy", "highspy", "pyscipopt", "casadi", "pandapower")
_PACKAGES = (*_DECIDING, "numba", "ray", "pyarrow", "pandas")


class DamagedManifest(InputError):
    """run.json is not as it was written."""


def read_manifest(folder: Location) -> Manifest:
    """Return a folder's run.json, and refuse one that this release cannot read."""
    file = folder / "run.json"
    try:
        manifest = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a run: it has no run.json. Name a folder such as outputs/tuning.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check its rights.") from None
    except (ValueError, RecursionError):
        manifest = None
    if not isinstance(manifest, dict):
        raise DamagedManifest(f"{file} is damaged, and cannot be read as JSON. {REWRITE_MANIFEST}")

    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and dist-lem {__version__} reads up to "
            f"{FORMAT_VERSION}. Upgrade dist-lem."
        )
    lacking = [key for key, kind in _TYPE_OF_KEY.items() if not isinstance(manifest.get(key), kind)]
    if not lacking and not isinstance(manifest["job"].get("problem"), dict):
        lacking = ["job.problem"]
    if lacking:
        raise DamagedManifest(f"{file} is damaged: it lacks `{lacking[0]}`. {REWRITE_MANIFEST}")
    return manifest


def manifest_of(plan: Plan, default_name: str, earlier: Manifest) -> Manifest:
    """Describe a plan and this machine. `earlier` is what the folder said before, and is empty for a new run."""
    job = plan.job
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    manifest = {
        "format_version": FORMAT_VERSION,
        "name": job.name or default_name,
        "created": earlier.get("created", now),
        "job": {"seed": plan.seed, "trials": plan.trials} | storable(job.table),
        "planned_trials": plan.total,
        "swept": plan.swept,
        "problems": plan.instance_ids,
        "objective": plan.objective_name,
        "inputs": job.sources.hashes,
        "build": build_id(),
        "versions": {"dist-lem": __version__, "python": platform.python_version()} | _versions(),
        "hardware": {
            "system": platform.platform(),
            "machine": platform.machine(),
            "cpus": os.cpu_count(),
        },
    }
    if plan.objectives:
        manifest["objectives"] = [objective._asdict() for objective in plan.objectives]
        manifest["reference_points"] = plan.reference_points
    return manifest


def objectives_in(manifest: Mapping[str, Any]) -> tuple[Objective, ...]:
    """Return a run's objectives if it has several, and else none."""
    return tuple(Objective(**stored) for stored in manifest.get("objectives", []))


def changed_packages(manifest: Manifest) -> list[str]:
    """Name the packages that decide some results and have changed since the run's trials last ran."""
    before = manifest.get("versions", {})
    now = _versions()
    both = [name for name in _DECIDING if name in before and name in now]
    return [f"{name} {before[name]} is now {now[name]}" for name in both if before[name] != now[name]]


def is_of_first_release(manifest: Manifest) -> bool:
    """Say whether the first release wrote it. That one stored nothing about how it had read the job's files."""
    return bool(manifest) and "probes" not in manifest and "build" not in manifest


def is_of_this_build(manifest: Manifest) -> bool:
    """Say whether the run was made by the very code that is running now."""
    return manifest.get("build") == build_id() and not changed_packages(manifest)


def _versions() -> dict[str, str]:
    """Return the versions of those recorded packages that are installed."""
    versions = {}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
