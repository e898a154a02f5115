"""The results of a batch of power flows."""

from functools import cached_property
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.factored import Factored
from dist_lem.grid.kernels import assessment as kernels
from dist_lem.grid.kernels.records import GridFigures
from dist_lem.grid.layout import Layout
from dist_lem.grid.reference import BRANCH_RESULTS


def _of_branches(name: str) -> property:
    return property(lambda self: self._branch_results[name], doc="(cases, branches), in the order of `flow.branches`.")


class FlowResult:
    """Each array has a row for each case. A case that did not converge is NaN, as is a bus without supply.

    `vm_pu` and `va_degree` have a column for each bus. `converged`, `loss_mw`, `slack_mw` and `slack_mvar` are
    one figure a case, for the whole network. Angles and branch results are worked out at their first use.
    """

    p_from_mw, q_from_mvar, p_to_mw, q_to_mvar, loading_percent = map(_of_branches, BRANCH_RESULTS)

    def __init__(self, layout: Layout, factored: Factored | None, p_mw: Array, q_mvar: Array) -> None:
        self._layout, self._factored = layout, factored
        self._given: dict[int, dict[str, Any]] = {}  # pandapower's cases
        if factored:
            self._voltages, self.vm_pu, figures = factored.solve(p_mw, q_mvar)
        else:
            self.vm_pu, figures = np.full(p_mw.shape, np.nan), GridFigures(*np.full((5, len(p_mw)), np.nan))
        self.loss_mw, self.slack_mw, self.slack_mvar = figures[:3]
        self.converged = np.isfinite(self.loss_mw)

    @cached_property
    def va_degree(self) -> Array:
        angles = np.empty(self.vm_pu.shape)
        if self._factored:
            kernels.list_angles(self._voltages, self._factored.node_of, self._factored.room(), angles)
        angles[~self.converged] = np.nan
        return self._completed("va_degree", angles)

    @cached_property
    def _branch_results(self) -> dict[str, Array]:
        results = np.empty((5, len(self.vm_pu), len(self._layout.listed)))
        if self._factored:
            kernels.list_flows(
                self._factored.arrays, self._voltages, self._layout.listed, self._factored.room(), results
            )
        results[:, ~self.converged] = np.nan
        return {name: self._completed(name, part) for name, part in zip(BRANCH_RESULTS, results, strict=True)}

    def _give(self, case: int, results: dict[str, Any]) -> None:
        self._given[case], self.converged[case] = results, True
        for name in ("vm_pu", "loss_mw", "slack_mw", "slack_mvar"):
            getattr(self, name)[case] = results[name]

    def _completed(self, name: str, values: Array) -> Array:
        for case, results in self._given.items():
            values[case] = results[name]
        return values
