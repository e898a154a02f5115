"""The day over all scenarios without its grid, by column generation. docs/methods.md shows why its bound is proven.

The program holds the units and the trades. Groups of batteries, and each period's other offers, enter it as columns:
their best answers to its prices. Those answers also give a bound in every round.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import clock
from dist_lem.contract.model import Proof
from dist_lem.grid.relaxation.cones import least_over
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.problems.energy_resources.case import RENEWABLE
from dist_lem.problems.energy_resources.optimum.battery_step import BatteryPrices, energy_terms, step_batteries
from dist_lem.problems.energy_resources.optimum.choices import MARKET, SUPPLIER, TRADES, Dispatch, Levers
from dist_lem.problems.energy_resources.uncertain.goal import Goal
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.program import RiskAnswer, RiskProgram, ScenarioDemand, ScenarioPrices

MOST_ROUNDS = 200
BATTERY_GROUPS = 40  # more make each round slower, and fewer need more rounds
SOFTNESS = 1e-7  # of the price level, at which the batteries answer. It only settles their ties
SETTLED = 1e-7  # of the day's scale: the program and the bound are then the same but for HiGHS's tolerances
NEAR_ENOUGH = 1e-4  # likewise, once PATIENT_ROUNDS have passed
PATIENT_ROUNDS = 25
SMOOTHING = 0.5  # the share of the best prices so far in those that are answered, which damps their swings


class Relaxation(NamedTuple):
    """The day without its grid, as far as it was solved."""

    bound: float | None
    dispatch: Dispatch | None  # None if there was no time for one round
    prices: ScenarioPrices
    is_late: bool
    misses_a_limit: bool = False  # of the goal


class FleetColumns(NamedTuple):
    """The batteries' answer to one set of prices."""

    charge_mw: Array  # (periods, batteries)
    discharge_mw: Array
    least_cost: float  # of an hour. No schedule of theirs undercuts it


class OfferColumn(NamedTuple):
    """What one period's offers do under one set of caps."""

    t: int
    supply_mw: Array  # (scenarios,)
    hourly_cost: Array  # (scenarios,)
    renewable_mw: float  # on average

    def cost_at(self, prices: ScenarioPrices) -> float:
        """Return what they cost less what they earn at those prices."""
        earned = prices.of_demand[:, self.t] @ self.supply_mw + prices.of_curtailment * self.renewable_mw
        return prices.weight @ self.hourly_cost - earned


def has_bound(model: UncertainDay) -> bool:
    """Say whether the losses have a floor, and a ceiling if a surplus can cost money."""
    case = model.case
    may_earn = (model.seen.price < model.imbalance.long_discount).any()
    return bool(np.isfinite(case.least_loss_mw).all() and (np.isfinite(case.most_loss_mw).all() or not may_earn))


def lower_bound(model: UncertainDay, time_limit_s: float) -> Proof:
    """Return the bound of the day without its grid, and without any minimum power of a unit or a trade."""
    relaxation = ColumnGeneration(model, Goal(model.risk.weight)).solve(clock() + time_limit_s)
    return Proof("time limit" if relaxation.is_late else "relaxation", relaxation.bound)


