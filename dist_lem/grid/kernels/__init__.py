"""The compiled power flow."""

# TRANSITIONAL, to the end of the file
from typing import Any

from dist_lem.compiled import kernel
from dist_lem.grid.kernels.assessment import Assessment
from dist_lem.grid.kernels.assessment import assess as _assess
from dist_lem.grid.kernels.records import GridFigures

LOSS, SLACK, SLACK_MVAR, PEAK, EXCESS = range(5)


@kernel
def assess(grid: Any, check: Any, room: Any, amounts: Any, rows: Any) -> None:
    _assess(Assessment(grid, check, room), amounts, GridFigures(rows[0], rows[1], rows[2], rows[3], rows[4]))
