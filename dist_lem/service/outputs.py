"""The outputs folder, which is all that the server reads."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from dist_lem.results.parts import Parts

# Files within a run's folder.
MANIFEST = "run.json"
REPORT_PAGE = "report.html"
COALITION_REPLY = "solution/reply.json"
COALITION_PAGE = "solution/coalition.html"

MOST_LISTED = 100  # runs; each is opened to count its trials, whenever the page refreshes
RUNNING_S = 30  # an unfinished run that wrote this recently is taken to be running

RunState = Literal["finished", "running", "unfinished"]


def coalition_name(coalition_id: str) -> str:
    """Return the name of the run that holds a coalition."""
    return f"coalition-{coalition_id}"


@dataclass(frozen=True)
class ListedRun:
    """A row of the page of runs."""

    name: str
    problem: str
    created: str
    stored: int  # trials, as is the next
    planned: int
    state: RunState


class Listing(NamedTuple):
    """The runs that were last written to, and how many there are in all."""

    latest: list[ListedRun]
    total: int


class Outputs:
    """Finds runs by name, and gives out nothing that leads outside the folder."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()

    def run(self, name: str) -> Path | None:
        """Return the folder of that run. It is None if there is none, or if any of it is a link that leads outside."""
        folder = self.path / name
        try:
            return folder if self._may_serve(folder) else None
        except (OSError, ValueError):  # the file system takes no such name
            return None

    def coalition(self, coalition_id: str) -> Path | None:
        """Return the folder of a coalition that has its reply, or None if there is none."""
        folder = self.run(coalition_name(coalition_id))
        if folder is None or not (folder / COALITION_REPLY).is_file():
            return None
        return folder

    def listing(self) -> Listing:
        """Return the latest runs. Those that are damaged, or half written, are passed over."""
        changed = {folder.name: changed_at(folder) for folder in self.path.glob("*") if (folder / MANIFEST).exists()}
        latest_first = sorted(changed, key=lambda name: changed[name], reverse=True)
        latest = []
        for name in latest_first[:MOST_LISTED]:
            folder = self.run(name)
            if folder is not None:
                with suppress(OSError, ValueError, KeyError, TypeError, pa.ArrowException):
                    latest.append(_listed(folder, changed[name]))
        return Listing(latest, total=len(changed))

    def _may_serve(self, folder: Path) -> bool:
        manifest = folder / MANIFEST
        if folder.parent != self.path or not self._is_inside(manifest) or not manifest.is_file():
            return False
        return all(self._is_inside(entry) for entry in folder.rglob("*") if entry.is_symlink())

    def _is_inside(self, path: Path) -> bool:
        return path.resolve().is_relative_to(self.path)


def changed_at(folder: Path) -> float:
    """Return when a run last stored anything, in seconds since the epoch."""
    latest = 0.0
    for name in (MANIFEST, "trials", "checkpoints"):
        with suppress(OSError):
            latest = max(latest, (folder / name).stat().st_mtime)
    return latest


def _listed(folder: Path, changed: float) -> ListedRun:
    manifest = json.loads((folder / MANIFEST).read_bytes())
    planned = int(manifest["planned_trials"])
    stored = _count_trials(folder)
    state: RunState
    if stored >= planned:
        state = "finished"
    elif time.time() - changed < RUNNING_S:
        state = "running"
    else:
        state = "unfinished"
    return ListedRun(
        name=folder.name,
        problem=manifest["job"]["problem"].get("kind", ""),
        created=manifest["created"],
        stored=min(stored, planned),  # a trial may be stored twice for a while
        planned=planned,
        state=state,
    )


def _count_trials(folder: Path) -> int:
    count = 0
    for part in Parts(folder / "trials").files():
        with suppress(FileNotFoundError):  # it was merged into another meanwhile
            count += pq.read_metadata(part).num_rows
    return count
