"""The day ahead under scenarios as a problem: from genes to decisions, and from those to each scenario's cost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.contract.model import Advice, Box, Metrics
from dist_lem.grid.assessor import Assessor, OwnPart
from dist_lem.problems.energy_resources.balancing import share_slack_power
from dist_lem.problems.energy_resources.case import KILO, REDUCTION, RENEWABLE, UNIT, UNSERVED, Case, SupplyOffers
from dist_lem.problems.energy_resources.decoding import day_to_decode, decode, without_balancing
from dist_lem.problems.energy_resources.model import EnergyResources, zones_for
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.schedule import ProposedPowers
from dist_lem.problems.energy_resources.scope import is_quick_to_optimise
from dist_lem.problems.energy_resources.uncertain.hedging import HedgedPrices, StatedPurchases, direct_encoding
from dist_lem.problems.energy_resources.uncertain.kernels import Orders, Site, cases_of
from dist_lem.problems.energy_resources.uncertain.outlook import Outlook
from dist_lem.problems.energy_resources.uncertain.risk import is_violated, risk_figures, violation_beyond

BLOCK_NUMBERS = 2**17  # of demand, for the cases that are solved at a time. So they stay in the processor's cache
AT_THE_TOP = 1 - 1e-9  # of its range: such a cap is none, also in a scenario that has more than any known one

# The places of a scenario's two figures.
COST = 0
EXCESS = 1


class Decisions(NamedTuple):
    """All that is decided the day before, for one candidate."""

    orders: Orders
    supplier_mw: Array  # (periods,)
    market_mw: Array  # positive buys
    cost: float  # of the batteries, the units and the trades, which is the same in every scenario


class Outcomes(NamedTuple):
    """What comes of one candidate's decisions. Each array is (scenarios, periods)."""

    slack_mw: Array
    imbalance_mw: Array  # positive is short
    loss_mw: Array
    excess_kva: Array
    resource_cost: Array  # of an hour of the renewables, the reductions and the unserved demand
    cost: Array  # (scenarios,) of the whole day


