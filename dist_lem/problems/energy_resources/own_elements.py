"""Which of a network's own elements become resources, which stay fixed, and which are ignored.

A load or a generator that becomes a resource stays in the network, at no power. So a load still makes its bus's power
depend on the voltage, a static generator still gives its reactive power, and a `gen` still holds its voltage.

If the case is a network with profiles, its storage is a resource too, and a generator with a profile is a renewable.
Both then count as rows of a case's table do, so `TakenOver` does not list them.
"""

import copy
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at
from dist_lem.grid.description import POWER_ELEMENTS, counted, elements_in_words, network_line
from dist_lem.grid.matpower.network import NEGATIVE_LOAD
from dist_lem.grid.reference import ReferenceSolver
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.case import TakenOver
from dist_lem.problems.energy_resources.profiled_tables import (
    add_generator_profiles,
    add_load_profiles,
    check_profiled_elements,
    storage_table,
    texts_of,
)
from dist_lem.problems.energy_resources.reading import made_table

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

Resources: TypeAlias = dict[str, "pd.DataFrame"]  # a table of the network → its rows that are scheduled

# A case's table → the network's tables that it takes the place of. A slack generator always stays.
REPLACED_BY = {"loads": ("load",), "generators": ("sgen", "gen"), "storage": ("storage",)}
_POWER_COLUMNS = {
    "load": ["p_mw", "q_mvar", "scaling"],
    "sgen": ["p_mw", "q_mvar", "scaling"],
    "gen": ["p_mw", "scaling"],
}


class OwnElements(NamedTuple):
    """A network, split into its resources and the rest."""

    net: "pandapowerNet"  # the rest
    tables: dict[str, Table]  # the resources, as the case's tables "loads", "generators" and perhaps "storage"
    taken: TakenOver
    description: str  # the line that tells the user


def own_elements(
    whole_net: "pandapowerNet", name: str, given_tables: Collection[str], headings: Collection[str] | None = None
) -> OwnElements:
    """Split a network. The network itself is not changed.

    Args:
        whole_net: The network as it was read.
        name: Its name in the job.
        given_tables: The kinds of table that the case has.
        headings: Those of the network's own profiles, if the case uses them.
    """
    net = copy.deepcopy(whole_net)
    _restate_negative_loads(net)
    ignored = _drop_replaced(net, given_tables)
    with at(name):
        _check_powers(net)
        as_saved = ReferenceSolver(net)
    _apply_power_limits(net)
    ignored += _switch_off_unsupplied(net, as_saved.layout.bus_ids[as_saved.layout.supplied])

    loads = _schedulable(net.load)
    sgens = _schedulable(net.sgen)
    gens = _schedulable(net.gen[~_is_slack(net)])
    resources = {"load": loads, "sgen": sgens, "gen": gens}
    if headings is None:
        unit_sgens, unit_gens = sgens, gens
        tables = {"loads": _load_table(loads, name), "generators": _generator_table([sgens, gens], name)}
    else:
        with at(name):
            check_profiled_elements(net, headings)
        unit_sgens, unit_gens = _without_profile(sgens), _without_profile(gens)
        resources["storage"] = net.storage[net.storage["in_service"].to_numpy(bool)]
        tables = _tables_with_profiles(resources, name, headings)
        ignored += _ignored_of_storage(resources["storage"])

    largest_mw = np.concatenate([_mw(loads), _mw(sgens), _mw(gens)]).max(initial=0)
    taken = TakenOver(
        loads=loads.index.to_numpy(),
        sgens=unit_sgens.index.to_numpy(),
        gens=unit_gens.index.to_numpy(),
        carried_mw=float(largest_mw) if as_saved.base_case_converges else 0.0,
    )
    description = network_line(name, whole_net, _roles(net, resources) | {"Ignored": ignored})

    for element, rows in resources.items():
        net[element].loc[rows.index, "p_mw"] = 0.0
    net.load.loc[loads.index, "q_mvar"] = 0.0
    return OwnElements(net, tables, taken, description)


def _is_slack(net: "pandapowerNet") -> Array:
    """Say of each `gen` whether it is a slack."""
    return net.gen["slack"].to_numpy(bool)


def _restate_negative_loads(net: "pandapowerNet") -> None:
    """Make a MATPOWER file's negative loads loads again. As static generators they could be switched off."""
    import pandapower as pp

    sgens = net.sgen[(net.sgen["type"] == NEGATIVE_LOAD).to_numpy(bool, na_value=False)]
    if len(sgens) == 0:
        return
    pp.create_loads(
        net,
        sgens["bus"].to_numpy(),
        p_mw=-sgens["p_mw"].to_numpy(),
        q_mvar=-sgens["q_mvar"].to_numpy(),
        scaling=sgens["scaling"].to_numpy(),
        in_service=sgens["in_service"].to_numpy(),
    )
    net.sgen = net.sgen.drop(sgens.index)


def _drop_replaced(net: "pandapowerNet", given_tables: Collection[str]) -> list[str]:
    """Remove the elements whose place the case's tables take, and return them in words."""
    slack_gens = net.gen[_is_slack(net)]
    if "generators" in given_tables:
        net.gen = net.gen[~_is_slack(net)]  # so that the slack is not counted
    words = []
    for table, elements in REPLACED_BY.items():
        if table not in given_tables:
            continue
        for replaced in elements_in_words(net, elements):
            words.append(f"{replaced} (replaced by the table {table})")
        for element in elements:
            net[element] = slack_gens.copy() if element == "gen" else net[element].iloc[:0].copy()
    return words


