"""Losses, peak flow and broken limits for a search's candidates, in each period of a horizon."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import new_rows
from dist_lem.compiled.packing import packed
from dist_lem.grid.flow import PowerFlow
from dist_lem.grid.kernels.assessment import (
    ANGLE_LIMIT,
    CONNECTION,
    KVA_PER_PU,
    LOADING_LIMIT,
    VOLTAGE_LIMIT,
    Assessment,
    AssessmentTables,
    HorizonDemand,
    assess_cases,
)
from dist_lem.grid.kernels.records import GridFigures
from dist_lem.grid.limits import Limits
from dist_lem.grid.result import FlowResult, peak_mw

if TYPE_CHECKING:
    from pandapower import pandapowerNet


class OwnPart(NamedTuple):
    """The part of an assessor's demand that stands for the network's own elements, and follows the voltage with them.

    The fields have the shapes of the assessor's own. All other demand is constant power.
    """

    demand_mva: Array
    spread: sparse.csr_array


class Assessor:
    """The grid as a problem sees it.

    A source is whatever a problem controls, such as an aggregator. A case is one period, with an amount for each
    source. In `assess`, a case that the compiled solver gives up on counts as diverged: its Newton-Raphson has failed
    too, and pandapower's would cost a search a thousand times as much to confirm that.

    Args:
        flow: The network's power flow.
        limits: The network's limits.
        demand_mva: What is added to the network's own demand in each period, (periods, buses), complex.
        spread: The MVA of demand that one unit of each source adds at each bus, (sources, buses), complex.
        own: The part of those two that is not constant power, if any is.
    """

    def __init__(
        self, flow: PowerFlow, limits: Limits, demand_mva: Array, spread: sparse.sparray, own: OwnPart | None = None
    ) -> None:
        self.flow = flow
        self.limits = limits
        self.demand_mva = demand_mva
        self.spread = sparse.csr_array(spread)
        self.own = own
        self.compiled = flow.engine == "compiled"

    def __getstate__(self) -> dict[str, object]:
        """Leave the assessment out of a pickle, in which its lanes and its addresses would not hold."""
        return {name: value for name, value in vars(self).items() if name not in ("assessment", "_tables")}

    @property
    def net(self) -> "pandapowerNet":
        """The power flow's private copy of the network. Copy it before changing it."""
        return self.flow._reference.net

    @cached_property
    def assessment(self) -> Assessment:
        """What the kernel `assess` needs. It exists only if `compiled` is true."""
        examples = (np.empty((0, self.spread.shape[0])), GridFigures.empty(0))
        return packed(Call(assess_cases, (self._tables,)), *examples)

    @cached_property
    def _tables(self) -> AssessmentTables:
        """The compiled solver, the demand and the limits, as the kernel takes them."""
        solver = self.flow._solver
        assert solver is not None
        lanes = solver.block_solver.node_lanes
        period_mva = _period_demand(solver.demand_mva, self.demand_mva, solver.node_of)
        demands = [HorizonDemand(period_mva, _connections(self.spread, solver.node_of), lanes.demand)]
        if solver.following_mva is not None:
            own = self.own or OwnPart(np.zeros(self.demand_mva.shape), sparse.csr_array(self.spread.shape))
            period_mva = _period_demand(solver.following_mva, own.demand_mva, solver.node_of)
            demands.append(HorizonDemand(period_mva, _connections(own.spread, solver.node_of), lanes.following))
        return AssessmentTables(
            solver=solver.block_solver,
            demands=tuple(demands),
            amount_lanes=new_rows(self.spread.shape[0]),
            voltage_limits=_voltage_limits(self.limits, solver.node_of),
            loading_limits=_loading_limits(self.limits),
            angle_limits=_angle_limits(self.limits, solver.node_of),
        )

    def assess(self, amounts: Array) -> GridFigures:
        """Return the figures of cases that take the periods in turn. `amounts` is (cases, sources)."""
        if self.compiled:
            figures = GridFigures.empty(len(amounts))
            assess_cases(amounts, figures, self._tables)
            return figures
        result = self.solve(amounts)
        excess_kva = np.maximum(self.limits.excess_kva(result), 0).sum(axis=1)
        return GridFigures(result.loss_mw, result.slack_mw, result.slack_mvar, peak_mw(result), excess_kva)

    def solve(self, amounts: Array, period: int | None = None) -> FlowResult:
        """Return the full results of cases that are all of one period, or else take the periods in turn."""
        periods = np.arange(len(amounts)) % len(self.demand_mva) if period is None else period
        demand = self.demand_mva[periods] + amounts @ self.spread
        if self.own is None:
            return self.flow.solve(demand.real, demand.imag)
        return self.flow._solve_with_own(demand, self.own.demand_mva[periods] + amounts @ self.own.spread)

    def converges(self, amounts: Array, period: int) -> bool:
        """Say whether `assess` finds a solution for one case, (sources,), in that period."""
        if not self.compiled:
            return bool(self.solve(amounts[None], period).converged[0])
        up_to_the_period = np.tile(amounts, (period + 1, 1))  # the kernel takes the periods in turn from the first
        return bool(np.isfinite(self.assess(up_to_the_period).loss_mw[period]))


def _period_demand(node_mva: Array, added_mva: Array, node_of: Array) -> Array:
    """Return the nodes' own demand with what each period adds at the buses, (periods, nodes)."""
    added = np.zeros((len(node_mva) + 1, len(added_mva)), complex)  # the spare node takes the buses without supply
    np.add.at(added, node_of, added_mva.T)
    return np.ascontiguousarray(added[:-1].T + node_mva)


def _connections(spread: sparse.csr_array, node_of: Array) -> Array:
    """Return a CONNECTION for each bus of each source."""
    entries = spread.tocoo()
    connections = np.empty(entries.nnz, CONNECTION)
    connections["source"] = entries.row
    connections["node"] = node_of[entries.col]
    connections["mva"] = entries.data
    return connections


def _voltage_limits(limits: Limits, node_of: Array) -> Array:
    """Return a VOLTAGE_LIMIT for each bus with supply."""
    records = np.empty(len(node_of), VOLTAGE_LIMIT)
    records["node"] = node_of
    records["min_vm_pu"] = limits.min_vm_pu
    records["max_vm_pu"] = limits.max_vm_pu
    return records[limits.layout.supplied]


def _loading_limits(limits: Limits) -> Array:
    """Return a LOADING_LIMIT for each live branch. One that is not listed, such as a switch, has no limit."""
    layout = limits.layout
    records = np.zeros(len(layout.live) + 1, LOADING_LIMIT)  # the spare one takes the listed branches that are out
    records["max_loading"] = np.inf
    records["max_loading"][layout.listed] = limits.max_loading_percent / 100
    records["rating_kva"][layout.listed] = limits.rating_kva
    return records[:-1]


def _angle_limits(limits: Limits, node_of: Array) -> Array:
    """Return an ANGLE_LIMIT for each bus with supply, or none if angles are free."""
    if not limits.holds_angles:
        return np.empty(0, ANGLE_LIMIT)
    limit_kva = KVA_PER_PU * np.exp(1j * np.radians(limits.max_angle_degree))
    records = np.empty(len(node_of), ANGLE_LIMIT)
    records["node"] = node_of
    records["rotation"] = np.exp(1j * np.radians(limits.base_degree)).conj()
    records["cos_limit_kva"] = limit_kva.real
    records["sin_limit_kva"] = limit_kva.imag
    return records[limits.layout.supplied]
