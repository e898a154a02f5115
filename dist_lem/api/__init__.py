"""The Python API, which the commands call too."""

from dist_lem.api.run import Run, open_run
from dist_lem.api.study import solve, sweep

__all__ = ["Run", "open_run", "solve", "sweep"]
