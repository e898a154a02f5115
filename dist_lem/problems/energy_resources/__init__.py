"""`energy-resources`: an aggregator schedules generation, loads, storage and vehicles for the next day.

Equation numbers in this folder are those of the published study that docs/published.md compares with.

- From a job to a `Case`: loading.py, which calls on reading, generator, horizon, slack, assembly, checks and fleet.
  own_elements.py takes resources from the network, profiled.py and profiled_tables.py take its profiles and storage,
  and network.py and losses.py size up the rest of it.
- From genes to a cost: model.py. encodings.py proposes powers, decoding.py and balancing.py make a schedule of them,
  and constraints.py measures the limits that it still breaks.
- The problem's own methods: exact.py finds the AC optimum by `optimum`, within the limits of scope.py. bound.py
  proves a bound by `proof`, or a quick one by dual.py, on which heuristic.py also builds.
- With several objectives: objectives.py scores them, and trade_offs.py lets those methods answer subproblems.py.
- For the user: tables.py, nodal_prices.py, figures.py and audit.py.
- With scenarios: `scenarios` reads or makes them, and `uncertain` has a model and all of the above of its own.

To add a constraint, start at constraints.py.
"""

from typing import Any

from dist_lem.contract.abilities import Abilities
from dist_lem.problems.energy_resources.audit import audit_schedule
from dist_lem.problems.energy_resources.bound import has_bound, lower_bound
from dist_lem.problems.energy_resources.exact import exact_gives_the_bound, exact_obstacle, schedule_optimally
from dist_lem.problems.energy_resources.figures import schedule_charts
from dist_lem.problems.energy_resources.generator import CASES
from dist_lem.problems.energy_resources.heuristic import PriceHeuristic
from dist_lem.problems.energy_resources.loading import build
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.nodal_prices import price_tables
from dist_lem.problems.energy_resources.objectives import COST, CURTAILMENT, CVAR, PEAK_IMPORT
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.tables import schedule_tables
from dist_lem.problems.energy_resources.trade_offs import TRADE_OFFS
from dist_lem.problems.energy_resources.uncertain.abilities import UNDER_SCENARIOS
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.kind import ProblemKind

KIND: ProblemKind[EnergyResourcesOptions, Any] = ProblemKind(
    summary="A day ahead for generators, loads, storage and EVs on a grid",
    options_model=EnergyResourcesOptions,
    build=build,
    cases=CASES | {"simbench:CODE": "A day of a SimBench grid, such as 1-LV-rural1--2-sw; needs the extra simbench"},
    objectives=(COST, CVAR, PEAK_IMPORT, CURTAILMENT),
    abilities=Abilities(
        metrics=EnergyResources.metrics,
        tables=schedule_tables,
        slow_tables=price_tables,
        charts=schedule_charts,
        audit=audit_schedule,
        lower_bound=lower_bound,
        has_bound=has_bound,
        exact=schedule_optimally,
        exact_obstacle=exact_obstacle,
        exact_gives_the_bound=exact_gives_the_bound,
        exact_box=EnergyResources.stated_box,
        heuristic=PriceHeuristic,
        trade_offs=TRADE_OFFS,
        warm_up=EnergyResources.warm_up,
    ),
    variants={UncertainDay: UNDER_SCENARIOS},
)
