"""A user's class with several objectives: its scores, and the solvers with which it traces its own front."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.abilities import TradeOffs
from dist_lem.contract.model import Proof, Scores
from dist_lem.contract.objectives import Names, Objective, Subproblem
from dist_lem.errors import InputError, shown
from dist_lem.job.plugins.exits import exit_as_error
from dist_lem.job.plugins.model import PluginModel
from dist_lem.job.plugins.proofs import checked_proof

EXACT_PARAMETERS = ("time_limit_s", "objective", "limits")


def trade_offs_of(has_exact: bool) -> TradeOffs[PluginModel]:
    """Return what can be done with a class that names several objectives."""
    return TradeOffs(offered=_offered, scores=_scores, exact=_exact if has_exact else None)


def stated_reference_point(model: PluginModel, chosen: list[str] | None) -> list[float] | None:
    """Return the class's `reference_point` for the objectives that a job has chosen, or None if it has none."""
    stated = getattr(model.own, "reference_point", None)
    if stated is None:
        return None
    values = np.asarray(stated, float).ravel().tolist()
    if len(values) != len(model.objectives):
        raise InputError(f"{model.name}: reference_point is {shown(values)}. Give a number for each of its objectives.")
    by_name = dict(zip(model.objectives, values, strict=True))
    return [by_name[name] for name in chosen or by_name if name in by_name]


def _offered(model: PluginModel) -> list[Objective]:
    return [Objective(name, label=name) for name in model.objectives]


def _scores(model: PluginModel, x: Array, names: Names) -> Scores:
    scores = model.scores(x)
    if names == model.objectives:
        return scores
    return scores._replace(objective=scores.objective[:, [model.objectives.index(name) for name in names]])


@exit_as_error
def _exact(model: PluginModel, subproblem: Subproblem, time_limit_s: float) -> Proof:
    return checked_proof(model, "exact", model.own.exact(time_limit_s, subproblem.minimised, dict(subproblem.limits)))
