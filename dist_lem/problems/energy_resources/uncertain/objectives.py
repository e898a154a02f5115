"""The objectives under scenarios: the expected cost, its CVaR, the highest import of all, and the mean curtailment."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Scores
from dist_lem.contract.objectives import Names, Objective
from dist_lem.problems.energy_resources.objectives import COST, CURTAILMENT, CVAR, PEAK_IMPORT, has_renewables
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay, over_the_day
from dist_lem.problems.energy_resources.uncertain.outlook import expected_curtailment_mw
from dist_lem.problems.energy_resources.uncertain.risk import risk_figures, violation_beyond

EXPECTED_COST = COST._replace(label="Expected cost of the day (m.u.)")
HIGHEST_IMPORT = PEAK_IMPORT._replace(label="Peak import in any scenario (MW)")
EXPECTED_CURTAILMENT = CURTAILMENT._replace(label="Expected curtailment (MWh)")


def offered(model: UncertainDay) -> list[Objective]:
    """Return the objectives of a day under scenarios."""
    if has_renewables(model.case):
        return [EXPECTED_COST, CVAR, HIGHEST_IMPORT, EXPECTED_CURTAILMENT]
    return [EXPECTED_COST, CVAR, HIGHEST_IMPORT]


def scores(model: UncertainDay, x: Array, names: Names) -> Scores:
    """Return the named objectives and the violation of each candidate."""
    probability = model.seen.probability
    objective = np.empty((len(x), len(names)))
    violation = np.empty(len(x))
    for k in range(len(x)):
        (decisions,) = model.decide(x[k : k + 1])
        outcomes = model.outcomes(decisions, model.seen)
        risk = risk_figures(outcomes.cost, probability, model.risk.alpha)
        figures = {
            COST.name: risk.expected_cost,
            CVAR.name: risk.cvar,
            PEAK_IMPORT.name: outcomes.slack_mw.max(initial=0.0),
            CURTAILMENT.name: model.case.clock.hours * expected_curtailment_mw(model.seen, decisions.orders.cap_mw),
        }
        objective[k] = [figures[name] for name in names]
        violation[k] = violation_beyond(over_the_day(outcomes.excess_kva), probability, model.risk.violation_share)
    return Scores(objective, violation)