class ColumnGeneration:
    """The program with the columns so far. Its groups are the batteries', and then one for each period's offers."""

    def __init__(self, model: UncertainDay, goal: Goal, loss_mw: Array | None = None) -> None:
        """`loss_mw`, (scenarios, periods), takes the place of the losses' range. The bound then proves nothing."""
        case = model.case
        self.model = model
        self.levers = levers = Levers(case, model.assessor.limits)
        self.offers = slice(levers.units.stop, levers.offers.stop)
        self.supplies = [*range(levers.units.stop), SUPPLIER, MARKET]
        self.supply_mw = Interval(levers.widest.low, levers.widest.high)[:, np.array(self.supplies)]
        batteries = np.arange(len(case.battery_names))
        self.battery_groups = np.array_split(batteries, min(BATTERY_GROUPS, len(batteries))) if len(batteries) else []
        self.demand = _scenario_demand(model, loss_mw)
        self.counts_as_renewable = np.outer(model.seen.probability, case.offers.kind[self.offers] == RENEWABLE)
        groups = len(self.battery_groups) + case.periods
        price = levers.price[:, self.supplies]
        self.program = RiskProgram(model, goal, self.demand, price, self.supply_mw, groups, levers.scale_mw)

        # What each added column stands for. A fleet's powers are too many to keep, so they are found again.
        self.columns: list[tuple[int, int]] = []  # its round and its group
        self.slack_prices: list[Array] = []  # of each round
        self.caps_mw: dict[tuple[int, int], Array] = {}  # by round and period

    def solve(self, deadline: float) -> Relaxation:
        """Add columns and solve in turn, until the program's optimum meets the bound."""
        case = self.model.case
        probability = self.model.seen.probability
        day_scale = case.price_level * self.levers.scale_mw * case.periods
        usual_prices = np.outer(probability, case.usual_price)
        best_prices = self.program.feasible_prices(0 * probability, usual_prices, of_limits=np.empty(0))
        best = self._answer(best_prices, None)
        answer = None
        is_late = False
        for round_number in range(MOST_ROUNDS):
            solved = self.program.solve(deadline - clock())
            if solved is None:
                is_late = clock() > deadline
                break
            answer = solved
            if answer.objective - best <= (SETTLED if round_number < PATIENT_ROUNDS else NEAR_ENOUGH) * day_scale:
                break
            known = len(self.columns)
            for share in (SMOOTHING, 0.0):  # the second only if the first finds no column that the program wants
                prices = best_prices.mixed_with(answer.prices, own_share=share)
                bound = self._answer(prices, answer)
                if bound > best:
                    best = bound
                    best_prices = prices
                if len(self.columns) > known:
                    break
            else:
                break

        proven = case.clock.hours * best if has_bound(self.model) else None
        if answer is None:
            return Relaxation(proven, None, best_prices, is_late)
        return Relaxation(proven, self._dispatch_of(answer), answer.prices, is_late, answer.misses_a_limit)

    def _answer(self, prices: ScenarioPrices, last: RiskAnswer | None) -> float:
        """Let every resource answer to the prices, add the columns that improve on `last`, and return the bound."""
        case = self.model.case
        round_number = len(self.slack_prices)
        slack_price = prices.of_demand.sum(axis=0) / prices.shared
        self.slack_prices.append(slack_price)
        least_gain = SETTLED * case.price_level * self.levers.scale_mw / 10  # so that no column is added for rounding
        # A new column must cost less than this at the program's own prices. The first round takes every column.
        to_undercut = np.full(self.program.groups, np.inf) if last is None else last.of_groups - least_gain
        own_prices = prices if last is None else last.prices

        fleet = self._fleet_at(slack_price)
        for group, batteries in enumerate(self.battery_groups):
            demand_mw = (fleet.charge_mw[:, batteries] - fleet.discharge_mw[:, batteries]).sum(axis=1)
            cost = float((fleet.discharge_mw[:, batteries] @ case.fleet.discharge_price[batteries]).sum())
            if own_prices.shared * cost + own_prices.of_demand.sum(axis=0) @ demand_mw < to_undercut[group]:
                self.program.add_demand(group, demand_mw, cost)
                self.columns.append((round_number, group))

        of_offers = 0.0
        offer_price = case.offers.price[self.offers]
        offer_cost = np.outer(prices.weight, offer_price) - prices.of_curtailment * self.counts_as_renewable
        for t in range(case.periods):
            group = len(self.battery_groups) + t
            available_mw = self.model.seen.offers_in(t, case.reducible)
            cap_mw = _best_caps(available_mw, offer_cost - prices.of_demand[:, t, None])
            taken_mw = np.minimum(cap_mw, available_mw)
            renewable_mw = float((self.counts_as_renewable * taken_mw).sum())
            column = OfferColumn(t, taken_mw.sum(axis=1), taken_mw @ offer_price, renewable_mw)
            of_offers += column.cost_at(prices)
            if column.cost_at(own_prices) < to_undercut[group]:
                self.program.add_supply(group, *column)
                self.columns.append((round_number, group))
                self.caps_mw[round_number, t] = cap_mw

        supply_loss = prices.shared * (self.levers.price[:, self.supplies] - slack_price[:, None])
        supply_loss[:, TRADES] += prices.of_import.sum(axis=0)[:, None]  # a trade does not lessen the import
        of_supplies = least_over(self.supply_mw, supply_loss)
        of_demand = (prices.of_demand * self.demand.need_mw).sum() + prices.weight @ self.demand.hourly_cost
        of_losses = (np.minimum(prices.of_demand, 0) * self.demand.more_loss_mw).sum()
        of_limits = self.program.cost_of_limits(prices)
        return float(prices.shared * fleet.least_cost + of_offers + of_supplies + of_demand + of_losses + of_limits)

    def _fleet_at(self, slack_price: Array) -> FleetColumns:
        case = self.model.case
        fleet = case.fleet
        price = slack_price[:, None] + np.zeros(fleet.max_charge_mw.shape)
        prices = BatteryPrices(charge=price, discharge=price - fleet.discharge_price)
        step = step_batteries(fleet, case.clock.hours, prices, SOFTNESS * case.price_level)
        worth = step.worth[:-1]
        by_charging = fleet.max_charge_mw * (worth * fleet.charge_efficiency - prices.charge)
        by_discharging = fleet.max_discharge_mw * (prices.discharge - worth / fleet.discharge_efficiency)
        most_gain = np.maximum(np.maximum(by_charging, by_discharging), 0).sum()
        return FleetColumns(
            charge_mw=step.charge_share * fleet.max_charge_mw,
            discharge_mw=step.discharge_share * fleet.max_discharge_mw,
            least_cost=energy_terms(fleet, case.clock.hours, step.worth) - most_gain,
        )

    def _dispatch_of(self, answer: RiskAnswer) -> Dispatch:
        """Return the mix of the columns that an answer holds."""
        shape = self.model.case.fleet.max_charge_mw.shape
        dispatch = Dispatch(np.zeros(self.levers.price.shape), np.zeros(shape), np.zeros(shape))
        dispatch.levers[:, self.supplies] = answer.supply_mw
        shares = np.zeros((len(self.slack_prices), shape[1]))  # of each round's answer, for each battery
        for (round_number, group), weight in zip(self.columns, answer.mix, strict=False):
            t = group - len(self.battery_groups)
            if t >= 0:
                dispatch.levers[t, self.offers] += weight * self.caps_mw[round_number, t]
            else:
                shares[round_number, self.battery_groups[group]] = weight
        for round_number in np.flatnonzero(shares.any(axis=1)).tolist():
            fleet = self._fleet_at(self.slack_prices[round_number])
            dispatch.charge_mw[:] += shares[round_number] * fleet.charge_mw
            dispatch.discharge_mw[:] += shares[round_number] * fleet.discharge_mw
        return dispatch._replace(levers=np.clip(dispatch.levers, self.levers.widest.low, self.levers.widest.high))


