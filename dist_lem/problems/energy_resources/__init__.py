"""`energy-resources`: an aggregator schedules generation, loads, storage and vehicles for the next day."""

from dist_lem.contract.problem import Abilities
from dist_lem.problems.energy_resources.generator import CASES
from dist_lem.problems.energy_resources.loading import build
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind(
    summary="A day ahead for generators, loads, storage and EVs on a grid",
    options_model=EnergyResourcesOptions,
    build=build,
    cases=CASES,
    abilities=Abilities(
        metrics=EnergyResources.metrics,
        tables=EnergyResources.tables,
        charts=EnergyResources.charts,
        lower_bound=EnergyResources.lower_bound,
        heuristic=EnergyResources.heuristic,
        warm_up=EnergyResources.warm_up,
        audit=lambda model, metrics, tables: model.audit(metrics, tables),
    ),
)
