"""The figures of a day that can be objectives side by side, and their scores without scenarios."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Scores
from dist_lem.contract.objectives import Names, Objective
from dist_lem.problems.energy_resources.case import RENEWABLE, Case
from dist_lem.problems.energy_resources.constraints import violation_kva
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.schedule import Schedule

COST = Objective("cost", "Cost of the day (m.u.)")
CVAR = Objective("cvar", "CVaR of the cost (m.u.)")  # only with scenarios
PEAK_IMPORT = Objective("peak_import", "Peak import (MW)")
CURTAILMENT = Objective("curtailment", "Curtailment (MWh)")


def offered(model: EnergyResources) -> list[Objective]:
    """Return the objectives of a day without scenarios."""
    if has_renewables(model.case):
        return [COST, PEAK_IMPORT, CURTAILMENT]
    return [COST, PEAK_IMPORT]


def has_renewables(case: Case) -> bool:
    """Say whether the case has anything to curtail."""
    return len(case.renewable_price) > 0


def scores(model: EnergyResources, x: Array, names: Names) -> Scores:
    """Return the named objectives and the violation of each candidate."""
    objective = np.empty((len(x), len(names)))
    violation = np.empty(len(x))
    for batch, schedules in model.in_batches(x):
        for column, name in enumerate(names):
            objective[batch, column] = _figure(model.case, schedules, name)
        violation[batch] = violation_kva(model.case, schedules).sum(axis=1)
    return Scores(objective, violation)


def _figure(case: Case, schedules: Schedule, name: str) -> Array:
    """Return one objective of several candidates' schedules."""
    if name == COST.name:
        return schedules.cost
    if name == PEAK_IMPORT.name:
        return schedules.grid.slack_mw.max(axis=1, initial=0.0)
    assert name == CURTAILMENT.name
    renewables = case.of_kind(RENEWABLE)
    curtailed_mw = case.offers.max_mw[:, renewables] - schedules.offer_mw[..., renewables]
    return case.clock.hours * curtailed_mw.sum(axis=2).sum(axis=1)
