"""pandapower's Newton-Raphson, one case at a time, on a private copy of the network."""

import copy
import logging
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.layout import Layout, layout_of


@contextmanager
def quietly() -> Iterator[None]:
    """Without pandapower's warnings. What matters in them is told in dist-lem's own words."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


class Reference:
    def __init__(self, net: Any) -> None:
        import pandapower as pp

        if not isinstance(net, pp.pandapowerNet):
            raise InputError(f"got a {type(net).__name__}. Give a pandapower network.")
        net = copy.deepcopy(net)
        sources = [net.ext_grid, net.gen[net.gen["slack"].to_numpy(bool)]]
        on = net.bus.index[net.bus["in_service"].to_numpy(bool)]
        if not any((table["in_service"] & table["bus"].isin(on)).any() for table in sources):
            raise InputError("the network has no slack. Put an ext_grid in service, on a bus that is in service.")
        net.controller = net.controller.iloc[:0]
        for option in ("trafo_loading", "recycle", "run_control", "only_v_results", "numba", "lightsim2grid"):
            net.user_pf_options.pop(option, None)
        try:
            with quietly():
                # Static generators, since even an empty load would change a bus's voltage-dependent shares.
                self._added = pp.create_sgens(net, net.bus.index, p_mw=0.0)
                self._net: Any = net
                self._run()
                self.layout: Layout = layout_of(net)
        except Exception as error:
            raise InputError(
                f"pandapower cannot use the network ({error!r}). Check it with pandapower.runpp."
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        # As bytes, so that a worker imports pandapower only if it has to.
        return vars(self) | {"_net": self._net if isinstance(self._net, bytes) else pickle.dumps(self._net)}

    @property
    def net(self) -> Any:
        if isinstance(self._net, bytes):
            self._net = pickle.loads(self._net)
        return self._net

    def solve(self, p_mw: Array, q_mvar: Array) -> dict[str, Any] | None:
        """One case's results by their names in FlowResult, or None if it does not converge."""
        from pandapower.pypower.idx_brch import F_BUS, PF, PT, QF, QT, T_BUS
        from pandapower.pypower.idx_bus import VM

        net, layout = self.net, self.layout
        net.sgen.loc[self._added, ["p_mw", "q_mvar"]] = -np.column_stack([p_mw, q_mvar])
        with quietly():
            if not self._run():
                return None
        branch = net._ppc["branch"][layout.live].real
        flows, vm_pu = branch[:, [PF, QF, PT, QT]], net._ppc["bus"][branch[:, [F_BUS, T_BUS]].astype(int), VM]
        loading = (np.hypot(flows[:, ::2], flows[:, 1::2]) / vm_pu / layout.rating_mva).max(axis=1)
        listed = np.vstack([np.column_stack([flows, 100 * loading]), np.zeros(5)])[layout.listed]
        slack = net.res_ext_grid.sum() + net.res_gen[net.gen["slack"].to_numpy(bool)].sum()
        converters = net.res_dcline["pl_mw"].sum()
        return {
            **dict(zip(BRANCH_RESULTS, listed.T, strict=True)),
            **{name: net.res_bus[name].loc[layout.bus_ids].to_numpy() for name in ("vm_pu", "va_degree")},
            "loss_mw": flows[:, ::2].sum() + converters,
            "slack_mw": slack["p_mw"],
            "slack_mvar": slack["q_mvar"],
        }

    def _run(self) -> bool:
        import pandapower as pp

        try:
            pp.runpp(
                self.net, numba=False, lightsim2grid=False
            )  # its numba code takes seconds to compile in each process
        except pp.LoadflowNotConverged:
            return False
        return True


BRANCH_RESULTS = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar", "loading_percent")
