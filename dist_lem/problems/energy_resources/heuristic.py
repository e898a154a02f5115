"""Prices that balance the day, corrected round by round for the AC flow's losses and limits.

docs/methods.md derives the method.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.compiled import clock
from dist_lem.problems.energy_resources.case import Case
from dist_lem.problems.energy_resources.congestion import FIRST_MARGIN, Congestion
from dist_lem.problems.energy_resources.constraints import violation_kva
from dist_lem.problems.energy_resources.dual import DayDual, Planes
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
    most_import_mw = np.inf  # for a paused trial that was stored before there was such a limit

    def __init__(self, model: EnergyResources, rng: np.random.Generator, most_import_mw: float = np.inf) -> None:
        """Start without losses or planes of the grid. The method draws no random numbers."""
        periods = model.case.periods
        self.encoding = PriceEncoding(model.case, model.zone)
        self.softness = SOFTNESS * model.case.price_level
        self.loss_mw = np.zeros(periods)
        self.most_import_mw = most_import_mw
        self.import_margin_mw = np.zeros(periods)  # for what decoding adds to the import, as by stopping a unit
        self.congestion = Congestion(periods, self.encoding.zones)
        self.multipliers: Array | None = None  # the last round's
        self.last_cost = np.inf  # the last round's, if it was feasible
        self.settled = False

    def step(self, model: EnergyResources) -> Array | None:
        """Take one round and return its point, or None if the cost has settled."""
        if self.settled:
            return None
        planes = self._planes(model.case)
        dual = DayDual(model.case, model.zone, planes, least_loss_mw=self.loss_mw, most_loss_mw=self.loss_mw)
        state = self._balance(dual)
        self.multipliers = state.multipliers
        prices = dual.zonal_prices(state.multipliers)

        reactive_share = self._choose_reactive_shares(model, prices, dual.scale)
        x = self.encoding.genes_of(prices, reactive_share, self.softness)
        schedule = model.schedule_of(x, self.encoding)
        if isinstance(model.encoding, DirectEncoding):
            x = model.encoding.genes_of(schedule)

        self._note_cost(model, schedule)
        loss_mw = _expected_loss_mw(model.case, schedule, dual.scale)
        if self.most_import_mw < np.inf:  # the direct encoding balances its genes anew, which may change the import
            own = schedule if isinstance(model.encoding, PriceEncoding) else model.schedule_of(x)
            self._hold_import(own.grid.slack_mw, more_loss_mw=loss_mw - self.loss_mw)
        self.loss_mw = loss_mw
        self.congestion.linearise(model, schedule, state.answer, dual.scale)
        return x

    def _planes(self, case: Case) -> Planes:
        """Return a plane for each period's import if that has a limit, and then the planes of the grid's limits."""
        of_grid = self.congestion.planes
        if self.most_import_mw == np.inf:
            return of_grid
        all_zones = np.kron(np.eye(case.periods), np.ones(self.encoding.zones))
        limit_mw = self.most_import_mw - case.fixed_mw - self.loss_mw - self.import_margin_mw
        return Planes(np.vstack([all_zones, of_grid.slopes]), np.append(limit_mw, of_grid.limit_mw))

    def _hold_import(self, import_mw: Array, more_loss_mw: Array) -> None:
        """Go on while the import is past its limit, and add to the margins what the losses do not explain of that."""
        excess_mw = import_mw - self.most_import_mw
        if (excess_mw > 0).any():
            self.settled = False
        self.import_margin_mw += np.fmax(excess_mw - np.maximum(more_loss_mw, 0), 0)  # fmax passes over NaN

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


def heuristic_points(model: EnergyResources, deadline: float, most_import_mw: float = np.inf) -> list[Array]:
    """Return the point of each of the heuristic's rounds. There is one at least, however late it is."""
    heuristic = PriceHeuristic(model, np.random.default_rng(0), most_import_mw)
    points = []
    for _ in range(heuristic.rounds):
        x = heuristic.step(model)
        if x is None:
            break
        points.append(x)
        if clock() > deadline:
            break
    return points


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