class UncertainDay:
    """One day's resources on a grid, with the scenarios in which a schedule is scored.

    Args:
        forecast: The same day without scenarios.
        case: The resources, with each offer at the most that any scenario has of it.
        seen: The scenarios of the search.
        unseen: Others to test its answer on, if there are any.
        names: Those of the scenarios that are seen.
        options: The job's.
    """

    def __init__(
        self,
        forecast: EnergyResources,
        case: Case,
        seen: Outlook,
        unseen: Outlook | None,
        names: Array,
        options: EnergyResourcesOptions,
    ) -> None:
        self.forecast = forecast
        self.case = case
        self.seen = seen
        self.unseen = unseen
        self.names = names
        self.risk = options.risk
        self.imbalance = options.imbalance
        self.penalty = options.penalty
        self.objective_name = "Expected cost of the day, mixed with its CVaR (m.u.)"
        self.site = _site_of(case, forecast.assessor)
        self.assessor = _assessor_of(self.site, forecast.assessor)

        zone = zones_for(case, self.assessor.limits, options.zones)
        self.encoding = direct_encoding(case) if options.encoding == "direct" else HedgedPrices(case, zone, seen)
        self.lower = self.encoding.lower
        self.upper = self.encoding.upper
        self.integer = self.encoding.integer
        self.stated = StatedPurchases(case, len(self.lower))
        solver = "exact" if is_quick_to_optimise(case, self.assessor) else "l-shade"
        self.advice = Advice({"kind": solver}, forecast.advice.evaluations, forecast.advice.population)

        # Decoding sees the batteries and the units alone, and moves neither for a balance.
        units = case.of_kind(UNIT)
        of_units = {name: np.ascontiguousarray(values[..., units]) for name, values in case.offers._asdict().items()}
        only_units = SupplyOffers(**of_units | {"merit_order": np.arange(units.stop)})
        self._day = without_balancing(day_to_decode(replace(case, offers=only_units)))

    # --- Deciding ---

    def decide(self, x: Array) -> list[Decisions]:
        """Decode each of the candidates x, once for all its scenarios."""
        return [self._decided(self.propose(genes))[0] for genes in x]

    def propose(self, x: Array) -> ProposedPowers:
        """Return what one point asks for, as a population of one."""
        encoding = self.stated if len(x) > len(self.lower) else self.encoding
        return encoding.propose(x[None].copy())

    def decide_whole(self, x: Array) -> tuple[Decisions, ProposedPowers]:
        """Return one point's decisions, and its powers once they are decoded, each (periods, resources)."""
        return self._decided(self.propose(x), keep_battery_mw=True)

    def _decided(self, proposed: ProposedPowers, keep_battery_mw: bool = False) -> tuple[Decisions, ProposedPowers]:
        case = self.case
        units = case.of_kind(UNIT)
        left_open = np.full(proposed.market_mw.shape, np.nan)
        of_units = proposed._replace(offer_mw=proposed.offer_mw[..., units].copy(), market_mw=left_open)
        decoded = decode(self._day, of_units, case.buses, 0.0, keep_battery_mw)

        market_mw = left_open.copy()
        supplier_mw = np.empty(market_mw.shape)
        share_slack_power(case.slack, np.ascontiguousarray(proposed.market_mw), market_mw, supplier_mw)
        for_trades = supplier_mw * case.slack.supplier_price + market_mw * case.slack.market_price
        cost = case.clock.hours * float(decoded.hourly_cost[0] + for_trades.sum())

        offer_mw = proposed.offer_mw[0]
        decisions = Decisions(self.orders_of(decoded.added_demand[0], offer_mw), supplier_mw[0], market_mw[0], cost)
        battery_mw = decoded.battery_mw[0] if keep_battery_mw else decoded.battery_mw
        return decisions, ProposedPowers(battery_mw, offer_mw, proposed.unit_mvar[0], supplier_mw[0] + market_mw[0])

    def orders_of(self, added_demand: Array, offer_mw: Array) -> Orders:
        """Return the orders for the offers' powers, and the MW and Mvar that batteries and units add at each bus."""
        case = self.case
        fixed_amounts = np.zeros((case.periods, self.assessor.spread.shape[0]))
        fixed_amounts[:, : 2 * case.buses] = added_demand
        if self.assessor.own is not None:  # the network's own static generators are the first units
            own = slice(len(case.taken.sgens))
            np.subtract.at(fixed_amounts.T, 2 * case.buses + case.offers.bus[own], offer_mw[:, own].T)

        renewables = case.of_kind(RENEWABLE)
        has_no_cap = offer_mw[:, renewables] >= AT_THE_TOP * case.offers.max_mw[:, renewables]
        reduction_mw = np.zeros(case.load_mva.shape)
        reduction_mw[:, case.reducible] = offer_mw[:, case.of_kind(REDUCTION)]
        return Orders(
            fixed_amounts=fixed_amounts,
            cap_mw=np.ascontiguousarray(np.where(has_no_cap, np.inf, offer_mw[:, renewables])),
            reduction_mw=reduction_mw,
            shed_mw=np.ascontiguousarray(offer_mw[:, case.of_kind(UNSERVED)]),
        )

    # --- Scoring ---

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return each candidate's objective, and its violation in kVA."""
        every_scenario = slice(self.scenario_count())
        figures = [self.score(self.decide(x[k : k + 1]), every_scenario)[0] for k in range(len(x))]
        return self.join(np.reshape(figures, (len(x), every_scenario.stop, 2)))

    def scenario_count(self) -> int:
        """Return how many scenarios a candidate is scored in."""
        return len(self.seen.probability)

    def score(self, candidates: list[Decisions], scenarios: slice) -> Array:
        """Return the COST and the EXCESS of those candidates in those scenarios, (candidates, scenarios, 2)."""
        outcomes = (self.outcomes(decisions, self.seen, scenarios) for decisions in candidates)
        return np.array([np.column_stack([each.cost, over_the_day(each.excess_kva)]) for each in outcomes])

    def join(self, figures: Array) -> tuple[Array, Array]:
        """Return the objectives and the violations, from the figures of all scenarios."""
        risk = self.risk
        probability = self.seen.probability
        objective = np.empty(len(figures))
        violation = np.empty(len(figures))
        for k, own in enumerate(figures):
            objective[k] = risk_figures(own[:, COST], probability, risk.alpha).objective(risk.weight)
            violation[k] = violation_beyond(own[:, EXCESS], probability, risk.violation_share)
        return objective, violation

    def outcomes(self, decisions: Decisions, outlook: Outlook, scenarios: slice = slice(None)) -> Outcomes:
        """Run the power flows of those scenarios, and pay for their imbalances."""
        case = self.case
        numbers = np.arange(len(outlook.probability))[scenarios]
        period = np.repeat(np.arange(case.periods), len(numbers))
        scenario = np.tile(numbers, case.periods)
        slack_mw = np.empty(len(period))
        loss_mw = np.empty(len(period))
        excess_kva = np.empty(len(period))
        resource_cost = np.empty(len(period))
        at_a_time = max(BLOCK_NUMBERS // self.assessor.spread.shape[0], 1)
        allowed = case.slack.supplier_mvar
        for first in range(0, len(period), at_a_time):
            block = slice(first, first + at_a_time)
            cases = cases_of(self.site, outlook, decisions.orders, scenario[block], period[block])
            grid = self.assessor.assess(cases.amounts)
            slack_mw[block] = grid.slack_mw
            loss_mw[block] = grid.loss_mw
            excess_mvar = np.abs(grid.slack_mvar - np.clip(grid.slack_mvar, allowed.low, allowed.high))
            excess_kva[block] = grid.excess_kva + KILO * excess_mvar
            resource_cost[block] = cases.hourly_cost

        def by_scenario(values: Array) -> Array:
            return values.reshape(case.periods, len(numbers)).T

        imbalance_mw = by_scenario(slack_mw) - (decisions.supplier_mw + decisions.market_mw)
        imbalance_price = outlook.price[scenarios] + self.margin_of(imbalance_mw)
        hourly_cost = by_scenario(resource_cost) + imbalance_mw * imbalance_price
        return Outcomes(
            slack_mw=by_scenario(slack_mw),
            imbalance_mw=imbalance_mw,
            loss_mw=by_scenario(loss_mw),
            excess_kva=by_scenario(excess_kva),
            resource_cost=by_scenario(resource_cost),
            cost=decisions.cost + case.clock.hours * over_the_day(hourly_cost),
        )

    def margin_of(self, imbalance_mw: Array) -> Array:
        """Return what is added to the real-time price of each of those imbalances."""
        return np.where(imbalance_mw > 0, self.imbalance.short_surcharge, -self.imbalance.long_discount)

    # --- The rest of the contract ---

    def metrics(self, x: Array) -> Metrics:
        """Return one point's figures of risk, and its expected imbalances and losses."""
        outcomes = self.outcomes(self.decide(x[None])[0], self.seen)
        probability = self.seen.probability
        powers_mw = {
            "short_mwh": np.maximum(outcomes.imbalance_mw, 0),
            "long_mwh": np.maximum(-outcomes.imbalance_mw, 0),
            "loss_mwh": outcomes.loss_mw,
        }
        metrics: Metrics = risk_figures(outcomes.cost, probability, self.risk.alpha)._asdict()
        metrics["violation_share"] = float(probability[is_violated(over_the_day(outcomes.excess_kva))].sum())
        for name, power_mw in powers_mw.items():
            metrics[name] = float(self.case.clock.hours * (probability * over_the_day(power_mw)).sum())
        return metrics

    def stated_box(self) -> Box:
        """Return the bounds of the exact solver's points."""
        slack = self.case.slack
        lower, upper = self.stated.powers.box(self.lower, self.upper)
        most_mw = np.full(self.case.periods, slack.buy_mw.high + slack.supplier_mw.high)
        return Box(np.append(lower, np.full(self.case.periods, -slack.sell_mw.high)), np.append(upper, most_mw))

    def warm_up(self) -> None:
        """Load the kernels, by scoring a point in one scenario."""
        self.score(self.decide(self.upper[None] / 2), slice(1))


def over_the_day(values: Array) -> Array:
    """Sum values, (scenarios, periods), over the periods. A running sum keeps its order however many rows there are."""
    return np.cumsum(values, axis=1)[:, -1]


def _site_of(case: Case, assessor: Assessor) -> Site:
    offers = case.offers
    reduction_price = np.zeros(len(case.load_bus))
    reduction_price[case.reducible] = offers.price[case.of_kind(REDUCTION)]
    return Site(
        buses=case.buses,
        loads_follow_voltage=bool(len(case.taken.loads) > 0 and assessor.own is not None),
        load_bus=case.load_bus.astype(np.int64),
        reduction_price=reduction_price,
        unserved_price=offers.price[case.of_kind(UNSERVED)].copy(),
        renewable_bus=offers.bus[case.of_kind(RENEWABLE)].astype(np.int64),
        renewable_price=np.array(case.renewable_price, float),
        curtailment_price=-offers.price[case.of_kind(RENEWABLE)],
    )


def _assessor_of(site: Site, of_forecast: Assessor) -> Assessor:
    """Return power flows in which the sources of `kernels` are all demand but the network's own fixed one."""
    each_bus = sparse.eye_array(site.buses, dtype=complex)
    both = sparse.vstack([each_bus, 1j * each_bus])
    none = np.zeros((1, site.buses), complex)
    if of_forecast.own is None:
        return Assessor(of_forecast.flow, of_forecast.limits, none, both)
    own = OwnPart(none, sparse.csr_array(sparse.vstack([0 * both, both])))
    return Assessor(of_forecast.flow, of_forecast.limits, none, sparse.vstack([both, 0 * both]), own)