def _scenario_demand(model: UncertainDay, loss_mw: Array | None) -> ScenarioDemand:
    """Return the scenarios with every load served and every renewable curtailed."""
    case = model.case
    outlook = model.seen
    need_mw = np.empty(outlook.price.shape)
    hourly_cost = np.zeros(len(need_mw))
    for t in range(case.periods):
        need_mw[:, t] = outlook.load_mw.in_period(outlook.factor, t).sum(axis=1)
        available_mw = outlook.renewable_mw.in_period(outlook.factor, t)
        hourly_cost += available_mw @ (model.site.renewable_price + model.site.curtailment_price)
    if loss_mw is not None:
        return ScenarioDemand(need_mw + case.fixed_mw + loss_mw, np.zeros(case.periods), hourly_cost)
    # Without a floor or a ceiling on the losses there is no bound, but the program still gives a start.
    least_loss_mw = np.nan_to_num(case.least_loss_mw, neginf=0.0)
    more_loss_mw = np.nan_to_num(case.most_loss_mw - least_loss_mw, posinf=0.0)
    return ScenarioDemand(need_mw + case.fixed_mw + least_loss_mw, more_loss_mw, hourly_cost)


def _best_caps(available_mw: Array, loss: Array) -> Array:
    """Return for each offer the cap at which Σ loss × min(cap, available) is least. Both are (scenarios, offers).

    The sum is linear between the scenarios' availabilities, so it is least at one of those, or at 0.
    """
    cap_mw = np.where((loss <= 0).all(axis=0), available_mw.max(axis=0), 0.0)
    is_open = (loss > 0).any(axis=0) & (loss < 0).any(axis=0)
    rising = np.argsort(available_mw[:, is_open], axis=0, kind="stable")
    steps_mw = np.take_along_axis(available_mw[:, is_open], rising, axis=0)
    loss = np.take_along_axis(loss[:, is_open], rising, axis=0)
    sums = np.cumsum(loss * steps_mw, axis=0) + steps_mw * (loss.sum(axis=0) - np.cumsum(loss, axis=0))
    best_mw = np.take_along_axis(steps_mw, sums.argmin(axis=0)[None], axis=0)[0]
    cap_mw[is_open] = np.where(sums.min(axis=0) < 0, best_mw, 0.0)
    return cap_mw
