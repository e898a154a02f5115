"""A user's optional methods as `Abilities`, so that their class is a problem like any built-in one."""

import inspect
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.abilities import Abilities, Gradients
from dist_lem.contract.model import Proof
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError, at
from dist_lem.job.plugins import reporting
from dist_lem.job.plugins.binding import Plugin, PluginCall, UsersObject, defines, users_code
from dist_lem.job.plugins.exits import exit_as_error
from dist_lem.job.plugins.model import PluginModel
from dist_lem.job.plugins.proofs import checked_point, checked_proof
from dist_lem.job.plugins.trade_offs import EXACT_PARAMETERS, trade_offs_of

Ability = TypeVar("Ability")

log = logging.getLogger("dist_lem")


def adapt_problem(plugin: Plugin, call: PluginCall, has_one_objective: bool) -> Problem:
    """Make the user's object, and list what it has."""
    with users_code(f"{plugin.name} cannot be built"):
        own = call.make(**call.arguments) if plugin.is_maker else plugin.target
        plugin.require(own, "lower", "upper", "evaluate")
        with at(plugin.name):
            model = PluginModel(own, call, has_one_objective)
            return Problem(model, _abilities_of(model))


def _abilities_of(model: PluginModel) -> Abilities[PluginModel]:
    def if_offered(ability: Ability, method: str, *parameters: str) -> Ability | None:
        return ability if _offers(model, method, parameters) else None

    abilities = Abilities(
        metrics=reporting.metrics if defines(model.own, "metrics") else None,
        tables=reporting.tables if defines(model.own, "tables") else None,
        charts=if_offered(reporting.charts, "charts", "tables"),
        audit=if_offered(reporting.audit, "audit", "metrics", "tables"),
        broken=PluginModel.broken,
        scores=PluginModel.scores,
        warm_up=if_offered(_warm_up, "warm_up"),
    )
    if model.objectives:
        return replace(abilities, trade_offs=trade_offs_of(has_exact=_offers(model, "exact", EXACT_PARAMETERS)))

    lower_bound = if_offered(_lower_bound, "lower_bound", "time_limit_s")
    if lower_bound is None and _known_bound(model) is not None:
        lower_bound = _given_bound
    return replace(
        abilities,
        exact=if_offered(_exact, "exact", "time_limit_s"),
        lower_bound=lower_bound,
        heuristic=if_offered(_PluginHeuristic, "heuristic", "rng"),
        gradients=_gradients_of(model),
        idle=if_offered(_idle, "idle"),
        use_rate=if_offered(_use_rate, "use_rate"),
    )


def _offers(model: PluginModel, name: str, parameters: tuple[str, ...]) -> bool:
    """Say whether the user's object has a method of that name that takes those arguments.

    A class may use the name for something else, so anything that does not fit is passed over.
    """
    method = _method(model.own, name)
    if method is None:
        return False
    if _takes(method, len(parameters)):
        return True
    wanted = ", ".join(["self", *parameters])
    log.warning(f"{model.name}: `{name}` is not used, since it takes other arguments than {name}({wanted}).")
    return False


def _method(own: UsersObject, name: str) -> Callable[..., object] | None:
    if isinstance(inspect.getattr_static(own, name, None), property | cached_property):
        return None  # reading it would run the user's code
    method = getattr(own, name, None)
    return method if callable(method) else None


def _takes(method: Callable[..., object], arguments: int) -> bool:
    try:
        inspect.signature(method).bind(*[None] * arguments)
    except (TypeError, ValueError):
        return False
    return True


def _known_bound(model: PluginModel) -> UsersObject:
    return getattr(model.own, "bound", None)


@exit_as_error
def _given_bound(model: PluginModel, time_limit_s: float) -> Proof:
    return Proof("given", float(_known_bound(model)))


