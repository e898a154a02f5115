"""A user's problem, checked and completed with defaults."""

from typing import TYPE_CHECKING, Any

import cloudpickle
import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.problem import Abilities, Advice, Metrics, Problem, Proof
from dist_lem.errors import InputError, at, shown
from dist_lem.job.plugin import Plugin, PluginCall, users_code

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_PENALTY = 1e6


def plugin_problem(plugin: Plugin, call: PluginCall) -> Problem:
    with users_code(f"{plugin.name} cannot be built"):
        own = call.make(**call.arguments) if plugin.is_maker else plugin.target
        plugin.require(own, "lower", "upper", "evaluate")
        with at(plugin.name):
            bound = None if getattr(own, "bound", None) is None else PluginProblem.lower_bound
            abilities = Abilities(metrics=PluginProblem.metrics, tables=PluginProblem.tables, lower_bound=bound)
            return Problem(PluginProblem(own, call), abilities)


class PluginProblem:
    objective_name = "Objective"

    def __init__(self, own: Any, call: PluginCall) -> None:
        self.own, self.call = own, call
        self.lower, self.upper, self.integer = _box(own)
        self.penalty = float(getattr(own, "penalty", DEFAULT_PENALTY))
        if not 0 < self.penalty < np.inf:
            raise InputError(f"penalty is {self.penalty}. Give a finite number above 0.")
        self.advice = Advice({"kind": "l-shade"}, evaluations=min(10_000 * len(self.lower), 1_000_000))

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        scores = self.own.evaluate(x.copy())
        parts = scores if isinstance(scores, tuple) and len(scores) == 2 else (scores, np.zeros(len(x)))
        objective, violation = (self._scores(part, len(x)) for part in parts)
        return objective, np.maximum(violation, 0)

    def metrics(self, x: Array) -> Metrics:
        figures = self.own.metrics(x.copy()) if hasattr(self.own, "metrics") else {}
        plain = {str(name): v.item() if isinstance(v, np.generic) else v for name, v in figures.items()}
        for name, value in plain.items():
            if not isinstance(value, float | str | None) and not (isinstance(value, int) and abs(value) < 2**63):
                raise InputError(f"{self.call.name}: metric {shown(name)} is {shown(value)}. Give a number or text.")
        return plain

    def tables(self, x: Array) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        if not hasattr(self.own, "tables"):
            return {"variables": pd.DataFrame({"variable": np.arange(len(x)), "value": x})}
        with users_code(f"{self.call.name}: tables() failed"):
            return {str(name): pd.DataFrame(table) for name, table in self.own.tables(x.copy()).items()}

    def _scores(self, part: Any, count: int) -> Array:
        try:
            scores = np.array(part, float)
            got = f"the shape {scores.shape}"
        except (TypeError, ValueError):
            scores, got = np.empty(0), shown(part)
        if scores.shape != (count,):
            raise InputError(
                f"{self.call.name}: evaluate returned {'None' if part is None else got} for {count} candidates. "
                f"Return the shape ({count},), a number for each row of x, or a tuple (objective, violation)."
            )
        return scores

    def __getstate__(self) -> dict[str, Any]:
        # A worker may see none of the files that the constructor read, so it only runs again if it must.
        try:
            return vars(self) | {"own": cloudpickle.dumps(self.own)}
        except Exception:
            return vars(self) | {"own": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.own = self.call.make(**self.call.arguments) if self.own is None else cloudpickle.loads(self.own)

    def lower_bound(self, time_limit_s: float) -> Proof:
        return Proof("given", float(self.own.bound))


def _box(own: Any) -> tuple[Array, Array, Array]:
    lower, upper = np.array(own.lower, float), np.array(own.upper, float)
    mask = getattr(own, "integer", None)
    integer = np.zeros(lower.shape, bool) if mask is None else np.array(mask)
    if lower.ndim != 1 or not lower.size or not lower.shape == upper.shape == integer.shape:
        shapes = f"lower has the shape {lower.shape}, upper {upper.shape}" + f", integer {integer.shape}" * (
            mask is not None
        )
        raise InputError(f"{shapes}. Give each one value per variable.")
    if not np.isin(integer, (0, 1)).all():
        raise InputError("integer holds other values than True and False. Give a mask, not indices.")
    integer = integer.astype(bool)
    whole = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
    faults = {
        "are not finite. Give every variable a range": ~np.isfinite(upper - lower),
        "are crossed. Make lower at most upper": lower > upper,
        "hold no whole number. Widen them": whole[0] > whole[1],
    }
    for fault, found in faults.items():
        if found.any():
            j = found.argmax()
            raise InputError(f"the bounds lower[{j}] = {lower[j]:g} and upper[{j}] = {upper[j]:g} {fault}.")
    return *whole, integer
