"""Prices that balance the day, corrected round by round for the AC flow's losses and limits."""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.grid.kernels import EXCESS, LOSS
from dist_lem.problems.energy_resources.encodings import Prices
from dist_lem.problems.energy_resources.exact import Dual
from dist_lem.problems.soft_dual import FIRST_SOFTNESS

if TYPE_CHECKING:
    from dist_lem.problems.energy_resources.model import EnergyResources, Schedule

SOFTNESS = 0.003  # of the price level; it costs less than a tenth of that
SETTLED = 2e-5  # of the cost
STEP = 1e-3  # of the peak demand, for slopes
MARGIN = 1e-5  # of it, kept from each limit at first
REACTIVE_SHARES = (0.0, 0.5, 1.0, -0.5, -1.0)


class Pricing:
    rounds = 25

    def __init__(self, problem: "EnergyResources", rng: np.random.Generator) -> None:
        self.encoding, periods = Prices(problem.case, problem.zone), len(problem.case.clock)
        self.loss_mw, self.reactive = np.zeros(periods), np.zeros(periods)
        self.margins: dict[tuple[int, int], float] = {}  # for each period and limit that has a plane
        self.rows, self.limits = np.empty((0, np.prod(self.encoding.shape))), np.empty(0)
        self.y: Array | None = None
        self.last_cost, self.settled = np.inf, False

    def step(self, problem: "EnergyResources") -> Array | None:
        if self.settled:
            return None
        dual = Dual(problem.case, problem.zone, np.array([self.loss_mw] * 2), self.rows, self.limits)
        softness = SOFTNESS * dual.level
        if self.y is None:
            state = dual.descend(dual.start(), FIRST_SOFTNESS * dual.level, softness)
        else:
            new = len(problem.case.clock) + len(self.limits) - len(self.y)
            state = dual.descend(np.append(self.y, np.zeros(new)), softness * (16 if new else 1), softness)
        self.y, prices = state.y, dual.prices(state.y)

        # The units' reactive power serves each period's grid alone, so all periods choose at once.
        shares = REACTIVE_SHARES if np.ptp(problem.case.unit_mvar, axis=0).any() else (0.0,)
        tries = [
            problem.schedule_of(self.encoding, self.encoding.genes(prices, 0 * self.reactive + s, softness))
            for s in shares
        ]
        scores = np.nan_to_num([one.violation + one.figures[LOSS] / dual.scale for one in tries], nan=np.inf)
        self.reactive = np.array(shares)[scores.argmin(axis=0)]
        x = self.encoding.genes(prices, self.reactive, softness)
        schedule = problem.schedule_of(self.encoding, x)

        feasible = schedule.violation.sum() <= FEASIBLE_VIOLATION
        self.settled = bool(feasible and abs(schedule.cost - self.last_cost) <= SETTLED * abs(schedule.cost))
        self.last_cost = schedule.cost if feasible else np.inf
        short_mw = np.nan_to_num(np.maximum(schedule.imbalance_mw, 0))
        self.loss_mw = np.nan_to_num(schedule.figures[LOSS]) + MARGIN * dual.scale + short_mw / 2
        self._linearise(problem, schedule, state.answer, dual.scale)
        return problem.encoding.of_schedule(schedule) if problem.is_direct else x  # type: ignore[union-attr]

    def _linearise(self, problem: "EnergyResources", schedule: "Schedule", net_mw: Array, scale_mw: float) -> None:
        """A plane for each limit that is or was broken: the worst of those that the same zone moves most."""
        assessor, (periods, zones) = problem.assessor, net_mw.shape
        planes = {}
        for t in sorted({*np.flatnonzero(schedule.figures[EXCESS] != 0).tolist(), *(t for t, _ in self.margins)}):
            weight = problem.flexibility(t) * (problem.zone == np.arange(zones)[:, None]) + 1e-12 * (
                problem.zone == np.arange(zones)[:, None]
            )
            nudges = (
                np.pad(weight / weight.sum(axis=1, keepdims=True), ((1, 0), (0, len(problem.zone)))) * STEP * scale_mw
            )
            for share in 0.5 ** np.arange(8):  # back from a flow that diverges
                if assessor.figures(share * schedule.demand[: t + 1])[LOSS, t] >= 0:
                    break
            excess = assessor.limits.excess_kva(assessor.solve(share * schedule.demand[t] + nudges, t))
            slopes = (excess[1:] - excess[0]).T / (STEP * scale_mw)
            steepest = np.abs(slopes).max(axis=1)
            moved = (share - 1) * np.bincount(problem.zone, schedule.demand[t, : len(problem.zone)], zones)
            over_mw = excess[0] / np.maximum(steepest, 1e-9)
            broken, seen = np.flatnonzero((excess[0] > 0) & (steepest > 1e-3)), set()
            for limit in broken[np.argsort(-over_mw[broken], kind="stable")].tolist():
                if (t, limit) in self.margins:  # the zone's resources answer elsewhere than its slope assumes
                    self.margins[t, limit] += MARGIN * scale_mw + 0.1 * min(
                        over_mw[limit], 10 * self.margins[t, limit] + STEP * scale_mw
                    )
                if (key := (zone := np.abs(slopes[limit]).argmax(), slopes[limit, zone] > 0)) not in seen:
                    seen.add(key)
                    self.margins.setdefault((t, limit), MARGIN * scale_mw)
            for limit in (limit for period, limit in self.margins if period == t):
                row = np.zeros((periods, zones))
                row[t] = np.nan_to_num(slopes[limit] / max(steepest[limit], 1e-9))
                planes[t, limit] = (
                    row.ravel(),
                    np.nan_to_num(row[t] @ (net_mw[t] + moved) - over_mw[limit]) - self.margins[t, limit],
                )
        if planes:
            self.rows, self.limits = (np.array([planes[key][part] for key in self.margins]) for part in (0, 1))
