"""The virtual power plant as a model: its genes, their bounds, and their scores."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call, evaluated
from dist_lem.contract.abilities import CompiledEvaluation
from dist_lem.contract.model import Advice, Metrics
from dist_lem.problems.vpp import gradients, kernels
from dist_lem.problems.vpp.case import (
    CAPACITY_BIDDING,
    DEMAND_RESPONSE,
    ENERGY_TRADING,
    REACTIVE_POWER,
    Case,
    Goal,
    price_level,
    risk_weights,
)

PENALTY_PRICE_LEVELS = 1000  # the default penalty for a kWh below the minimum trade, far above what it could save
READS_PER_GENE = 4  # about how many numbers an evaluation reads for each gene


class Schedule(NamedTuple):
    """What one candidate does, and how it scores. Prosumers that are left out deliver 0."""

    taken: Array  # (prosumers,) bool
    delivered_kwh: Array  # (prosumers, periods)
    reactive_kvarh: Array  # (prosumers, periods)
    net_cost: float  # the objective without its mismatch
    mismatch: float  # the Euclidean distance from the target; trading does not care about it


class Vpp:
    """The choice of a coalition and of how each member runs. `kernels.py` describes the genes."""

    objective_name = "Net cost (m.u.)"
    advice = Advice({"kind": "heuristic"}, evaluations=100_000)

    def __init__(self, case: Case, penalty: float | None) -> None:
        self.case = case
        portfolio = case.portfolio
        if penalty is None:
            penalty = PENALTY_PRICE_LEVELS * price_level(portfolio, case.goal)
        self.penalty = penalty
        self.target_length = float(np.linalg.norm(case.goal.target))
        self.risk_weights = risk_weights(portfolio)

        everyone = np.ones(case.prosumer_count, bool)
        most_lagging = np.ones((case.prosumer_count, case.periods))
        self.lower = self._as_genes(~everyone, portfolio.min_delivery_kwh, -most_lagging)
        self.upper = self._as_genes(everyone, portfolio.max_delivery_kwh, most_lagging)
        genes_per_prosumer = len(self.lower) // case.prosumer_count
        self.integer = np.arange(len(self.lower)) % genes_per_prosumer == 0

        # Only trading has constraints: the minimum of each period.
        self._constraint_count = case.periods if case.goal.service == ENERGY_TRADING else 0
        self.plant = _empty_plant(case)
        self._score = self.service_call(case.goal)

    def service_call(self, goal: Goal, shortfalls: Array | None = None) -> Call:
        """Return the kernel of the goal's service with its arguments. Only that one is compiled."""
        arguments = (self.case.portfolio, goal, self.plant)
        if goal.service == CAPACITY_BIDDING:
            return Call(kernels.capacity_bidding, arguments)
        if goal.service == DEMAND_RESPONSE:
            return Call(kernels.demand_response, arguments)
        if goal.service == REACTIVE_POWER:
            return Call(kernels.reactive_power, arguments)
        if shortfalls is None:
            shortfalls = np.empty((0, 0))
        return Call(kernels.energy_trading, (shortfalls, *arguments))

    def _as_genes(self, taken: Array, delivered_kwh: Array, settings: Array) -> Array:
        """Lay out one candidate, prosumer after prosumer."""
        columns = [taken, delivered_kwh]
        if self.case.goal.service == REACTIVE_POWER:
            columns.append(settings)
        return np.column_stack(columns).ravel()

    def encode(self, taken: Array, delivered_kwh: Array, settings: Array) -> Array:
        """Return the candidate within the bounds that is nearest to these (prosumers, periods) arrays."""
        return np.clip(self._as_genes(taken, delivered_kwh, settings), self.lower, self.upper)

    def decode(self, x: Array) -> Schedule:
        """Return what the one candidate x does."""
        plant = self.plant
        goal = self.case.goal
        # At w = 0 the objective is the net cost. The kernel leaves the rest in `plant`.
        without_mismatch = self.service_call(goal._replace(mismatch_price=0.0))
        net_costs, _ = evaluated(without_mismatch, x[None])
        achieved = plant.power_factor if goal.service == REACTIVE_POWER else plant.total_kwh
        return Schedule(
            taken=plant.taken.copy(),
            delivered_kwh=np.where(plant.taken[:, None], plant.delivered_kwh, 0.0),
            reactive_kvarh=np.where(plant.taken[:, None], plant.reactive_kvarh, 0.0),
            net_cost=float(net_costs[0]),
            mismatch=kernels.mismatch(achieved, goal.target),
        )

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the objective and the violation of each row of x."""
        return evaluated(self._score, x)

    def compiled(self) -> CompiledEvaluation:
        """Return `evaluate` as a kernel."""
        return CompiledEvaluation(self._score, cost=READS_PER_GENE * len(self.lower))

    def equalities(self) -> Array:
        """Return which constraints must be 0, which is none of them."""
        return np.zeros(self._constraint_count, bool)

    def constraints(self, x: Array) -> tuple[Array, Array]:
        """Return the candidates' objectives, and the kWh by which each period falls short of the minimum trade."""
        shortfalls = np.empty((len(x), self._constraint_count))
        objective, _ = evaluated(self.service_call(self.case.goal, shortfalls), x)
        return objective, shortfalls

    def gradient(self, x: Array, share: float, weights: Array) -> Array:
        """Return the gradient of share × objective + weights · constraints at each row of x."""
        slopes = np.zeros(x.shape)
        portfolio = self.case.portfolio
        goal = self.case.goal
        if goal.service == REACTIVE_POWER:
            gradients.reactive_gradient(x, share, slopes, portfolio.prosumers, goal, self.plant)
        else:
            gradients.energy_gradient(x, share, weights, slopes, portfolio, goal, self.plant)
        return slopes

    def metrics(self, x: Array) -> Metrics:
        """Return one candidate's profit, its mismatch as a share of the target, and its number of members."""
        schedule = self.decode(x)
        tracking_error = None
        if self.target_length > 0 and self.case.goal.service != ENERGY_TRADING:
            tracking_error = schedule.mismatch / self.target_length
        return {
            "profit": 0.0 - schedule.net_cost,  # a plain minus would turn 0 into −0
            "tracking_error": tracking_error,
            "members": int(schedule.taken.sum()),
        }


def _empty_plant(case: Case) -> kernels.PlantState:
    """Return the arrays that the kernels work in."""
    return kernels.PlantState(
        taken=np.zeros(case.prosumer_count, bool),
        delivered_kwh=np.zeros((case.prosumer_count, case.periods)),
        reactive_kvarh=np.zeros((case.prosumer_count, case.periods)),
        total_kwh=np.zeros(case.periods),
        total_kvarh=np.zeros(case.periods),
        power_factor=np.zeros(case.periods),
        members_by_technology=np.zeros(case.technology_count),
        by_total=np.zeros(case.periods),
    )
