"""The run folder: its lock, its description and its small files."""

import datetime
import json
import os
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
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
_DECIDING = ("numpy", "scipy", "highspy", "pyscipopt", "casadi", "pandapower")
_PACKAGES = (*_DECIDING, "numba", "ray", "pyarrow", "pandas")


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def parts(self, name: str) -> Parts:
        return Parts(self.path / name)

    @cached_property
    def checkpoints(self) -> Checkpoints:
        return Checkpoints(self.path / "checkpoints")

    def exists(self) -> bool:
        return (self.path / "run.json").exists()

    def manifest(self) -> dict[str, Any]:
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
            if not self.exists() and (foreign := self._entries()):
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
        aside = next(name for n in count(1) if not (name := path.with_name(f"{path.name}.old-{n}")).exists())
        aside.mkdir()
        for entry in self._entries():
            shutil.move(entry, aside)
        return aside

    def describe(self, plan: Plan) -> None:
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
            if not (copy := self._copy_of(name, job.sources.hashes[name])).exists():
                copy.parent.mkdir(exist_ok=True)
                write_file(copy, content)

    def changed_packages(self) -> list[str]:
        """Those that decide some results, and differ from the ones that the folder's trials last ran on."""
        before, now = self.manifest().get("versions", {}), _versions()
        both = (name for name in _DECIDING if name in before and name in now)
        return [f"{name} {before[name]} is now {now[name]}" for name in both if before[name] != now[name]]

    def describe_race(self, planned_trials: int, dropped: dict[str, int]) -> None:
        self._store(self.manifest() | {"planned_trials": planned_trials, "dropped": dropped})

    def stored_job(self) -> Job:
        """The job as it was run, reading the run's own copies of its files."""
        manifest = self.manifest()
        copies = {name: self._copy_of(name, digest) for name, digest in manifest["inputs"].items()}
        title = str(self.path / "run.json")
        return Job(title, manifest["name"], "", manifest["job"], Sources(self.path / "inputs", copies))

    def bound(self, instance_id: str) -> Bound | None:
        try:
            stored = json.loads((self.path / "bounds" / f"{instance_id}.json").read_text("utf-8"))
            return Bound(**stored | {"x": None if stored["x"] is None else np.array(stored["x"], float)})
        except (FileNotFoundError, ValueError):
            return None

    def store_bound(self, instance_id: str, bound: Bound) -> None:
        (self.path / "bounds").mkdir(exist_ok=True)
        stored = asdict(bound) | {"x": None if bound.x is None else bound.x.tolist()}
        write_file(self.path / "bounds" / f"{instance_id}.json", json.dumps(stored))

    def _store(self, manifest: dict[str, Any]) -> None:
        write_file(self.path / "run.json", json.dumps(manifest, indent=2, default=str, ensure_ascii=False))

    def _copy_of(self, name: str, digest: str) -> Path:
        return self.path / "inputs" / Path(f"{digest[:16]}{Path(name).suffix}").name

    def _entries(self) -> list[Path]:
        return [self.path / name for name in _ENTRIES if (self.path / name).exists()]


def _versions() -> dict[str, str]:
    installed = ((name, next(iter(metadata.distributions(name=name)), None)) for name in _PACKAGES)
    return {name: package.version for name, package in installed if package}
