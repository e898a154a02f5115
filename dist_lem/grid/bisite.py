"""The built-in network: the meshed 13-bus grid of the BISITE laboratory."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from pandapower import pandapowerNet

BRANCHES = Path(__file__).with_name("bisite13.csv")

BUSES = 13  # numbered from 1
SLACK_BUS = 1
VOLTAGE_KV = 30
BASE_OHM = VOLTAGE_KV**2  # the data are per unit on 1 MVA


def bisite13() -> "pandapowerNet":
    """Return the network of Canizes and others (Energies 12, 2019), as Lacerda's thesis gives it. It has no loads."""
    import pandapower as pp

    branches = np.genfromtxt(BRANCHES, delimiter=",", names=True)
    net = pp.create_empty_network("bisite13", add_stdtypes=False)
    pp.create_buses(net, BUSES, vn_kv=VOLTAGE_KV, index=range(1, BUSES + 1))
    pp.create_ext_grid(net, SLACK_BUS)
    pp.create_lines_from_parameters(
        net,
        from_buses=branches["from_bus"].astype(int),
        to_buses=branches["to_bus"].astype(int),
        length_km=1,  # so that a branch's whole impedance is its impedance per km
        r_ohm_per_km=BASE_OHM * branches["r_pu"],
        x_ohm_per_km=BASE_OHM * branches["x_pu"],
        c_nf_per_km=0,
        max_i_ka=branches["limit_mva"] / VOLTAGE_KV / 3**0.5,
    )
    return net
