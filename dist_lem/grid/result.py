"""The results of a batch of power flows."""

from functools import cached_property

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.kernels.records import BranchResults
from dist_lem.grid.layout import Layout
from dist_lem.grid.reference import CaseResult
from dist_lem.grid.solver import CompiledSolver


class FlowResult:
    """The results of `PowerFlow.solve`, as arrays with a row for each case.

    A case that did not converge is NaN throughout, and so is a bus without supply. Buses are in the order of
    `net.bus`, and branches in that of `PowerFlow.branches`. Angles and branch results are worked out at their first
    use, so they cost nothing if they are not read.

    Attributes:
        converged: Whether each case has a solution, (cases,).
        vm_pu: The magnitude of each bus's voltage, (cases, buses).
        loss_mw: The active losses of the whole network, (cases,).
        slack_mw: The active power that the external grids and slack generators feed in, (cases,).
        slack_mvar: The reactive power that they feed in, (cases,).

    Example:
        >>> import numpy as np
        >>> import pandapower.networks
        >>> from dist_lem.grid import PowerFlow
        >>> result = PowerFlow(pandapower.networks.case33bw()).solve(np.zeros(33))
        >>> print(f"{result.vm_pu.min():.3f} pu at bus {result.vm_pu[0].argmin()}")
        0.913 pu at bus 17
        >>> print(f"{result.p_from_mw[0, 0]:.3f} MW enter the first line")
        3.918 MW enter the first line
    """

    def __init__(
        self, layout: Layout, solver: CompiledSolver | None, p_mw: Array, q_mvar: Array, own_mva: Array | None = None
    ) -> None:
        """Solve with the compiled solver. Without one, every case is unsolved until `_fill_in` is given it."""
        self._layout = layout
        self._solver = solver
        self._from_pandapower: dict[int, CaseResult] = {}
        if solver is None:
            self.vm_pu = np.full(p_mw.shape, np.nan)
            self.loss_mw = np.full(len(p_mw), np.nan)
            self.slack_mw = np.full(len(p_mw), np.nan)
            self.slack_mvar = np.full(len(p_mw), np.nan)
        else:
            self._solution = solver.solve(p_mw, q_mvar, own_mva)
            self.vm_pu = self._solution.vm_pu
            self.loss_mw = self._solution.figures.loss_mw
            self.slack_mw = self._solution.figures.slack_mw
            self.slack_mvar = self._solution.figures.slack_mvar
        self.converged = np.isfinite(self.loss_mw)

    @cached_property
    def va_degree(self) -> Array:
        """The angle of each bus's voltage, (cases, buses)."""
        va_degree = np.empty(self.vm_pu.shape)
        if self._solver is not None:
            self._solver.write_angles(self._solution, va_degree)
        va_degree[~self.converged] = np.nan
        for case, solved in self._from_pandapower.items():
            va_degree[case] = solved.va_degree
        return va_degree

    @property
    def p_from_mw(self) -> Array:
        """The active power that enters each branch at its from bus, (cases, branches)."""
        return self._branch_results.p_from_mw

    @property
    def q_from_mvar(self) -> Array:
        """The reactive power that enters each branch at its from bus, (cases, branches)."""
        return self._branch_results.q_from_mvar

    @property
    def p_to_mw(self) -> Array:
        """The active power that enters each branch at its to bus, (cases, branches)."""
        return self._branch_results.p_to_mw

    @property
    def q_to_mvar(self) -> Array:
        """The reactive power that enters each branch at its to bus, (cases, branches)."""
        return self._branch_results.q_to_mvar

    @property
    def loading_percent(self) -> Array:
        """The current at each branch's more loaded end, as a percentage of its rating, (cases, branches)."""
        return self._branch_results.loading_percent

    @cached_property
    def _branch_results(self) -> BranchResults:
        values = np.empty((len(BranchResults._fields), len(self.vm_pu), len(self._layout.listed)))
        results = BranchResults(*values)  # its fields are views of `values`
        if self._solver is not None:
            self._solver.write_branch_results(self._solution, results)
        values[:, ~self.converged] = np.nan
        for case, solved in self._from_pandapower.items():
            values[:, case] = solved.branches
        return results

    def _fill_in(self, case: int, solved: CaseResult) -> None:
        """Take pandapower's results for a case that the compiled solver left unsolved."""
        self._from_pandapower[case] = solved
        self.converged[case] = True
        self.vm_pu[case] = solved.vm_pu
        self.loss_mw[case] = solved.loss_mw
        self.slack_mw[case] = solved.slack_mw
        self.slack_mvar[case] = solved.slack_mvar


def peak_mw(result: FlowResult) -> Array:
    """Return each case's largest active flow at any outer end of a listed branch, or NaN if it did not converge."""
    layout = result._layout
    # A listed branch that is out has the index after the last live one.
    from_is_outer, to_is_outer = np.vstack([layout.outer_ends, [False, False]])[layout.listed].T
    flows_mw = np.hstack([result.p_from_mw[:, from_is_outer], result.p_to_mw[:, to_is_outer]])
    return np.where(result.converged, np.abs(flows_mw).max(axis=1, initial=0), np.nan)


def node_voltages(result: FlowResult) -> Array:
    """Return the complex voltage of each of the layout's nodes, (cases, nodes), as the compiled solver found it."""
    assert result._solver is not None
    return result._solver.node_voltages(result._solution)
