"""The public power flow, which chooses between the compiled solver and pandapower's."""

import logging
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from dist_lem.arrays import Array
from dist_lem.errors import InputError, unknown
from dist_lem.grid.branches import branch_table
from dist_lem.grid.reference import CaseResult, ReferenceSolver
from dist_lem.grid.result import FlowResult
from dist_lem.grid.solver import CompiledSolver

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

Engine = Literal["auto", "compiled", "pandapower"]
ENGINES = get_args(Engine)

# The two solvers must agree this well on the base case. That is loose enough for their own tolerances, and tight
# enough to show an element that the compiled solver has missed.
AGREEMENT_PU = 1e-6
AGREEMENT_MW = 1e-4

log = logging.getLogger("dist_lem")


class PowerFlow:
    """AC power flow for many cases of added demand on one pandapower network.

    Make one for a network and use it for every batch: making it runs pandapower, and solving a case is far quicker.

    Args:
        net: A pandapower network. It is copied and never altered, and later changes to it have no effect here.
            Its controllers are not run.
        engine: Which solver to use. With "auto", the compiled solver does what it can model exactly, and pandapower
            takes the other networks, with a notice, and the cases that do not converge. "compiled" refuses such a
            network and gives up on such a case. "pandapower" uses `runpp` for every case.
        enforce_q_lims: Whether a generator that would pass `min_q_mvar` or `max_q_mvar` stays at that limit and lets
            its voltage go, as in `runpp`. The limits also hold if the network's `user_pf_options` ask for that.

    Raises:
        InputError: The network has no slack, or pandapower cannot use it, or the engine is unknown or refuses it.

    Example:
        >>> import numpy as np
        >>> import pandapower.networks
        >>> flow = PowerFlow(pandapower.networks.case33bw())
        >>> p_mw = np.zeros((2, 33))  # two cases, with a column for each row of net.bus
        >>> p_mw[1, 17] = -0.5  # in the second, bus 17 generates 0.5 MW
        >>> flow.solve(p_mw).loss_mw.round(3).tolist()
        [0.203, 0.153]
    """

    def __init__(self, net: "pandapowerNet", engine: Engine = "auto", *, enforce_q_lims: bool = False) -> None:
        if engine not in ENGINES:
            raise InputError(unknown("engine", engine, ENGINES))
        self._reference = ReferenceSolver(net, enforce_q_lims)
        self._layout = self._reference.layout
        self._falls_back = engine != "compiled"
        self._solver: CompiledSolver | None = None
        if engine == "pandapower":
            return
        try:
            self._solver = _checked_solver(self._reference)
        except _CannotModel as obstacle:
            if engine == "compiled":
                raise InputError(f'the compiled power flow cannot model {obstacle}. Use engine = "auto".') from None
            log.warning(
                f"The compiled power flow cannot model {obstacle}, so the slower pandapower solves this network."
            )

    @property
    def engine(self) -> str:
        """The solver in use, which is "compiled" or "pandapower"."""
        return "pandapower" if self._solver is None else "compiled"

    @property
    def branches(self) -> "pd.DataFrame":
        """A row for each column of the branch results, with its `element`, `index`, `from_bus` and `to_bus`.

        Lines come first, then transformers, impedances, and the windings of three-winding transformers.
        """
        return branch_table(self._layout.branches)

    def solve(self, p_mw: ArrayLike, q_mvar: ArrayLike | None = None) -> FlowResult:
        """Solve a batch of cases, each with some demand added to the network's own.

        Args:
            p_mw: The added active demand, (cases, buses), with the buses in the order of `net.bus`. Negative values
                are generation. A single case may be given as a vector. It is constant power, even at a bus whose
                loads depend on the voltage.
            q_mvar: The added reactive demand, in the same shape. There is none by default.

        Returns:
            The results, with a row for each case. A case that does not converge raises no error, and is NaN.

        Raises:
            InputError: An array has the wrong shape.

        Example:
            >>> import numpy as np
            >>> import pandapower.networks
            >>> flow = PowerFlow(pandapower.networks.case33bw())
            >>> p_mw = np.outer([0.01, 10.0], np.ones(33))  # 10 kW more at each bus, and then 10 MW
            >>> flow.solve(p_mw, q_mvar=0.3 * p_mw).converged.tolist()
            [True, False]
        """
        p = self._as_cases("p_mw", p_mw)
        q = np.zeros(p.shape) if q_mvar is None else self._as_cases("q_mvar", q_mvar)
        if p.shape != q.shape:
            raise InputError(f"p_mw has {len(p)} cases and q_mvar has {len(q)}. Give both the same shape.")
        return self._solve_cases(p, q)

    def _solve_with_own(self, added_mva: Array, own_mva: Array) -> FlowResult:
        """Solve cases of which a part, `own_mva`, follows the voltage as the network's own elements do."""
        if not self._layout.follows_voltage.any():
            return self.solve(added_mva.real, added_mva.imag)
        return self._solve_cases(added_mva.real.copy(), added_mva.imag.copy(), own_mva)

    def _solve_cases(self, p_mw: Array, q_mvar: Array, own_mva: Array | None = None) -> FlowResult:
        """Solve cases with the compiled solver if there is one, and the rest with pandapower if that is allowed."""
        result = FlowResult(self._layout, self._solver, p_mw, q_mvar, own_mva)
        if self._falls_back:
            self._solve_the_rest(result, p_mw, q_mvar, own_mva)
        return result

    def _as_cases(self, name: str, values: ArrayLike) -> Array:
        """Return a user's array as (cases, buses), in the one form for which the kernels are compiled."""
        cases = np.require(np.atleast_2d(values), float, ["C_CONTIGUOUS", "WRITEABLE"])
        buses = len(self._layout.bus_ids)
        if cases.shape[1:] != (buses,):
            raise InputError(f"{name} has the shape {np.shape(values)}. Give (cases, {buses}), a column for each bus.")
        return cases

    def _solve_the_rest(self, result: FlowResult, p_mw: Array, q_mvar: Array, own_mva: Array | None) -> None:
        """Let pandapower try each case that has not converged. Equal cases, as periods often are, are solved once."""
        solved_by_demand: dict[bytes, CaseResult | None] = {}
        for case in np.flatnonzero(~result.converged).tolist():
            if not np.isfinite([p_mw[case], q_mvar[case]]).all():
                continue
            added_mva = p_mw[case] + 1j * q_mvar[case]
            own_part_mva = np.zeros(len(added_mva)) if own_mva is None else own_mva[case]
            demand = added_mva.tobytes() + own_part_mva.tobytes()
            if demand not in solved_by_demand:
                solved_by_demand[demand] = self._reference.solve(added_mva, own_part_mva)
            solved = solved_by_demand[demand]
            if solved is not None:
                result._fill_in(case, solved)


