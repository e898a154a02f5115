"""A bound on each period's least cost, from the relaxed power flow.

The relaxation is exact unless losses earn money, as at negative prices or where a voltage is too high. Its cuts then
decide how tight it is, and they are stronger the narrower the ranges are. So each period has a cutoff, the cost of a
known dispatch, and whatever is proven to cost more than that is cut out of the ranges. The least cost is then at
least the lower of the cutoff and the bound within those ranges.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.relaxation.cones import ConeProgram, Duals, Rows, least_over
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.grid.relaxation.program import FakeLosses, RelaxedGrid
from dist_lem.grid.relaxation.ranges import NodeDemand, all_below
from dist_lem.grid.relaxation.two_ports import P
from dist_lem.problems.energy_resources.proof.supply import Pooled, Supply

# Shares of the price level. Each gives a valid range for a sum of offers, and the best is near one of them.
THRESHOLDS = 2.0 ** np.arange(-8, 6)


class PeriodProgram(NamedTuple):
    """One period's program, and what the solver does not see of the offers."""

    t: int
    program: ConeProgram
    pooled: Pooled


class Proven(NamedTuple):
    """What a dual solution proves of a program's objective."""

    least: float
    of_voltages: Array  # (nodes,) by how much it rises for each unit of w, from the end of its range where it is least
    of_offers: Array  # (offers,) likewise


class PeriodBounds:
    """The bounds of all periods at one set of worths.

    Args:
        grid: The relaxed power flow.
        supply: The offers. Their ranges are narrowed in place.
        cutoff: The cost of some feasible dispatch in each period, or infinity.
        likely_prices: A guess at the complex price of each node, (periods, nodes).

    Attributes:
        least: The bound of each period so far. It is infinite for one that is proven infeasible.
        fakes: How each period's last solution used the relaxation, by its number.
    """

    def __init__(self, grid: RelaxedGrid, supply: Supply, cutoff: Array, likely_prices: Array) -> None:
        self.grid = grid
        self.supply = supply
        self.cutoff = cutoff
        self.prices = likely_prices.copy()
        self.least = np.full(len(cutoff), -np.inf)
        self.fakes: dict[int, FakeLosses] = {}
        self.ranges = grid.widest_ranges(len(cutoff))

        # From each period's last solution: the offers may cost at most `room` more than they must, each by `loss`.
        self._room = np.full(len(cutoff), np.inf)
        self._loss = np.zeros(supply.price.shape)
        self._chosen_below = all_below(grid.ports, supply.demand_within(supply.box))
        self._demand = self.grid.narrow(self.ranges, self.supply.added_powers(), self._chosen_below)

    def narrow(self) -> None:
        """Narrow the ranges of all periods by what their last solutions have proven."""
        box = self.supply.box
        most_mvar_per_mw = np.abs(self.supply.mva.imag).max() or 1.0  # never 0, as the room may be infinite
        for threshold in THRESHOLDS * self.supply.levers.case.price_level:
            # An offer moves freely within a smaller box, and beyond that all together by room / threshold.
            free_mw = 2 * box.radius * np.maximum(1 - np.abs(self._loss) / threshold, 0)
            free = _from_best_end(box, self._loss, free_mw)
            moved = Interval.around(0.0, self._room[:, None] / threshold)
            below = all_below(self.grid.ports, self.supply.demand_within(free))
            self._chosen_below = NodeDemand(
                (below.mw + moved).within(self._chosen_below.mw),
                (below.mvar + moved * most_mvar_per_mw).within(self._chosen_below.mvar),
            )
        self._demand = self.grid.narrow(self.ranges, self.supply.added_powers(), self._chosen_below)

    def solve(self, t: int, shows_all: bool = False) -> None:
        """Raise period t's bound to that of its relaxation, and cut from its offers what costs more than the cutoff."""
        period = self._program(t, shows_all)
        duals = period.program.duals()
        if duals.is_ray and not shows_all:  # the offers that it did not see may be needed
            self.solve(t, shows_all=True)
            return
        if duals.is_ray:
            if self._proven(period, duals, cost_weight=0.0).least > 0:
                self.least[t] = self.cutoff[t]
            self.fakes.pop(t, None)
            return

        proven = self._proven(period, duals, cost_weight=1.0)
        if not np.isfinite(proven.least):
            return
        self.least[t] = max(self.least[t], min(proven.least, self.cutoff[t]))
        self.prices[t] = self.grid.node_prices(duals)
        self.fakes[t] = self.grid.fake_losses(period.program, duals)
        room = max(self.cutoff[t] - proven.least, 0.0)
        self._room[t] = room
        self._loss[t] = proven.of_offers
        self.supply.box[t] = _affordable(self.supply.box[t], proven.of_offers, room)
        self.ranges.w[t] = _affordable(self.ranges.w[t], proven.of_voltages, room)

    def probe(self, t: int, port: int, sign: int) -> None:
        """Narrow one end of a two-port's flow, to the least of sign × P that costs no more than the cutoff."""
        period = self._program(t, shows_all=False)
        program = period.program
        paid = np.flatnonzero(program.cost)
        unit = np.abs(program.cost * program.unit).max(initial=0) or 1.0
        allowed = self.cutoff[t] - period.pooled.fixed_cost
        within_cutoff = Rows.of(paid[None], program.cost[None, paid] / unit, np.array([allowed / unit]))
        flow = np.zeros(len(program.cost))
        flow[self.grid.variables[port, P]] = sign
        duals = program.with_inequalities(within_cutoff)._replace(cost=flow).duals()
        if duals.is_ray:
            return

        cost_weight = duals.of_inequalities[-1] / unit
        least = self._proven(period, duals, cost_weight).least - cost_weight * period.pooled.fixed_cost
        if not np.isfinite(least):
            return
        proven = Interval(np.array(least), np.array(np.inf)) * sign
        self.ranges.p[t, port] = proven.within(self.ranges.p[t, port])

    def _program(self, t: int, shows_all: bool) -> PeriodProgram:
        pooled = self.supply.pooled(t, self.prices[t], shows_all)
        program = self.grid.program(t, self.ranges, self._demand, pooled.columns, pooled.fixed_mva)
        return PeriodProgram(t, program, pooled)

    def _proven(self, period: PeriodProgram, duals: Duals, cost_weight: float) -> Proven:
        """Return what the duals prove with the true offers for the pooled ones, at that weight on their cost."""
        of_grid = slice(len(duals.reduced_cost) - len(period.pooled.columns.cost))
        prices = self.grid.node_prices(duals)
        of_hidden = (prices.conj() * period.pooled.fixed_mva).real.sum()
        of_offers = cost_weight * self.supply.price[period.t] + self.supply.at_prices(period.t, prices)
        least = (
            duals.offset
            - of_hidden
            + least_over(period.program.box[of_grid], duals.reduced_cost[of_grid])
            + least_over(self.supply.box[period.t], of_offers)
        )
        return Proven(least, duals.reduced_cost[: self.grid.nodes], of_offers)


def _affordable(box: Interval, slopes: Array, room: float) -> Interval:
    """Return the part of a box in which no single term of slopes · x is more than `room` above its least."""
    reach = np.divide(room, np.abs(slopes), out=np.full(len(slopes), np.inf), where=slopes != 0)
    return _from_best_end(box, slopes, np.minimum(reach, 2 * box.radius))


def _from_best_end(box: Interval, slopes: Array, width: Array) -> Interval:
    """Return ranges of that width at the ends of a box where slopes · x is least."""
    return Interval(np.where(slopes < 0, box.high - width, box.low), np.where(slopes < 0, box.high, box.low + width))
