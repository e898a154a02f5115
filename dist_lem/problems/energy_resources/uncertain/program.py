"""The linear program of the purchases, the imbalances and the CVaR. docs/methods.md writes it out.

Its rows are each scenario's balance in each period, each scenario's cost against the VaR, each period's net demand that
is the same in all scenarios, and then one for each group of columns that is mixed. Costs are those of an hour.

A goal with limits adds rows for its budget, for the curtailment, and for the import in each scenario and period.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.problems.energy_resources.optimum.choices import TRADES
from dist_lem.problems.energy_resources.uncertain.goal import Goal
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.outlook import expected_curtailment_mw
from dist_lem.problems.highs import GrowingProgram, Program

# A limit may be missed at a price, so that the program has a solution whatever columns it has so far.
BUDGET_PRICE = 1e3  # a front that is steeper than this is as good as upright
MISSED = 1e-6  # in HiGHS's units, and above its tolerance


class ScenarioDemand(NamedTuple):
    """What the scenarios hold before any column of the program acts."""

    need_mw: Array  # (scenarios, periods) at the slack bus
    more_loss_mw: Array  # (periods,) by how much the losses may add to that
    hourly_cost: Array  # (scenarios,)


class ScenarioPrices(NamedTuple):
    """A dual solution, moved so that it is exactly feasible."""

    weight: Array  # (scenarios,): what a unit of each one's cost adds to the objective. They add up to `shared`
    of_demand: Array  # (scenarios, periods): what a MW of demand there adds
    # The prices of the goal's limits, which are 0 for any that it does not have.
    of_budget: float
    of_curtailment: float
    of_import: Array  # (scenarios, periods). It is a part of `of_demand`

    @property
    def shared(self) -> float:
        """The weight of a cost that all scenarios share, which counts in the objective and in the budget."""
        return 1 + self.of_budget

    @property
    def share(self) -> Array:
        """The scenarios' weights, scaled to add up to 1."""
        return self.weight / self.shared

    def mixed_with(self, other: "ScenarioPrices", own_share: float) -> "ScenarioPrices":
        """Return a weighted mean of these prices and others, which is feasible as they are."""
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return ScenarioPrices._make(own_share * own + (1 - own_share) * theirs for own, theirs in pairs)


class RiskAnswer(NamedTuple):
    """An optimum of the program."""

    objective: float
    prices: ScenarioPrices
    supply_mw: Array  # (periods, supplies)
    mix: Array  # the weight of each added column, in their order
    of_groups: Array  # (groups,): the cost at those prices that a group's new column must undercut
    misses_a_limit: bool  # other than a wish


