"""What to make of a call whose process died."""

from dist_lem.cluster.deadline import GRACE_S, timed_out
from dist_lem.search.outcome import Outcome

MAX_LOSSES = 4  # in a row, before the work itself is blamed; fewer would fail innocent trials on a shaky cluster


class WorkerLost(Exception):
    """The process that ran a call died. The call itself may be innocent."""

    def __init__(self, cause: str, seconds: float) -> None:
        super().__init__(cause)
        self.seconds = seconds  # since the call was sent


class HostLost(Exception):
    """One host of a trial finds that another has died, or has left the slice. The driver takes it as `WorkerLost`."""


def failure_after(losses: list[WorkerLost], used_s: float, timeout_s: float) -> Outcome | None:
    """Return the failure of a trial that has lost those workers in a row, or None if it gets another try.

    `used_s` is the time that the trial had run before the lost calls.
    """
    # The watchdog of deadline.py leaves no word, so it is known by the time at which the worker died. One late loss
    # proves nothing, as the call may have spent that time waiting for its turn, or for a new worker to start.
    is_late = [used_s + loss.seconds > timeout_s + GRACE_S for loss in losses]
    if is_late[-2:] == [True, True]:
        return timed_out(timeout_s)
    if len(losses) >= MAX_LOSSES:
        return Outcome(error=f"Its worker died {len(losses)} times running ({losses[-1]}).")
    return None
