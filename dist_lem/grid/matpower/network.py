"""The pandapower network whose power flow is that of a MATPOWER case."""

import copy
from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.description import PASSED_OVER
from dist_lem.grid.limits import STATES_VOLTAGE_LIMITS
from dist_lem.grid.matpower.branches import add_branches
from dist_lem.grid.matpower.case import ISOLATED, PQ, PV, REF, Case, Columns, refuse_rows, rows_of

if TYPE_CHECKING:
    from pandapower import pandapowerNet

NEGATIVE_LOAD = "negative load"  # the `type` of a static generator that stands for a bus's negative Pd
HIGHEST_VM_PU = 2.0  # stands for any higher limit, such as Inf: no power flow comes near it
UNKNOWN_KV = 1.0  # for a baseKV of 0; results in per unit and in MW do not depend on it


def network_of(case: Case) -> "pandapowerNet":
    """Return the network of a case."""
    import pandapower as pp

    bus_types = _bus_types(case)
    net = pp.create_empty_network(sn_mva=case.base_mva)
    _add_buses(net, case.bus)
    _add_demand(net, case.bus)
    _add_units(net, case, bus_types)
    add_branches(net, case)
    _choose_start(net, case)
    net[PASSED_OVER] = _passed_over(case, bus_types)
    return net


def _bus_types(case: Case) -> Array:
    """Return each bus's type as MATPOWER's power flow takes it.

    A bus without a unit that is on holds no voltage. If that leaves no reference bus, the first PV bus becomes it.
    """
    has_unit = np.isin(np.arange(len(case.bus["BUS_I"])), case.gen["bus_row"][case.gen["is_on"]])
    bus_types = np.where(has_unit, case.bus["BUS_TYPE"], PQ)
    if REF not in bus_types:
        if PV not in bus_types:
            raise InputError("it has no slack. Give a bus the type 3, and a generator there the status 1.")
        bus_types[np.argmax(bus_types == PV)] = REF
    return bus_types


def _add_buses(net: "pandapowerNet", bus: Columns) -> None:
    """Add the buses under their own numbers. One whose Vmax is 0 has no voltage limits of its own."""
    import pandapower as pp

    pp.create_buses(
        net,
        len(bus["BUS_I"]),
        index=bus["BUS_I"].astype(np.int64),
        vn_kv=np.where(bus["BASE_KV"] == 0, UNKNOWN_KV, bus["BASE_KV"]),
        zone=bus["ZONE"],
        in_service=bus["BUS_TYPE"] != ISOLATED,
    )
    has_limits = bus["VMAX"] > 0
    net.bus["min_vm_pu"] = np.where(has_limits, np.maximum(bus["VMIN"], 0), np.nan)
    net.bus["max_vm_pu"] = np.where(has_limits, np.minimum(bus["VMAX"], HIGHEST_VM_PU), np.nan)
    net[STATES_VOLTAGE_LIMITS] = True


def _add_demand(net: "pandapowerNet", bus: Columns) -> None:
    """Add each bus's load and shunt. A negative load becomes a static generator."""
    import pandapower as pp

    bus = bus | {"number": net.bus.index.to_numpy(), "is_on": net.bus["in_service"].to_numpy()}
    draws = rows_of(bus, (bus["PD"] > 0) | ((bus["PD"] == 0) & (bus["QD"] != 0)))
    pp.create_loads(net, draws["number"], p_mw=draws["PD"], q_mvar=draws["QD"], in_service=draws["is_on"])

    feeds = rows_of(bus, bus["PD"] < 0)
    pp.create_sgens(
        net, feeds["number"], p_mw=-feeds["PD"], q_mvar=-feeds["QD"], in_service=feeds["is_on"], type=NEGATIVE_LOAD
    )

    shunt = rows_of(bus, (bus["GS"] != 0) | (bus["BS"] != 0))
    pp.create_shunts(net, shunt["number"], p_mw=shunt["GS"], q_mvar=-shunt["BS"], in_service=shunt["is_on"])