class RiskProgram:
    """The program, for supplies that are the same in every scenario, with their prices and ranges, (periods, supplies).

    The last supplies are the trades. HiGHS sees powers in units of `scale_mw`, and prices in those of the case's price
    level.
    """

    def __init__(
        self,
        model: UncertainDay,
        goal: Goal,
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
        self.goal = goal
        self.hours = model.case.clock.hours
        self.alpha = model.risk.alpha
        self.probability = model.seen.probability
        self.mean_weight = (1 - goal.risk_weight) * self.probability
        self.budget_weight = goal.risk_weight * self.probability  # as `mean_weight`, for the opposite mix
        no_caps = np.zeros(model.seen.renewable_mw.size.shape)
        self.renewable_mw = expected_curtailment_mw(model.seen, no_caps)  # on average, summed over the periods

        cases = demand.need_mw.size
        self.cost_rows = slice(cases, cases + self.scenarios)
        self.common_rows = slice(self.cost_rows.stop, self.cost_rows.stop + self.periods)
        self.group_rows = slice(self.common_rows.stop, self.common_rows.stop + groups)
        self.budget_row = self.group_rows.stop
        self.curtailment_row = self.budget_row + 1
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

        def columns(risk_weight: float) -> Array:
            """Return each column's cost in the mix with that weight, its lowest value and its highest."""
            mean_weight = (1 - risk_weight) * self.probability
            kinds: list[tuple[Array, Array | float, Array | float]] = [
                (price.ravel() / self.level, supply_mw.low.ravel(), supply_mw.high.ravel()),
                (np.zeros(self.periods), -np.inf, np.inf),
                (mean_weight @ short_cost, 0.0, np.inf),
                (mean_weight @ long_cost, 0.0, np.inf),
                (np.zeros(len(may_lose)), 0.0, more_loss_mw),
                (np.array([risk_weight]), -np.inf, np.inf),
                (self._most_tail_weight(risk_weight), 0.0, np.inf),
            ]
            return np.hstack([np.broadcast_arrays(*kind) for kind in kinds])

        cost, lower, upper = columns(self.goal.risk_weight)
        need = demand.need_mw.ravel() / self.scale_mw
        fixed_cost = demand.hourly_cost / (self.level * self.scale_mw)
        unlimited = np.full(self.scenarios, np.inf)
        rest = np.append(np.zeros(self.periods), np.ones(self.groups))
        has_cvar = self.goal.risk_weight > 0 or self.goal.has_budget
        program = Program(
            cost=cost,
            lower=lower / self.scale_mw,
            upper=upper / self.scale_mw,
            matrix=matrix,
            row_lower=np.concatenate([need, fixed_cost if has_cvar else -unlimited, rest]),
            row_upper=np.concatenate([need, unlimited, rest]),
            offset=float(self.mean_weight @ fixed_cost),
        )
        if not self.goal.has_limits:
            return program
        in_budget, _, _ = columns(1 - self.goal.risk_weight)
        return self._with_limits(program, in_budget, float(self.budget_weight @ fixed_cost), supplies=price.shape[1])

    def _most_tail_weight(self, risk_weight: float) -> Array:
        """Return each scenario's weight through a CVaR of that weight, should it lie wholly in the tail."""
        return risk_weight * self.probability / (1 - self.alpha)

    def _with_limits(self, program: Program, in_budget: Array, fixed_cost: float, supplies: int) -> Program:
        """Add the goal's rows, and three columns by which the budget, the curtailment and the import may be missed."""
        targets = self.goal.targets
        imports = self._imports(supplies, columns=len(in_budget))
        if not targets.import_mw.is_set:
            imports = imports[:0]
        rows = sparse.vstack([sparse.csr_array([in_budget, np.zeros(len(in_budget))]), imports])
        missed = sparse.block_diag([np.eye(2), np.ones((imports.shape[0], 1))])
        most = [
            self.goal.budget / (self.hours * self.level * self.scale_mw) - fixed_cost,
            (targets.curtailment_mwh.most / self.hours - self.renewable_mw) / self.scale_mw,
            *np.full(imports.shape[0], targets.import_mw.most / self.scale_mw),
        ]
        prices = np.array([targets.curtailment_mwh.price, self.periods * targets.import_mw.price]) / self.level
        return replace(
            program,
            cost=np.concatenate([program.cost, [BUDGET_PRICE], prices]),
            lower=np.append(program.lower, np.zeros(3)),
            upper=np.append(program.upper, np.full(3, np.inf)),
            matrix=sparse.block_array([[program.matrix, None], [rows, -missed]], format="csc"),
            row_lower=np.append(program.row_lower, np.full(len(most), -np.inf)),
            row_upper=np.append(program.row_upper, most),
        )

    def _imports(self, supplies: int, columns: int) -> sparse.csr_array:
        """Return the import in each scenario and period as a row: the trades, and what is short, less what is long."""
        is_trade = np.zeros((1, supplies))
        is_trade[:, TRADES] = 1.0
        cases = self.scenarios * self.periods
        trades = sparse.kron(np.ones((self.scenarios, 1)), sparse.kron(sparse.eye_array(self.periods), is_trade))
        each_case = sparse.eye_array(cases)
        imports = sparse.hstack([trades, sparse.csr_array((cases, self.periods)), each_case, -each_case], format="csr")
        imports.resize(cases, columns)
        return sparse.csr_array(imports)

    def add_demand(self, group: int, demand_mw: Array, hourly_cost: float) -> None:
        """Add a column that draws that much in each period of every scenario, at that cost."""
        rows = np.arange(self.common_rows.start, self.common_rows.stop)
        self._add(group, hourly_cost, rows, -demand_mw / self.scale_mw, in_budget=hourly_cost, renewable_mw=0.0)

    def add_supply(self, group: int, t: int, supply_mw: Array, hourly_cost: Array, renewable_mw: float) -> None:
        """Add a column that gives that much in period t of each scenario, at that cost in each.

        `renewable_mw` is the renewables' part of it on average.
        """
        each = np.arange(self.scenarios)
        rows = np.append(each * self.periods + t, self.cost_rows.start + each)
        values = np.append(supply_mw, -hourly_cost / self.level) / self.scale_mw
        in_budget = float(self.budget_weight @ hourly_cost)
        self._add(group, float(self.mean_weight @ hourly_cost), rows, values, in_budget, renewable_mw)

    def _add(
        self, group: int, hourly_cost: float, rows: Array, values: Array, in_budget: float, renewable_mw: float
    ) -> None:
        if self.goal.has_limits:
            rows = np.append(rows, [self.budget_row, self.curtailment_row])
            values = np.append(values, np.array([in_budget / self.level, -renewable_mw]) / self.scale_mw)
        cost = hourly_cost / (self.level * self.scale_mw)
        self._program_in_highs.add(cost, np.append(rows, self.group_rows.start + group), np.append(values, 1.0))

    def solve(self, time_limit_s: float) -> RiskAnswer | None:
        """Return the optimum with the columns so far, or None if there was no time to find it."""
        answer = self._program_in_highs.solve(time_limit_s)
        if answer.x is None or answer.duals is None:
            return None
        of_demand = self.level * answer.duals[: self.cost_rows.start].reshape(self.scenarios, self.periods)
        return RiskAnswer(
            objective=answer.bound * self.level * self.scale_mw,
            prices=self.feasible_prices(answer.duals[self.cost_rows], of_demand, -answer.duals[self.budget_row :]),
            supply_mw=self.scale_mw * answer.x[self._supplies].reshape(self.periods, -1),
            mix=answer.x[self._own_columns :],
            of_groups=self.level * self.scale_mw * answer.duals[self.group_rows],
            misses_a_limit=self._misses_a_limit(answer.x),
        )

    def _misses_a_limit(self, x: Array) -> bool:
        """Say whether a solution pays for missing a limit that is more than a wish."""
        if not self.goal.has_limits:
            return False
        targets = self.goal.targets
        is_wish = np.array([False, targets.curtailment_mwh.is_wish, targets.import_mw.is_wish])
        missed = x[self._own_columns - len(is_wish) : self._own_columns]
        return bool((missed[~is_wish] > MISSED).any())

    def feasible_prices(self, tail_weight: Array, of_demand: Array, of_limits: Array) -> ScenarioPrices:
        """Return the nearest prices at which no imbalance and no choice of the VaR gains without end.

        `of_limits` has the prices of the goal's rows in HiGHS's units, as far as there are any.
        """
        goal = self.goal
        of_budget = max(float(of_limits[0]), 0.0) if goal.has_budget and len(of_limits) > 0 else 0.0
        of_curtailment = 0.0
        if goal.targets.curtailment_mwh.is_set and len(of_limits) > 0:
            of_curtailment = self.level * max(float(of_limits[1]), 0.0)
        of_import = np.zeros(of_demand.shape)
        if len(of_limits) > 2:
            of_import = self.level * np.maximum(of_limits[2:], 0).reshape(of_demand.shape)

        risk_weight = goal.risk_weight + of_budget * (1 - goal.risk_weight)
        most_tail_weight = self._most_tail_weight(risk_weight)
        tail_weight = np.clip(tail_weight, 0, most_tail_weight)
        lacking = risk_weight - tail_weight.sum()
        room = most_tail_weight - tail_weight if lacking > 0 else tail_weight
        if room.sum() > 0:
            tail_weight = tail_weight + lacking * room / room.sum()
        weight = self.mean_weight + of_budget * self.budget_weight + tail_weight
        of_imbalance = of_demand - of_import
        of_imbalance = np.clip(of_imbalance, weight[:, None] * self.long_price, weight[:, None] * self.short_price)
        return ScenarioPrices(weight, of_imbalance + of_import, of_budget, of_curtailment, of_import)

    def cost_of_limits(self, prices: ScenarioPrices) -> float:
        """Return the terms of the Lagrangian that come from the goal's limits, and that no choice changes."""
        goal = self.goal
        cost = 0.0
        if goal.has_budget:
            cost -= prices.of_budget * goal.budget / self.hours
        if goal.targets.curtailment_mwh.is_set:
            cost += prices.of_curtailment * (self.renewable_mw - goal.targets.curtailment_mwh.most / self.hours)
        if goal.targets.import_mw.is_set:
            cost -= prices.of_import.sum() * goal.targets.import_mw.most
        return cost
