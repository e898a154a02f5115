"""`vpp`: forming a virtual power plant. Cioara, Antal and Pop, eDREAM deliverable D3.3, 2019."""

from dist_lem.contract.problem import Abilities, CompiledEvaluation, Gradients
from dist_lem.problems.kind import ProblemKind
from dist_lem.problems.vpp.loading import VppOptions, build
from dist_lem.problems.vpp.model import Vpp

KIND = ProblemKind(
    summary="Which prosumers form a virtual power plant, and how each runs",
    options_model=VppOptions,
    build=build,
    abilities=Abilities(
        metrics=Vpp.metrics,
        tables=Vpp.tables,
        charts=Vpp.charts,
        audit=Vpp.audit,
        exact=Vpp.exact,
        lower_bound=Vpp.lower_bound,
        heuristic=Vpp.heuristic,
        compiled=lambda model: CompiledEvaluation(model.evaluate_call, model.evaluation_cost),
        gradients=Gradients(
            equalities=lambda model: model.equalities, constraints=Vpp.constraints, gradient=Vpp.gradient
        ),
        exact_obstacle=lambda model: model.exact_obstacle,
        has_bound=lambda model: model.has_bound,
    ),
)
