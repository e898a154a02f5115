"""One period of the relaxed power flow as a cone program, to which a problem adds its own columns.

The columns are each node's w, then each two-port's P, Q and ℓ, and then powers that are free within a range: the
reactive power of the slack and of the generators that hold a voltage, and what voltage-dependent loads draw beyond
their linear part. The first equalities are the nodes' balances of active power, and then those of reactive power.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.limits import Limits
from dist_lem.grid.relaxation.cones import ConeProgram, Duals, Rows
from dist_lem.grid.relaxation.demand import AddedPowers, GridDemand, grid_demand
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.grid.relaxation.loops import Loops
from dist_lem.grid.relaxation.ranges import (
    FlowRanges,
    NodeDemand,
    most_current,
    ranges_of_limits,
    sweep_inwards,
    sweep_outwards,
)
from dist_lem.grid.relaxation.two_ports import NEAR_POWER, L, P, Q, W, product, two_ports_of

SWEEPS = 2  # more narrow the ranges by next to nothing
LEAST_UNIT = 1e-4  # of the largest flow. A two-port that carries less is counted in this unit
NEAR_LIMIT = 0.99  # of a squared limit. A current whose range stays below this needs no row
CUT_SLACK = 1e-6  # of a two-port's unit squared, so that a fixed flow still leaves the solver some room


class Columns(NamedTuple):
    """A problem's own columns. One of them adds mva[k] of demand at node[k], for each entry k that names it."""

    cost: Array  # (columns,)
    box: Interval
    column: Array  # (entries,)
    node: Array
    mva: Array


class FakeLosses(NamedTuple):
    """Where a relaxed solution has more current than its flows call for. Each field is (two-ports,)."""

    worth: Array  # by how much the cost would fall if the cuts allowed a unit more
    size: Array  # w ℓ − P² − Q²
    p_mw: Array


