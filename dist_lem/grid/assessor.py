"""Losses, peak flow and broken limits for a search's candidates, in each period of a horizon."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid.flow import PowerFlow
from dist_lem.grid.kernels import assessment as kernels
from dist_lem.grid.kernels.records import GridFigures
from dist_lem.grid.limits import KVA_PER_PU, Limits
from dist_lem.grid.result import FlowResult


class Assessor:
    """A case is one period and an amount for each source. `spread` turns amounts into demand at buses.

    A case that the compiled solver gives up on counts as diverged: its voltages are far past any limit, and
    pandapower would cost a search ten thousand times as much to confirm that.
    """

    def __init__(self, flow: PowerFlow, limits: Limits, demand_mva: Array, spread: sparse.sparray) -> None:
        """demand_mva: (periods, buses), added to the network's own. spread: (sources, buses). Both are complex."""
        self.flow, self.limits, self.demand_mva, self.spread = flow, limits, demand_mva, sparse.csr_array(spread)
        self.compiled = flow.engine == "compiled"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "assessment"}

    @cached_property
    def assessment(self) -> kernels.Assessment:
        """`grid`, `check`, and `room` for `kernels.assess`."""
        factored, limits, layout = self.flow._factored, self.limits, self.flow._layout
        assert factored
        demand = np.zeros((len(factored.nodes) + 1, len(self.demand_mva)), complex)
        np.add.at(demand, factored.node_of, self.demand_mva.T)
        demand = np.ascontiguousarray((demand[:-1] + layout.demand[factored.order, None]).T)
        links = self.spread.tocoo()
        voltage = np.column_stack(np.broadcast_arrays(factored.node_of, limits.min_vm_pu, limits.max_vm_pu, KVA_PER_PU))
        loading = np.tile([np.inf, 0.0], (len(layout.live) + 1, 1))
        loading[layout.listed] = np.column_stack([limits.max_loading_percent / 100, limits.rating_kva])
        usual, most = (
            np.exp(1j * np.radians(limits.usual_degree)),
            KVA_PER_PU * np.exp(1j * np.radians(limits.max_angle_degree)),
        )
        angle = np.column_stack(
            np.broadcast_arrays(factored.node_of[: len(usual)], usual.real, -usual.imag, most.real, most.imag)
        )
        check = (
            demand.view(float).reshape(*demand.shape, 2),
            np.column_stack([links.row, factored.node_of[links.col]]).astype(np.uint32),
            links.data.astype(complex).view(float).reshape(-1, 2),
            voltage[layout.supplied],
            loading,
            angle[layout.supplied[: len(angle)]],
        )
        return kernels.Assessment(factored.arrays, tuple(map(np.ascontiguousarray, check)), factored.room())

    @property
    def net(self) -> Any:
        return self.flow._reference.net

    @property
    def arrays(self) -> tuple[Any, ...]:  # TRANSITIONAL
        return tuple(self.assessment)

    def figures(self, amounts: Array) -> Array:  # TRANSITIONAL
        return np.array(self.assess(amounts))

    def assess(self, amounts: Array) -> GridFigures:
        """Return the figures of cases that take the periods in turn."""
        if self.compiled:
            figures = GridFigures.empty(len(amounts))
            kernels.assess(self.assessment, amounts, figures)
            return figures
        result = self.solve(amounts)
        excess_kva = np.maximum(self.limits.excess_kva(result), 0).sum(axis=1)
        return GridFigures(result.loss_mw, result.slack_mw, result.slack_mvar, peak_mw(result), excess_kva)

    def solve(self, amounts: Array, period: int | None = None) -> FlowResult:
        """Full results. The cases take the periods in turn, unless all are of one."""
        periods = np.arange(len(amounts)) % len(self.demand_mva) if period is None else [period]
        demand = self.demand_mva[periods] + amounts @ self.spread
        return self.flow.solve(demand.real, demand.imag)


def peak_mw(result: FlowResult) -> Array:
    return np.abs(np.hstack([result.p_from_mw, result.p_to_mw])).max(axis=1, initial=0)
