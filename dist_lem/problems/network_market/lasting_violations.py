"""The notice, before a search starts, of limits that the grid breaks whatever the market does."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dist_lem.comparison.order import FEASIBLE_VIOLATION, is_feasible
from dist_lem.problems.network_market.linear import delivery_range, linearise
from dist_lem.problems.network_market.model import NetworkMarket

# So many periods are looked at, so many limits in each, and so many are named. More would cost power flows at
# start-up, and mostly name the neighbours of the first.
MOST_NAMED = 3

log = logging.getLogger("dist_lem")


class LastingViolation(NamedTuple):
    """A limit that stays broken in some period."""

    limit: int  # as `Limits` numbers them
    description: str


def warn_of_lasting_violations(model: NetworkMarket) -> None:
    """Log the worst limits that stay broken, each once."""
    named: set[int] = set()
    worst_first = np.argsort(-model.before.excess_kva, kind="stable")
    for grid_period in worst_first[:MOST_NAMED].tolist():
        if is_feasible(model.before.excess_kva[grid_period]):
            return
        for violation in _lasting_violations(model, grid_period):
            if violation.limit not in named and len(named) < MOST_NAMED:
                named.add(violation.limit)
                log.warning(f"The grid breaks a limit whatever the market does: {violation.description}")


def _lasting_violations(model: NetworkMarket, grid_period: int) -> Iterator[LastingViolation]:
    """Yield a period's worst limits that stay broken with every aggregator doing its best for that one limit."""
    assessor = model.assessor
    period = model.grid_periods[grid_period]
    possible = delivery_range(model.market, period)
    excess_kva = linearise(assessor, grid_period, np.zeros(model.aggregator_count)).excess_kva

    worst_first = np.argsort(-excess_kva.lowest(possible), kind="stable")
    for limit in worst_first[:MOST_NAMED].tolist():
        most_helpful_kw = np.where(excess_kva.slopes[limit] > 0, possible.least_kw, possible.most_kw)
        result = assessor.solve(most_helpful_kw[None], grid_period)
        if assessor.limits.excess_kva(result)[0, limit] > FEASIBLE_VIOLATION:
            reading = assessor.limits.describe(limit, result, 0)
            at_best = f"{reading.value:.5g} {reading.unit} (limit {reading.limit:g})"
            yield LastingViolation(limit, f"in period {period + 1}, {reading.where} is at best {at_best}.")
