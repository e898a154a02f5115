"""The run folder: its lock, its description and its small files."""

import datetime
import json
import os
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cached_property
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from dist_lem import __version__
from dist_lem.errors import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.file import Job, storable
from dist_lem.job.plan import Plan
from dist_lem.results.atomic import write_file
from dist_lem.results.checkpoints import Checkpoints
from dist_lem.results.parts import Parts
from dist_lem.results.schema import DETAILS
from dist_lem.search.bound import Bound

FORMAT_VERSION = 1

# All that a run puts in its folder. Moved in this order, what stays behind is always a valid run.
_DERIVED = ("report.html", "figures", "tables", "solution")
_ENTRIES = (*_DERIVED, "trials", *DETAILS, "bounds", "checkpoints", "inputs", "job.toml", "run.json")
# The packages whose versions a run records. The first ones decide some results.
_DECIDING = ("numpy", "scipy", "highspy", "pyscipopt", "casadi", "pandapower")
_PACKAGES = (*_DECIDING, "numba", "ray", "pyarrow", "pandas")


class RunFolder:
    """The folder of one run. It need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def parts(self, name: str) -> Parts:
        """Return the Parquet parts of the table with that name."""
        return Parts(self.path / name)

    @cached_property
    def checkpoints(self) -> Checkpoints:
        """The states of its paused trials."""
        return Checkpoints(self.path / "checkpoints")

    def exists(self) -> bool:
        """Say whether the folder holds a run."""
        return (self.path / "run.json").exists()

    def manifest(self) -> dict[str, Any]:
        """Return run.json, and refuse a folder that this release cannot read."""
        file = self.path / "run.json"
        try:
            manifest = json.loads(file.read_text("utf-8"))
            version = int(manifest["format_version"])
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{self.path} is not a run: it has no run.json. Name a folder such as outputs/tuning."
            ) from None
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file} cannot be read ({error}). Restore it, or start anew with --fresh.") from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format version {version}, and dist-lem {__version__} reads up to "
                f"{FORMAT_VERSION}. Upgrade dist-lem."
            )
        return manifest

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the folder's only writer. The system frees the lock when its process dies."""
        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            write_file(self.path / ".probe", "")
            (self.path / ".probe").unlink()
        except Timeout:
            raise InputError(
                f"{self.path} is in use: another dist-lem is writing to it. Wait for it, or use --out."
            ) from None
        except OSError as error:
            raise InputError(f"{self.path} cannot be written: {error.strerror}. Choose another with --out.") from None
        try:
            foreign = [] if self.exists() else self._entries()
            if foreign:
                raise InputError(
                    f"{self.path} is not a run, and its {foreign[0].name} would be overwritten. "
                    "Choose another folder with --out."
                )
            for draft in [*self.path.glob(".*.draft"), *self.path.glob("*/.*.draft")]:
                draft.unlink()
            yield
        finally:
            lock.release()

    def move_aside(self) -> Path | None:
        """Move the run, and nothing else that the folder may hold, to a new folder beside it."""
        if not self.exists():
            return None
        path = self.path.resolve()
        names = (path.with_name(f"{path.name}.old-{number}") for number in count(1))
        aside = next(name for name in names if not name.exists())
        aside.mkdir()
        for entry in self._entries():
            shutil.move(entry, aside)
        return aside

    def describe(self, plan: Plan) -> None:
        """Write run.json, the job, and a copy of each file that the job reads."""
        job = plan.job
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        manifest = {
            "format_version": FORMAT_VERSION,
            "name": job.name or self.path.resolve().name,
            "created": self.manifest().get("created") if self.exists() else now,
            "job": {"seed": plan.seed, "trials": plan.trials} | storable(job.table),
            "planned_trials": plan.total,
            "swept": plan.swept,
            "problems": plan.instance_ids,
            "objective": plan.objective_name,
            "inputs": job.sources.hashes,
            "versions": {"dist-lem": __version__, "python": platform.python_version()} | _versions(),
            "hardware": {
                "system": platform.platform(),
                "machine": platform.machine(),
                "cpus": os.cpu_count(),
            },
        }
        self._store(manifest)
        write_file(self.path / "job.toml", job.text)
        for name, content in job.sources.contents.items():
            copy = self._copy_of(name, job.sources.hashes[name])
            if not copy.exists():
                copy.parent.mkdir(exist_ok=True)
                write_file(copy, content)

    def changed_packages(self) -> list[str]:
        """Name the packages that decide some results and have changed since the folder's trials last ran."""
        before = self.manifest().get("versions", {})
        now = _versions()
        both = [name for name in _DECIDING if name in before and name in now]
        return [f"{name} {before[name]} is now {now[name]}" for name in both if before[name] != now[name]]

    def describe_race(self, planned_trials: int, dropped: dict[str, int]) -> None:
        """Note in run.json what racing has left of the plan."""
        self._store(self.manifest() | {"planned_trials": planned_trials, "dropped": dropped})

    def stored_job(self) -> Job:
        """Return the job as it was run, which reads the run's own copies of its files."""
        manifest = self.manifest()
        copies = {name: self._copy_of(name, digest) for name, digest in manifest["inputs"].items()}
        title = str(self.path / "run.json")
        return Job(title, manifest["name"], "", manifest["job"], Sources(self.path / "inputs", copies))

    def bound(self, instance_id: str) -> Bound | None:
        """Return a problem's stored bound, or None if it has yet to be found."""
        try:
            stored = json.loads((self.path / "bounds" / f"{instance_id}.json").read_text("utf-8"))
            if stored["x"] is not None:
                stored["x"] = np.array(stored["x"], float)
            return Bound(**stored)
        except (FileNotFoundError, ValueError):
            return None

    def store_bound(self, instance_id: str, bound: Bound) -> None:
        """Store a problem's bound for all its trials."""
        (self.path / "bounds").mkdir(exist_ok=True)
        stored = asdict(bound)
        if bound.x is not None:
            stored["x"] = bound.x.tolist()
        write_file(self.path / "bounds" / f"{instance_id}.json", json.dumps(stored))

    def _store(self, manifest: dict[str, Any]) -> None:
        write_file(self.path / "run.json", json.dumps(manifest, indent=2, default=str, ensure_ascii=False))

    def _copy_of(self, name: str, digest: str) -> Path:
        """Return where the run keeps a user's file: under its hash, so that no name can lead elsewhere."""
        return self.path / "inputs" / Path(f"{digest[:16]}{Path(name).suffix}").name

    def _entries(self) -> list[Path]:
        """Return those of a run's files and folders that are there."""
        return [self.path / name for name in _ENTRIES if (self.path / name).exists()]


def _versions() -> dict[str, str]:
    """Return the versions of those recorded packages that are installed."""
    versions = {}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
