"""A user's formulas as a model that algorithms can search."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Advice, Scores
from dist_lem.contract.objectives import Names, Objective
from dist_lem.problems.expression.formula import Constraint, Formula

if TYPE_CHECKING:
    from dist_lem.problems.expression.casadi_functions import FormulaFunctions

# The budget where a job gives none. It grows with the variables, up to a cap that keeps such a job short.
BASE_EVALUATIONS = 20_000
EVALUATIONS_PER_VARIABLE = 5000
MOST_EVALUATIONS = 1_000_000

# `auto` finds slopes by differences, at an evaluation a variable. With more than this, exact gradients do better.
MOST_VARIABLES_FOR_AUTO = 100


class Variables(NamedTuple):
    """The variables as the job states them. Each is one gene."""

    names: list[str]
    lower: Array  # (variables,)
    upper: Array  # (variables,)
    integer: Array  # (variables,) bool


class Expression:
    """An objective and constraints in named variables. CasADi evaluates and differentiates them."""

    objective_name = "Objective"

    def __init__(
        self, variables: Variables, objectives: dict[str, Formula], constraints: list[Constraint], penalty: float
    ) -> None:
        self.names = variables.names
        self.integer = variables.integer
        self.lower = np.where(variables.integer, np.ceil(variables.lower), variables.lower)
        self.upper = np.where(variables.integer, np.floor(variables.upper), variables.upper)
        self.objectives = objectives  # by name; there is one, unless the job gives `objectives`
        self.constraints = constraints
        self.penalty = penalty
        self._is_equality = np.array([constraint.is_equality for constraint in constraints], bool)

        evaluations = min(BASE_EVALUATIONS + EVALUATIONS_PER_VARIABLE * len(self.names), MOST_EVALUATIONS)
        if len(self.names) <= MOST_VARIABLES_FOR_AUTO:
            self.advice = Advice({"kind": "auto"}, evaluations, old_default="gradient-ga")
        else:
            self.advice = Advice({"kind": "gradient-ga"}, evaluations)

    def __getstate__(self) -> dict[str, object]:
        """Leave out CasADi's functions, whose buffers cannot be pickled. Another process makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_functions"}

    @cached_property
    def _functions(self) -> "FormulaFunctions":
        """The functions of the objectives and, after them, the constraints."""
        from dist_lem.problems.expression.casadi_functions import compile_formulas

        constraint_formulas = [constraint.formula for constraint in self.constraints]
        return compile_formulas([*self.objectives.values(), *constraint_formulas], self.names)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return each row's objective, and the sum of what its constraints miss by."""
        objective, values = self.constraint_values(x)
        return objective, self._violation(values)

    def scores(self, x: Array) -> Scores:
        """Evaluate each row of x, and keep the constraints apart. An equality is given once with each sign."""
        objective, values = self.constraint_values(x)
        return Scores(objective, self._violation(values), np.hstack([values, -values[:, self._is_equality]]))

    def offered(self) -> list[Objective]:
        """Return the objectives that the job has named."""
        return [Objective(name, label=name) for name in self.objectives]

    def front_scores(self, x: Array, names: Names) -> Scores:
        """Return all the objectives of each row of x. A job cannot leave any out."""
        values = self._functions.values(x)
        return Scores(values[:, : len(names)], self._violation(values[:, len(names) :]))

    def _violation(self, values: Array) -> Array:
        return np.where(self._is_equality, np.abs(values), np.maximum(values, 0)).sum(axis=1)

    def equalities(self) -> Array:
        """Say of each constraint whether its value must be 0. The others' must be at most 0."""
        return self._is_equality

    def constraint_values(self, x: Array) -> tuple[Array, Array]:
        """Return each row's objective, and its constraints' values, (candidates, constraints)."""
        values = self._functions.values(x)
        return np.ascontiguousarray(values[:, 0]), values[:, len(self.objectives) :]

    def gradient(self, x: Array, share: float, weights: Array) -> Array:
        """Return the gradient of share × objective + weights · constraints at each row of x."""
        formula_weights = np.column_stack([np.full(len(x), share), weights])
        return self._functions.gradient(x, formula_weights)
