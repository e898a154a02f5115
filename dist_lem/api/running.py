"""Running the trials that a folder lacks, and handing each to the writer, the progress bar and the race."""

import logging
import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

from dist_lem.api.progress import Progress
from dist_lem.arrays import Array
from dist_lem.cluster.placement import Placement, run_all
from dist_lem.cluster.scheduler import Scheduler
from dist_lem.job.racing import Race
from dist_lem.results.activity import recording
from dist_lem.results.resume import Stored
from dist_lem.results.rows import FinishedBatch
from dist_lem.results.writer import Writer

log = logging.getLogger("dist_lem")


class WorkDone(NamedTuple):
    """What one sitting has added to a run."""

    trials: int  # 0 if it only sought bounds
    misled: int  # trials whose penalty was too small
    seconds: float


def run_missing(stored: Stored, placement: Placement, later: ExitStack, quiet: bool) -> WorkDone | None:
    """Run and store the trials and bounds that the folder lacks. Return None if it lacks none.

    `later` must be closed before any other run starts. What is done until then overlaps with the end of Ray.
    """
    plan = stored.plan
    folder = stored.folder
    stored_count = int(stored.done.sum())

    started = time.perf_counter()
    with Writer(folder) as writer, Progress(plan.total, stored_count, quiet) as progress:
        race = stored.race() if plan.racing else None
        recorder = _Recorder(writer, progress, stored_count, race)
        wanted = ~stored.done if race is None else recorder.next_round()
        if stored_count > 0:
            log.info(f"{folder.path} already holds {stored_count:,} of the {progress.total:,} trials.")
        assert wanted is not None
        scheduler = Scheduler(plan, folder, wanted, recorder, placement.uses_ray)
        if not scheduler.has_work:
            return None
        with recording(folder) as activity:
            run_all(scheduler, placement, writer, activity, later)
    return WorkDone(progress.done - stored_count, recorder.misled, time.perf_counter() - started)


@dataclass
class _Recorder:
    """The scheduler's `Listener`. It hands each finished trial to the writer, the progress bar and the race."""

    writer: Writer
    progress: Progress
    stored: int  # trials from before this run
    race: Race | None
    misled: int = 0  # trials whose penalty was too small

    def finished(self, numbers: Array, batch: FinishedBatch) -> None:
        """Take some trials that have ended, with their numbers in the plan."""
        self.writer.add(batch)
        self.progress.count(len(numbers), failed=len(batch.outcomes.errors))
        self.misled += batch.outcomes.misled
        if self.race is not None:
            self.race.note(numbers, batch.outcomes)

    def next_round(self) -> Array | None:
        """Return which trials the race needs next, (trials,) bool, or None if the job does not race."""
        if self.race is None:
            return None
        wanted = self.race.next_round()
        self.progress.total = self.race.planned
        self.writer.folder.describe_race(self.progress.total, self.race.dropped)
        return wanted

    def tick(self, activity: str) -> None:
        """Show the progress, and raise any error that the writer has met."""
        self.writer.check()
        self.progress.show(activity)
