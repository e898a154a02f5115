"""The run folder: its lock, its description and its small files."""

import hashlib
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from dist_lem.errors import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.file import Job
from dist_lem.results.atomic import write_file
from dist_lem.results.bounds import Bounds
from dist_lem.results.checkpoints import Checkpoints
from dist_lem.results.manifest import Manifest, read_manifest
from dist_lem.results.parts import Parts
from dist_lem.results.schema import DETAILS
from dist_lem.storage.checksums import sealed_json

# All that a run puts in its folder. Moved in this order, what stays behind is always a valid run.
_DERIVED = ("report.html", "figures", "tables", "solution")
_ENTRIES = (*_DERIVED, "set-aside", "trials", *DETAILS, "bounds", "checkpoints", "inputs", "job.toml", "run.json")

log = logging.getLogger("dist_lem")


class RunFolder:
    """The folder of one run. It need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.bounds = Bounds(path / "bounds")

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

    def manifest(self) -> Manifest:
        """Return run.json, and refuse a folder that this release cannot read."""
        return read_manifest(self.path)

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

    def new_shelf(self) -> Path:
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
        return Job(title, manifest["name"], text, manifest["job"], Sources(self.path / "inputs", copies))

    def _store(self, manifest: Manifest) -> None:
        write_file(self.path / "run.json", sealed_json(manifest, indent=2))

    def _copy_of(self, name: str, digest: str) -> Path:
        """Return where the run keeps a user's file: under its hash, so that no name can lead elsewhere."""
        return self.path / "inputs" / Path(f"{digest[:16]}{Path(name).suffix}").name

    def _entries(self) -> list[Path]:
        """Return those of a run's files and folders that are there."""
        return [self.path / name for name in _ENTRIES if (self.path / name).exists()]


def _has_hash(file: Path, digest: str) -> bool:
    """Say whether a file can be read and has that SHA-256."""
    try:
        with file.open("rb") as opened:
            return hashlib.file_digest(opened, "sha256").hexdigest() == digest
    except (OSError, ValueError):
        return False
