"""Planes in the aggregators' deliveries that the grid's cost never undercuts, from the relaxed power flow."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid.relaxation.cones import ConeProgram, Rows, least_over
from dist_lem.grid.relaxation.demand import AddedPowers
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.grid.relaxation.program import Columns, RelaxedGrid
from dist_lem.grid.relaxation.ranges import NodeDemand, all_below
from dist_lem.grid.relaxation.two_ports import product
from dist_lem.problems.network_market.linear import delivery_range
from dist_lem.problems.network_market.model import NetworkMarket

AMPLE = 2  # times all that the branches can carry and the nodes draw: a limit for the slack, which can never bind
PEAK = -1  # the last column. The slack's active power is the one before


class GridCut(NamedTuple):
    """offset + slopes · delivered_kw is at most the grid's cost, or at most 0 if the cut is one of its limits."""

    offset: float
    slopes: Array  # (aggregators,)
    is_limit: bool


class GridCuts:
    """The relaxed power flow of each grid period, for any deliveries that the aggregators can make."""

    def __init__(self, model: NetworkMarket) -> None:
        layout = model.assessor.limits.layout
        self.grid = grid = RelaxedGrid(model.assessor.limits)
        each_bus = np.flatnonzero(layout.supplied)
        places = (each_bus, layout.node_of[each_bus])
        to_nodes = sparse.csr_array((np.ones(len(each_bus)), places), shape=(len(layout.bus_ids), grid.nodes))
        self.mw_per_kw = sparse.csr_array(model.assessor.spread.real @ to_nodes)  # (aggregators, nodes); at most 0

        least_kw, most_kw = np.stack([delivery_range(model.market, t) for t in model.grid_periods], axis=1)
        none = Interval.zeros((len(model.grid_periods), grid.nodes))
        chosen = NodeDemand(Interval(most_kw @ self.mw_per_kw, least_kw @ self.mw_per_kw), none)
        fixed_mva = model.assessor.demand_mva @ to_nodes
        any_mvar = Interval.around(0.0, np.array([np.inf]))
        added = AddedPowers(fixed_mva, chosen, 0 * fixed_mva, NodeDemand(none, none), any_mvar)

        self.ranges = grid.widest_ranges(len(model.grid_periods))
        self.demand = grid.narrow(self.ranges, added, all_below(grid.ports, chosen))
        drawn_mw = chosen.mw + self.demand.free_mw + self.ranges.w * self.demand.mva_per_w.real
        self._drawn_mw = (drawn_mw + self.demand.constant_mva.real).size.sum(axis=1)

        # The active power that enters each end of each branch, as a form in its two-port's variables.
        ports = grid.ports
        self._flow_form = product(ports.end_voltage, ports.end_current).real
        self._flow_columns = np.broadcast_to(grid.variables[ports.port, None], self._flow_form.shape)
        self._is_outer = layout.outer_ends[ports.live]
        self._has_losses = ~layout.in_ward[ports.live]

    def cut_at(self, g: int, delivered_kw: Array, per_peak_mw: float, per_loss_mw: float) -> GridCut:
        """Return the cut that is tightest at those deliveries in grid period g, for those costs."""
        added_mw = delivered_kw @ self.mw_per_kw
        program = self._program(g, added_mw, per_peak_mw, per_loss_mw)
        duals = program.duals()
        slopes = self.mw_per_kw @ self.grid.node_prices(duals).real
        at_deliveries = duals.offset + least_over(program.box, duals.reduced_cost)
        return GridCut(at_deliveries - slopes @ delivered_kw, slopes, is_limit=duals.is_ray)

    def least_cost(self, g: int, per_peak_mw: float, per_loss_mw: float) -> float:
        """Return a cost that grid period g never undercuts. It is below 0 only if a branch can gain power."""
        program = self._program(g, np.zeros(self.grid.nodes), per_peak_mw, per_loss_mw)
        return least_over(program.box, program.cost)

    def _program(self, g: int, added_mw: Array, per_peak_mw: float, per_loss_mw: float) -> ConeProgram:
        """Return the program whose cost is that of the peak flow and the losses."""
        flow_box = Interval.stacked([variable[g] for variable in self.ranges])
        most_flow_mw = (flow_box[self._flow_columns] * self._flow_form).size.sum(axis=-1)
        most_slack_mw = AMPLE * (most_flow_mw.sum() + self._drawn_mw[g])
        own = Columns(
            cost=np.array([0.0, per_peak_mw]),
            box=Interval(np.array([-most_slack_mw, 0.0]), np.array([most_slack_mw, most_flow_mw.max(initial=0)])),
            column=np.array([0]),
            node=self.grid.layout.slack[:1],
            mva=np.array([-1 + 0j]),
        )
        program = self.grid.program(g, self.ranges, self.demand, own, added_mw)
        losses = self._has_losses
        np.add.at(program.cost, self._flow_columns[losses], per_loss_mw * self._flow_form[losses])

        form = self._flow_form[self._is_outer]
        ends = len(form)
        columns = np.column_stack([self._flow_columns[self._is_outer], np.full(ends, len(program.cost) + PEAK)])
        below_peak = [
            Rows.of(columns, np.column_stack([way * form, -np.ones(ends)]) / program.unit[PEAK], np.zeros(ends))
            for way in (1, -1)
        ]
        return program.with_inequalities(Rows.stacked(below_peak))
