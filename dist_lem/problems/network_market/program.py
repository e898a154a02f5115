"""One service's mixed-integer program with the grid linearised. docs/methods.md derives it.

After the columns of the contract market's program, each grid period has its own: the kW that each aggregator
delivers, then the peak flow in MW, and then the largest excess over a limit in kVA.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.problems.contract_market.market import Market
from dist_lem.problems.contract_market.program import Columns, service_program
from dist_lem.problems.highs import Program
from dist_lem.problems.network_market.linear import LinearGrid, Planes, delivery_range
from dist_lem.problems.network_market.model import NetworkMarket

# A period's last two columns.
PEAK = -2
EXCESS = -1

MARGIN_KVA = 0.01  # kept from each limit, since a plane's answer lies just outside the curved one
# An excess costs this many times the search's penalty. It is allowed so that the program has an answer where the
# grid cannot be kept within its limits, and dear so that it is the last resort.
EXCESS_PENALTY_FACTOR = 100


class PeriodPart(NamedTuple):
    """The costs of one grid period's columns, and its rows matrix · columns ≤ upper."""

    cost: Array  # (aggregators + 2,)
    matrix: Array  # (rows, aggregators + 2)
    upper: Array  # (rows,)


class LinearisedService:
    """The programs of one service, round after round.

    The planes of the limits are kept from all rounds, as cuts, so that the answers cannot go round in a circle.
    """

    def __init__(self, model: NetworkMarket, service: int) -> None:
        self.model = model
        self.service = service
        self.market_program = service_program(model.market, service)
        self.cuts: list[list[Planes]] = [[] for _ in model.grid_periods]

    def program_on(self, grids: list[LinearGrid]) -> Program:
        """Return the next program, with those planes for each grid period."""
        parts = [self._period_part(grid_period, grid) for grid_period, grid in enumerate(grids)]
        return with_market(self.model, self.market_program, parts)

    def _period_part(self, grid_period: int, grid: LinearGrid) -> PeriodPart:
        """Add a period's new cuts, and return its costs and rows. Planes that can never bind are left out."""
        possible = delivery_range(self.model.market, self.model.grid_periods[grid_period])

        can_be_broken = grid.excess_kva.highest(possible) > 0
        can_be_changed = grid.excess_kva.slopes.any(axis=1)
        cuts = self.cuts[grid_period]
        cuts.append(grid.excess_kva.select(can_be_broken & can_be_changed))

        least_peak_mw = grid.flow_mw.lowest(possible).max(initial=0)
        flows = grid.flow_mw.select(grid.flow_mw.highest(possible) >= least_peak_mw)

        matrices = [_at_most_column(flows, PEAK)]  # flow ≤ peak
        uppers = [-flows.offset]
        for cut in cuts:  # the limit's excess + margin ≤ the largest excess
            matrices.append(_at_most_column(cut, EXCESS))
            uppers.append(-cut.offset - MARGIN_KVA)
        return PeriodPart(self._period_cost(grid_period, grid), np.vstack(matrices), np.concatenate(uppers))

    def _period_cost(self, grid_period: int, grid: LinearGrid) -> Array:
        """Return the costs of a period's columns. A delivery costs the losses that it causes."""
        costs = self.model.grid_costs
        cost = np.empty(self.model.aggregator_count + 2)
        cost[:PEAK] = costs.per_loss_mw[self.service, grid_period] * grid.loss_mw.slopes[0]
        cost[PEAK] = costs.per_peak_mw[self.service, grid_period]
        cost[EXCESS] = EXCESS_PENALTY_FACTOR * self.model.penalty
        return cost


def with_market(model: NetworkMarket, market_program: Program, parts: list[PeriodPart]) -> Program:
    """Join the periods' parts to the market's program, by rows that equate the deliveries of the two."""
    assert market_program.integer is not None
    aggregators = model.aggregator_count

    period_lower = np.zeros(aggregators + 2)
    period_lower[:PEAK] = -np.inf  # a rebound is a negative delivery
    grid_lower = np.tile(period_lower, len(parts))
    grid_columns = len(grid_lower)

    market_deliveries = sparse.vstack([_deliveries(model.market, t) for t in model.grid_periods])
    grid_deliveries = sparse.kron(sparse.eye_array(len(parts)), sparse.eye_array(aggregators, aggregators + 2))
    no_difference = np.zeros(len(parts) * aggregators)
    grid_rows = sparse.block_diag([part.matrix for part in parts])
    grid_upper = np.concatenate([part.upper for part in parts])

    return Program(
        cost=np.concatenate([market_program.cost, *(part.cost for part in parts)]),
        lower=np.concatenate([market_program.lower, grid_lower]),
        upper=np.concatenate([market_program.upper, np.full(grid_columns, np.inf)]),
        matrix=sparse.block_array(
            [
                [market_program.matrix, None],
                [market_deliveries, -grid_deliveries],
                [None, grid_rows],
            ]
        ),
        row_lower=np.concatenate([market_program.row_lower, no_difference, np.full(len(grid_upper), -np.inf)]),
        row_upper=np.concatenate([market_program.row_upper, no_difference, grid_upper]),
        integer=np.concatenate([market_program.integer, np.zeros(grid_columns, bool)]),
        offset=market_program.offset,
        implied=market_program.implied,
    )


def _at_most_column(planes: Planes, column: int) -> Array:
    """Return the rows slopes · delivered_kw − that column, over one period's columns."""
    figures, aggregators = planes.slopes.shape
    matrix = np.zeros((figures, aggregators + 2))
    matrix[:, :PEAK] = planes.slopes
    matrix[:, column] = -1
    return matrix


def _deliveries(market: Market, period: int) -> sparse.sparray:
    """Return the matrix that turns the market program's columns into each aggregator's kW in one period."""
    columns = Columns(market)
    conventional = np.arange(len(market.conventional))
    power_columns = columns.power.start + conventional * market.periods + period
    count_columns = np.arange(columns.count.start, columns.count.stop)

    kw_per_unit = np.concatenate([np.ones(len(conventional)), market.block_kw[:, period]])
    row = np.concatenate([conventional, len(conventional) + market.block_owner])
    column = np.concatenate([power_columns, count_columns])
    return sparse.coo_array((kw_per_unit, (row, column)), shape=(len(market.aggregators), columns.size))