@exit_as_error
def _lower_bound(model: PluginModel, time_limit_s: float) -> Proof:
    """Return the higher of the bound that the user's method finds and the one that the class states."""
    found = checked_proof(model, "lower_bound", model.own.lower_bound(time_limit_s))
    known = _known_bound(model)
    if known is not None and (found.bound is None or found.bound < known):
        return _given_bound(model, time_limit_s)
    return found


@exit_as_error
def _exact(model: PluginModel, time_limit_s: float) -> Proof:
    return checked_proof(model, "exact", model.own.exact(time_limit_s))


class _PluginHeuristic:
    """A `Heuristic` that passes each step on to the one that the user's `heuristic(rng)` made."""

    @exit_as_error
    def __init__(self, model: PluginModel, rng: np.random.Generator) -> None:
        self.own = model.own.heuristic(rng)
        if not defines(self.own, "rounds") or not defines(self.own, "step"):
            raise InputError(f"{model.name}: heuristic(rng) must return an object with `rounds` and step(problem).")
        self.rounds = int(self.own.rounds)

    @exit_as_error
    def step(self, model: PluginModel) -> Array | None:
        x = self.own.step(model.own)
        return None if x is None else checked_point(model, "step", x)


def _idle(model: PluginModel) -> Array:
    with users_code(f"{model.name}: idle() failed"):
        return checked_point(model, "idle", model.own.idle())


@exit_as_error
def _use_rate(model: PluginModel) -> float:
    return float(model.own.use_rate())


@exit_as_error
def _warm_up(model: PluginModel) -> None:
    model.own.warm_up()


def _gradients_of(model: PluginModel) -> Gradients[PluginModel] | None:
    """Return the user's gradients: those of all constraints too if `gradient` takes weights, else the objective's."""
    gradient = _method(model.own, "gradient")
    if gradient is not None and _takes(gradient, 3):
        if _offers(model, "constraints", ("x",)):
            return Gradients(equalities=_equalities, constraints=_constraints, gradient=_weighted_gradient)
        if not _takes(gradient, 1):
            return Gradients(equalities=_no_equality, constraints=_violation_alone, gradient=_weighted_gradient)
    if _offers(model, "gradient", ("x",)):
        return Gradients(
            equalities=_no_equality,
            constraints=_violation_alone,
            gradient=_objective_gradient,
            covers_constraints=False,
        )
    return None


def _no_equality(model: PluginModel) -> Array:
    return np.zeros(1, bool)


def _violation_alone(model: PluginModel, x: Array) -> tuple[Array, Array]:
    objective, violation = model.evaluate(x)
    return objective, violation[:, None]


@exit_as_error
def _equalities(model: PluginModel) -> Array:
    if not defines(model.own, "equalities"):
        raise InputError(f"{model.name} has constraints(x) but no `equalities`. Add True or False for each constraint.")
    return np.array(model.own.equalities, bool).reshape(-1)


@exit_as_error
def _constraints(model: PluginModel, x: Array) -> tuple[Array, Array]:
    shape = (len(x), len(_equalities(model)))
    remedy = f". Return a tuple (objective, values) of the shapes ({len(x)},) and {shape}."
    scores = model.own.constraints(x.copy())
    if not isinstance(scores, tuple) or len(scores) != 2:
        raise InputError(f"{model.name}: constraints returned no pair{remedy}")
    objective = model.checked_array("constraints", scores[0], (len(x),), remedy)
    return objective, model.checked_array("constraints", scores[1], shape, remedy)


@exit_as_error
def _weighted_gradient(model: PluginModel, x: Array, share: float, weights: Array) -> Array:
    return _checked_gradient(model, model.own.gradient(x.copy(), share, weights.copy()), x)


@exit_as_error
def _objective_gradient(model: PluginModel, x: Array, share: float, weights: Array) -> Array:
    return share * _checked_gradient(model, model.own.gradient(x.copy()), x)


def _checked_gradient(model: PluginModel, given: object, x: Array) -> Array:
    return model.checked_array("gradient", given, x.shape, f". Return the shape {x.shape}, a row for each row of x.")
