"""The outputs folder, which is all that the server reads."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from dist_lem.results.parts import Parts

REPLY, PAGE = "solution/reply.json", "solution/coalition.html"
MOST_LISTED = 100
RUNNING_S = 30  # since its last write


def coalition_name(coalition_id: str) -> str:
    return f"coalition-{coalition_id}"


@dataclass(frozen=True)
class Listed:
    name: str
    problem: str
    created: str
    stored: int
    planned: int
    state: str


class Outputs:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()

    def run(self, name: str) -> Path | None:
        """The run of that name, unless it or anything in it is a link that leads outside."""
        with suppress(OSError, ValueError):
            folder = self.path / name
            if folder.parent == self.path and self._inside(folder / "run.json") and (folder / "run.json").is_file():
                return folder if all(self._inside(entry) for entry in folder.rglob("*") if entry.is_symlink()) else None
        return None

    def listed(self) -> tuple[list[Listed], int]:
        """The runs last written to, and how many there are."""
        changed = {folder.name: changed_at(folder) for folder in self.path.glob("*") if (folder / "run.json").exists()}
        runs = []
        for name in sorted(changed, key=changed.__getitem__, reverse=True)[:MOST_LISTED]:
            with suppress(OSError, ValueError, KeyError, TypeError, pa.ArrowException):
                if folder := self.run(name):
                    manifest = json.loads((folder / "run.json").read_bytes())
                    planned, stored = int(manifest["planned_trials"]), _rows(folder)
                    state = "running" if time.time() - changed[name] < RUNNING_S else "unfinished"
                    kind, created = manifest["job"]["problem"].get("kind", ""), manifest["created"]
                    runs.append(
                        Listed(
                            name,
                            kind,
                            created,
                            min(stored, planned),
                            planned,
                            "finished" if stored >= planned else state,
                        )
                    )
        return runs, len(changed)

    def _inside(self, path: Path) -> bool:
        return path.resolve().is_relative_to(self.path)


def changed_at(folder: Path) -> float:
    times = [0.0]
    for name in ("run.json", "trials", "checkpoints"):
        with suppress(OSError):
            times.append((folder / name).stat().st_mtime)
    return max(times)


def _rows(folder: Path) -> int:
    count = 0
    for part in Parts(folder / "trials").files():
        with suppress(FileNotFoundError):  # merged meanwhile
            count += pq.read_metadata(part).num_rows
    return count
