"""pandapower's Newton-Raphson, one case at a time, on a private copy of the network."""

import copy
import logging
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.kernels.records import BranchResults
from dist_lem.grid.layout import Layout, layout_of

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# A network may carry its owner's options for `runpp`. These ones would change what the results mean, leave some
# of them out or stale, or choose another solver.
_IGNORED_OPTIONS = ("trafo_loading", "recycle", "run_control", "only_v_results", "numba", "lightsim2grid")


class CaseResult(NamedTuple):
    """The results of one case, under their names in `FlowResult`."""

    vm_pu: Array  # (buses,)
    va_degree: Array  # (buses,)
    branches: BranchResults
    loss_mw: float
    slack_mw: float
    slack_mvar: float


@contextmanager
def quietly() -> Iterator[None]:
    """Silence pandapower's warnings. What matters in them is told in dist-lem's own words."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


class ReferenceSolver:
    """The solver that checks the compiled one, and takes the networks and cases that it cannot."""

    def __init__(self, net: "pandapowerNet") -> None:
        import pandapower as pp

        if not isinstance(net, pp.pandapowerNet):
            raise InputError(f"got a {type(net).__name__}. Give a pandapower network.")
        if not _has_slack(net):
            raise InputError("the network has no slack. Put an ext_grid in service, on a bus that is in service.")
        net = _plain_copy(net)
        self._net: pandapowerNet | bytes = net
        try:
            with quietly():
                # Added demand goes on static generators, since even an empty load would change a bus's
                # voltage-dependent shares.
                self._added_sgens = pp.create_sgens(net, net.bus.index, p_mw=0.0)
                _converges(net)
                self.layout: Layout = layout_of(net)
        except Exception as error:
            raise InputError(
                f"pandapower cannot use the network ({error!r}). Check it with pandapower.runpp."
            ) from error

    def __getstate__(self) -> dict[str, object]:
        """Keep the network as bytes in a pickle, so that a worker imports pandapower only if it has to."""
        state = dict(vars(self))
        if not isinstance(self._net, bytes):
            state["_net"] = pickle.dumps(self._net)
        return state

    @property
    def net(self) -> "pandapowerNet":
        """The private copy of the network."""
        if isinstance(self._net, bytes):
            self._net = pickle.loads(self._net)
        return self._net

    def solve(self, p_mw: Array, q_mvar: Array) -> CaseResult | None:
        """Return the results for that added demand, (buses,), or None if the flow does not converge."""
        net = self.net
        net.sgen.loc[self._added_sgens, ["p_mw", "q_mvar"]] = -np.column_stack([p_mw, q_mvar])
        with quietly():
            if not _converges(net):
                return None
        return _case_result(net, self.layout)


def _has_slack(net: "pandapowerNet") -> bool:
    """Say whether an external grid or a slack generator is in service, on a bus that is in service."""
    buses_in_service = net.bus.index[net.bus["in_service"].to_numpy(bool)]
    slack_generators = net.gen[net.gen["slack"].to_numpy(bool)]
    for table in (net.ext_grid, slack_generators):
        if (table["in_service"] & table["bus"].isin(buses_in_service)).any():
            return True
    return False


def _plain_copy(net: "pandapowerNet") -> "pandapowerNet":
    """Return a copy without the controllers and the ignored options."""
    net = copy.deepcopy(net)
    net.controller = net.controller.iloc[:0]
    for option in _IGNORED_OPTIONS:
        net.user_pf_options.pop(option, None)
    return net


def _converges(net: "pandapowerNet") -> bool:
    """Run pandapower's power flow, which leaves its results in the network, and say whether it converged."""
    import pandapower as pp

    try:
        # pandapower's numba code would take seconds to compile in each process.
        pp.runpp(net, numba=False, lightsim2grid=False)
    except pp.LoadflowNotConverged:
        return False
    return True


def _case_result(net: "pandapowerNet", layout: Layout) -> CaseResult:
    """Return the results that `runpp` has left in the network."""
    live = _live_branch_results(net, layout)
    branch_loss_mw = np.stack([live.p_from_mw, live.p_to_mw]).sum()
    # A listed branch that is out has the index after the last live one, and carries nothing.
    listed = BranchResults._make(np.append(values, 0.0)[layout.listed] for values in live)
    slack = net.res_ext_grid.sum() + net.res_gen[net.gen["slack"].to_numpy(bool)].sum()
    return CaseResult(
        vm_pu=net.res_bus["vm_pu"].loc[layout.bus_ids].to_numpy(),
        va_degree=net.res_bus["va_degree"].loc[layout.bus_ids].to_numpy(),
        branches=listed,
        loss_mw=branch_loss_mw + net.res_dcline["pl_mw"].sum(),
        slack_mw=slack["p_mw"],
        slack_mvar=slack["q_mvar"],
    )


def _live_branch_results(net: "pandapowerNet", layout: Layout) -> BranchResults:
    """Return the flows of the live branches from pandapower's matrices, with their loading by current."""
    from pandapower.pypower.idx_brch import F_BUS, PF, PT, QF, QT, T_BUS
    from pandapower.pypower.idx_bus import VM

    branch = net._ppc["branch"][layout.live].real
    # Each of these has a column for each end.
    end_mva = np.hypot(branch[:, [PF, PT]], branch[:, [QF, QT]])
    end_vm_pu = net._ppc["bus"][branch[:, [F_BUS, T_BUS]].astype(int), VM]
    end_loading = end_mva / end_vm_pu / layout.rating_mva
    return BranchResults(
        p_from_mw=branch[:, PF],
        q_from_mvar=branch[:, QF],
        p_to_mw=branch[:, PT],
        q_to_mvar=branch[:, QT],
        loading_percent=100 * end_loading.max(axis=1),
    )
