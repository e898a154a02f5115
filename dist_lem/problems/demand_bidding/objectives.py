"""Cost against comfort: the two objectives, and the case that is left under a limit on the second."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Advice, Scores
from dist_lem.contract.objectives import Names, Objective
from dist_lem.problems.demand_bidding.kernels import find_largest_curtailment
from dist_lem.problems.demand_bidding.model import DemandBidding

COST = Objective("cost", "Cost")
# It is an energy, so that it grows both with the depth of a customer's curtailment and with its length.
LARGEST_CURTAILMENT = Objective("largest_curtailment", "Largest curtailment of one customer (kWh)")
OBJECTIVES = (COST, LARGEST_CURTAILMENT)

ROUNDING = 1e-12  # of a limit: a figure that passes it by less does so only by the order of a sum
MOST_RUNS_FOR_EXACT = 200  # with more, HiGHS may need over a minute for a front


def offered(model: DemandBidding) -> Sequence[Objective]:
    """Return the objectives, with the case's currency."""
    return COST._replace(label=model.objective_name), LARGEST_CURTAILMENT


def scores(model: DemandBidding, x: Array, names: Names) -> Scores:
    """Return the named objectives and the shortfall of each row of x."""
    cost, short_kw = model.evaluate(x)
    largest_kwh = np.empty(len(x))
    find_largest_curtailment(x, largest_kwh, model.runs.offset, model.run_kwh)
    figures = {COST.name: cost, LARGEST_CURTAILMENT.name: largest_kwh}
    return Scores(np.column_stack([figures[name] for name in names]), short_kw)


def advice(model: DemandBidding, names: Names) -> Advice:
    """Return the solver that traces the case's front, with the budget and population for a search."""
    kind = "exact" if len(model.runs.cost) <= MOST_RUNS_FOR_EXACT else "heuristic"
    return replace(model.advice, algorithm={"kind": kind})


def keeps_to(figure: Array | float, most: float) -> Array:
    """Say whether a figure, or each of several, is within a limit that is not negative."""
    return np.less_equal(figure, most * (1 + ROUNDING))


def curtailment_levels(model: DemandBidding, most_kwh: float) -> Array:
    """Return all values up to `most_kwh` that the largest curtailment can have, rising."""
    levels_kwh = np.unique(model.run_kwh)
    return levels_kwh[keeps_to(levels_kwh, most_kwh)]


class LimitedCase:
    """The case in which no customer may curtail more than `most_kwh`, which is at least 0.

    That limit only rules out runs, so `model` is a case like any other, on which the solvers minimise the cost.
    """

    def __init__(self, whole: DemandBidding, most_kwh: float) -> None:
        self._whole = whole
        self._kept = np.flatnonzero(keeps_to(whole.run_kwh, most_kwh))
        runs = None if len(self._kept) == len(whole.run_kwh) else whole.runs.only(self._kept)
        self.model = DemandBidding(whole.bids, whole.target_kw, whole.penalty, whole.currency, runs)

    def in_whole_case(self, x: Array) -> Array:
        """Return a point of `model` in the genes of the case without the limit."""
        return self._whole.genes_of(self._kept[self.model.chosen_runs(x)])
