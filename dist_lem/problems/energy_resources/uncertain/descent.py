"""The descent of `optimum`, for a schedule that must keep to the grid's limits in many scenarios.

The scenarios' costs are weighted by fixed numbers, which stand for the CVaR too. Three things are new at each step:

- The imbalance is a row of levers in each period, whose prices rise as more scenarios fall short.
- A cap acts only in the scenarios that reach it, so its price and its slope are shares of its offer's.
- Planes are laid in the few scenarios of each period that are nearest to their limits.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.sensitivity import Sensitivities
from dist_lem.problems.energy_resources.case import RENEWABLE
from dist_lem.problems.energy_resources.optimum.choices import MARKET, SUPPLIER, Dispatch, Levers
from dist_lem.problems.energy_resources.optimum.descent import Descent
from dist_lem.problems.energy_resources.optimum.planes import FAR, TYPICAL, FlowCases, Planes
from dist_lem.problems.energy_resources.optimum.targets import Curtailment, Targets
from dist_lem.problems.energy_resources.uncertain.kernels import cases_of
from dist_lem.problems.energy_resources.uncertain.model import AT_THE_TOP, Decisions, Outcomes, UncertainDay
from dist_lem.problems.energy_resources.uncertain.outlook import expected_curtailment_mw
from dist_lem.problems.energy_resources.uncertain.risk import ROUNDING

NEW_SCENARIOS = 2  # of each period, those furthest past the limits get planes
ANY_IMBALANCE = 100  # times the case's scale: the range of the outermost levers of the imbalance

# A cap's cost bends at every scenario, which the planes do not see. So each cap has a pace of its own: the share of
# its range that it moves for a gain of one price level. The pace falls when it turns back, and rises while it does not.
FIRST_PACE = 0.5
CAUTIOUS_PACE = 0.01  # the first under a target, whose price may be far above the price level
MOST_PACE = 20.0
SLOWER = 0.4
FASTER = 1.5


class RiskLevers(Levers):
    """The levers, with spare ones for the imbalance: `side` of them towards long, and as many towards short."""

    def __init__(self, model: UncertainDay) -> None:
        self.side = model.scenario_count().bit_length() + 1
        super().__init__(model.case, model.assessor.limits, spare=2 * self.side)
        self.capped = slice(self.units.stop, self.offers.stop)
        self.size[:, self.spare] = self.size[:, [MARKET]]

    def slopes(self, by_source: Array, periods: Array) -> Array:
        """Return slopes by the sources of `kernels` as slopes by lever."""
        mva = self.mva[periods]
        by_mw, by_mvar, *by_own = np.hsplit(by_source, by_source.shape[1] // self.case.buses)
        slopes = by_mw[:, self.bus] * mva.real + by_mvar[:, self.bus] * mva.imag
        if by_own:
            by_own_part = by_own[0][:, self.bus] * mva.real + by_own[1][:, self.bus] * mva.imag
            slopes[:, self.voltage_dependent] += by_own_part[:, self.voltage_dependent]
        return slopes


class RiskDescent(Descent):
    """A dispatch on its way to the least weighted cost over the scenarios.

    Attributes:
        weight: That of each scenario's cost. It may be changed between steps.
        is_given_up: The scenarios whose limits no longer count.
    """

    levers: RiskLevers

    def __init__(
        self, model: UncertainDay, weight: Array, start: Dispatch | None, deadline: float, targets: Targets
    ) -> None:
        self.model = model
        self.weight = weight
        self.is_given_up = np.zeros(len(weight), bool)
        self._scored: tuple[Dispatch, Decisions, Outcomes] | None = None
        levers = RiskLevers(model)
        if start is not None:
            start = start._replace(levers=np.insert(start.levers, [levers.spare.start] * 2 * levers.side, 0.0, axis=1))
        self._range_mw = levers.size[:, levers.capped].copy()
        self._pace = np.full(self._range_mw.shape, CAUTIOUS_PACE if targets.are_set else FIRST_PACE)
        self._last_move_mw = np.zeros(self._range_mw.shape)
        self._varies = np.array([np.ptp(self._available_mw(t), axis=0) > 0 for t in range(model.case.periods)])
        super().__init__(model.assessor, levers, deadline, start, targets)

    def outcomes(self, dispatch: Dispatch) -> tuple[Decisions, Outcomes]:
        """Return a dispatch as decisions, and what comes of them. The last answer is kept, as a step needs it twice."""
        if self._scored is None or self._scored[0] is not dispatch:
            levers = self.levers
            of_units = dispatch.levers.copy()
            of_units[:, levers.capped] = 0.0
            added_demand = levers.amounts(dispatch._replace(levers=of_units))[:, : 2 * levers.case.buses]
            orders = self.model.orders_of(added_demand, dispatch.levers[:, levers.offers])
            decisions = Decisions(orders, dispatch.levers[:, SUPPLIER], dispatch.levers[:, MARKET], cost=0.0)
            self._scored = (dispatch, decisions, self.model.outcomes(decisions, self.model.seen))
        return self._scored[1:]

    def step(self) -> float:
        """Take one step, with each cap at its own pace."""
        levers = self.levers
        paced = self._pace * self.softness / levers.case.price_level
        levers.size[:, levers.capped] = self._range_mw * np.where(self._varies, paced, 1.0)
        before_mw = self.dispatch.levers[:, levers.capped]
        gain = super().step()

        move_mw = self.dispatch.levers[:, levers.capped] - before_mw
        turn = np.sign(move_mw) * np.sign(self._last_move_mw)
        self._pace = np.minimum(self._pace * np.select([turn < 0, turn > 0], [SLOWER, FASTER], 1.0), MOST_PACE)
        self._last_move_mw = np.where(move_mw == 0, self._last_move_mw, move_mw)
        return gain

    def give_up_dearest(self, share: float) -> bool:
        """Give up the scenarios whose limits cost most for their probability, within that share. Say if any were."""
        probability = self.model.seen.probability
        of_limits = ~self.planes.is_balance & ~self.planes.is_target
        cost = np.bincount(self.planes.scenario[of_limits], self.multipliers[of_limits], len(probability))
        before = self.is_given_up.sum()
        for scenario in np.argsort(-cost / probability, kind="stable"):
            if cost[scenario] > 0 and probability[self.is_given_up].sum() + probability[scenario] <= share + ROUNDING:
                self.is_given_up[scenario] = True
        self.relinearise()
        return bool(self.is_given_up.sum() > before)

    def _curtailment(self) -> Curtailment:
        """Return the expected curtailment. Raising a cap lessens it by the probability that the cap binds."""
        case = self.levers.case
        seen = self.model.seen
        cap_mw = self.dispatch.levers[:, case.of_kind(RENEWABLE)]
        effect = np.empty(cap_mw.shape)
        for t in range(case.periods):
            available_mw = seen.renewable_mw.in_period(seen.factor, t)
            effect[t] = seen.probability @ (available_mw >= AT_THE_TOP * cap_mw[t])
        decisions, _ = self.outcomes(self.dispatch)
        return Curtailment(case.clock.hours * expected_curtailment_mw(seen, decisions.orders.cap_mw), effect)

    def _diverges(self, dispatch: Dispatch) -> Array:
        _, outcomes = self.outcomes(dispatch)
        return np.isnan(outcomes.slack_mw.sum(axis=0))

    def _available_mw(self, t: int) -> Array:
        return self.model.seen.offers_in(t, self.model.case.reducible)

    def _linearise(self, kept: Planes | None) -> Planes:
        """Price the imbalance and the caps anew, and return the planes."""
        levers = self.levers
        decisions, outcomes = self.outcomes(self.dispatch)
        self._price_imbalance(outcomes.imbalance_mw)

        is_watched = self._worst_scenarios(outcomes.excess_kva)
        if self.targets.import_mw.is_set:
            is_watched |= _highest(outcomes.slack_mw)
        if kept is not None:
            has_scenario = kept.scenario != TYPICAL
            is_watched[kept.scenario[has_scenario], kept.period[has_scenario]] = True
        period, column = np.nonzero(np.vstack([np.ones(levers.case.periods, bool), is_watched]).T)
        scenario = column + TYPICAL
        is_typical = scenario == TYPICAL
        median = np.argsort(outcomes.slack_mw, axis=0, kind="stable")[len(self.weight) // 2]
        solved = np.where(is_typical, median[period], scenario)

        effect = np.ones((len(period), levers.count))
        for t in range(levers.case.periods):
            available_mw = self._available_mw(t)
            cap_mw = self.dispatch.levers[t, levers.capped]
            # On a limit a cap acts as the chord says, since its tangent is flat wherever it does not bind.
            at_cap_zero = np.where(available_mw > 0, 1.0, 0.0)
            in_use = np.divide(np.minimum(cap_mw, available_mw), cap_mw, out=at_cap_zero, where=cap_mw > 0)
            effect[period == t, levers.capped] = in_use[solved[period == t]]
            binding_weight = self._price_caps(t, available_mw, outcomes.imbalance_mw[:, t])
            effect[is_typical & (period == t), levers.capped] = binding_weight

        amounts = cases_of(self.model.site, self.model.seen, decisions.orders, solved, period.copy()).amounts
        has_limits = ~is_typical & ~self.is_given_up[solved]
        cases = FlowCases(period, scenario, np.where(is_typical, 0.0, np.nan), has_limits, effect)
        on_import = effect
        if self.targets.import_mw.is_set:
            on_import = self._effect_on_import(effect, period, solved, outcomes.slack_mw[solved, period])
        return self._planes_of(Sensitivities(self.assessor, amounts), cases, kept, on_import)

    def _effect_on_import(self, effect: Array, period: Array, scenario: Array, import_mw: Array) -> Array:
        """Return the levers' effect on the import in those cases, and hold the renewables' caps to where that is true.

        A cap that is above what a scenario has cannot lessen its import, whatever the chord says. Where the import is
        near its limit, the next step may lower such a cap only until it binds.
        """
        seen = self.model.seen
        renewables = self.levers.case.of_kind(RENEWABLE)
        cap_mw = self.dispatch.levers[period, renewables]
        factor = seen.factor[scenario, period][:, seen.renewable_mw.column]
        available_mw = seen.renewable_mw.size[period] * factor
        binds = available_mw >= AT_THE_TOP * cap_mw
        on_import = effect.copy()
        on_import[:, renewables] = binds

        is_near = import_mw > self.targets.import_mw.most - FAR * self.levers.scale_mw
        lowest_mw = self.ranges.low[:, renewables]  # a view
        lowest_mw[:] = 0.0
        np.maximum.at(lowest_mw, period, np.where(is_near[:, None] & ~binds, available_mw, 0.0))
        return on_import

    def _worst_scenarios(self, excess_kva: Array) -> Array:
        """Mark in each period the few scenarios that are furthest past the limits, (scenarios, periods)."""
        excess_kva = np.where(self.is_given_up[:, None], 0.0, excess_kva)
        return _highest(excess_kva) & (excess_kva > 0)

    def _price_imbalance(self, imbalance_mw: Array) -> None:
        """Lay the imbalance's levers around its present value. They end where 1, 2, 4 … more scenarios change sides."""
        levers = self.levers
        model = self.model
        farthest_mw = ANY_IMBALANCE * levers.scale_mw
        ends = []
        for way in (-1, 1):
            ahead_mw = np.sort(np.where(way * imbalance_mw < 0, np.abs(imbalance_mw), farthest_mw), axis=0)
            ahead_mw = np.vstack([ahead_mw, np.full(levers.case.periods, farthest_mw)])
            ends.append(way * ahead_mw[np.minimum(2 ** np.arange(levers.side) - 1, len(imbalance_mw))])
        points_mw = np.vstack([ends[0][::-1], np.zeros(levers.case.periods), ends[1]])  # rising, (levers + 1, periods)
        width_mw = np.diff(points_mw, axis=0)

        margins = model.imbalance.short_surcharge + model.imbalance.long_discount
        if_all_long = self.weight @ model.seen.price - model.imbalance.long_discount
        for k, lever in enumerate(range(levers.spare.start, levers.spare.stop)):
            short_mw = np.clip(imbalance_mw + points_mw[k + 1], 0, width_mw[k])  # over this lever's range
            short_share = self.weight @ short_mw / np.maximum(width_mw[k], np.finfo(float).tiny)
            levers.price[:, lever] = if_all_long + margins * short_share
            for ranges in (levers.widest, self.ranges):
                ranges.low[:, lever] = -width_mw[k] if k < levers.side else 0.0
                ranges.high[:, lever] = 0.0 if k < levers.side else width_mw[k]
        self.dispatch.levers[:, levers.spare] = 0.0

    def _price_caps(self, t: int, available_mw: Array, imbalance_mw: Array) -> Array:
        """Set the prices of period t's caps, and return the weight of the scenarios in which each one binds."""
        levers = self.levers
        cap_mw = self.dispatch.levers[t, levers.capped]
        binds = (available_mw >= AT_THE_TOP * cap_mw) & (available_mw > 0)
        worth = self.model.seen.price[:, t] + self.model.margin_of(imbalance_mw)
        # The balance pays the mean worth of a MWh. A cap that binds in dearer or cheaper scenarios gets the difference.
        share = self.weight @ binds
        above_mean = (self.weight * (worth - self.weight @ worth)) @ binds
        levers.price[t, levers.capped] = share * levers.case.offers.price[levers.capped] - above_mean
        return share


def _highest(values: Array) -> Array:
    """Mark in each period the few scenarios with the highest values, (scenarios, periods)."""
    is_highest = np.zeros(values.shape, bool)
    np.put_along_axis(is_highest, np.argsort(-values, axis=0, kind="stable")[:NEW_SCENARIOS], True, axis=0)
    return is_highest
