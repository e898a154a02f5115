"""What a worker does with a batch of trials."""

from dataclasses import dataclass

import cloudpickle

from dist_lem.compiled import clock
from dist_lem.interfaces import Problem
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import Recipe, Trial

HOLD_S = 0.75  # the longest that a finished trial waits for the rest of its batch


@dataclass(frozen=True)
class Paused:
    state: bytes  # the pickled Trial


Work = tuple[Recipe, int] | Paused  # a replicate to start, or a trial to go on with


def run_batch(problem: Problem, batch: list[Work], bound: Bound, slice_s: float) -> list[Outcome | Paused]:
    """Run trials in order. The batch ends early, at a trial that pauses, if it takes longer than expected."""
    results: list[Outcome | Paused] = []
    due = None
    for work in batch:
        if due is not None and clock() > due:
            break
        trial = cloudpickle.loads(work.state) if isinstance(work, Paused) else Trial(*work, bound)
        outcome = trial.advance(problem, slice_s if due is None else due - clock())
        if outcome is None:
            return [*results, Paused(cloudpickle.dumps(trial))]
        results.append(outcome)
        due = due or clock() + HOLD_S
    return results
