"""The market on a grid as a model that algorithms can search."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call
from dist_lem.contract.abilities import CompiledEvaluation
from dist_lem.contract.model import Advice, Metrics
from dist_lem.errors import InputError
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.kernels.records import GridFigures
from dist_lem.problems.contract_market.market import Clearing
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.network_market import kernels
from dist_lem.problems.network_market.kernels import (
    NO_GRID_PERIOD,
    BatchScratch,
    GridBaseline,
    GridCosts,
    MarketOnGrid,
    Reductions,
    ScoringInputs,
)

BATCH = 16  # candidates at a time: their cases fill the power flow's lanes, and the scratch space stays small
READS_PER_BUS = 10  # a rough count of the numbers that one power flow reads, for `CompiledEvaluation.cost`


class GridBenefits(NamedTuple):
    """What the DSO gains, for each MW and requested period, by relieving the grid."""

    per_peak_mw: float  # less flow on the busiest branch
    per_loss_mw: float
    against_highest_peak: bool  # each period's peak is compared with the highest of all, not with its own


class NetworkMarket:
    """A contract market whose every candidate also gets an AC power flow in each period that has network data.

    The `direct` encoding has the contract market's `direct` genes. The `top-up` encoding leaves out the powers of
    periods without network data, and adds what a request lacks from the cheapest offers. Its power genes also range
    below 0, which reads as 0. That makes "as the merit order has it" a plateau that a search can find.
    """

    advice = Advice({"kind": "exact"}, evaluations=100_000)  # the budget of the published experiments

    def __init__(
        self,
        without_grid: ContractMarket,
        assessor: Assessor,
        grid_periods: Array,
        benefits: GridBenefits,
        topped_up: bool,
    ) -> None:
        """Put a market in the `direct` encoding on a grid. `grid_periods` are those of the assessor's demand."""
        self.without_grid = without_grid
        self.market = without_grid.market
        self.assessor = assessor
        self.grid_periods = grid_periods
        self.benefits = benefits
        self.topped_up = topped_up
        self.penalty = without_grid.penalty
        self.objective_name = without_grid.objective_name

        self._is_searched = self._searched_genes()
        self.upper = without_grid.upper[self._is_searched]
        self.integer = without_grid.integer[self._is_searched]
        self.lower = np.zeros_like(self.upper)
        if topped_up:
            self.lower = np.where(self.integer, 0, -self.upper / 2)

        self.before = self._assess_without_market()
        self.baseline = self._baseline()
        self.grid_costs = self._grid_costs()
        self._market_on_grid = self._kernel_market()
        cases = BATCH * len(grid_periods)
        self._scratch = BatchScratch(
            direct_x=np.zeros((BATCH, len(without_grid.lower))),
            delivered_kw=np.zeros((cases, self.aggregator_count)),
            figures=GridFigures.empty(cases),
        )

    @property
    def aggregator_count(self) -> int:
        """The number of aggregators of both kinds."""
        return len(self.market.conventional) + len(self.market.thermal)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return each row's market cost less the grid's benefits, and its shortfall plus the grid's excess."""
        direct_x = self.as_direct(x)
        objective, violation = self.without_grid.evaluate(direct_x)
        figures = self.assessor.assess(self._deliveries_of(direct_x))
        kernels.add_grid(direct_x, objective, violation, figures, self.grid_costs)
        return objective, violation

    def evaluate_apart(self, x: Array) -> tuple[Array, Reductions, Array]:
        """Return each row's market cost, its reductions of the grid's peak and losses, and its violation."""
        direct_x = self.as_direct(x)
        market_cost, violation = self.without_grid.evaluate(direct_x)
        figures = self.assessor.assess(self._deliveries_of(direct_x))
        reductions = Reductions(peak_mw=np.zeros(len(x)), loss_mw=np.zeros(len(x)))
        kernels.sum_reductions(direct_x, reductions, violation, figures, self.baseline)
        return market_cost, reductions, violation

    def compiled(self) -> CompiledEvaluation | None:
        """Return `evaluate` as a kernel, or None if the power flow is pandapower's."""
        if not self.assessor.compiled:
            return None
        inputs = ScoringInputs(
            self._market_on_grid, self.without_grid.offers, self.assessor.assessment, self.grid_costs
        )
        buses = self.assessor.spread.shape[1]
        cost = self.without_grid.compiled().cost + READS_PER_BUS * buses * len(self.grid_periods)
        return CompiledEvaluation(Call(kernels.score, (inputs, self._scratch)), cost)

    def warm_up(self) -> None:
        """Score one point, so that the kernels and the power flow's engine are loaded."""
        self.evaluate(self.lower[None].copy())

    def idle(self) -> Array:
        """Return the point at which nothing clears."""
        return self.genes_of(None)

    def metrics(self, x: Array) -> Metrics:
        """Return the contract market's figures of a point, and the grid's before and after the market."""
        direct_point = self.direct_point(x)
        market_cost, _ = self.without_grid.evaluate(direct_point[None])
        after = self.assessor.assess(self.delivered_kw(x))
        return self.without_grid.metrics(direct_point) | {
            "market_cost": float(market_cost[0]),
            "peak_before_mw": float(self.before.peak_mw.max()),
            "peak_after_mw": float(after.peak_mw.max()),
            "mean_loss_before_mw": float(self.before.loss_mw.mean()),
            "mean_loss_after_mw": float(after.loss_mw.mean()),
        }

    def genes_of(self, clearing: Clearing | None) -> Array:
        """Return the point that stands for a clearing. None is the clearing of nothing."""
        return self.without_grid.genes_of(clearing)[self._is_searched]

    def as_direct(self, x: Array) -> Array:
        """Return the rows of x in the contract market's `direct` encoding."""
        if not self.topped_up:
            return x
        direct_x = np.empty((len(x), len(self.without_grid.lower)))
        kernels.top_up(x, direct_x, self._market_on_grid)
        return direct_x

    def direct_point(self, x: Array) -> Array:
        """Return one point in the `direct` encoding."""
        population = x[None].copy()  # a stored point is read-only, for which numba would compile once more
        return self.as_direct(population)[0]

    def delivered_kw(self, x: Array) -> Array:
        """Return what each aggregator delivers at one point, (grid periods, aggregators)."""
        return self._deliveries_of(self.direct_point(x)[None])

    def _deliveries_of(self, direct_x: Array) -> Array:
        """Return what each aggregator delivers, (candidates × grid periods, aggregators)."""
        delivered_kw = np.empty((len(direct_x) * len(self.grid_periods), self.aggregator_count))
        kernels.list_deliveries(direct_x, delivered_kw, self._market_on_grid)
        return delivered_kw

    def _searched_genes(self) -> Array:
        """Say of each `direct` gene whether this encoding has it."""
        is_searched = np.ones(len(self.without_grid.lower), bool)
        if self.topped_up:
            has_data = np.isin(np.arange(self.market.periods), self.grid_periods)
            is_searched[self.without_grid.power_genes] = np.tile(has_data, len(self.market.conventional))
        return is_searched

    def _assess_without_market(self) -> GridFigures:
        """Return the grid's figures in each grid period when no aggregator delivers."""
        before = self.assessor.assess(np.zeros((len(self.grid_periods), self.aggregator_count)))
        diverged = self.grid_periods[~np.isfinite(before.loss_mw)]
        if len(diverged):
            raise InputError(
                f"the power flow diverges in period {diverged[0] + 1} before any market clears. "
                "Check the demand: is it in kW where MW is expected?"
            )
        return before

    def _baseline(self) -> GridBaseline:
        """Return the figures to compare with in the requested periods. If nothing clears, any request counts."""
        requested = self.market.request_kw[:, self.grid_periods] > 0
        requested = np.vstack([requested, requested.any(axis=0)])
        peak_mw = self.before.peak_mw.copy()
        if self.benefits.against_highest_peak:
            peak_mw[:] = peak_mw.max()
        return GridBaseline(np.ascontiguousarray(requested), peak_mw, self.before.loss_mw.copy())

    def _grid_costs(self) -> GridCosts:
        """Price the peak and the losses in the requested periods."""
        benefits = self.benefits
        baseline = self.baseline

        def where_requested(cost: Array | float) -> Array:
            return np.ascontiguousarray(np.where(baseline.is_requested, cost, 0.0))

        return GridCosts(
            before=where_requested(benefits.per_peak_mw * baseline.peak_mw + benefits.per_loss_mw * baseline.loss_mw),
            per_peak_mw=where_requested(benefits.per_peak_mw),
            per_loss_mw=where_requested(benefits.per_loss_mw),
        )

    def _kernel_market(self) -> MarketOnGrid:
        """Return the market in the form that the kernels read."""
        grid_period_of = np.full(self.market.periods, NO_GRID_PERIOD)
        grid_period_of[self.grid_periods] = np.arange(len(self.grid_periods))
        return MarketOnGrid(
            sizes=self.without_grid.sizes,
            choices=self.without_grid.choices,
            request_kw=np.ascontiguousarray(self.market.request_kw),
            offer_kw=np.ascontiguousarray(self.market.offer_kw),
            offer_price=np.ascontiguousarray(self.market.offer_price),
            block_kw=np.ascontiguousarray(self.market.block_kw),
            merit_order=np.ascontiguousarray(self.market.merit_order),
            grid_periods=self.grid_periods,
            grid_period_of=grid_period_of,
            topped_up=self.topped_up,
        )
