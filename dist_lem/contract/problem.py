"""The contract of a problem.

A `Model` holds the data of one case and scores candidates. `Abilities` lists all else that can be done with such a
model. A `Problem` pairs the two, and is what searches, reports and audits are given. Built-in problems and users'
classes differ in nothing from there on.
"""

from collections.abc import Callable
from typing import Generic

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.abilities import Abilities, CompiledEvaluation, Heuristic, TradeOffs
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.model import Advice, Box, M, Metrics, Proof, Scores, Tables
from dist_lem.contract.objectives import FrontSetting, Names

NO_EXACT_SOLVER = "this problem has no exact solver."
NO_OWN_METHOD = "this problem has no method of its own."


class Problem(Generic[M]):
    """A model with its abilities. This is the one place that asks what a problem can do.

    With a `front_setting` it has several objectives, and its scores have a column for each.
    """

    def __init__(self, model: M, abilities: Abilities[M], front_setting: FrontSetting | None = None) -> None:
        self.model = model
        self.abilities = abilities
        self.front_setting = front_setting
        self.lower = model.lower
        self.upper = model.upper
        self.integer = model.integer
        self.penalty = model.penalty
        self.advice = model.advice
        self.objective_name = model.objective_name
        if front_setting is not None:
            self.objective_name = "Hypervolume"
            self.advice = self._advice_on_front(front_setting.names)

    @property
    def trade_offs(self) -> TradeOffs[M]:
        """What can be done with several objectives. It needs a `front_setting`."""
        assert self.abilities.trade_offs
        return self.abilities.trade_offs

    def _advice_on_front(self, names: Names) -> Advice:
        if self.trade_offs.advice is None:
            return Advice({"kind": "auto"}, self.model.advice.evaluations)
        return self.trade_offs.advice(self.model, names)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the objective and the violation of each row of x."""
        if self.front_setting is None:
            return self.model.evaluate(x)
        scores = self.scores(x)
        return scores.objective, scores.violation

    @property
    def tells_constraints_apart(self) -> bool:
        """Whether `scores` gives the value of each constraint that there is."""
        return self.abilities.scores is not None

    def scores(self, x: Array) -> Scores:
        """Evaluate each row of x, with its constraints' values if the problem has those."""
        if self.front_setting is not None:
            return self.trade_offs.scores(self.model, x, self.front_setting.names)
        if self.abilities.scores is None:
            return Scores(*self.evaluate(x))
        return self.abilities.scores(self.model, x)

    def metrics(self, x: Array) -> Metrics:
        """Return the problem's own figures for one point."""
        if self.abilities.metrics is None:
            return {}
        return self.abilities.metrics(self.model, x)

    def tables(self, x: Array) -> Tables:
        """Return one point in the user's terms."""
        import pandas as pd

        if self.abilities.tables is None:
            return {"variables": pd.DataFrame({"variable": np.arange(len(x)), "value": x})}
        return self.abilities.tables(self.model, x)

    def slow_tables(self, x: Array) -> Tables:
        """Return those tables of one point that take long, if the problem has any."""
        if self.abilities.slow_tables is None:
            return {}
        return self.abilities.slow_tables(self.model, x)

    def charts(self, tables: Tables) -> list[Chart]:
        """Return the charts of one point's tables."""
        if self.abilities.charts is None:
            return []
        return self.abilities.charts(self.model, tables)

    @property
    def has_audit(self) -> bool:
        """Whether a point can be checked apart from `evaluate`."""
        return self.abilities.audit is not None

    def audit(self, metrics: Metrics, tables: Tables) -> Audit:
        """Check one point's metrics and tables. It needs `has_audit`."""
        assert self.abilities.audit
        return self.abilities.audit(self.model, metrics, tables)

    def broken(self, x: Array, metrics: Metrics, tables: Tables) -> list[str]:
        """Name the constraints that one point breaks, as far as the problem can tell them apart."""
        if self.abilities.broken is not None:
            return self.abilities.broken(self.model, x)
        return self.audit(metrics, tables).broken if self.has_audit else []

    @property
    def exact_obstacle(self) -> str | None:
        """Why `exact` cannot run, as a sentence for the user, or None if it can."""
        if self.front_setting is not None:
            return self._front_obstacle(self.trade_offs.exact, self.trade_offs.exact_obstacle, NO_EXACT_SOLVER)
        if self.abilities.exact is None:
            return NO_EXACT_SOLVER
        if self.abilities.exact_obstacle is None:
            return None
        return self.abilities.exact_obstacle(self.model)

    def _front_obstacle(
        self, solver: object, obstacle: Callable[[M, Names], str | None] | None, if_missing: str
    ) -> str | None:
        assert self.front_setting
        if solver is None:
            return if_missing
        return None if obstacle is None else obstacle(self.model, self.front_setting.names)

    def exact(self, time_limit_s: float) -> Proof:
        """Run the exact solver. It needs `exact_obstacle` to be None."""
        assert self.abilities.exact
        return self.abilities.exact(self.model, time_limit_s)

    def box_of(self, x: Array) -> Box:
        """Return the box that a point should lie in: the exact solver's if it is that long, and else a search's."""
        if self.abilities.exact_box is not None and len(x) > len(self.lower):
            return self.abilities.exact_box(self.model)
        return Box(self.lower, self.upper)

    @property
    def has_bound(self) -> bool:
        """Whether `lower_bound`, or else `exact`, gives this case a bound."""
        if self.front_setting is not None:  # a hypervolume is bounded only by an `exact` trial
            return False
        if self.abilities.has_bound is not None:
            return self.abilities.has_bound(self.model)
        return self.has_lower_bound or self.exact_obstacle is None

    @property
    def has_lower_bound(self) -> bool:
        """Whether there is a way to a bound that is better than running the exact solver."""
        if self.abilities.exact_gives_the_bound is not None and self.abilities.exact_gives_the_bound(self.model):
            return False
        return self.abilities.lower_bound is not None

    def lower_bound(self, time_limit_s: float) -> Proof:
        """Find a bound without the exact solver. It needs `has_lower_bound`."""
        assert self.abilities.lower_bound
        return self.abilities.lower_bound(self.model, time_limit_s)

    @property
    def heuristic_obstacle(self) -> str | None:
        """Why the problem's own method cannot run, as a sentence for the user, or None if it can."""
        if self.front_setting is not None:
            return self._front_obstacle(self.trade_offs.heuristic, self.trade_offs.heuristic_obstacle, NO_OWN_METHOD)
        return NO_OWN_METHOD if self.abilities.heuristic is None else None

    def heuristic(self, rng: np.random.Generator) -> Heuristic[M]:
        """Start the problem's own method, whose steps take `model`. It needs `heuristic_obstacle` to be None."""
        assert self.abilities.heuristic
        return self.abilities.heuristic(self.model, rng)

    @property
    def has_gradient(self) -> bool:
        """Whether `gradient` knows the objective's slope."""
        return self.abilities.gradients is not None

    @property
    def has_constraint_gradients(self) -> bool:
        """Whether `gradient` also knows the constraints' slopes."""
        return self.abilities.gradients is not None and self.abilities.gradients.covers_constraints

    @property
    def equalities(self) -> Array:
        """Which constraints must be 0. Without gradients, the violation is the one constraint."""
        if self.abilities.gradients is None:
            return np.zeros(1, bool)
        return self.abilities.gradients.equalities(self.model)

    def constraints(self, x: Array) -> tuple[Array, Array]:
        """Return the candidates' objectives, and their constraints' values, (candidates, constraints)."""
        if self.abilities.gradients is None:
            objective, violation = self.evaluate(x)
            return objective, violation[:, None]
        return self.abilities.gradients.constraints(self.model, x)

    def gradient(self, x: Array, share: float, weights: Array) -> Array:
        """Return the gradient of share × objective + weights · constraints. It needs `has_gradient`."""
        assert self.abilities.gradients
        return self.abilities.gradients.gradient(self.model, x, share, weights)

    def compiled(self) -> CompiledEvaluation | None:
        """Return the evaluation as a kernel, or None if it must go through `evaluate`."""
        if self.abilities.compiled is None:
            return None
        return self.abilities.compiled(self.model)

    def idle(self) -> Array | None:
        """Return the point that does nothing, or None if the problem has no such point."""
        if self.abilities.idle is None:
            return None
        return self.abilities.idle(self.model)

    @property
    def use_rate(self) -> float | None:
        """The share of what is offered that the case needs, or None if the problem has no such figure."""
        if self.abilities.use_rate is None:
            return None
        return self.abilities.use_rate(self.model)

    def warm_up(self) -> None:
        """Load what the first evaluation in this process would have to wait for."""
        if self.abilities.warm_up is not None:
            self.abilities.warm_up(self.model)
