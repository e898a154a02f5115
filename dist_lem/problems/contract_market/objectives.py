"""The figures of a clearing that can be objectives side by side.

For a given service and given blocks, to fill each period in merit order is best in all of them at once. So both
encodings have the same front, and `exact` may fill its answers so. Another objective must keep that true.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Advice, Scores
from dist_lem.contract.objectives import Names, Objective
from dist_lem.problems.contract_market.kernels import find_benefit_and_rebound
from dist_lem.problems.contract_market.model import ContractMarket

COST = Objective("cost", "Expected net cost")
GROSS_COST = Objective("gross_cost", "Expected cost before the benefit")
REBOUND_ENERGY = Objective("rebound", "Rebound (kWh)")
OBJECTIVES = (COST, GROSS_COST, REBOUND_ENERGY)

MOST_BLOCKS_FOR_EXACT = 16  # with more, HiGHS may need a minute for a front that a search finds in a second
LIMIT_TOLERANCE = 1e-6  # of a limit, or of 1 if that is more: solvers keep their rows no more exactly


def offered(model: ContractMarket) -> Sequence[Objective]:
    """Return the case's objectives, with its currency. A market in which no block has a rebound lacks that one."""
    costs = [cost._replace(label=f"{cost.label} ({model.market.currency})") for cost in (COST, GROSS_COST)]
    if model.market.block_rebound_kwh.any():
        return [*costs, REBOUND_ENERGY]
    return costs


def scores(model: ContractMarket, x: Array, names: Names) -> Scores:
    """Return the named objectives and the shortfall of each row of x."""
    cost, shortfall_kw = model.evaluate(x)
    benefit = np.empty(len(x))
    rebound_kwh = np.empty(len(x))
    find_benefit_and_rebound(x, benefit, rebound_kwh, model.offers, model.choices, model.market.block_rebound_kwh)
    figures = {COST.name: cost, GROSS_COST.name: cost + benefit, REBOUND_ENERGY.name: rebound_kwh}
    return Scores(np.column_stack([figures[name] for name in names]), shortfall_kw)


def advice(model: ContractMarket, names: Names) -> Advice:
    """Return the exact solver for a small market, and otherwise a search."""
    kind = "exact" if len(model.market.blocks) <= MOST_BLOCKS_FOR_EXACT else "auto"
    return replace(model.advice, algorithm={"kind": kind})


def keeps_limits(figures: Mapping[str, float], limits: Mapping[str, float]) -> bool:
    """Say whether a clearing's objectives, by name, are within those limits."""
    return all(figures[name] <= most + LIMIT_TOLERANCE * max(abs(most), 1) for name, most in limits.items())
