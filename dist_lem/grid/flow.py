"""The public power flow."""

import logging
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, unknown
from dist_lem.grid.factored import Factored
from dist_lem.grid.reference import Reference
from dist_lem.grid.result import FlowResult

if TYPE_CHECKING:
    import pandas as pd

Engine = Literal["auto", "compiled", "pandapower"]

log = logging.getLogger("dist_lem")


class PowerFlow:
    """AC power flow for many cases of added demand on one pandapower network, which is left unaltered.

        flow = PowerFlow(net)
        result = flow.solve(p_mw, q_mvar)      # (cases, buses), in the order of net.bus
        result.vm_pu, result.loss_mw, result.converged

    With `engine="auto"` the compiled solver does what it can model exactly, and pandapower does the rest.
    "compiled" refuses such a network and gives up on such a case. `flow.engine` tells which solver is in use.
    """

    def __init__(self, net: Any, engine: Engine = "auto") -> None:
        if engine not in ("auto", "compiled", "pandapower"):
            raise InputError(unknown("engine", engine, ["auto", "compiled", "pandapower"]))
        self._reference = Reference(net)
        self._layout, self._falls_back = self._reference.layout, engine != "compiled"
        self._factored: Factored | None = None
        if engine != "pandapower" and (obstacle := self._layout.unsupported or self._factor()):
            if engine == "compiled":
                raise InputError(f'the compiled power flow cannot model {obstacle}. Use engine = "auto".')
            log.warning(
                f"The compiled power flow cannot model {obstacle}, so the slower pandapower solves this network."
            )

    @property
    def engine(self) -> str:
        return "compiled" if self._factored else "pandapower"

    @property
    def branches(self) -> "pd.DataFrame":
        """The columns of branch results: lines, transformers, impedances, then three-winding transformers' windings."""
        import pandas as pd

        return pd.DataFrame(self._layout.branches)

    def solve(self, p_mw: Any, q_mvar: Any = None) -> FlowResult:
        """Solve with this demand added to the network's own. Negative is generation; one case may be a vector."""
        p = self._cases("p_mw", p_mw)
        q = np.zeros(p.shape) if q_mvar is None else self._cases("q_mvar", q_mvar)
        if p.shape != q.shape:
            raise InputError(f"p_mw has {len(p)} cases and q_mvar has {len(q)}. Give both the same shape.")
        result = FlowResult(self._layout, self._factored, p, q)
        for case in np.flatnonzero(~result.converged).tolist() if self._falls_back else []:
            if np.isfinite([p[case], q[case]]).all() and (given := self._reference.solve(p[case], q[case])):
                result._give(case, given)
        return result

    def _cases(self, name: str, values: Any) -> Array:
        cases, buses = np.require(np.atleast_2d(values), float, ["C", "W"]), len(self._layout.bus_ids)
        if cases.shape[1:] != (buses,):
            raise InputError(f"{name} has the shape {np.shape(values)}. Give (cases, {buses}), a column for each bus.")
        return cases

    def _factor(self) -> str | None:
        """Set up the compiled solver, unless it disagrees with pandapower. That catches what no list foresaw."""
        try:
            factored = Factored(self._layout)
        except RuntimeError:
            return "a singular admittance matrix"
        none = np.zeros((1, len(self._layout.bus_ids)))
        ours, theirs = FlowResult(self._layout, factored, none, none), self._reference.solve(none[0], none[0])
        if theirs and not ours.converged[0]:
            return "so heavily loaded a network"
        for name, tolerance in {"vm_pu": 1e-6, "slack_mw": 1e-4}.items() if theirs else []:
            assert theirs
            if not np.allclose(
                getattr(ours, name)[0], theirs[name], rtol=tolerance / 10, atol=tolerance, equal_nan=True
            ):
                return "one of the network's elements or options"
        self._factored = factored
        return None
