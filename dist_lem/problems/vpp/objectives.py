"""Profit, tracking error and risk as separate objectives, in place of their sum at the prices w, ρ and σ.

docs/vpp.md defines the three. None of them depends on those prices.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import AddressedCall, addressed, invoke
from dist_lem.contract.model import Scores
from dist_lem.contract.objectives import Names, Objective
from dist_lem.problems.vpp.case import ENERGY_TRADING, GENERATOR, REACTIVE_POWER, Goal, Portfolio
from dist_lem.problems.vpp.kernels import PlantState, mismatch, unevenness
from dist_lem.problems.vpp.model import Vpp

PROFIT = Objective("profit", "Profit before risk charges (m.u.)", is_maximised=True)
TRACKING_ERROR = Objective("tracking_error", "Tracking error (share of the target)")
RISK = Objective("risk", "Risk (0 to 1)")
OBJECTIVES = (PROFIT, TRACKING_ERROR, RISK)


class PlantFigures(NamedTuple):
    """What the objectives are made of. Each array is (candidates,)."""

    net_cost: Array  # the negative of the profit
    violation: Array
    mismatch: Array  # the Euclidean distance from the target
    off_forecast_kwh: Array
    unevenness: Array


def offered(model: Vpp) -> list[Objective]:
    """Return the objectives that mean something for the case's service, and that a candidate can change."""
    service = model.case.goal.service
    objectives = [PROFIT]
    if service != ENERGY_TRADING and model.target_length > 0:
        objectives.append(TRACKING_ERROR)
    if service != REACTIVE_POWER and max(model.risk_weights) > 0:
        objectives.append(RISK)
    return objectives


def without_weights(goal: Goal) -> Goal:
    """Return the goal with no price on mismatch or risk. Its objective is the negative of `profit`."""
    return goal._replace(mismatch_price=0.0, uncertainty_risk=0.0, diversity_risk=0.0)


def scores(model: Vpp, x: Array, names: Names) -> Scores:
    """Return the named objectives of each row of x, and its violation."""
    figures = figures_of(model, x)
    objectives = np.empty((len(x), len(names)))
    for column, name in enumerate(names):
        objectives[:, column] = objective_of(model, figures, name)
    return Scores(objectives, figures.violation)


def objective_of(model: Vpp, figures: PlantFigures, name: str) -> Array:
    """Return one objective of some candidates, as it is minimised."""
    if name == PROFIT.name:
        return figures.net_cost
    if name == TRACKING_ERROR.name:
        return figures.mismatch / model.target_length
    weights = model.risk_weights
    return weights.off_forecast * figures.off_forecast_kwh + weights.unevenness * figures.unevenness


def figures_of(model: Vpp, x: Array) -> PlantFigures:
    """Run the plant as each row of x says, and return what comes of it."""
    x = np.ascontiguousarray(x, float)
    figures = PlantFigures(*np.empty((len(PlantFigures._fields), len(x))))
    goal = without_weights(model.case.goal)
    service = addressed(model.service_call(goal), x, figures.net_cost, figures.violation)
    _measure(x, figures, service, model.case.portfolio, goal, model.plant)
    return figures


@kernel
def _measure(
    x: Array, figures: PlantFigures, service: AddressedCall, portfolio: Portfolio, goal: Goal, plant: PlantState
) -> None:
    """Score each candidate with its service's kernel, and read the other figures off what that leaves in `plant`."""
    achieved = plant.power_factor if goal.service == REACTIVE_POWER else plant.total_kwh
    for i in range(len(x)):
        one = slice(i, i + 1)
        invoke(service.address, (x[one], figures.net_cost[one], figures.violation[one], *service.arguments))
        figures.mismatch[i] = mismatch(achieved, goal.target)
        figures.off_forecast_kwh[i] = _off_forecast_kwh(portfolio, plant.taken, plant.delivered_kwh)
        figures.unevenness[i] = unevenness(plant.members_by_technology)


@inline
def _off_forecast_kwh(portfolio: Portfolio, taken: Array, delivered_kwh: Array) -> float:
    """Return Σ |generation − forecast| over the coalition's generators and the periods."""
    total_kwh = 0.0
    for k in range(len(taken)):
        if taken[k] and portfolio.prosumers[k].kind == GENERATOR:
            for t in range(delivered_kwh.shape[1]):
                total_kwh += abs(delivered_kwh[k, t] - portfolio.forecast_kwh[k, t])
    return total_kwh