class RelaxedGrid:
    """The relaxed power flow of one network within its limits. Limits on angles are left out."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.layout = limits.layout
        self.ports = ports = two_ports_of(self.layout)
        self.loops = Loops(self.layout, ports)
        self.nodes = self.layout.node_count
        count = len(ports.near)
        each = self.nodes + np.arange(count)
        self.variables = np.column_stack([ports.near, each, each + count, each + 2 * count])  # (two-ports, 4) columns
        self.flow_columns = self.nodes + 3 * count

        # The slack nodes share one balance, since only the sum of their powers has a price and a limit.
        is_other_slack = np.isin(np.arange(self.nodes), self.layout.slack[1:])
        self.balance_of = np.cumsum(~is_other_slack) - 1
        self.balance_of[self.layout.slack] = self.balance_of[self.layout.slack[0]]
        self.balances = self.nodes - int(is_other_slack.sum())
        self._flow_entries = self._entries_of_flows()
        self._voltage_drops = self._voltage_drop_rows()

        most = most_current(limits)[ports.live]
        is_rated = np.isfinite(most)
        self._rated_port = np.broadcast_to(ports.port[:, None], most.shape)[is_rated]
        self._loading_form = product(ports.end_current, ports.end_current).real[is_rated] / most[is_rated, None] ** 2

    # --- All periods at once ---

    def widest_ranges(self, periods: int) -> FlowRanges:
        """Return the ranges that the limits alone allow."""
        return ranges_of_limits(self.limits, self.ports, periods)

    def narrow(self, ranges: FlowRanges, added: AddedPowers, chosen_below: NodeDemand) -> GridDemand:
        """Narrow the ranges in place, and return the demand within them.

        `chosen_below` is what the problem's own columns can add at each node and all that hangs on it.
        """
        for _ in range(SWEEPS):
            demand = grid_demand(self.layout, self.ports, added, ranges)
            own = NodeDemand(
                mw=demand.free_mw + ranges.w * demand.mva_per_w.real + demand.constant_mva.real,
                mvar=demand.free_mvar + ranges.w * demand.mva_per_w.imag + demand.constant_mva.imag,
            )
            self.loops.narrow(sweep_inwards(self.ports, own, chosen_below, ranges), ranges)
            sweep_outwards(self.ports, ranges)
        return grid_demand(self.layout, self.ports, added, ranges)

    # --- One period ---

    def program(self, t: int, ranges: FlowRanges, demand: GridDemand, own: Columns, more_mva: Array) -> ConeProgram:
        """Return the program of period t with `more_mva` at each node. The problem's own columns are its last."""
        flow_box = Interval.stacked([variable[t] for variable in ranges])
        free = _free_columns(demand, t)
        flow_mva = np.sqrt(ranges.current.high[t])
        largest_mva = flow_mva.max(initial=0) or 1.0
        flow_mva = np.maximum(flow_mva, LEAST_UNIT * largest_mva)

        box = Interval.stacked([flow_box, free.box, own.box])
        other_units = np.clip(box.size[self.flow_columns :], LEAST_UNIT * largest_mva, largest_mva)
        is_held = np.ones(len(box.low), bool)
        is_held[self.nodes : self.flow_columns] = False
        is_fixed = np.flatnonzero(flow_box.radius[: self.nodes] == 0)  # as a slack's voltage is
        is_held[is_fixed] = False
        fixed = Rows.of(is_fixed[:, None], np.ones((len(is_fixed), 1)), box.low[is_fixed])

        balances = self._balance_rows(demand.constant_mva[t] + more_mva, demand.mva_per_w[t], [free, own])
        cuts = self._cut_rows(flow_box, flow_mva)  # `fake_losses` expects them first
        return ConeProgram(
            cost=np.concatenate([np.zeros(self.flow_columns), free.cost, own.cost]),
            box=box,
            is_held=is_held,
            unit=np.concatenate([np.ones(self.nodes), flow_mva, flow_mva, flow_mva**2, other_units]),
            equalities=Rows.stacked([balances, self._voltage_drops, fixed]),
            inequalities=Rows.stacked(
                [*cuts, self._loading_rows(flow_box), self.loops.rows(t, ranges, self.variables)]
            ),
            cones=self._cone_rows(flow_mva),
        )

    def fake_losses(self, program: ConeProgram, duals: Duals) -> FakeLosses:
        """Return how a solution of the program uses the room between w ℓ and P² + Q²."""
        count = len(self.variables)
        w, p, q, current = duals.x[self.variables].T
        flow_mva = program.unit[self.variables[:, P]]
        worth = duals.of_inequalities[: 2 * count].reshape(2, count).sum(axis=0) / flow_mva**2
        return FakeLosses(worth, size=w * current - p**2 - q**2, p_mw=p)

    def node_prices(self, duals: Duals) -> Array:
        """Return what a MW more of demand at each node costs, plus j times what a Mvar does."""
        return duals.of_equalities[self.balance_of] + 1j * duals.of_equalities[self.balances + self.balance_of]

    def _entries_of_flows(self) -> Columns:
        """Return what the two-ports take from their near and their far nodes."""
        ports = self.ports
        near_power = np.tile(NEAR_POWER, (len(ports.near), 1))
        far_power = product(ports.far_voltage, ports.far_current)
        none = np.empty(0)
        return Columns(
            cost=none,
            box=Interval(none, none),
            column=np.ravel([self.variables, self.variables]),
            node=np.repeat([ports.near, ports.far], 4),
            mva=np.ravel([near_power, far_power]),
        )

    def _balance_rows(self, node_mva: Array, mva_per_w: Array, added: list[Columns]) -> Rows:
        """Require that all that is taken from a node adds up to 0."""
        each_node = np.arange(self.nodes)
        columns = [self._flow_entries.column, each_node]
        nodes = [self._flow_entries.node, each_node]
        mvas = [self._flow_entries.mva, mva_per_w]
        first = self.flow_columns
        for group in added:
            columns.append(first + group.column)
            nodes.append(group.node)
            mvas.append(group.mva)
            first += len(group.cost)

        balance = self.balance_of[np.concatenate(nodes)]
        mva = np.concatenate(mvas)
        value = np.append(mva.real, mva.imag)
        is_entry = value != 0
        constant_mva = np.zeros(self.balances, complex)
        np.add.at(constant_mva, self.balance_of, node_mva)
        return Rows(
            row=np.append(balance, self.balances + balance)[is_entry],
            column=np.tile(np.concatenate(columns), 2)[is_entry],
            value=value[is_entry],
            rhs=-np.append(constant_mva.real, constant_mva.imag),
        )

    def _voltage_drop_rows(self) -> Rows:
        """Require that each far node has the voltage that its two-port gives it."""
        ports = self.ports
        far_w = product(ports.far_voltage, ports.far_voltage).real
        columns = np.column_stack([self.variables, ports.far])
        return Rows.of(columns, np.column_stack([far_w, np.full(len(far_w), -1.0)]), np.zeros(len(far_w)))

    def _loading_rows(self, flow_box: Interval) -> Rows:
        """Keep each end of each branch within its limit, where the ranges let it come near."""
        columns = self.variables[self._rated_port]
        can_be_near = (flow_box[columns] * self._loading_form).high.sum(axis=1) > NEAR_LIMIT
        return Rows.of(columns[can_be_near], self._loading_form[can_be_near], np.ones(can_be_near.sum()))

    def _cut_rows(self, flow_box: Interval, flow_mva: Array) -> list[Rows]:
        """Keep w ℓ from rising far above P² + Q², which would make losses that do not exist.

        P² and Q² lie below their chords, and w ℓ above its tangents at the lowest and the highest corner.
        """
        box = flow_box[self.variables]  # (two-ports, 4)
        powers = [P, Q]
        cuts = []
        for corner in (box.low, box.high):
            form = -(box.low + box.high)
            form[:, W] = corner[:, L]
            form[:, L] = corner[:, W]
            rhs = corner[:, W] * corner[:, L] - (box.low * box.high)[:, powers].sum(axis=1)
            cuts.append(Rows.of(self.variables, form / flow_mva[:, None] ** 2, rhs / flow_mva**2 + CUT_SLACK))
        return cuts

    def _cone_rows(self, flow_mva: Array) -> Rows:
        """Require w ℓ ≥ P² + Q², as w + ℓ ≥ |(w − ℓ, 2P, 2Q)| with each two-port in its own unit."""
        ones = np.ones(len(flow_mva))
        per_mva = 1 / flow_mva
        row = 4 * np.arange(len(flow_mva))[:, None] + [0, 0, 1, 1, 2, 3]
        column = self.variables[:, [W, L, W, L, P, Q]]
        value = -np.column_stack([ones, per_mva**2, ones, -(per_mva**2), 2 * per_mva, 2 * per_mva])
        return Rows(row.ravel(), column.ravel(), value.ravel(), np.zeros(4 * len(flow_mva)))


def _free_columns(demand: GridDemand, t: int) -> Columns:
    """Return a column for each power that is free in period t."""
    box = Interval.stacked([demand.free_mw[t], demand.free_mvar[t]])
    used = np.flatnonzero(box.size > 0)
    is_reactive, node = np.divmod(used, demand.constant_mva.shape[1])
    return Columns(np.zeros(len(used)), box[used], np.arange(len(used)), node, np.where(is_reactive, 1j, 1))
