"""Demand bidding as a problem."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call, evaluated
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.problem import Advice, Heuristic, Metrics, Proof, Tables
from dist_lem.problems.demand_bidding import kernels
from dist_lem.problems.demand_bidding.case import Bids, run_kw, runs_of

KAPPA = 1.1
MOST_GENES = 20_000_000  # in a default population


class DemandBidding:
    """One gene for each customer: 0 declines, and the others are its runs by length and then by start."""

    def __init__(self, bids: Bids, target_kw: Array, penalty: float | None, currency: str) -> None:
        self.bids, self.target_kw, self.currency, self.runs = bids, target_kw, currency, runs_of(bids)
        self.objective_name = f"Cost ({currency})"
        self.penalty = penalty or float(bids.price.mean() / (KAPPA - 1)) or 1.0
        self.upper = np.diff(self.runs.offset) - 1.0
        self.lower, self.integer = np.zeros(len(self.upper)), np.ones(len(self.upper), bool)
        self.use_rate = float(target_kw.sum() / (bids.kw.sum() or 1))
        self._room = np.zeros((len(self.upper), 2), np.uint32)
        self.evaluation_cost = bids.kw.size
        population = min(max(min(len(self.upper), MOST_GENES // len(self.upper)), 20), 1000)
        self.advice = Advice({"kind": "heuristic"}, 1000 * population, population)

    @property
    def evaluate_call(self) -> Call:
        return Call(kernels.score, (tuple(self.runs), self.bids.kw, self.target_kw, self._room))

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        return evaluated(self.evaluate_call, x)

    def chosen(self, x: Array) -> Array:
        """(customers,): the runs that the genes mean."""
        return self.runs.offset[:-1] + x.astype(np.int64)

    def bought_kw(self, chosen: Array) -> Array:
        who = np.flatnonzero(chosen != self.runs.offset[:-1])
        return run_kw(self.bids, self.runs.span[chosen[who]], who).sum(axis=0)

    def exact(self, time_limit_s: float) -> Proof:
        from dist_lem.problems.demand_bidding.exact import solve_exactly

        return solve_exactly(self.bids, self.runs, self.target_kw, time_limit_s)

    def lower_bound(self, time_limit_s: float) -> Proof:
        from dist_lem.problems.demand_bidding.exact import relax

        return Proof("relaxation", relax(self.bids, self.runs, self.target_kw).bound)

    def heuristic(self, rng: np.random.Generator) -> Heuristic:
        from dist_lem.problems.demand_bidding.heuristic import Exchanges

        return Exchanges(self, rng)

    def metrics(self, x: Array) -> Metrics:
        return {
            "mean_deviation_kw": float(np.abs(self.bought_kw(self.chosen(x)) - self.target_kw).mean()),
            "use_rate": self.use_rate,
            "customers_awarded": int(np.count_nonzero(x)),
        }

    def tables(self, x: Array) -> Tables:
        from dist_lem.problems.demand_bidding.tables import award_tables

        return award_tables(self.bids, self.runs.span[self.chosen(x)], self.target_kw)

    def charts(self, tables: Tables) -> list[Chart]:
        from dist_lem.problems.demand_bidding.figures import award_charts

        return award_charts(self.currency, tables)

    def audit(self, metrics: Metrics, tables: Tables) -> Audit:
        from dist_lem.problems.demand_bidding.audit import audit_awards

        return audit_awards(self.bids, self.target_kw, tables["awards"])
