"""A user's class with several objectives: its scores, and the solvers with which it traces its own front."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.abilities import TradeOffs
from dist_lem.contract.model import Proof, Scores
from dist_lem.contract.objectives import Names, Objective, Subproblem
from dist_lem.job.plugins.exits import exit_as_error
from dist_lem.job.plugins.model import PluginModel
from dist_lem.job.plugins.proofs import checked_proof

EXACT_PARAMETERS = ("time_limit_s", "objective", "limits")


def trade_offs_of(has_exact: bool) -> TradeOffs[PluginModel]:
    """Return what can be done with a class that names several objectives."""
    return TradeOffs(offered=_offered, scores=_scores, exact=_exact if has_exact else None)


def stated_reference_point(model: PluginModel) -> dict[str, object]:
    """Return the class's `reference_point` as a key of a job, or nothing if it has none."""
    stated = getattr(model.own, "reference_point", None)
    return {} if stated is None else {"reference_point": np.asarray(stated, float).ravel().tolist()}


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
