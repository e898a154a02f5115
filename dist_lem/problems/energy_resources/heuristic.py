"""Prices that balance the day, corrected round by round for the AC flow's losses and limits.

docs/methods.md derives the method.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.problems.energy_resources.case import Case
from dist_lem.problems.energy_resources.congestion import FIRST_MARGIN, Congestion
from dist_lem.problems.energy_resources.constraints import violation_kva
from dist_lem.problems.energy_resources.dual import DayDual
from dist_lem.problems.energy_resources.encodings import DirectEncoding, PriceEncoding
from dist_lem.problems.energy_resources.flows import unforeseen_mw
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.schedule import Schedule
from dist_lem.problems.soft_dual import SOFTNESS_STEP, DualState

SOFTNESS = 0.003  # of the price level. Less is nearer to the merit order, but makes the answers jump between rounds
NEW_PLANE_SOFTENING = SOFTNESS_STEP**2  # a new plane moves the prices far, so the solve starts two softnesses back
SETTLED = 2e-5  # of the cost: a round that changes it by less is the last
REACTIVE_SHARES = (0.0, 0.5, 1.0, -0.5, -1.0)  # of the units' range. Each takes a day's flows; a tie goes to the first
SHORTAGE_SHARE = 0.5  # of a shortage, added to the next round's losses. More closes it sooner, and may overshoot


class PriceHeuristic:
    """Each round balances the day by prices, runs its power flows, and learns the losses and limits from them."""

    rounds = 25  # at most; it stops sooner once the cost has settled

    def __init__(self, model: EnergyResources, rng: np.random.Generator) -> None:
        """Start without losses or planes. The method draws no random numbers."""
        periods = model.case.periods
        self.encoding = PriceEncoding(model.case, model.zone)
        self.softness = SOFTNESS * model.case.price_level
        self.loss_mw = np.zeros(periods)
        self.congestion = Congestion(periods, self.encoding.zones)
        self.multipliers: Array | None = None  # the last round's
        self.last_cost = np.inf  # the last round's, if it was feasible
        self.settled = False

    def step(self, model: EnergyResources) -> Array | None:
        """Take one round and return its point, or None if the cost has settled."""
        if self.settled:
            return None
        dual = DayDual(
            model.case, model.zone, self.congestion.planes, least_loss_mw=self.loss_mw, most_loss_mw=self.loss_mw
        )
        state = self._balance(dual)
        self.multipliers = state.multipliers
        prices = dual.zonal_prices(state.multipliers)

        reactive_share = self._choose_reactive_shares(model, prices, dual.scale)
        x = self.encoding.genes_of(prices, reactive_share, self.softness)
        schedule = model.schedule_of(x, self.encoding)

        self._note_cost(model, schedule)
        self.loss_mw = _expected_loss_mw(model.case, schedule, dual.scale)
        self.congestion.linearise(model, schedule, state.answer, dual.scale)
        if isinstance(model.encoding, DirectEncoding):
            return model.encoding.genes_of(schedule)
        return x

    def _balance(self, dual: DayDual) -> DualState[Array]:
        """Return the dual's maximum, found from the last round's multipliers if there are any."""
        if self.multipliers is None:
            return dual.maximise_afresh(self.softness)
        new_planes = len(dual.ceiling) - len(self.multipliers)
        start = np.append(self.multipliers, np.zeros(new_planes))
        first_softness = self.softness * NEW_PLANE_SOFTENING if new_planes > 0 else self.softness
        return dual.maximise(start, first_softness, self.softness)

    def _choose_reactive_shares(self, model: EnergyResources, prices: Array, scale_mw: float) -> Array:
        """Return for each period the units' reactive share with the least violation, and then the least losses.

        Reactive power serves its own period's grid alone, so one day's flows try a share in all periods at once.
        """
        case = model.case
        if not (case.unit_max_mvar > case.unit_min_mvar).any():
            return np.zeros(case.periods)
        scores = []
        for share in REACTIVE_SHARES:
            x = self.encoding.genes_of(prices, np.full(case.periods, share), self.softness)
            schedule = model.schedule_of(x, self.encoding)
            scores.append(violation_kva(case, schedule) + schedule.grid.loss_mw / scale_mw)
        best = np.nan_to_num(scores, nan=np.inf).argmin(axis=0)  # a flow that diverges scores NaN
        return np.array(REACTIVE_SHARES)[best]

    def _note_cost(self, model: EnergyResources, schedule: Schedule) -> None:
        """Settle if this round and the last are both feasible, at about the same cost."""
        if is_feasible(violation_kva(model.case, schedule).sum()):
            cost = float(schedule.cost)
            self.settled = abs(cost - self.last_cost) <= SETTLED * abs(cost)
            self.last_cost = cost
        else:
            self.last_cost = np.inf


def _expected_loss_mw(case: Case, schedule: Schedule, scale_mw: float) -> Array:
    """Return the losses that the next round provides for: this round's, a margin, and some of any shortage.

    Where the grid draws less than its nominal demand, the risk may be a surplus that the slack bus cannot take. The
    margin then goes the other way.
    """
    loss_mw = np.nan_to_num(unforeseen_mw(case, schedule))
    margin_mw = FIRST_MARGIN * scale_mw
    short_mw = np.nan_to_num(np.maximum(schedule.imbalance_mw, 0))
    surplus_mw = np.nan_to_num(np.maximum(-schedule.imbalance_mw, 0))

    slack = case.slack
    middle_mw = (slack.supplier_mw.high + slack.buy_mw.high - slack.sell_mw.high) / 2
    risks_surplus = (loss_mw < 0) & (schedule.grid.slack_mw < middle_mw)
    against_shortage_mw = loss_mw + margin_mw + SHORTAGE_SHARE * short_mw
    against_surplus_mw = loss_mw - margin_mw - SHORTAGE_SHARE * surplus_mw
    return np.where(risks_surplus, against_surplus_mw, against_shortage_mw)
