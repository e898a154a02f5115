"""Steps towards the day's AC optimum, each with the power flow linearised anew."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import clock
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.sensitivity import Sensitivities
from dist_lem.problems.energy_resources.case import KILO, RENEWABLE, UNSERVED
from dist_lem.problems.energy_resources.optimum.choices import MARKET, TRADES, Dispatch, Levers, Ranges
from dist_lem.problems.energy_resources.optimum.planes import FlowCases, Planes, lay_planes
from dist_lem.problems.energy_resources.optimum.step import StepAnswer, StepDual, highest_price
from dist_lem.problems.energy_resources.optimum.targets import (
    NO_TARGETS,
    Curtailment,
    TargetDual,
    Targets,
    curtailment_planes,
    import_planes,
)
from dist_lem.problems.soft_dual import DualState

# Shares of the price level. A softer step moves further, until the losses' curvature makes it overshoot.
FIRST_SOFTNESS = 0.3
LEAST_SOFTNESS = 0.005  # less gains next to nothing, and makes the dual hard to solve
SOFTENING = 0.5  # each softness is this share of the last, unless the last step met more curvature than that

TOLERANCE = 1e-7  # the cost is then within about a hundred-thousandth of the optimum's
MOST_STEPS = 25  # more are needed only to creep after losses that earn money

MARGIN = 1e-6  # of the case's scale, kept from every limit. It is ten times what the dual leaves unbalanced
CLEARLY_PAST = 0.01  # of the case's scale. A smaller excess is what the last step's planes have missed
MOST_HALVINGS = 12  # of a step that makes a power flow diverge

MOST_RAISES = 12  # of a wish. Each is a step of Newton's on a function that is nearly piecewise linear, so few will do
STEPS_A_RAISE = 3


class Diverged(Exception):
    """The power flow has no solution even with hardly any of the resources in use."""


class Descent:
    """A dispatch on its way to the optimum within `ranges`, which may be narrowed between steps.

    Args:
        assessor: The day's power flows. It must be compiled.
        levers: The day's choices.
        deadline: The `clock` time after which `converge` takes no more steps.
        start: By default, all renewables give what they can, and nothing else runs.
        targets: Limits on the peak import and on the curtailment.

    Attributes:
        planes: The power flow linearised at `dispatch`.
        multipliers: The price of each of those planes.
        worth: That of each battery's stored energy, (periods + 1, batteries).
    """

    def __init__(
        self,
        assessor: Assessor,
        levers: Levers,
        deadline: float,
        start: Dispatch | None = None,
        targets: Targets = NO_TARGETS,
    ) -> None:
        case = levers.case
        self.assessor = assessor
        self.levers = levers
        self.deadline = deadline
        self.targets = targets
        self.ranges = levers.widest
        self.softness = FIRST_SOFTNESS * case.price_level
        self.worth = np.zeros((case.periods + 1, len(case.battery_names)))

        self.dispatch = self._solvable(_only(levers, UNSERVED), start or _only(levers, RENEWABLE))
        self.planes = self._linearise(kept=None)
        is_balance = self.planes.is_balance
        self.dispatch.levers[:, MARKET] += self.planes.excess_mw[is_balance]  # so that it starts in balance
        self.planes.excess_mw[is_balance] = 0.0
        self.multipliers = np.where(self.planes.is_balance, case.usual_price[self.planes.period], 0.0)

    @property
    def is_late(self) -> bool:
        """Whether the deadline has passed."""
        return self.seconds_left < 0

    @property
    def seconds_left(self) -> float:
        """The time until the deadline."""
        return self.deadline - clock()

    @property
    def bus_prices(self) -> Array:
        """The price of a MWh at each bus, plus j times that of a Mvarh, (periods, buses)."""
        planes = self.planes
        return planes.prices(planes.by_bus + 1j * planes.by_bus_mvar, self.multipliers)

    @property
    def breaks_a_limit(self) -> Array:
        """Whether the dispatch is clearly past a limit in each period, or the step has failed to mend one."""
        excess_kva = self.assessor.assess(self.levers.amounts(self.dispatch)).excess_kva
        is_unmended = np.abs(self.multipliers) >= highest_price(self.levers)
        is_clearly_past = excess_kva > CLEARLY_PAST * KILO * self.levers.scale_mw
        return is_clearly_past | (np.bincount(self.planes.period, is_unmended) > 0)

    @property
    def keeps_targets(self) -> bool:
        """Whether the dispatch is within every target that is more than a wish."""
        must_hold = self.planes.is_target & ~self.targets.wished_among(self.planes)
        return bool((self.planes.excess_mw[must_hold] <= 0).all())

    def meet_wish(self) -> None:
        """Raise the target that is a wish, if there is one, to the least that can be met.

        The price of missing it is convex in the target. So Newton's steps, whose slope is the sum of the multipliers,
        come from below.
        """
        wish = self.targets.wish
        if wish is None:
            return
        case = self.levers.case
        margin_mw = MARGIN * self.levers.scale_mw
        for _ in range(MOST_RAISES):
            prices = self.multipliers * self.targets.wished_among(self.planes)
            missed = prices @ (self.planes.excess_mw + margin_mw)
            is_given_up = prices.max() >= wish.price
            if self.is_late or not is_given_up or missed <= margin_mw * prices.sum():
                return
            self.targets = self.targets.with_wish_raised(missed / prices.sum(), case.periods * case.clock.hours)
            self.relinearise()
            self.converge(STEPS_A_RAISE)

    def relinearise(self) -> None:
        """Lay the planes anew, after something that they rest on has changed."""
        planes = self._linearise(self.planes)
        self.multipliers = planes.carried_over(self.planes, self.multipliers)
        self.planes = planes

    def converge(self, most_steps: int = MOST_STEPS, tolerance: float = TOLERANCE) -> None:
        """Take steps until one gains less than the tolerance, in the measure of `step`."""
        for _ in range(most_steps):
            if self.is_late or self.step() < tolerance:
                return

    def answer(self, softness: float, surcharge: Array | None = None) -> DualState[StepAnswer]:
        """Return the next step without taking it. `surcharge`, (periods, buses), is added to the buses' prices."""
        if surcharge is None:
            surcharge = np.zeros((self.levers.case.periods, self.levers.case.buses))
        margin_mw = MARGIN * self.levers.scale_mw
        planes = self.planes
        within_margin = planes._replace(excess_mw=planes.excess_mw + np.where(planes.is_balance, 0.0, margin_mw))
        ranges = _with_trade_margins(self.ranges, margin_mw)
        dual = StepDual(self.levers, ranges, within_margin, self.dispatch, surcharge)
        if self.targets.are_set:
            return TargetDual(dual, self.targets).maximise_step(self.multipliers, softness)
        return dual.maximise_at(self.multipliers, softness)

    def step(self) -> float:
        """Take one step. Return about what it gained, as a share of a day at the case's scale and price level."""
        levers = self.levers
        level = levers.case.price_level
        state = self.answer(self.softness)
        last = self.dispatch
        last_planes = self.planes

        self.dispatch = self._solvable(last, state.answer.dispatch)
        self.worth = state.answer.worth
        self.planes = self._linearise(last_planes.worth_keeping(state.multipliers, levers.scale_mw))
        self.multipliers = self.planes.carried_over(last_planes, state.multipliers)

        distance = levers.distance(last, self.dispatch)
        gain = self.softness * distance / (level * levers.scale_mw * levers.case.periods)
        # Barzilai and Borwein's rule: the softness that matches the curvature along the last step.
        price_rise = self._cost_of_step(last, self.planes, self.multipliers)
        price_rise -= self._cost_of_step(last, last_planes, state.multipliers)
        curvature = np.maximum(price_rise, 0).sum() / distance if distance > 0 else 0.0
        self.softness = max(curvature, SOFTENING * self.softness, LEAST_SOFTNESS * level)
        return gain

    def _linearise(self, kept: Planes | None) -> Planes:
        """Return the planes at the dispatch, with one for each limit among those that are kept."""
        flows = Sensitivities(self.assessor, self.levers.amounts(self.dispatch))
        self.voltage = flows.voltage
        periods = np.arange(self.levers.case.periods)
        short_mw = flows.result.slack_mw - self.dispatch.levers[:, TRADES].sum(axis=1)
        cases = FlowCases(periods, 0 * periods, short_mw, has_limits=np.ones(len(periods), bool), effect=1.0)
        return self._planes_of(flows, cases, kept)

    def _planes_of(
        self, flows: Sensitivities, cases: FlowCases, kept: Planes | None, on_import: Array | float = 1.0
    ) -> Planes:
        """Return the planes of those flows, with those of the targets. `on_import` is the levers' effect on that."""
        targets = self.targets
        planes = lay_planes(flows, cases, self.levers, kept)
        if targets.import_mw.is_set:
            cases = cases._replace(effect=on_import)
            planes = planes.joined(import_planes(flows, cases, self.levers, targets.import_mw.most))
        if targets.curtailment_mwh.is_set:
            planes = planes.joined(curtailment_planes(self._curtailment(), self.levers, targets.curtailment_mwh.most))
        return planes

    def _curtailment(self) -> Curtailment:
        """Return what the dispatch curtails."""
        case = self.levers.case
        renewables = case.of_kind(RENEWABLE)
        curtailed_mw = case.offers.max_mw[:, renewables] - self.dispatch.levers[:, renewables]
        return Curtailment(mwh=case.clock.hours * curtailed_mw.sum(), effect=1.0)

    def _diverges(self, dispatch: Dispatch) -> Array:
        """Say of each period whether a dispatch leaves its power flow without a solution."""
        return np.isnan(self.assessor.assess(self.levers.amounts(dispatch)).loss_mw)

    def _cost_of_step(self, last: Dispatch, planes: Planes, multipliers: Array) -> Array:
        """Return what the step from `last` costs in each period, at the prices of those planes."""
        moved = self.dispatch.levers - last.levers
        moved_mw = self.levers.sum_by_bus(self.dispatch.battery_mw - last.battery_mw)
        of_levers = (planes.prices(planes.by_lever, multipliers) * moved).sum(axis=1)
        return of_levers + (planes.prices(planes.by_bus, multipliers) * moved_mw).sum(axis=1)

    def _solvable(self, safe: Dispatch, wanted: Dispatch) -> Dispatch:
        """Return the wanted dispatch, but nearer to the safe one in any period whose power flow diverges."""
        share = np.ones(self.levers.case.periods)
        dispatch = wanted
        for _ in range(MOST_HALVINGS):
            diverges = self._diverges(dispatch)
            if not diverges.any():
                return dispatch
            share[diverges] /= 2
            dispatch = safe.towards(wanted, share)
        raise Diverged


def _only(levers: Levers, kind: int) -> Dispatch:
    """Return the dispatch that takes all offers of one kind, and does nothing else."""
    case = levers.case
    taken = np.zeros(levers.price.shape)
    taken[:, case.of_kind(kind)] = case.offers.max_mw[:, case.of_kind(kind)]
    at_rest = np.zeros(case.fleet.max_charge_mw.shape)
    return Dispatch(taken, at_rest, at_rest)


def _with_trade_margins(ranges: Ranges, margin_mw: float) -> Ranges:
    """Return the ranges with the trades kept off their limits, so that they can take the last error of the losses."""
    low = ranges.low.copy()
    high = ranges.high.copy()
    inset_mw = np.minimum(margin_mw, (high - low)[:, TRADES] / 2)
    low[:, TRADES] += inset_mw
    high[:, TRADES] -= inset_mw
    return Ranges(low, high, ranges.fleet)
