"""`energy-resources`: an aggregator schedules generation, loads, storage and vehicles for the next day."""

from dist_lem.problems.energy_resources.generator import CASES
from dist_lem.problems.energy_resources.loading import build
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind("A day ahead for generators, loads, storage and EVs on a grid", EnergyResourcesOptions, build, CASES)
