"""The compiled power flow, which solves WIDTH cases at a time, one case to a lane.

`fixed_point` finds the voltages of one block of cases, and `block` derives the flows and totals from them. `batch`
runs the blocks for `PowerFlow.solve`, and `assessment` runs them for a search. `records` and `phasors` hold the data
and the arithmetic that these share.

The helpers work on lanes, so only kernels can call them. They are `shared` all the same, because that compiles sooner
than `inline`, which also builds a way in from Python.
"""

# TRANSITIONAL, to the end of the file
from typing import Any

from dist_lem.compiled import kernel
from dist_lem.grid.kernels.assessment import assess as _assess
from dist_lem.grid.kernels.records import GridFigures

LOSS, SLACK, SLACK_MVAR, PEAK, EXCESS = range(5)


@kernel
def assess(grid: Any, check: Any, room: Any, amounts: Any, rows: Any) -> None:
    _assess(grid, amounts, GridFigures(rows[0], rows[1], rows[2], rows[3], rows[4]))