def _check_powers(net: "pandapowerNet") -> None:
    """Refuse a load or a generator with a figure missing. Even one that is out of service would spoil `runpp`."""
    for element, columns in _POWER_COLUMNS.items():
        table = net[element]
        if element == "gen":
            table = table[table["in_service"].to_numpy(bool) & ~_is_slack(net)]
        for column in columns:
            missing = table.index[~np.isfinite(table[column].to_numpy(float))]
            if len(missing) > 0:
                raise InputError(f"{element} {missing[0]} has no {column}. Give it a number.")


def _apply_power_limits(net: "pandapowerNet") -> None:
    """Clip the generators' powers once and for all, if the network asks `runpp` to. It would also clip a power of 0."""
    if not net.user_pf_options.pop("enforce_p_lims", False):
        return
    for table in (net.sgen, net.gen):
        table["p_mw"] = table["p_mw"].clip(table.get("min_p_mw"), table.get("max_p_mw"))


def _switch_off_unsupplied(net: "pandapowerNet", supplied_buses: Array) -> list[str]:
    """Take the elements that no slack reaches out of service, and return their number in words."""
    count = 0
    for element in POWER_ELEMENTS:
        if element in net and "bus" in net[element]:
            table = net[element]
            is_cut_off = table["in_service"].to_numpy(bool) & ~table["bus"].isin(supplied_buses).to_numpy()
            table.loc[is_cut_off, "in_service"] = False
            count += int(is_cut_off.sum())
    return [f"{counted(count, 'element')} without supply"] if count else []


def _mw(elements: "pd.DataFrame") -> Array:
    """Return the active power of loads or generators."""
    return (elements["p_mw"] * elements["scaling"]).to_numpy(float)


def _schedulable(elements: "pd.DataFrame") -> "pd.DataFrame":
    """Return the loads or generators that are in service. One with a negative power cannot be cut, and stays fixed."""
    return elements[elements["in_service"].to_numpy(bool) & (_mw(elements) >= 0)]


def _load_table(loads: "pd.DataFrame", name: str) -> Table:
    """Return the loads as a case's table. A message about one names its index and its column in the network."""
    load_mvar = loads["q_mvar"] * loads["scaling"]
    table = made_table("loads", f"{name}, table load", bus=loads["bus"], load_mw=_mw(loads), load_mvar=load_mvar)
    table.rows = loads.index.to_numpy()
    table.headings["load_mw"] = "p_mw"
    return table


def _generator_table(parts: list["pd.DataFrame"], name: str) -> Table:
    """Return rows of both kinds of generator as a case's table of units that cost nothing."""
    bus = np.concatenate([part["bus"] for part in parts]).astype(int)
    max_mw = np.concatenate([_mw(part) for part in parts])
    table = made_table("generators", f"{name}, table sgen or gen", bus=bus, max_mw=max_mw, price=0.0)
    table.rows = np.concatenate([part.index for part in parts])
    table.headings["max_mw"] = "p_mw"
    return table


def _without_profile(generators: "pd.DataFrame") -> "pd.DataFrame":
    """Return the generators that name no profile."""
    return generators[texts_of(generators, "profile") == ""]


def _tables_with_profiles(resources: Resources, name: str, headings: Collection[str]) -> dict[str, Table]:
    """Return the case's tables for the resources of a network with profiles."""
    loads = _load_table(resources["load"], name)
    add_load_profiles(loads, resources["load"], headings)

    both_kinds = [resources["sgen"], resources["gen"]]
    units = [_without_profile(rows) for rows in both_kinds]  # they come first, as `TakenOver` has it
    renewables = [rows[texts_of(rows, "profile") != ""] for rows in both_kinds]
    generators = _generator_table(units + renewables, name)
    add_generator_profiles(generators, units + renewables)
    return {"loads": loads, "generators": generators, "storage": storage_table(resources["storage"], name)}


def _ignored_of_storage(storage: "pd.DataFrame") -> list[str]:
    """Return in words what the network says of its scheduled storage to no effect."""
    columns = {"profile": "profiles", "self-discharge_percent_per_day": "self-discharge"}
    stated = [word for column, word in columns.items() if (texts_of(storage, column) != "").any()]
    return [f"the storage's {' and '.join(stated)}"] if stated else []


def _roles(net: "pandapowerNet", resources: Resources) -> dict[str, list[str]]:
    """Return in words the elements that are resources, and those that stay fixed."""
    scheduled = [counted(len(rows), POWER_ELEMENTS[element]) for element, rows in resources.items() if len(rows) > 0]

    rest = copy.copy(net)  # it shares the tables, so they are replaced and not changed
    for element, rows in resources.items():
        rest[element] = net[element].drop(rows.index)
    fixed = elements_in_words(rest, POWER_ELEMENTS)
    if resources["sgen"]["q_mvar"].any():
        fixed.append("the static generators' Mvar")
    if "storage" in resources and resources["storage"]["q_mvar"].any():
        fixed.append("the storage's Mvar")
    if len(resources["gen"]) > 0:
        fixed.append("the generators' voltages")
    return {"Resources": scheduled, "Fixed": fixed}
