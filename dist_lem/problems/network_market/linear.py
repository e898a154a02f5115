"""How the grid answers to each aggregator's power, to first order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.kernels import EXCESS
from dist_lem.problems.contract_market.market import Market

STEP_KW = 1.0
MOST_NAMED = 3


@dataclass(frozen=True)
class Plane:
    """Figures as offset + slopes · power_kw."""

    offset: Array  # (figures,)
    slopes: Array  # (figures, aggregators)

    def extreme(self, reach_kw: Array, highest: bool) -> Array:
        ends = self.slopes[None] * reach_kw[:, None]
        return self.offset + (ends.max(axis=0) if highest else ends.min(axis=0)).sum(axis=1)

    def __getitem__(self, rows: Array) -> "Plane":
        return Plane(self.offset[rows], self.slopes[rows])


def reach_kw(market: Market, period: int) -> Array:
    """(2, aggregators): the least and the most that each can deliver."""
    thermal = np.zeros((2, len(market.thermal)))
    for side, extreme in zip(thermal, (np.minimum, np.maximum), strict=True):
        extreme.at(side, market.block_owner, market.block_max_count * market.block_kw[:, period])
    return np.hstack([np.outer([0, 1], market.offer_kw[:, :-1, period].max(axis=0)), thermal])


def planes(assessor: Assessor, place: int, power_kw: Array) -> tuple[Plane, Plane, Plane]:
    """Each limit's excess, each branch end's flow in either direction, and the losses, around that delivery."""
    result = assessor.solve(np.vstack([power_kw, power_kw + STEP_KW * np.eye(len(power_kw))]), place)

    def plane(figures: Array) -> Plane:
        slopes = (figures[1:] - figures[0]).T / STEP_KW
        return Plane(figures[0] - (slopes * power_kw).sum(axis=1), slopes)

    flows = np.hstack([result.p_from_mw, result.p_to_mw])
    return plane(assessor.limits.excess_kva(result)), plane(np.hstack([flows, -flows])), plane(result.loss_mw[:, None])


def lasting_violations(
    market: Market, assessor: Assessor, periods: Array, before: Array, slack: float
) -> Iterator[str]:
    """The worst limits that stay broken with every aggregator doing its best for that one limit."""
    named: set[int] = set()
    for place in np.argsort(-before[EXCESS], kind="stable")[:MOST_NAMED].tolist():
        if before[EXCESS, place] <= slack:
            return
        reach = reach_kw(market, periods[place])
        excess = planes(assessor, place, 0 * reach[0])[0]
        for limit in np.argsort(-excess.extreme(reach, highest=False), kind="stable")[:MOST_NAMED].tolist():
            result = assessor.solve(np.where(excess.slopes[limit] > 0, reach[0], reach[1])[None], place)
            if assessor.limits.excess_kva(result)[0, limit] > slack and limit not in named and len(named) < MOST_NAMED:
                named.add(limit)
                where, value, bound, unit = assessor.limits.describe(limit, result, 0)
                yield f"in period {periods[place] + 1}, {where} is at best {value:.5g} {unit} (limit {bound:g})."
