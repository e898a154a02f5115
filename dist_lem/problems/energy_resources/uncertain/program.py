"""The linear program of the purchases, the imbalances and the CVaR. docs/methods.md writes it out.

Its rows are each scenario's balance in each period, each scenario's cost against the VaR, each period's net demand that
is the same in all scenarios, and then one for each group of columns that is mixed. Costs are those of an hour.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.highs import GrowingProgram, Program


class ScenarioDemand(NamedTuple):
    """What the scenarios hold before any column of the program acts."""

    need_mw: Array  # (scenarios, periods) at the slack bus
    more_loss_mw: Array  # (periods,) by how much the losses may add to that
    hourly_cost: Array  # (scenarios,)


class ScenarioPrices(NamedTuple):
    """A dual solution, moved so that it is exactly feasible."""

    weight: Array  # (scenarios,): what a unit of each one's cost adds to the objective. They add up to 1
    of_demand: Array  # (scenarios, periods): what a MW of demand there adds


class RiskAnswer(NamedTuple):
    """An optimum of the program."""

    objective: float
    prices: ScenarioPrices
    supply_mw: Array  # (periods, supplies)
    mix: Array  # the weight of each added column, in their order
    of_groups: Array  # (groups,): the cost at those prices that a group's new column must undercut


class RiskProgram:
    """The program, for supplies that are the same in every scenario, with their prices and ranges, (periods, supplies).

    HiGHS sees powers in units of `scale_mw`, and prices in those of the case's price level.
    """

    def __init__(
        self,
        model: UncertainDay,
        demand: ScenarioDemand,
        price: Array,
        supply_mw: Interval,
        groups: int,
        scale_mw: float,
    ) -> None:
        self.scenarios, self.periods = demand.need_mw.shape
        self.groups = groups
        self.scale_mw = scale_mw
        self.level = model.case.price_level
        self.short_price = model.seen.price + model.imbalance.short_surcharge
        self.long_price = model.seen.price - model.imbalance.long_discount
        risk = model.risk
        self.mean_weight = (1 - risk.weight) * model.seen.probability
        self.most_tail_weight = risk.weight * model.seen.probability / (1 - risk.alpha)
        self.risk_weight = risk.weight

        cases = demand.need_mw.size
        self.cost_rows = slice(cases, cases + self.scenarios)
        self.common_rows = slice(self.cost_rows.stop, self.cost_rows.stop + self.periods)
        self._supplies = slice(price.size)
        program = self._program(demand, price, supply_mw)
        self._own_columns = len(program.cost)
        self._program_in_highs = GrowingProgram(program)

    def _program(self, demand: ScenarioDemand, price: Array, supply_mw: Interval) -> Program:
        """Return the program. Its columns are supplies, common demand, short, long, losses, VaR and excesses."""
        each_case = sparse.eye_array(demand.need_mw.size)
        each_period = sparse.eye_array(self.periods)
        every_scenario = np.ones((self.scenarios, 1))
        of_its_scenario = sparse.kron(sparse.eye_array(self.scenarios), np.ones((1, self.periods)))
        short_cost = of_its_scenario * self.short_price.ravel() / self.level
        long_cost = of_its_scenario * -self.long_price.ravel() / self.level
        # More losses can pay only where a surplus costs money.
        may_lose = np.flatnonzero((self.long_price < 0) & (demand.more_loss_mw > 0))
        in_every_scenario = sparse.kron(every_scenario, each_period)
        of_losses = each_case.tocsc()[:, may_lose]
        blocks = [
            [None, -in_every_scenario, each_case, -each_case, -of_losses, None, None],
            [None, None, -short_cost, -long_cost, None, every_scenario, sparse.eye_array(self.scenarios)],
            [sparse.kron(each_period, np.ones((1, price.shape[1]))), each_period, None, None, None, None, None],
        ]
        matrix = sparse.block_array(blocks, format="csc")
        matrix.resize(self.common_rows.stop + self.groups, matrix.shape[1])

        more_loss_mw = np.tile(demand.more_loss_mw, self.scenarios)[may_lose]
        columns: list[tuple[Array, Array | float, Array | float]] = [  # each one's cost, lowest and highest value
            (price.ravel() / self.level, supply_mw.low.ravel(), supply_mw.high.ravel()),
            (np.zeros(self.periods), -np.inf, np.inf),
            (self.mean_weight @ short_cost, 0.0, np.inf),
            (self.mean_weight @ long_cost, 0.0, np.inf),
            (np.zeros(len(may_lose)), 0.0, more_loss_mw),
            (np.array([self.risk_weight]), -np.inf, np.inf),
            (self.most_tail_weight, 0.0, np.inf),
        ]
        cost, lower, upper = np.hstack([np.broadcast_arrays(*column) for column in columns])
        need = demand.need_mw.ravel() / self.scale_mw
        fixed_cost = demand.hourly_cost / (self.level * self.scale_mw)
        unlimited = np.full(self.scenarios, np.inf)
        rest = np.append(np.zeros(self.periods), np.ones(self.groups))
        return Program(
            cost=cost,
            lower=lower / self.scale_mw,
            upper=upper / self.scale_mw,
            matrix=matrix,
            row_lower=np.concatenate([need, fixed_cost if self.risk_weight > 0 else -unlimited, rest]),
            row_upper=np.concatenate([need, unlimited, rest]),
            offset=float(self.mean_weight @ fixed_cost),
        )

    def add_demand(self, group: int, demand_mw: Array, hourly_cost: float) -> None:
        """Add a column that draws that much in each period of every scenario, at that cost."""
        self._add(
            group, hourly_cost, np.arange(self.common_rows.start, self.common_rows.stop), -demand_mw / self.scale_mw
        )

    def add_supply(self, group: int, t: int, supply_mw: Array, hourly_cost: Array) -> None:
        """Add a column that gives that much in period t of each scenario, at that cost in each."""
        each = np.arange(self.scenarios)
        rows = np.append(each * self.periods + t, self.cost_rows.start + each)
        values = np.append(supply_mw, -hourly_cost / self.level) / self.scale_mw
        self._add(group, float(self.mean_weight @ hourly_cost), rows, values)

    def _add(self, group: int, hourly_cost: float, rows: Array, values: Array) -> None:
        cost = hourly_cost / (self.level * self.scale_mw)
        self._program_in_highs.add(cost, np.append(rows, self.common_rows.stop + group), np.append(values, 1.0))

    def solve(self, time_limit_s: float) -> RiskAnswer | None:
        """Return the optimum with the columns so far, or None if there was no time to find it."""
        answer = self._program_in_highs.solve(time_limit_s)
        if answer.x is None or answer.duals is None:
            return None
        of_demand = self.level * answer.duals[: self.cost_rows.start].reshape(self.scenarios, self.periods)
        return RiskAnswer(
            objective=answer.bound * self.level * self.scale_mw,
            prices=self.feasible_prices(answer.duals[self.cost_rows], of_demand),
            supply_mw=self.scale_mw * answer.x[self._supplies].reshape(self.periods, -1),
            mix=answer.x[self._own_columns :],
            of_groups=self.level * self.scale_mw * answer.duals[self.common_rows.stop :],
        )

    def feasible_prices(self, tail_weight: Array, of_demand: Array) -> ScenarioPrices:
        """Return the nearest prices at which no imbalance and no choice of the VaR gains without end."""
        tail_weight = np.clip(tail_weight, 0, self.most_tail_weight)
        lacking = self.risk_weight - tail_weight.sum()
        room = self.most_tail_weight - tail_weight if lacking > 0 else tail_weight
        if room.sum() > 0:
            tail_weight = tail_weight + lacking * room / room.sum()
        weight = self.mean_weight + tail_weight
        of_demand = np.clip(of_demand, weight[:, None] * self.long_price, weight[:, None] * self.short_price)
        return ScenarioPrices(weight, of_demand)
