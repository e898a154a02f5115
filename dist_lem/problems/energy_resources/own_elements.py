"""Which of a network's own elements become resources, which stay fixed, and which are ignored.

A load or a generator that becomes a resource stays in the network, at no power. So a load still makes its bus's power
depend on the voltage, a static generator still gives its reactive power, and a `gen` still holds its voltage.
"""

import copy
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at
from dist_lem.grid.description import POWER_ELEMENTS, counted, elements_in_words, network_line
from dist_lem.grid.matpower.network import NEGATIVE_LOAD
from dist_lem.grid.reference import ReferenceSolver
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.case import TakenOver
from dist_lem.problems.energy_resources.reading import made_table

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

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
    tables: dict[str, Table]  # the resources, as the case's tables "loads" and "generators"
    taken: TakenOver
    description: str  # the line that tells the user


def own_elements(whole_net: "pandapowerNet", name: str, given_tables: Collection[str]) -> OwnElements:
    """Split the network of that name, for a case that has those tables. The network itself is not changed."""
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
    tables = {"loads": _load_table(loads, name), "generators": _generator_table(sgens, gens, name)}
    largest_mw = np.concatenate([_mw(loads), _mw(sgens), _mw(gens)]).max(initial=0)
    taken = TakenOver(
        loads=loads.index.to_numpy(),
        sgens=sgens.index.to_numpy(),
        gens=gens.index.to_numpy(),
        carried_mw=float(largest_mw) if as_saved.base_case_converges else 0.0,
    )
    description = network_line(name, whole_net, _roles(net, taken) | {"Ignored": ignored})

    net.load.loc[taken.loads, ["p_mw", "q_mvar"]] = 0.0
    net.sgen.loc[taken.sgens, "p_mw"] = 0.0
    net.gen.loc[taken.gens, "p_mw"] = 0.0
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


def _generator_table(sgens: "pd.DataFrame", gens: "pd.DataFrame", name: str) -> Table:
    """Return both kinds of generator as a case's table of units that cost nothing."""
    bus = np.concatenate([sgens["bus"], gens["bus"]]).astype(int)
    max_mw = np.concatenate([_mw(sgens), _mw(gens)])
    table = made_table("generators", f"{name}, table sgen or gen", bus=bus, max_mw=max_mw, price=0.0)
    table.rows = np.concatenate([sgens.index, gens.index])
    table.headings["max_mw"] = "p_mw"
    return table


def _roles(net: "pandapowerNet", taken: TakenOver) -> dict[str, list[str]]:
    """Return in words the elements that are resources, and those that stay fixed."""
    indices = {"load": taken.loads, "sgen": taken.sgens, "gen": taken.gens}
    resources = [counted(len(index), POWER_ELEMENTS[element]) for element, index in indices.items() if len(index) > 0]

    rest = copy.copy(net)  # it shares the tables, so they are replaced and not changed
    for element, index in indices.items():
        rest[element] = net[element].drop(index)
    fixed = elements_in_words(rest, POWER_ELEMENTS)
    if net.sgen.loc[taken.sgens, "q_mvar"].any():
        fixed.append("the static generators' Mvar")
    if len(taken.gens) > 0:
        fixed.append("the generators' voltages")
    return {"Resources": resources, "Fixed": fixed}
