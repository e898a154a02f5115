"""`vpp`: forming a virtual power plant, after Cioara, Antal and Pop, eDREAM deliverable D3.3, 2019.

A case is read by `loading`, from a `request` or from tables (`reading`) or from the `generator`. Each gives a `draft`,
which `assembly` turns into the arrays of `case`. The `model` scores candidates with `kernels` and `gradients`.

The `heuristic` tries one coalition after another. It finds the best `dispatch` of each by the prices of a `market`,
and takes the next from a `proposal` or by `enumeration`. docs/methods.md derives it.

For a front, `objectives` scores profit, tracking error and risk apart. `limited_exact` and `limited_heuristic` each
minimise one of them within limits on the others.
"""

from dist_lem.contract.abilities import Abilities, Gradients, TradeOffs
from dist_lem.problems.kind import ProblemKind
from dist_lem.problems.vpp import (
    audit,
    exact,
    figures,
    front_advice,
    heuristic,
    limited_exact,
    limited_heuristic,
    objectives,
    tables,
)
from dist_lem.problems.vpp.loading import VppOptions, build
from dist_lem.problems.vpp.model import Vpp

KIND = ProblemKind(
    summary="Which prosumers form a virtual power plant, and how each runs",
    options_model=VppOptions,
    build=build,
    objectives=objectives.OBJECTIVES,
    abilities=Abilities(
        metrics=Vpp.metrics,
        tables=tables.plant_tables,
        charts=figures.plant_charts,
        audit=audit.audit_plant,
        exact=exact.solve_exactly,
        exact_obstacle=exact.exact_obstacle,
        lower_bound=exact.lower_bound,
        has_bound=exact.has_bound,
        heuristic=heuristic.CoalitionSearch,
        trade_offs=TradeOffs(
            offered=objectives.offered,
            scores=objectives.scores,
            exact=limited_exact.solve_within_limits,
            exact_obstacle=limited_exact.exact_obstacle,
            heuristic=limited_heuristic.search_within_limits,
            advice=front_advice.advice,
        ),
        gradients=Gradients(equalities=Vpp.equalities, constraints=Vpp.constraints, gradient=Vpp.gradient),
        compiled=Vpp.compiled,
    ),
)
