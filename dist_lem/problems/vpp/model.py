"""The virtual power plant as a problem."""

import logging
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call, evaluated
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.problem import Advice, Heuristic, Metrics, Proof, Tables
from dist_lem.problems.vpp import kernels
from dist_lem.problems.vpp.case import REACTIVE, TRADING, Case, price_level

BOUND_NODES = 20  # of SCIP's search; unlike a time limit, that gives the same bound on any machine
NEEDS_SCIP = 'needs SCIP: pip install "dist-lem[scip]".'

log = logging.getLogger("dist_lem")


class Plant(NamedTuple):
    taken: Array  # (prosumers,)
    delivered: Array  # (prosumers, periods), as is the next
    reactive: Array
    cost: float  # the objective without its mismatch
    mismatch: float


class Vpp:
    objective_name = "Net cost (m.u.)"
    advice = Advice({"kind": "heuristic"}, evaluations=100_000)

    def __init__(self, case: Case, penalty: float | None) -> None:
        self.case, p, goal = case, case.portfolio, case.goal
        self.penalty = penalty or 1000 * price_level(p, goal)
        self.width = 1 + len(goal.price) * (1 + (goal.service == REACTIVE))
        self.lower, self.upper = (
            self._laid(np.full(len(p.kind), side > 0), ends, side + 0 * ends)
            for side, ends in ((-1, p.low), (1, p.high))
        )
        self.integer = np.arange(len(self.lower)) % self.width == 0
        self.equalities = np.zeros(len(goal.price) * (goal.service == TRADING), bool)
        self.evaluation_cost = 4 * len(self.lower)
        self._room = (*np.zeros((2, *p.low.shape)), *np.zeros((3, len(goal.price))), np.zeros(p.technology.max() + 1))
        self.exact_obstacle = (
            "reactive power is not convex, so it has no exact solver." if goal.service == REACTIVE else None
        )
        if not self.exact_obstacle and not find_spec("pyscipopt"):
            self.exact_obstacle = f"the exact solver {NEEDS_SCIP}"
            log.warning(f"This run has no bound, and so no gap. The bound {NEEDS_SCIP}")
        self.has_bound = not self.exact_obstacle

    def _laid(self, taken: Array, delivered: Array, settings: Array) -> Array:
        return np.column_stack([taken, delivered, settings])[:, : self.width].ravel()

    def genes(self, taken: Array, delivered: Array, settings: Array) -> Array:
        return np.clip(self._laid(taken, delivered, settings), self.lower, self.upper)

    @property
    def evaluate_call(self) -> Call:
        return Call(kernels.score, (self.case.portfolio, self.case.goal, self._room))

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        return evaluated(self.evaluate_call, x)

    def constraints(self, x: Array) -> tuple[Array, Array]:
        objective, values = np.empty(len(x)), np.empty((len(x), len(self.equalities)))
        kernels.constraints(x, objective, values, *self.evaluate_call[1])
        return objective, values

    def gradient(self, x: Array, share: float, weights: Array) -> Array:
        kernels.gradient(x, share, weights, out := np.zeros(x.shape), *self.evaluate_call[1])
        return out

    def plant(self, x: Array) -> Plant:
        cost, mismatch = kernels.run_plant(x, *self.evaluate_call[1])
        taken = x[:: self.width] > 0.5
        delivered, reactive = (np.where(taken[:, None], part, 0.0) for part in self._room[:2])
        return Plant(taken, delivered, reactive, cost, mismatch)

    def exact(self, time_limit_s: float) -> Proof:
        from dist_lem.problems.vpp.exact import solve_exactly

        return solve_exactly(self, time_limit_s)

    def lower_bound(self, time_limit_s: float) -> Proof:
        from dist_lem.problems.vpp.exact import solve_exactly

        return solve_exactly(self, time_limit_s, BOUND_NODES)

    def heuristic(self, rng: np.random.Generator) -> Heuristic:
        from dist_lem.problems.vpp.heuristic import Coalitions

        return Coalitions(self, rng)

    def metrics(self, x: Array) -> Metrics:
        plant, goal = self.plant(x), self.case.goal
        size = float(np.linalg.norm(goal.target))
        error = plant.mismatch / size if size and goal.service != TRADING else None
        return {"profit": 0.0 - plant.cost, "tracking_error": error, "members": int(plant.taken.sum())}

    def tables(self, x: Array) -> Tables:
        from dist_lem.problems.vpp.tables import plant_tables

        return plant_tables(self.case, self.plant(x))

    def charts(self, tables: Tables) -> list[Chart]:
        from dist_lem.problems.vpp.figures import plant_charts

        return plant_charts(tables)

    def audit(self, metrics: Metrics, tables: Tables) -> Audit:
        from dist_lem.problems.vpp.audit import audit_plant

        return audit_plant(self.case, tables["schedule"])
