"""A user's formulas as a model that algorithms can search."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.problem import Advice
from dist_lem.problems.expression.formula import Constraint, Formula

if TYPE_CHECKING:
    from dist_lem.problems.expression.casadi_functions import FormulaFunctions

# The budget where a job gives none. It grows with the variables, up to a cap that keeps such a job short.
BASE_EVALUATIONS = 20_000
EVALUATIONS_PER_VARIABLE = 5000
MOST_EVALUATIONS = 1_000_000


class Variables(NamedTuple):
    """The variables as the job states them. Each is one gene."""

    names: list[str]
    lower: Array  # (variables,)
    upper: Array  # (variables,)
    integer: Array  # (variables,) bool


class Expression:
    """An objective and constraints in named variables. CasADi evaluates and differentiates them."""

    objective_name = "Objective"

    def __init__(self, variables: Variables, objective: Formula, constraints: list[Constraint], penalty: float) -> None:
        self.names = variables.names
        self.integer = variables.integer
        self.lower = np.where(variables.integer, np.ceil(variables.lower), variables.lower)
        self.upper = np.where(variables.integer, np.floor(variables.upper), variables.upper)
        self.objective = objective
        self.constraints = constraints
        self.penalty = penalty
        self._is_equality = np.array([constraint.is_equality for constraint in constraints], bool)

        evaluations = BASE_EVALUATIONS + EVALUATIONS_PER_VARIABLE * len(self.names)
        self.advice = Advice({"kind": "gradient-ga"}, evaluations=min(evaluations, MOST_EVALUATIONS))

    def __getstate__(self) -> dict[str, object]:
        """Leave out CasADi's functions, whose buffers cannot be pickled. Another process makes its own."""
        return {name: value for name, value in vars(self).items() if name != "_functions"}

    @cached_property
    def _functions(self) -> "FormulaFunctions":
        """The functions of the objective and, after it, the constraints."""
        from dist_lem.problems.expression.casadi_functions import compile_formulas

        constraint_formulas = [constraint.formula for constraint in self.constraints]
        return compile_formulas([self.objective, *constraint_formulas], self.names)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return each row's objective, and the sum of what its constraints miss by."""
        objective, values = self.constraint_values(x)
        excess = np.where(self._is_equality, np.abs(values), np.maximum(values, 0))
        return objective, excess.sum(axis=1)

    def equalities(self) -> Array:
        """Say of each constraint whether its value must be 0. The others' must be at most 0."""
        return self._is_equality

    def constraint_values(self, x: Array) -> tuple[Array, Array]:
        """Return each row's objective, and its constraints' values, (candidates, constraints)."""
        values = self._functions.values(x)
        return np.ascontiguousarray(values[:, 0]), values[:, 1:]

    def gradient(self, x: Array, share: float, weights: Array) -> Array:
        """Return the gradient of share × objective + weights · constraints at each row of x."""
        formula_weights = np.column_stack([np.full(len(x), share), weights])
        return self._functions.gradient(x, formula_weights)
