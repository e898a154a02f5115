"""One service's linearised program for a subproblem: one objective is minimised, and rows limit the others."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.highs import LinearForm, Program
from dist_lem.problems.network_market.linear import LinearGrid
from dist_lem.problems.network_market.model import NetworkMarket
from dist_lem.problems.network_market.objectives import KW_PER_MW, LOSS_REDUCTION, MARKET_COST, PEAK_REDUCTION
from dist_lem.problems.network_market.program import EXCESS, EXCESS_PENALTY_FACTOR, PEAK, LinearisedService


class LimitedService:
    """The programs of one service, round after round.

    The losses are convex, so every plane lies below them, and an answer on one plane passes a limit on the losses. The
    planes of all rounds are therefore kept, and close in on that limit from outside.
    """

    def __init__(self, model: NetworkMarket, service: int, subproblem: Subproblem) -> None:
        self.model = model
        self.service = service
        self.subproblem = subproblem
        self._linearised = LinearisedService(model, service)
        self._is_requested = model.baseline.is_requested[service]
        self._loss_planes: list[LinearForm] = []

    def program_on(self, grids: list[LinearGrid], margin: float) -> Program:
        """Return the next program. It keeps clear of the limits on the grid's figures by that share of each."""
        self._loss_planes.append(self._added_loss_kw(grids))
        forms = {
            MARKET_COST.name: [self._market_cost()],
            PEAK_REDUCTION.name: [self._added_peak_kw()],
            LOSS_REDUCTION.name: self._loss_planes,
        }
        goal = forms[self.subproblem.minimised][-1]
        goal = LinearForm(goal.coefficients + self._excess_cost().coefficients, goal.offset)

        program = self._linearised.program_on(grids).minimising(goal)
        for name, most in self.subproblem.limits.items():
            kept_clear = 0.0 if name == MARKET_COST.name else margin * abs(most)
            for form in forms[name]:
                program = program.with_limit(form, most - kept_clear)
        return program

    def _market_cost(self) -> LinearForm:
        """Return the cost of the market without the grid's benefits."""
        market_program = self._linearised.market_program
        return LinearForm(np.append(market_program.cost, self._grid_columns()), market_program.offset)

    def _added_peak_kw(self) -> LinearForm:
        """Return the negative of the peak reduction."""
        per_column = self._grid_columns()
        per_column[self._is_requested, PEAK] = 1.0
        before_mw = self.model.baseline.peak_mw[self._is_requested].sum()
        return self._on_grid(KW_PER_MW * per_column, offset=-KW_PER_MW * before_mw)

    def _added_loss_kw(self, grids: list[LinearGrid]) -> LinearForm:
        """Return the negative of the loss reduction, on those planes."""
        per_column = self._grid_columns()
        offset_mw = 0.0
        for g in np.flatnonzero(self._is_requested):
            per_column[g, :PEAK] = grids[g].loss_mw.slopes[0]
            offset_mw += grids[g].loss_mw.offset[0] - self.model.baseline.loss_mw[g]
        return self._on_grid(KW_PER_MW * per_column, offset=KW_PER_MW * offset_mw)

    def _excess_cost(self) -> LinearForm:
        """Return what it costs to pass the grid's own limits, which stays the last resort."""
        per_column = self._grid_columns()
        per_column[:, EXCESS] = EXCESS_PENALTY_FACTOR * self.model.penalty
        return self._on_grid(per_column, offset=0.0)

    def _grid_columns(self) -> Array:
        """Return a zero for each column of each grid period, (grid periods, aggregators + 2)."""
        return np.zeros((len(self.model.grid_periods), self.model.aggregator_count + 2))

    def _on_grid(self, per_column: Array, offset: float) -> LinearForm:
        """Return the figure that has those coefficients on the grid periods' columns, and none on the market's."""
        on_market = np.zeros(len(self._linearised.market_program.cost))
        return LinearForm(np.append(on_market, per_column), offset)