def _add_units(net: "pandapowerNet", case: Case, bus_types: Array) -> None:
    """Add the generators. The first that is on at a reference or PV bus holds its voltage, and the rest are static."""
    import pandapower as pp

    gen = dict(case.gen)
    on = np.flatnonzero(gen["is_on"])
    is_first = np.zeros(len(gen["is_on"]), bool)
    is_first[on[np.unique(gen["bus_row"][on], return_index=True)[1]]] = True
    role = np.where(is_first, bus_types[gen["bus_row"]], PQ)

    # Where the set points at a bus differ, MATPOWER takes that of the last unit that is on.
    last_on = {gen["bus_row"][unit]: unit for unit in on}
    setter = np.array([last_on.get(row, unit) for unit, row in enumerate(gen["bus_row"])], np.int64)
    gen["vm_pu"] = gen["VG"][setter]
    sets_a_voltage = np.isin(np.arange(len(role)), setter[role != PQ])
    refuse_rows("gen", sets_a_voltage & (gen["VG"] <= 0), "its Vg is not positive. Give the voltage that it holds.")
    gen["bus"] = gen["GEN_BUS"].astype(np.int64)

    slack = rows_of(gen, role == REF)
    for row in range(len(slack["bus"])):
        pp.create_ext_grid(
            net,
            slack["bus"][row],
            vm_pu=slack["vm_pu"][row],
            va_degree=case.bus["VA"][slack["bus_row"][row]],
            **{key: values[row] for key, values in _name_and_limits(slack).items()},
        )

    held = rows_of(gen, role == PV)
    pp.create_gens(net, held["bus"], p_mw=held["PG"], vm_pu=held["vm_pu"], **_name_and_limits(held))

    static = rows_of(gen, role == PQ)
    pp.create_sgens(
        net,
        static["bus"],
        p_mw=static["PG"],
        q_mvar=static["QG"],
        in_service=static["is_on"],
        **_name_and_limits(static),
    )


def _name_and_limits(gen: Columns) -> Columns:
    """Return the units' names, which lead back to the file's rows, and their limits, under pandapower's keys."""
    return {
        "name": np.array([f"gen {row}" for row in gen["row"]], object),
        "min_p_mw": gen["PMIN"],
        "max_p_mw": gen["PMAX"],
        "min_q_mvar": gen["QMIN"],
        "max_q_mvar": gen["QMAX"],
    }


def _choose_start(net: "pandapowerNet", case: Case) -> None:
    """Let power flows start from the file's voltages, as MATPOWER's do, where pandapower's own start fails.

    That is a DC power flow. It suits any demand, but divides by each reactance, and is too far off in some large cases.
    """
    files_start = {
        "init_vm_pu": np.where(case.bus["VM"] > 0, case.bus["VM"], 1.0).tolist(),
        "init_va_degree": case.bus["VA"].tolist(),
    }
    lacks_a_reactance = (case.branch["is_on"] & (case.branch["BR_X"] == 0)).any()
    if lacks_a_reactance or (not _converges(net, {}) and _converges(net, files_start)):
        net.user_pf_options.update(files_start)


def _converges(net: "pandapowerNet", start: dict[str, list[float]]) -> bool:
    """Say whether the network's own power flow converges from that start."""
    import pandapower as pp

    try:
        pp.runpp(copy.deepcopy(net), numba=False, lightsim2grid=False, **start)
    except pp.LoadflowNotConverged:
        return False
    return True


def _passed_over(case: Case, bus_types: Array) -> list[str]:
    """Return in words what the file holds, and neither MATPOWER's power flow nor a problem uses."""
    words = [f"mpc.{name}" for name in case.other_fields]
    words.append("limits of generators and of angles")
    numbers = case.bus["BUS_I"].astype(np.int64)
    has_lost_its_role = (case.bus["BUS_TYPE"] == REF) & (bus_types != REF)
    if has_lost_its_role.any():
        slack = numbers[bus_types == REF][0]
        words.append(f"reference bus {numbers[has_lost_its_role][0]} (no unit is on there, and bus {slack} is a slack)")
    return words
