"""Calling a user's `evaluate`, and reading what it returns: an objective, and perhaps a violation or constraints."""

import logging

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import NEGLIGIBLE_VIOLATION
from dist_lem.contract.model import Scores
from dist_lem.contract.objectives import Names
from dist_lem.errors import InputError, shown
from dist_lem.job.plugins.binding import UsersObject, defines

EQUALITY_TOLERANCE = 1e-4  # that of the CEC competitions

log = logging.getLogger("dist_lem")


class Scorer:
    """Scores candidates with a user's object, as its attributes `vectorized` and `equalities` say."""

    def __init__(self, own: UsersObject, name: str, objectives: Names) -> None:
        """Prepare for that object. `objectives` are their names if it has several, and else there are none."""
        self.name = name
        self.objectives = objectives
        self.is_vectorized = bool(getattr(own, "vectorized", True))
        self.equalities = _checked_equalities(own)
        self.equality_tolerance = _checked_tolerance(own)
        # A class with constraints(x) has its mask for that method, and may still give one violation here.
        self.mask_is_for_a_method = defines(own, "constraints") and callable(own.constraints)
        self.has_told_of_pair = False
        self.width: int | None = None  # the number of constraints that `evaluate` gave first

    def scores(self, own: UsersObject, x: Array) -> Scores:
        """Evaluate each row of x. The user's code gets a copy, which it may change."""
        if self.is_vectorized:
            objective, constraints = self._evaluate_together(own, x.copy())
        else:
            objective, constraints = self._evaluate_in_turn(own, x.copy())
        if constraints is None:
            self._check_width(0)
            return Scores(objective, np.zeros(len(x)))

        has_mask = self.equalities is not None and not self.mask_is_for_a_method
        if constraints.ndim == 1 and not has_mask:
            return Scores(objective, np.maximum(constraints, 0))
        constraints = constraints.reshape(len(x), -1) if constraints.size else np.zeros((len(x), 0))
        self._check_width(constraints.shape[1])
        limits = self._as_limits(constraints)
        return Scores(objective, np.maximum(limits, 0).sum(axis=1), limits)

    def broken(self, limits: Array) -> list[str]:
        """Name the user's constraints that one row of `Scores.constraints` breaks, the worst first."""
        owners = np.arange(self.width or 0)
        if self.equalities is not None:
            owners = np.append(owners, np.flatnonzero(self.equalities))
        worst_first = [place for place in np.argsort(-limits, kind="stable") if limits[place] > NEGLIGIBLE_VIOLATION]
        return [f"constraint {owners[place]} (counting from 0), by {limits[place]:.3g}" for place in worst_first]

    def _evaluate_together(self, own: UsersObject, x: Array) -> tuple[Array, Array | None]:
        count = len(x)
        given_objective, given_constraints = _as_pair(own.evaluate(x))
        objective = self._objectives_of(count, given_objective)
        if given_constraints is _NOT_GIVEN:
            return objective, None

        remedy = (
            f" as the constraints of {count} candidates. Give a row for each candidate and a column for each "
            f"constraint, as np.column_stack does, or one violation for each: ({count},)."
        )
        constraints = self._numbers(given_constraints, remedy)
        if constraints.ndim not in (1, 2) or len(constraints) != count:
            raise InputError(f"{self.name}: evaluate returned the shape {constraints.shape}{remedy}")
        return objective, constraints

    def _objectives_of(self, count: int, given: object) -> Array:
        """Return what `evaluate` gave as the objective of that many candidates, or as their several objectives."""
        shape: tuple[int, ...] = (count,)
        wanted = "a number for each row of x, or a tuple (objective, violation)"
        if self.objectives:
            shape = (count, len(self.objectives))
            wanted = (
                f"with {len(self.objectives)} columns for {', '.join(self.objectives)} as np.column_stack makes them, "
                "or a tuple (objectives, constraints)"
            )
        remedy = (
            f" for {count} candidates. Return the shape {shape}, {wanted}. "
            "If evaluate takes one point at a time, set vectorized = False."
        )
        objective = self._numbers(given, remedy)
        if objective.shape not in (shape, (*shape, 1)):
            if objective.ndim == 2 and len(objective) == count and not self.objectives:
                remedy += ' For several objectives, name them: objectives = ["cost", "risk"].'
            elif objective.ndim == 1 and self.objectives:
                remedy += " If the class has one objective, give its attribute `objectives` another name."
            raise InputError(f"{self.name}: evaluate returned the shape {objective.shape}{remedy}")
        return objective.reshape(shape)

    def _evaluate_in_turn(self, own: UsersObject, x: Array) -> tuple[Array, Array | None]:
        wanted = "one number, or a tuple (number, constraints)"
        if self.objectives:
            names = ", ".join(self.objectives)
            wanted = f"{len(self.objectives)} numbers for {names}, or a tuple (numbers, constraints)"
        remedy = f" for one point. With vectorized = False, return {wanted}."
        objective = np.empty((len(x), max(len(self.objectives), 1)))
        rows = []
        for i, point in enumerate(x):
            returned = own.evaluate(point)
            given_objective, given_constraints = _as_pair(returned)
            if len(self.objectives) == 2 and np.isscalar(given_objective) and np.isscalar(given_constraints):
                given_objective, given_constraints = returned, _NOT_GIVEN
                self._tell_of_pair()
            value = self._numbers(given_objective, remedy)
            if value.size != objective.shape[1]:
                raise InputError(f"{self.name}: evaluate returned the shape {value.shape}{remedy}")
            objective[i] = value.ravel()
            row = np.empty(0) if given_constraints is _NOT_GIVEN else self._numbers(given_constraints, remedy).ravel()
            self._check_width(len(row))
            rows.append(row)
        return objective if self.objectives else objective.ravel(), np.array(rows) if self.width else None

    def _tell_of_pair(self) -> None:
        """Say once how a pair of numbers is read, since with one objective its second would be a constraint."""
        if not self.has_told_of_pair:
            self.has_told_of_pair = True
            log.warning(
                f"{self.name}: the pair that evaluate returns is taken as {' and '.join(self.objectives)}, without a "
                "constraint. Return a list to say so, or (objectives, constraints)."
            )

    def _numbers(self, given: object, remedy: str) -> Array:
        if given is None:  # NumPy would take it for NaN
            raise InputError(f"{self.name}: evaluate returned None{remedy}")
        try:
            return np.array(given, float, order="C")
        except (TypeError, ValueError):
            raise InputError(f"{self.name}: evaluate returned {shown(given)}{remedy}") from None

    def _check_width(self, width: int) -> None:
        """Refuse a number of constraints that differs from the mask's, or from that of an earlier call."""
        if self.width is not None and width != self.width:
            raise InputError(
                f"{self.name}: the number of constraints changed: evaluate returned {self.width} before, and now "
                f"{width}. Return every constraint for every point, with a value of 0 or less where it is met."
            )
        is_masked = self.equalities is not None and (width > 0 or not self.mask_is_for_a_method)
        if self.equalities is not None and is_masked and len(self.equalities) != width:
            raise InputError(
                f"{self.name}: equalities has the length {len(self.equalities)}, but the number of constraints that "
                f"evaluate returned is {width}. Give True or False for each constraint, in their order."
            )
        self.width = width

    def _as_limits(self, constraints: Array) -> Array:
        """Return values that are all met at 0 or below. An equality becomes the two edges of its tolerance."""
        if self.equalities is None:
            return constraints
        upper_edges = constraints - self.equality_tolerance * self.equalities
        lower_edges = -constraints[:, self.equalities] - self.equality_tolerance
        return np.hstack([upper_edges, lower_edges])


_NOT_GIVEN = object()


def _as_pair(returned: object) -> tuple[object, object]:
    if isinstance(returned, tuple) and len(returned) == 2:
        return returned
    return returned, _NOT_GIVEN


def _checked_equalities(own: UsersObject) -> Array | None:
    given = getattr(own, "equalities", None)
    if given is None or callable(given):
        return None
    mask = np.array(given).reshape(-1)
    if not np.isin(mask, (0, 1)).all():
        raise InputError("equalities holds other values than True and False. Give a mask, not indices.")
    return mask.astype(bool)


def _checked_tolerance(own: UsersObject) -> float:
    tolerance = float(getattr(own, "equality_tolerance", EQUALITY_TOLERANCE))
    if not 0 <= tolerance < np.inf:
        raise InputError(f"equality_tolerance is {tolerance}. Give a finite number that is 0 or more.")
    return tolerance
