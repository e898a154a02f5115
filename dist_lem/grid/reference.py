"""pandapower's Newton-Raphson, one case at a time, on a private copy of the network."""

import copy
import logging
import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.added_demand import AddedDemand
from dist_lem.grid.branches import FROM_END, TO_END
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


class _WorkingCopy(NamedTuple):
    """The copy of the network that is solved."""

    net: "pandapowerNet"
    demand: AddedDemand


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

    def __init__(self, net: "pandapowerNet", enforce_q_lims: bool = False) -> None:
        import pandapower as pp

        if not isinstance(net, pp.pandapowerNet):
            raise InputError(f"got a {type(net).__name__}. Give a pandapower network.")
        if not _has_slack(net):
            raise InputError("the network has no slack. Put an ext_grid in service, on a bus that is in service.")
        self._net: pandapowerNet | bytes = _plain_copy(net, enforce_q_lims)
        try:
            with quietly():
                # Which buses need a tie is known only from the layout, and the layout must have none.
                without_ties = self._new_working_copy(follows_voltage=np.zeros(len(net.bus), bool))
                self.base_case_converges = _converges(without_ties.net)
                voltage = _node_voltages(without_ties.net) if self.base_case_converges else None
                self.layout: Layout = layout_of(without_ties.net)
        except Exception as error:
            raise InputError(
                f"pandapower cannot use the network ({error!r}). Check it with pandapower.runpp."
            ) from error
        self.base_voltage = None if voltage is None else voltage[: self.layout.node_count]  # (nodes,) complex
        if not self.layout.follows_voltage.any():
            self._working_copy = without_ties

    def __getstate__(self) -> dict[str, object]:
        """Keep the network as bytes in a pickle, so that a worker imports pandapower only if it has to."""
        state = {name: value for name, value in vars(self).items() if name != "_working_copy"}
        if not isinstance(self._net, bytes):
            state["_net"] = pickle.dumps(self._net)
        return state

    @property
    def net(self) -> "pandapowerNet":
        """The private copy of the network, with no demand added."""
        if isinstance(self._net, bytes):
            self._net = pickle.loads(self._net)
        return self._net

    @cached_property
    def _working_copy(self) -> _WorkingCopy:
        """The copy that is solved. It is made anew after a pickle."""
        return self._new_working_copy(self.layout.follows_voltage)

    def _new_working_copy(self, follows_voltage: Array) -> _WorkingCopy:
        """Return a copy of the network with places for added demand."""
        net = copy.deepcopy(self.net)
        return _WorkingCopy(net, AddedDemand(net, follows_voltage))

    def solve(self, added_mva: Array, own_mva: Array | float = 0.0) -> CaseResult | None:
        """Return the results for that demand, as `AddedDemand.set` takes it, or None if the flow does not converge."""
        with quietly():
            net, demand = self._working_copy
            demand.set(added_mva, own_mva)
            if not _converges(net):
                return None
        return _case_result(net, self.layout, len(demand.ties))


def _has_slack(net: "pandapowerNet") -> bool:
    """Say whether an external grid or a slack generator is in service, on a bus that is in service."""
    buses_in_service = net.bus.index[net.bus["in_service"].to_numpy(bool)]
    slack_generators = net.gen[net.gen["slack"].to_numpy(bool)]
    for table in (net.ext_grid, slack_generators):
        if (table["in_service"] & table["bus"].isin(buses_in_service)).any():
            return True
    return False


def _plain_copy(net: "pandapowerNet", enforce_q_lims: bool) -> "pandapowerNet":
    """Return a copy without the controllers and the ignored options. Its own options say whether limits hold."""
    net = copy.deepcopy(net)
    net.controller = net.controller.iloc[:0]
    for option in _IGNORED_OPTIONS:
        net.user_pf_options.pop(option, None)
    if enforce_q_lims:
        net.user_pf_options["enforce_q_lims"] = True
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


def _node_voltages(net: "pandapowerNet") -> Array:
    """Return the complex voltages that `runpp` has left: those of the nodes, and then some that have no supply."""
    from pandapower.pypower.idx_bus import VA, VM

    bus = net._ppc["bus"]
    return bus[:, VM] * np.exp(1j * np.radians(bus[:, VA]))


def slack_mva(net: "pandapowerNet") -> complex:
    """Return what the external grids and the slack generators feed in, from the results that `runpp` has left."""
    slack = net.res_ext_grid.sum() + net.res_gen[net.gen["slack"].to_numpy(bool)].sum()
    return complex(slack["p_mw"], slack["q_mvar"])


def _case_result(net: "pandapowerNet", layout: Layout, ties: int) -> CaseResult:
    """Return the results that `runpp` has left in a network, whose last `ties` impedances are not the user's."""
    rows = _live_rows(net, layout, ties)
    live = _branch_results(net, rows, layout)
    # What an extended ward's inner impedance loses is part of what the ward draws.
    is_branch = ~layout.in_ward
    branch_loss_mw = np.stack([live.p_from_mw[is_branch], live.p_to_mw[is_branch]]).sum()
    # A listed branch that is out has the index after the last live one, and carries nothing.
    listed = BranchResults._make(np.append(values, 0.0)[layout.listed] for values in live)
    slack = slack_mva(net)
    return CaseResult(
        vm_pu=net.res_bus["vm_pu"].loc[layout.bus_ids].to_numpy(),
        va_degree=net.res_bus["va_degree"].loc[layout.bus_ids].to_numpy(),
        branches=listed,
        loss_mw=branch_loss_mw + net.res_dcline["pl_mw"].sum(),
        slack_mw=slack.real,
        slack_mvar=slack.imag,
    )


def _live_rows(net: "pandapowerNet", layout: Layout, ties: int) -> Array:
    """Return the live branches' rows in the branch matrix, in which the ties have moved the later ones down."""
    if ties == 0:
        return layout.live
    _, impedances_end = net._pd2ppc_lookups["branch"]["impedance"]
    first_tie = impedances_end - ties
    return np.where(layout.live < first_tie, layout.live, layout.live + ties)


def _branch_results(net: "pandapowerNet", rows: Array, layout: Layout) -> BranchResults:
    """Return the flows of the live branches, which are those rows of pandapower's matrix, with their loadings."""
    from pandapower.pypower.idx_brch import F_BUS, PF, PT, QF, QT, T_BUS
    from pandapower.pypower.idx_bus import VM

    branch = net._ppc["branch"][rows].real
    # Each of these has a column for each end.
    end_vm_pu = net._ppc["bus"][branch[:, [F_BUS, T_BUS]].astype(int), VM]
    end_mvar = branch[:, [QF, QT]] - layout.charging_mvar * end_vm_pu**2
    end_mva = np.hypot(branch[:, [PF, PT]], end_mvar)
    end_loading = end_mva / end_vm_pu / layout.rating_mva
    return BranchResults(
        p_from_mw=branch[:, PF],
        q_from_mvar=end_mvar[:, FROM_END],
        p_to_mw=branch[:, PT],
        q_to_mvar=end_mvar[:, TO_END],
        loading_percent=100 * end_loading.max(axis=1),
    )
