"""Which of a grid's limits a schedule reaches or breaks, and in which period it strains the grid most."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.grid.limits import Limits
from dist_lem.grid.result import FlowResult

Quantity: TypeAlias = Literal["lowest voltage", "highest voltage", "loading", "angle"]

# A solver stops a little short of a limit, so one that is this near counts as reached.
REACHED_SHARE = 0.995  # of a loading's or an angle's limit, and of the way from the middle of a voltage's band
LEAST_HALF_BAND_PU = 1e-3  # stands in for a band of no width


class Strained(NamedTuple):
    """One limit in one period."""

    quantity: Quantity
    element: int  # the row of its bus, or the number of its listed branch
    period: int  # from 0
    value: float
    limit: float
    is_broken: bool
    is_reached: bool  # which a broken limit is too
    periods_reached: int  # in how many of all periods it is


@dataclass(frozen=True)
class Strain:
    """How near a schedule comes to each limit. The arrays are (periods, limits), numbered as `Limits` does it."""

    limits: Limits
    flows: FlowResult
    excess_kva: Array  # 0 for a limit that is kept
    use: Array  # 1 at the limit, and more beyond it

    @classmethod
    def of(cls, limits: Limits, flows: FlowResult) -> "Strain":
        """Return the strain of flows whose cases are the periods of one schedule."""
        excess_kva = np.nan_to_num(limits.excess_kva(flows))
        excess_kva[excess_kva <= FEASIBLE_VIOLATION] = 0

        half_band_pu = np.maximum((limits.max_vm_pu - limits.min_vm_pu) / 2, LEAST_HALF_BAND_PU)
        # A voltage that is held may sit at its limit all day, and binds nothing.
        layout = limits.layout
        is_held = np.isin(layout.node_of, np.concatenate([layout.slack, layout.controlled]))
        uses = [
            np.where(is_held, 0, 1 + (limits.min_vm_pu - flows.vm_pu) / half_band_pu),
            np.where(is_held, 0, 1 + (flows.vm_pu - limits.max_vm_pu) / half_band_pu),
            flows.loading_percent / limits.max_loading_percent,
        ]
        if limits.holds_angles:
            uses.append(limits.moved_degree(flows.va_degree) / limits.max_angle_degree)
        use = np.nan_to_num(np.hstack(uses))
        return cls(limits, flows, excess_kva, np.where(excess_kva > 0, np.maximum(use, 1), use))

    @property
    def is_reached(self) -> Array:
        """Whether each limit is reached or broken in each period."""
        return self.use >= REACHED_SHARE

    def worst_period(self, price_spread: Array) -> int:
        """Return the period that breaks limits most, or else reaches the most, or else comes nearest to one.

        Among periods that reach as many, it is the one whose `price_spread` between the buses is the widest.
        """
        reached = self.is_reached.sum(axis=1)
        keys_by_rising_weight = [
            self.use.max(axis=1),
            np.where(reached > 0, price_spread, 0),
            reached,
            self.excess_kva.sum(axis=1),
            self.flows.converged,  # a period without a solution has nothing to show
        ]
        return int(np.lexsort(keys_by_rising_weight)[-1])

    def binding(self, period: int) -> list[Strained]:
        """Return each limit that is ever reached: those of that period first, and then the others at their worst."""
        is_reached = self.is_reached
        numbers = np.flatnonzero(is_reached.any(axis=0))
        is_now = is_reached[period, numbers]
        periods = np.where(is_now, period, self.use[:, numbers].argmax(axis=0))
        order = np.lexsort([-self.use[periods, numbers], ~is_now])
        counts = is_reached.sum(axis=0)
        return [self._strained(numbers[k], periods[k], counts[numbers[k]]) for k in order]

    def nearest(self, period: int) -> Strained:
        """Return the limit that is nearest in that period."""
        return self._strained(self.use[period].argmax(), period, periods_reached=0)

    def _strained(self, number: int | np.integer, period: int, periods_reached: int) -> Strained:
        """Return the limit of that number in one period."""
        buses = len(self.limits.layout.bus_ids)
        branches = len(self.limits.layout.branches)
        firsts: dict[Quantity, int] = {
            "lowest voltage": 0,
            "highest voltage": buses,
            "loading": 2 * buses,
            "angle": 2 * buses + branches,
        }
        quantity = [quantity for quantity, first in firsts.items() if first <= number][-1]
        reading = self.limits.describe(int(number), self.flows, period)
        return Strained(
            quantity=quantity,
            element=int(number) - firsts[quantity],
            period=int(period),
            value=float(reading.value),
            limit=float(reading.limit),
            is_broken=bool(self.excess_kva[period, number] > 0),
            is_reached=bool(self.use[period, number] >= REACHED_SHARE),
            periods_reached=int(periods_reached),
        )
