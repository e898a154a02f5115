"""The grid's broken limits as planes in the zones' net demand, on which the heuristic's dual can put a price."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.assessor import Assessor
from dist_lem.problems.energy_resources.dual import Planes
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.schedule import Schedule

NUDGE = 1e-3  # of the peak demand, for slopes by differences: far above the flow's error, and still nearly linear
LEAST_WEIGHT_MW = 1e-12  # of each bus, so that a zone with nothing flexible is nudged evenly
MOST_TRIES = 8  # to find a flow that converges, each at half the last one's added demand
LEAST_SLOPE = 1e-3  # kVA of excess for a MW. No price can mend a limit that every zone moves less
NOT_ZERO = 1e-9  # the least slope that is divided by

# The margin that is kept from a limit. It costs money, but with too little the limit is broken again and again.
FIRST_MARGIN = 1e-5  # of the peak demand
MARGIN_GAIN = 0.1  # the share of a repeated excess by which the margin grows
MOST_MARGINS = 10  # of that excess, no more counts than so many margins and a nudge, so one bad round does little harm


class LimitInPeriod(NamedTuple):
    """One of the grid's limits in one period."""

    t: int
    limit: int  # as `Limits` numbers them


class LinearGrid(NamedTuple):
    """The grid's limits in one period, to first order in the zones' net demand."""

    net_mw: Array  # (zones,) the demand at which they were linearised
    slopes: Array  # (limits, zones) kVA of excess for a MW
    steepest: Array  # (limits,) the largest of a limit's slopes, whatever its sign
    excess_mw: Array  # (limits,) the excess, as the change in the steepest zone that would undo it


class Congestion:
    """A plane for each limit that the heuristic has had to mend. A plane is moved in every round, and never dropped."""

    def __init__(self, periods: int, zones: int) -> None:
        self.periods = periods
        self.zones = zones
        self.margin_mw: dict[LimitInPeriod, float] = {}  # in the order of the planes, and so of their multipliers
        self.planes = Planes.none(periods * zones)

    def linearise(self, model: EnergyResources, schedule: Schedule, net_mw: Array, scale_mw: float) -> None:
        """Add planes for the limits that the schedule breaks, and lay all planes against its power flows.

        `net_mw`, (periods, zones), is the dual's answer that the schedule came from. `scale_mw` is the peak demand.
        """
        broken_periods = np.flatnonzero(schedule.grid.excess_kva != 0).tolist()  # NaN too, for a flow that diverged
        watched_periods = [watched.t for watched in self.margin_mw]
        grids = {}
        for t in sorted({*broken_periods, *watched_periods}):
            grids[t] = _linear_grid(model, schedule, t, net_mw[t], scale_mw)
            self._watch_broken_limits(t, grids[t], scale_mw)
        self.planes = self._planes_of(grids)

    def _watch_broken_limits(self, t: int, grid: LinearGrid, scale_mw: float) -> None:
        """Widen the margins of limits that are broken despite their planes, and give the worst others a plane.

        Limits that the same zone moves most, and the same way, are mostly mended together. The worst stands for all.
        """
        broken = np.flatnonzero((grid.excess_mw > 0) & (grid.steepest > LEAST_SLOPE))
        worst_first = broken[np.argsort(-grid.excess_mw[broken], kind="stable")]
        causes = set()
        for limit in worst_first.tolist():
            watched = LimitInPeriod(t, limit)
            if watched in self.margin_mw:  # the zone's resources answer at other buses than its slope assumes
                most_mw = MOST_MARGINS * self.margin_mw[watched] + NUDGE * scale_mw
                self.margin_mw[watched] += FIRST_MARGIN * scale_mw + MARGIN_GAIN * min(grid.excess_mw[limit], most_mw)

            zone = np.abs(grid.slopes[limit]).argmax()
            is_from_demand = grid.slopes[limit, zone] > 0  # and not from generation
            if (zone, is_from_demand) not in causes:
                causes.add((zone, is_from_demand))
                self.margin_mw.setdefault(watched, FIRST_MARGIN * scale_mw)

    def _planes_of(self, grids: dict[int, LinearGrid]) -> Planes:
        """Return each watched limit's tangent, scaled so that its steepest slope is 1, and moved in by its margin."""
        count = len(self.margin_mw)
        slopes = np.zeros((count, self.periods, self.zones))
        limit_mw = np.empty(count)
        for plane, ((t, limit), margin_mw) in enumerate(self.margin_mw.items()):
            grid = grids[t]
            slopes[plane, t] = np.nan_to_num(grid.slopes[limit] / max(grid.steepest[limit], NOT_ZERO))
            at_the_limit_mw = slopes[plane, t] @ grid.net_mw - grid.excess_mw[limit]
            limit_mw[plane] = np.nan_to_num(at_the_limit_mw) - margin_mw
        return Planes(slopes.reshape(count, self.periods * self.zones), limit_mw)


def _linear_grid(model: EnergyResources, schedule: Schedule, t: int, net_mw: Array, scale_mw: float) -> LinearGrid:
    """Return period t's limits to first order, from one power flow as scheduled and one more for each zone."""
    assessor = model.assessor
    buses = model.case.buses
    zones = len(net_mw)

    # Row 0 adds nothing. Row 1 + z adds active power to zone z, spread over its buses as their flexible power is.
    in_zone = model.zone == np.arange(zones)[:, None]
    weight = np.where(in_zone, model.case.flexible_mw(t) + LEAST_WEIGHT_MW, 0.0)
    nudges = np.zeros((1 + zones, schedule.added_demand.shape[1]))
    nudges[1:, :buses] = weight / weight.sum(axis=1, keepdims=True) * NUDGE * scale_mw

    share = _share_that_converges(assessor, schedule, t)
    flows = assessor.solve(share * schedule.added_demand[t] + nudges, t)
    excess_kva = assessor.limits.excess_kva(flows)
    slopes = (excess_kva[1:] - excess_kva[0]).T / (NUDGE * scale_mw)
    steepest = np.abs(slopes).max(axis=1)

    added_mw = np.bincount(model.zone, schedule.added_demand[t, :buses], zones)
    return LinearGrid(
        net_mw=net_mw + (share - 1) * added_mw,
        slopes=slopes,
        steepest=steepest,
        excess_mw=excess_kva[0] / np.maximum(steepest, NOT_ZERO),
    )


def _share_that_converges(assessor: Assessor, schedule: Schedule, t: int) -> float:
    """Return the share of period t's added demand at which its flow converges: 1, or else 1/2, 1/4 and so on."""
    for halvings in range(MOST_TRIES):
        share = 0.5**halvings
        if assessor.converges(share * schedule.added_demand[t], t):
            break
    return share
