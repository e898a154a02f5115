"""The search along one gene, for `refit.py`: how far does it pay to go?

It keeps a near point, from which going on still pays, and a far one that has gone too far. Each has a tangent, from
two evaluations side by side. The next try is where the two tangents meet, as in Kelley's cutting planes. On a
piecewise linear function that is the kink itself. Distances count from the start, along the line's direction.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.comparison.order import NEGLIGIBLE_VIOLATION
from dist_lem.compiled import inline
from dist_lem.contract.model import Scores

MOST_TRIES = 6
SAME_DISTANCE = 1e-7  # of the line's length; a try that is nearer to an earlier one would show nothing new


class Tangent(NamedTuple):
    """A point of the line, and the slopes just beyond it."""

    distance: float
    objective: float
    violation: float
    objective_slope: float
    violation_slope: float


TANGENT = np.dtype([(name, float) for name in Tangent._fields])
LINE = np.dtype(
    [
        ("direction", float),  # 1 or −1
        ("length", float),  # to the gene's bound
        ("repairs", bool),  # its aim is less violation; otherwise it is a lower objective at no more violation
        ("distance", float),  # of the next try
        ("tries", np.int64),
        ("has_far", bool),
        ("near", TANGENT),
        ("far", TANGENT),
        ("best_value", float),  # of the gene
        ("best_objective", float),
        ("best_violation", float),
    ]
)


@inline
def _write(target: np.void, tangent: Tangent) -> None:
    target["distance"] = tangent.distance
    target["objective"] = tangent.objective
    target["violation"] = tangent.violation
    target["objective_slope"] = tangent.objective_slope
    target["violation_slope"] = tangent.violation_slope


@inline
def open_line(line: np.void, start: Tangent, direction: float, length: float, value: float, repairs: bool) -> None:
    """Begin a line at the gene's present value. The first try is at the bound."""
    line["direction"] = direction
    line["length"] = length
    line["repairs"] = repairs
    line["distance"] = length
    line["tries"] = 0
    line["has_far"] = False
    _write(line["near"], start)
    line["best_value"] = value
    line["best_objective"] = start.objective
    line["best_violation"] = start.violation


@inline
def _keep_if_best(line: np.void, value: float, objective: float, violation: float) -> None:
    if not abs(objective) < np.inf:
        return
    repair = line["best_violation"] - violation
    if repair > NEGLIGIBLE_VIOLATION or (repair >= -NEGLIGIBLE_VIOLATION and objective < line["best_objective"]):
        line["best_value"] = value
        line["best_objective"] = objective
        line["best_violation"] = violation


@inline
def take_tangent(line: np.void, start: float, first: float, second: float, row: int, scores: Scores) -> None:
    """Take the scores of two neighbouring values of the gene, which stand in that row and the next."""
    objective = scores.objective[row]
    violation = scores.violation[row]
    _keep_if_best(line, first, objective, violation)
    _keep_if_best(line, second, scores.objective[row + 1], scores.violation[row + 1])

    objective_change = scores.objective[row + 1] - objective
    violation_change = scores.violation[row + 1] - violation
    if line["repairs"]:
        still_pays = violation_change < -NEGLIGIBLE_VIOLATION and violation < line["near"]["violation"]
    else:
        keeps_constraints = scores.violation[row + 1] <= line["near"]["violation"] + NEGLIGIBLE_VIOLATION
        still_pays = keeps_constraints and objective_change < 0 and objective < line["near"]["objective"]

    apart = abs(second - first)
    tangent = Tangent(abs(first - start), objective, violation, objective_change / apart, violation_change / apart)
    if still_pays:
        _write(line["near"], tangent)
    else:
        _write(line["far"], tangent)
        line["has_far"] = True
    line["tries"] += 1


@inline
def _meeting(width: float, near_value: float, near_slope: float, far_value: float, far_slope: float) -> float:
    """Return how far beyond the near point two tangents meet, whose points are `width` apart."""
    return (far_value - near_value - far_slope * width) / (near_slope - far_slope)


@inline
def next_distance(line: np.void) -> bool:
    """Choose the next try, or return False if the search has ended."""
    if not line["has_far"] or line["tries"] == MOST_TRIES:
        return False
    near = line["near"]
    far = line["far"]
    width = far["distance"] - near["distance"]
    if line["repairs"]:
        ahead = _meeting(width, near["violation"], near["violation_slope"], far["violation"], far["violation_slope"])
    elif far["violation"] > near["violation"] + NEGLIGIBLE_VIOLATION:
        ahead = _meeting(width, near["violation"], 0.0, far["violation"], far["violation_slope"])
    elif far["violation_slope"] > 0 and far["objective_slope"] < 0:
        return False  # the far point lies just at a constraint
    else:
        ahead = _meeting(width, near["objective"], near["objective_slope"], far["objective"], far["objective_slope"])

    least_gap = SAME_DISTANCE * line["length"]
    if abs(ahead) <= least_gap or abs(width - ahead) <= least_gap or width <= least_gap:
        return False
    if not 0 < ahead < width:  # the function is not convex here, or has no value
        ahead = width / 2
    line["distance"] = near["distance"] + ahead
    return True
