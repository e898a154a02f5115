"""A user's problem as a `Model`: its box and its scores, checked and completed with defaults."""

from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Advice, Scores
from dist_lem.contract.objectives import Names
from dist_lem.errors import InputError, shown
from dist_lem.job.plugins.binding import PluginCall, UsersObject
from dist_lem.job.plugins.exits import exit_as_error
from dist_lem.job.plugins.scoring import Scorer

DEFAULT_PENALTY = 1e6  # makes the smallest violation that counts, 1e-6, weigh as much as one unit of cost
EVALUATIONS_PER_VARIABLE = 10_000  # the budget of the CEC competitions
MOST_DEFAULT_EVALUATIONS = 1_000_000  # so that a job without a budget ends soon
MAX_NAME_LENGTH = 100  # of an objective, which names a column and an axis


class PluginModel:
    """A `Model` that passes each evaluation on to the user's object, `own`."""

    def __init__(self, own: UsersObject, call: PluginCall, has_one_objective: bool) -> None:
        self.own = own
        self.call = call
        self.name = call.name
        box = _checked_box(own)
        self.lower = box.lower
        self.upper = box.upper
        self.integer = box.integer
        self.penalty = float(getattr(own, "penalty", DEFAULT_PENALTY))
        if not 0 < self.penalty < np.inf:
            raise InputError(f"penalty is {self.penalty}. Give a finite number above 0.")
        self.objectives = () if has_one_objective else _named_objectives(own)
        self._scorer = Scorer(own, call.name, self.objectives)
        objective_name = getattr(own, "objective_name", None)
        self.objective_name = objective_name if isinstance(objective_name, str) else "Objective"
        evaluations = min(EVALUATIONS_PER_VARIABLE * len(self.lower), MOST_DEFAULT_EVALUATIONS)
        self.advice = Advice({"kind": "auto"}, evaluations, old_default="l-shade")

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the objective and the violation of each row of x."""
        scores = self.scores(x)
        return scores.objective, scores.violation

    @exit_as_error
    def scores(self, x: Array) -> Scores:
        """Evaluate each row of x, with its constraints' values if the user gives those."""
        return self._scorer.scores(self.own, x)

    def broken(self, x: Array) -> list[str]:
        """Name the constraints that one point breaks, if the user gives each one's value."""
        limits = self.scores(x[None]).constraints
        return [] if limits is None else self._scorer.broken(limits[0])

    def checked_array(self, method: str, given: object, shape: tuple[int, ...], remedy: str) -> Array:
        """Return what a method of the user's gave as floats of that shape, or say what is wrong with it."""
        try:
            values = np.array(given, float)
        except (TypeError, ValueError):
            got = shown(given)
        else:
            if values.shape in (shape, (*shape, 1)) or (*values.shape, 1) == shape:  # a column is as good as a vector
                return values.reshape(shape)
            got = "None" if given is None else f"the shape {values.shape}"
        raise InputError(f"{self.name}: {method} returned {got}{remedy}")

    def __getstate__(self) -> dict[str, Any]:
        # A worker may see none of the files that the constructor read, so it only runs again if it must.
        try:
            return vars(self) | {"own": cloudpickle.dumps(self.own)}
        except (Exception, SystemExit):
            return vars(self) | {"own": None}

    @exit_as_error
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if state["own"] is None:
            self.own = self.call.make(**self.call.arguments)
        else:
            self.own = cloudpickle.loads(state["own"])


def _named_objectives(own: UsersObject) -> Names:
    """Return the names in `objectives` if there are several. A class may also use that word for something else."""
    names = getattr(own, "objectives", None)
    if not isinstance(names, list | tuple) or len(names) < 2 or not all(isinstance(name, str) for name in names):
        return ()
    if len(set(names)) < len(names) or not all(0 < len(name) <= MAX_NAME_LENGTH for name in names):
        raise InputError(f"objectives is {shown(names)}. Give each its own name, of 1 to {MAX_NAME_LENGTH} characters.")
    return tuple(map(str, names))


class _Box(NamedTuple):
    lower: Array
    upper: Array
    integer: Array


def _checked_box(own: UsersObject) -> _Box:
    """Return the user's bounds, with those of integer variables moved in to whole numbers."""
    lower = np.array(own.lower, float)
    upper = np.array(own.upper, float)
    given_mask = getattr(own, "integer", None)
    integer = np.zeros(lower.shape, bool) if given_mask is None else np.array(given_mask)
    if lower.ndim != 1 or not lower.size or not lower.shape == upper.shape == integer.shape:
        shapes = f"lower has the shape {lower.shape}, upper {upper.shape}"
        if given_mask is not None:
            shapes += f", integer {integer.shape}"
        raise InputError(f"{shapes}. Give each one value per variable.")
    if not np.isin(integer, (0, 1)).all():
        raise InputError("integer holds other values than True and False. Give a mask, not indices.")

    integer = integer.astype(bool)
    box = _Box(np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper), integer)
    faults = {
        "are not finite. Give every variable a range": ~np.isfinite(upper - lower),
        "are crossed. Make lower at most upper": lower > upper,
        "hold no whole number. Widen them": box.lower > box.upper,
    }
    for fault, variables in faults.items():
        if variables.any():
            j = variables.argmax()
            raise InputError(f"the bounds lower[{j}] = {lower[j]:g} and upper[{j}] = {upper[j]:g} {fault}.")
    return box
