"""MATPOWER's branches as pandapower's lines and transformers.

MATPOWER has one model for both: an ideal transformer at the from end, and then a π section in per unit.
"""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.branches import CHARGING_OF_TRAFO
from dist_lem.grid.matpower.case import Case, Columns, rows_of

if TYPE_CHECKING:
    from pandapower import pandapowerNet

UNLIMITED_MVA = 1e10  # MATPOWER takes a rating of 0, or of this and more, for no limit


def add_branches(net: "pandapowerNet", case: Case) -> None:
    """Add a line for each branch within one voltage level that has no tap or shift, and a transformer for the rest."""
    bus_kv = net.bus["vn_kv"].to_numpy()
    branch = dict(case.branch)
    branch["from_kv"] = bus_kv[branch["from_row"]]
    branch["to_kv"] = bus_kv[branch["to_row"]]
    branch["TAP"] = np.where(branch["TAP"] == 0, 1, branch["TAP"])  # MATPOWER writes 0 for no tap
    is_rated = (branch["RATE_A"] > 0) & (branch["RATE_A"] < UNLIMITED_MVA)
    branch["RATE_A"] = np.where(is_rated, branch["RATE_A"], np.inf)

    is_line = (branch["from_kv"] == branch["to_kv"]) & (branch["TAP"] == 1) & (branch["SHIFT"] == 0)
    _add_lines(net, rows_of(branch, is_line))
    transformers = rows_of(branch, ~is_line)
    _add_transformers(net, _high_voltage_first(transformers))
    _add_charging(net, transformers)


def _names(branch: Columns) -> list[str]:
    """Return names that lead back to the file's rows."""
    return [f"branch {row}" for row in branch["row"]]


def _add_lines(net: "pandapowerNet", line: Columns) -> None:
    """Add lines of 1 km, so that a branch's whole impedance is its impedance per km."""
    import pandapower as pp

    base_ohm = line["to_kv"] ** 2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        from_buses=line["F_BUS"].astype(np.int64),
        to_buses=line["T_BUS"].astype(np.int64),
        length_km=1,
        r_ohm_per_km=line["BR_R"] * base_ohm,
        x_ohm_per_km=line["BR_X"] * base_ohm,
        c_nf_per_km=line["BR_B"] / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=line["RATE_A"] / line["to_kv"] / np.sqrt(3),
        max_loading_percent=100,
        in_service=line["is_on"],
        name=_names(line),
    )


def _high_voltage_first(trafo: Columns) -> Columns:
    """Return the transformers with those that step up turned round, since pandapower's start at the higher voltage.

    Turning one round refers its impedance, tap and shift to the other side, and changes no flow.
    """
    turned_round = {
        "F_BUS": trafo["T_BUS"],
        "T_BUS": trafo["F_BUS"],
        "from_kv": trafo["to_kv"],
        "to_kv": trafo["from_kv"],
        "BR_R": trafo["BR_R"] * trafo["TAP"] ** 2,
        "BR_X": trafo["BR_X"] * trafo["TAP"] ** 2,
        "TAP": 1 / trafo["TAP"],
        "SHIFT": -trafo["SHIFT"],
    }
    steps_up = trafo["from_kv"] < trafo["to_kv"]
    return trafo | {name: np.where(steps_up, column, trafo[name]) for name, column in turned_round.items()}


def _add_transformers(net: "pandapowerNet", trafo: Columns) -> None:
    """Add transformers whose rated voltages are their buses' own, so that the rating is the same at both ends."""
    import pandapower as pp

    # pandapower states an impedance on the transformer's rated power, which must be finite. So one without a limit
    # has the case's base power, and an infinite rating factor.
    is_rated = np.isfinite(trafo["RATE_A"])
    rated_mva = np.where(is_rated, trafo["RATE_A"], net.sn_mva)
    impedance_pu = np.copysign(np.sqrt(trafo["BR_R"] ** 2 + trafo["BR_X"] ** 2), trafo["BR_X"])
    off_nominal = trafo["TAP"] - 1
    pp.create_transformers_from_parameters(
        net,
        hv_buses=trafo["F_BUS"].astype(np.int64),
        lv_buses=trafo["T_BUS"].astype(np.int64),
        vn_hv_kv=trafo["from_kv"],
        vn_lv_kv=trafo["to_kv"],
        sn_mva=rated_mva,
        df=np.where(is_rated, 1, np.inf),
        vk_percent=impedance_pu * rated_mva * 100 / net.sn_mva,
        vkr_percent=trafo["BR_R"] * rated_mva * 100 / net.sn_mva,
        pfe_kw=0,
        i0_percent=0,
        shift_degree=trafo["SHIFT"],
        tap_changer_type="Ratio",
        tap_side="hv",
        tap_neutral=0,
        tap_pos=np.sign(off_nominal),
        tap_step_percent=np.abs(off_nominal) * 100,
        max_loading_percent=100,
        in_service=trafo["is_on"],
        name=_names(trafo),
    )


def _add_charging(net: "pandapowerNet", trafo: Columns) -> None:
    """Add a shunt at each end of a transformer that has charging, which pandapower's transformers cannot hold."""
    import pandapower as pp

    is_charged = trafo["BR_B"] != 0
    if not is_charged.any():
        return
    half_mvar = trafo["BR_B"] / 2 * net.sn_mva
    ends: list[tuple[Array, Array]] = [(trafo["F_BUS"], half_mvar / trafo["TAP"] ** 2), (trafo["T_BUS"], half_mvar)]
    for buses, fed_in_mvar in ends:
        shunts = pp.create_shunts(
            net,
            buses[is_charged].astype(np.int64),
            q_mvar=-fed_in_mvar[is_charged],
            in_service=trafo["is_on"][is_charged],
            name=[f"charging of branch {row}" for row in trafo["row"][is_charged]],
        )
        net.shunt.loc[shunts, CHARGING_OF_TRAFO] = net.trafo.index[is_charged].to_numpy(float)