class _CannotModel(Exception):
    """The compiled solver cannot take a network. The message completes the words "it cannot model"."""


def _checked_solver(reference: ReferenceSolver) -> CompiledSolver:
    """Return the network's compiled solver, or raise _CannotModel.

    The solver must agree with pandapower on the base case. That catches what the list of unsupported elements misses.
    """
    layout = reference.layout
    if layout.unsupported:
        raise _CannotModel(layout.unsupported)
    solver = CompiledSolver(layout, reference.base_voltage)
    _check_base_case(solver, reference)
    return solver


def _check_base_case(solver: CompiledSolver, reference: ReferenceSolver) -> None:
    """Raise _CannotModel if the two solvers differ when nothing is added."""
    layout = reference.layout
    nothing_added = np.zeros((1, len(layout.bus_ids)))
    theirs = reference.solve(nothing_added[0])
    if theirs is None:  # there is nothing to compare with
        return
    ours = FlowResult(layout, solver, nothing_added, nothing_added)
    if not ours.converged[0]:
        raise _CannotModel("a network whose base case only pandapower solves")
    same_voltages = _agree(ours.vm_pu[0], theirs.vm_pu, AGREEMENT_PU)
    same_slack = _agree(ours.slack_mw[0], theirs.slack_mw, AGREEMENT_MW)
    if not (same_voltages and same_slack):
        raise _CannotModel("one of the network's elements or options")


def _agree(ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> bool:
    """Say whether two results agree. The relative part of the tolerance allows for large networks' large powers."""
    return np.allclose(ours, theirs, rtol=tolerance / 10, atol=tolerance, equal_nan=True)
