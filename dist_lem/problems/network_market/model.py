"""The market on a grid as a problem."""

import logging
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.compiled.calls import Call
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.problem import Advice, Metrics, Proof, Tables
from dist_lem.errors import InputError
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.kernels import LOSS, PEAK
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.network_market import kernels
from dist_lem.problems.network_market.linear import lasting_violations

AT_A_TIME = 16  # candidates

log = logging.getLogger("dist_lem")


class NetworkMarket:
    """Genes: the contract market's `direct` ones or, if topped up, only the powers of periods with network data.

    Those range below 0 too, which makes "as the merit order has it" a plateau that a search can find.
    """

    advice = Advice({"kind": "exact"}, evaluations=100_000)

    def __init__(
        self,
        plain: ContractMarket,
        assessor: Assessor,
        periods: Array,
        benefits: tuple[float, float],
        against_highest: bool,
        topped_up: bool,
    ) -> None:
        self.plain, self.market, self.assessor, self.periods = plain, plain.market, assessor, periods
        self.topped_up, self.penalty, self.has_bound = topped_up, plain.penalty, not any(benefits)
        self.benefits, self.against_highest, self.objective_name = benefits, against_highest, plain.objective_name
        market, aggregators = plain.market, assessor.spread.shape[0]
        self.kept = np.ones(len(plain.lower), bool)  # of the direct genes
        if topped_up:
            self.kept[plain.powers] = np.tile(np.isin(np.arange(market.periods), periods), len(market.conventional))
        self.upper, self.integer = plain.upper[self.kept], plain.integer[self.kept]
        self.lower = np.where(self.integer | (not topped_up), 0, -self.upper / 2)

        self.before = assessor.figures(np.zeros((len(periods), aggregators)))
        if not (solved := np.isfinite(self.before[LOSS])).all():
            raise InputError(
                f"the power flow diverges in period {periods[~solved][0] + 1} before any market clears. "
                "Check the demand: is it in kW where MW is expected?"
            )
        requested = market.request_kw[:, periods] > 0
        requested = np.vstack([requested, requested.any(axis=0)])
        peak_mw = self.before[PEAK].max() if against_highest else self.before[PEAK]
        worth = benefits[0] * peak_mw + benefits[1] * self.before[LOSS]
        self.values = np.ascontiguousarray(requested[:, None] * np.array(np.broadcast_arrays(worth, *benefits)))

        place_of = np.full(market.periods, -1)
        place_of[periods] = np.arange(len(periods))
        self._study = periods, place_of, np.ascontiguousarray(market.merit_order)
        cases = AT_A_TIME * len(periods)
        self._room = np.zeros((AT_A_TIME, len(plain.lower))), np.zeros((cases, aggregators)), np.zeros((5, cases))
        self.evaluation_cost = plain.evaluation_cost + 10 * len(periods) * assessor.spread.shape[1]

    @property
    def evaluate_call(self) -> Call:
        market = self.plain.evaluate_call[1]
        return Call(kernels.score, (self.topped_up, market, self._study, self.values, self.assessor.arrays, self._room))

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        full = self.direct(x)
        objective, violation = self.plain.evaluate(full)
        kernels.add_grid(full, objective, violation, self.assessor.figures(self.power_kw(full)), self.values)
        return objective, violation

    def warm_up(self) -> None:
        self.evaluate(self.lower[None].copy())

    def direct(self, x: Array) -> Array:
        """The same candidates in the contract market's `direct` encoding."""
        if not self.topped_up:
            return x
        full = np.empty((len(x), len(self.kept)))
        kernels.top_up(x, full, self.plain.evaluate_call[1], self._study)
        return full

    def power_kw(self, full: Array) -> Array:
        power_kw = np.empty((len(full) * len(self.periods), self.assessor.spread.shape[0]))
        kernels.deliveries(full, power_kw, self.plain.evaluate_call[1], self.periods)
        return power_kw

    def idle(self) -> Array:
        return self.plain.idle()[self.kept]

    def exact(self, time_limit_s: float) -> Proof:
        from dist_lem.problems.network_market.exact import clear_linearised

        x, finished = clear_linearised(self, time_limit_s)
        return Proof("reference" if finished else "time limit", None, x)

    def lower_bound(self, time_limit_s: float) -> Proof:
        """Without benefits the grid only forbids, so the market alone is a relaxation."""
        proof = self.plain.exact(time_limit_s)
        return Proof("relaxation" if proof.status == "optimal" else proof.status, proof.bound)

    def warn_of_lasting_violations(self) -> None:
        for text in lasting_violations(self.market, self.assessor, self.periods, self.before, FEASIBLE_VIOLATION):
            log.warning(f"The grid breaks a limit whatever the market does: {text}")

    def metrics(self, x: Array) -> Metrics:
        full = self.direct(x[None].copy())
        after = self.assessor.figures(self.power_kw(full))
        return self.plain.metrics(full[0]) | {
            "market_cost": float(self.plain.evaluate(full)[0][0]),
            "peak_before_mw": float(self.before[PEAK].max()),
            "peak_after_mw": float(after[PEAK].max()),
            "mean_loss_before_mw": float(self.before[LOSS].mean()),
            "mean_loss_after_mw": float(after[LOSS].mean()),
        }

    def tables(self, x: Array) -> Tables:
        from dist_lem.problems.network_market.tables import network_tables

        return network_tables(self, x)

    def charts(self, tables: Tables) -> list[Chart]:
        from dist_lem.problems.network_market.figures import network_charts

        return network_charts(self.market.currency, tables)

    @cached_property
    def audit(self) -> Callable[[Metrics, Tables], Audit]:
        from dist_lem.problems.network_market.audit import NetworkAudit

        return NetworkAudit(self)
