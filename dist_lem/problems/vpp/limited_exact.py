"""One point of a front by SCIP: the cone program with one objective minimised, and limits on others."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from dist_lem.arrays import Array
from dist_lem.contract.model import Proof
from dist_lem.contract.objectives import Names, Subproblem
from dist_lem.problems.vpp import exact
from dist_lem.problems.vpp.case import Case
from dist_lem.problems.vpp.model import Vpp
from dist_lem.problems.vpp.objectives import PROFIT, TRACKING_ERROR, scores, without_weights

if TYPE_CHECKING:
    from pyscipopt import Expr, Model

RISK_FACTOR = 100.0  # SCIP's tolerances are absolute below 1, so it is given the risk in per cent
LEAST_MISMATCH_UNIT_KWH = 1e-5  # a smaller unit would spoil the scaling of the linear rows


class ScaledObjective(NamedTuple):
    """An objective in the unit that suits SCIP: `expression` is `factor` times its value."""

    expression: "Expr"
    factor: float


def exact_obstacle(model: Vpp, names: Names) -> str | None:
    """Return why SCIP cannot take this case, or None if it can. The choice of objectives does not matter."""
    return exact.exact_obstacle(model)


def solve_within_limits(model: Vpp, subproblem: Subproblem, time_limit_s: float) -> Proof:
    """Return the best point within the limits that SCIP finds in the time, and its bound."""

    def objective_at(x: Array) -> float:
        return float(scores(model, x[None], (subproblem.minimised,)).objective[0, 0])

    aim = exact.Aim(partial(_limited_program, model, subproblem), objective_at)
    return exact.solve_for(model, aim, time_limit_s)


def _limited_program(model: Vpp, subproblem: Subproblem, case: Case) -> exact.ConeProgram:
    """Return the subproblem as a program. The case is the model's, or that with a margin on its minimum trade."""
    program = exact.ConeProgram(replace(case, goal=without_weights(case.goal)), _mismatch_unit_kwh(model, subproblem))
    for name, limit in subproblem.limits.items():
        limited = _scaled_objective(model, program, name)
        program.scip.addCons(limited.expression <= limited.factor * limit)
    minimised = _scaled_objective(model, program, subproblem.minimised)
    program.minimise(minimised.expression, minimised.factor)
    _tune_for_many_solves(program.scip)
    return program


def _mismatch_unit_kwh(model: Vpp, subproblem: Subproblem) -> float:
    """Return a unit in which a limit on the mismatch is not tiny, since SCIP stalls near the tip of a cone."""
    if TRACKING_ERROR.name not in subproblem.limits:
        return 1.0
    limit_kwh = subproblem.limits[TRACKING_ERROR.name] * model.target_length
    return min(max(limit_kwh, LEAST_MISMATCH_UNIT_KWH), 1.0)


def _tune_for_many_solves(scip: "Model") -> None:
    """Leave SCIP to branch, with the cones' own cuts alone. For 12 prosumers that is about five times as quick."""
    from pyscipopt import SCIP_PARAMSETTING

    scip.setHeuristics(SCIP_PARAMSETTING.FAST)
    # SCIP's own switch for all separation would turn off the cuts of the cones too.
    separators = [name for name in scip.getParams() if name.startswith("separating/") and name.endswith("/freq")]
    scip.setParams(dict.fromkeys(separators, -1))
    scip.setParams({"nlp/disable": True, "presolving/maxrestarts": 0})


def _scaled_objective(model: Vpp, program: exact.ConeProgram, name: str) -> ScaledObjective:
    """Return an expression that is at least the named objective, and that SCIP can bring down to it."""
    from pyscipopt import quicksum

    if name == PROFIT.name:
        return ScaledObjective(quicksum(program.costs), factor=1.0)
    if name == TRACKING_ERROR.name:
        return ScaledObjective(program.mismatch, factor=model.target_length / program.mismatch_unit_kwh)
    weights = model.risk_weights
    risk = weights.off_forecast * quicksum(program.off_forecast_kwh) + weights.unevenness * program.add_unevenness()
    return ScaledObjective(RISK_FACTOR * risk, RISK_FACTOR)
