"""The three figures that the one objective adds up, as objectives side by side and without their weights."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Advice, Scores
from dist_lem.contract.objectives import Names, Objective
from dist_lem.problems.network_market.model import NetworkMarket

MARKET_COST = Objective("market_cost", "Expected net cost of the market")
# Both are summed over the requested periods. They are in kW, since in MW the losses' would round to nothing in a table.
PEAK_REDUCTION = Objective("peak_reduction", "Peak reduction, summed over periods (kW)", is_maximised=True)
LOSS_REDUCTION = Objective("loss_reduction", "Loss reduction, summed over periods (kW)", is_maximised=True)
OBJECTIVES = (MARKET_COST, PEAK_REDUCTION, LOSS_REDUCTION)

KW_PER_MW = 1000
MOST_BLOCKS_FOR_EXACT = 12  # with more, the linearised programs may need over a minute for a front


def offered(model: NetworkMarket) -> Sequence[Objective]:
    """Return the objectives, with the case's currency."""
    market_cost = MARKET_COST._replace(label=f"{MARKET_COST.label} ({model.market.currency})")
    return market_cost, PEAK_REDUCTION, LOSS_REDUCTION


def scores(model: NetworkMarket, x: Array, names: Names) -> Scores:
    """Return the named objectives, as they are minimised, and the violation of each row of x."""
    market_cost, reductions, violation = model.evaluate_apart(x)
    figures = {
        MARKET_COST.name: market_cost,
        PEAK_REDUCTION.name: -KW_PER_MW * reductions.peak_mw,
        LOSS_REDUCTION.name: -KW_PER_MW * reductions.loss_mw,
    }
    return Scores(np.column_stack([figures[name] for name in names]), violation)


def advice(model: NetworkMarket, names: Names) -> Advice:
    """Return the linearised solver for a small market, and otherwise a search."""
    kind = "exact" if len(model.market.blocks) <= MOST_BLOCKS_FOR_EXACT else "auto"
    return replace(model.advice, algorithm={"kind": kind})
