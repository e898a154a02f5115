"""A function with SciPy's bounds and constraints, as a user's problem class."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown

SciPyConstraint: TypeAlias = NonlinearConstraint | LinearConstraint | Bounds | Mapping[str, Any]

EQUALITY_TOLERANCE = 1e-8  # SciPy's users expect an equality to hold about as well as an inequality does


class Limited(NamedTuple):
    """One of SciPy's constraints: a function whose values must lie between two ends."""

    function: Callable[[Array], ArrayLike]
    lower: Array  # one number, or one for each value
    upper: Array


class SciPyProblem:
    """The problem of one call of `minimize`. Each finite end of a constraint becomes a column of its own."""

    def __init__(
        self,
        fun: Callable[..., ArrayLike],
        args: tuple[object, ...],
        bounds: Bounds | ArrayLike,
        constraints: SciPyConstraint | Iterable[SciPyConstraint] | None,
        integrality: ArrayLike | None,
        vectorized: bool,
    ) -> None:
        if not callable(fun):
            raise InputError(f"fun: got {shown(fun)}. Give the function to minimise.")
        self.fun = fun
        self.args = args
        self.vectorized = bool(vectorized)
        self.lower, self.upper = _box(bounds)
        self.integer = _integer_mask(integrality, len(self.lower))
        if constraints is None:
            constraints = []
        elif isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
            constraints = [constraints]
        self.limits = [_limited(given, number, len(self.lower)) for number, given in enumerate(constraints)]

    def evaluate(self, x: Array) -> ArrayLike | tuple[ArrayLike, Array]:
        """Return the objective, and by how much each end of each constraint is passed."""
        objective = self.fun(x.copy(), *self.args)
        if isinstance(objective, tuple):
            raise InputError("fun returned a tuple. Return the objective alone, and pass the rest as `constraints`.")
        if not self.limits:
            return objective
        return objective, np.concatenate([self._excesses(number, x) for number in range(len(self.limits))], axis=-1)

    def largest_excess(self, x: Array) -> tuple[float, int]:
        """Return the most by which one point breaks a constraint, and which of the given constraints that is."""
        points = x[None] if self.vectorized else x
        excesses = [self._excesses(number, points).max(initial=0.0) for number in range(len(self.limits))]
        return float(np.max(excesses)), int(np.argmax(excesses))

    def _excesses(self, number: int, x: Array) -> Array:
        """Return one constraint's excess over each finite end, along the last axis."""
        limit = self.limits[number]
        values = np.asarray(limit.function(x.copy()), float)
        if self.vectorized and (values.ndim == 0 or len(values) != len(x)):
            raise InputError(
                f"constraints[{number}] returned the shape {values.shape} for {len(x)} candidates. "
                "With vectorized=True, give a row for each candidate, as x has."
            )
        values = values.reshape(len(x), -1) if self.vectorized else values.ravel()
        count = values.shape[-1]
        if not {limit.lower.size, limit.upper.size} <= {1, count}:
            raise InputError(
                f"constraints[{number}] returned {count} values for a point, but lb has {limit.lower.size} and ub "
                f"{limit.upper.size}. Give each end one number, or one for each value."
            )
        lower = np.broadcast_to(limit.lower, count)
        upper = np.broadcast_to(limit.upper, count)
        tolerance = np.where(lower == upper, EQUALITY_TOLERANCE, 0.0)
        has_lower = lower > -np.inf
        has_upper = upper < np.inf
        below = (lower - tolerance)[has_lower] - values[..., has_lower]
        above = values[..., has_upper] - (upper + tolerance)[has_upper]
        return np.concatenate([below, above], axis=-1)


def _box(bounds: Bounds | ArrayLike) -> tuple[Array, Array]:
    """Return the lower and the upper bounds. SciPy's None, for no bound, becomes NaN and is refused later."""
    if isinstance(bounds, Bounds):
        lower, upper = np.broadcast_arrays(bounds.lb, bounds.ub)
        return np.array(lower, float), np.array(upper, float)
    remedy = "Give a pair (min, max) for each variable, or a scipy.optimize.Bounds."
    try:
        pairs = np.array(list(cast(Iterable[ArrayLike], bounds)), float)
    except (TypeError, ValueError):
        raise InputError(f"bounds: got {shown(bounds)}. {remedy}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(f"bounds has the shape {pairs.shape}. {remedy}")
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def _integer_mask(integrality: ArrayLike | None, variables: int) -> Array:
    mask = np.array(False if integrality is None else integrality)
    if mask.shape not in ((), (1,), (variables,)) or not np.isin(mask, (0, 1)).all():
        raise InputError(
            f"integrality: got {shown(integrality)} for {variables} variables. Give True or False for each variable."
        )
    return np.broadcast_to(mask, variables).astype(bool)


def _limited(given: SciPyConstraint, number: int, variables: int) -> Limited:
    """Return any of SciPy's forms of a constraint in one form."""
    function: Callable[[Array], ArrayLike]
    if isinstance(given, Mapping) and given.get("type") in ("eq", "ineq") and callable(given.get("fun")):
        function = partial(_with_arguments, given["fun"], tuple(given.get("args", ())))
        return Limited(function, np.zeros(1), np.array([0.0 if given["type"] == "eq" else np.inf]))
    if isinstance(given, NonlinearConstraint):
        function = given.fun
    elif isinstance(given, LinearConstraint | Bounds):
        matrix = given.A if isinstance(given, LinearConstraint) else np.eye(variables)
        if matrix.shape[1] != variables:
            raise InputError(f"constraints[{number}]: A has {matrix.shape[1]} columns for {variables} variables.")
        function = partial(_times_matrix, matrix)
    else:
        raise InputError(
            f"constraints[{number}]: got {shown(given)}. Give a NonlinearConstraint or a LinearConstraint of SciPy."
        )
    return Limited(function, np.array(given.lb, float).ravel(), np.array(given.ub, float).ravel())


def _with_arguments(function: Callable[..., ArrayLike], arguments: tuple[object, ...], x: Array) -> ArrayLike:
    return function(x, *arguments)


def _times_matrix(matrix: Array, x: Array) -> Array:
    """Return A x for one point or for each row. A product of whole matrices could round by the number of rows."""
    return matrix @ x if x.ndim == 1 else np.array([matrix @ point for point in x])
