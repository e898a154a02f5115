"""Demand that is added to a pandapower network, and stays constant power whatever loads its bus has.

`runpp` applies the voltage dependence of a bus's loads to all power at that bus. So demand that is added there gets
a bus of its own, which is tied to the real one by two reactances that cancel:

    real bus ── +jx ── middle bus ── −jx ── own bus

The tie has no voltage drop and no losses, and yet pandapower does not fuse its ends as it would those of a switch.
"""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# The value does not change the result. It keeps the middle bus's voltage near to the others', and the rounding of
# the tie's current far below the tolerance of `runpp`.
TIE_REACTANCE_PU = 1e-4
# pandapower leaves the loads' voltage dependence out of its Jacobian, so it needs many more than its usual 10.
VOLTAGE_DEPENDENT_ITERATIONS = 100
# A network's own choices of method and of start, which may not cope with the ties.
_METHOD_OPTIONS = ("algorithm", "init", "init_vm_pu", "init_va_degree")


class AddedDemand:
    """Gives a network a place for added demand at each bus. The network is changed, so pass a copy.

    Args:
        net: The network.
        follows_voltage: Whether the power at each bus depends on its voltage, (buses,).

    Attributes:
        ties: The indices in `net.impedance` that are no part of the user's network. They are its last rows.
    """

    def __init__(self, net: "pandapowerNet", follows_voltage: Array) -> None:
        import pandapower as pp

        self._net = net
        self._follows_voltage = follows_voltage
        buses = net.bus.index.to_numpy()
        # These are static generators, since even an empty load would change a bus's voltage-dependent shares.
        self._sgens = pp.create_sgens(net, buses, p_mw=0.0)
        self.ties = np.empty(0, np.int64)
        if not follows_voltage.any():
            return

        middle_buses, first_ties = _tie_new_buses(net, buses[follows_voltage], TIE_REACTANCE_PU)
        own_buses, second_ties = _tie_new_buses(net, middle_buses, -TIE_REACTANCE_PU)
        self.ties = np.concatenate([first_ties, second_ties])
        self._sgens = np.concatenate([self._sgens, pp.create_sgens(net, own_buses, p_mw=0.0)])
        for option in _METHOD_OPTIONS:
            net.user_pf_options.pop(option, None)
        net.user_pf_options["max_iteration"] = VOLTAGE_DEPENDENT_ITERATIONS

    def set(self, added_mva: Array, own_mva: Array | float = 0.0) -> None:
        """Set the added demand, (buses,) complex.

        `own_mva` is the part of it that stands for the network's own elements, and follows the voltage as they do.
        """
        at_real_buses = np.where(self._follows_voltage, own_mva, added_mva)
        at_own_buses = (added_mva - own_mva)[self._follows_voltage]
        demand_mva = np.concatenate([at_real_buses, at_own_buses])
        self._net.sgen.loc[self._sgens, ["p_mw", "q_mvar"]] = -np.column_stack([demand_mva.real, demand_mva.imag])


def _tie_new_buses(net: "pandapowerNet", buses: Array, reactance_pu: float) -> tuple[Array, Array]:
    """Join a new bus to each of those by that reactance. Return the indices of the new buses and impedances."""
    import pandapower as pp

    new_buses = pp.create_buses(net, len(buses), vn_kv=net.bus["vn_kv"].loc[buses].to_numpy())
    ties = pp.create_impedances(net, buses, new_buses, rft_pu=0.0, xft_pu=reactance_pu, sn_mva=net.sn_mva)
    return np.asarray(new_buses), np.asarray(ties)
