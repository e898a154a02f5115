"""The loads, renewables and storage of a network with profiles, as a case's tables. docs/simbench.md has the rules."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, unknown
from dist_lem.grid.profiles import ACTIVE_SUFFIX, REACTIVE_SUFFIX
from dist_lem.inputs.table import Table, text_of
from dist_lem.problems.energy_resources.case import KILO
from dist_lem.problems.energy_resources.reading import MVAR_PROFILE, USUAL_EFFICIENCY, made_table

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

# The columns of pandapower's storage that each column of the case's table is made from, for messages.
_STORAGE_HEADINGS = {
    "capacity_kwh": "max_e_mwh",
    "min_kwh": "min_e_mwh",
    "initial_kwh": "soc_percent",
    "charge_kw": "sn_mva",
    "charge_efficiency": "efficiency_percent",
    "discharge_efficiency": "efficiency_percent",
}


def texts_of(elements: "pd.DataFrame", column: str) -> Array:
    """Return a column as text. It is empty where the network has nothing."""
    if column not in elements:
        return np.full(len(elements), "", object)
    cells = elements[column].astype(object)
    return np.array([text_of(cell) for cell in cells.where(cells.notna(), "")], object)


def check_profiled_elements(net: "pandapowerNet", headings: Collection[str]) -> None:
    """Refuse a load or a generator that cannot follow its profile. `headings` are those of the network's profiles."""
    of_loads = {heading.removesuffix(ACTIVE_SUFFIX) for heading in headings if not heading.endswith(REACTIVE_SUFFIX)}
    for element, known in [("load", of_loads), ("sgen", headings), ("gen", headings)]:
        table = net[element]
        table = table[table["in_service"].to_numpy(bool) & (texts_of(table, "profile") != "")]
        if element == "gen":
            table = table[~table["slack"].to_numpy(bool)]
        powers_mw = table["p_mw"] * table["scaling"]
        for index, profile, power_mw in zip(table.index, texts_of(table, "profile"), powers_mw, strict=True):
            if profile not in known:
                raise InputError(f"{element} {index}: {unknown('profile', profile, sorted(known))}")
            if power_mw < 0:
                raise InputError(
                    f"{element} {index} has a profile and a negative power. "
                    "Give what draws power as a load, and what feeds it in as a generator."
                )


def add_load_profiles(table: Table, loads: "pd.DataFrame", headings: Collection[str]) -> None:
    """Give the table of those loads their names and profiles. A load's only profile serves for its Mvar too."""
    active = []
    reactive = []
    for profile in texts_of(loads, "profile"):
        of_mw = profile + ACTIVE_SUFFIX if profile + ACTIVE_SUFFIX in headings else profile
        of_mvar = profile + REACTIVE_SUFFIX if profile + REACTIVE_SUFFIX in headings else of_mw
        active.append(of_mw)
        reactive.append(of_mvar)
    table.columns["name"] = texts_of(loads, "name")
    table.columns["profile"] = np.array(active, object)
    table.columns[MVAR_PROFILE] = np.array(reactive, object)


def add_generator_profiles(table: Table, generators: list["pd.DataFrame"]) -> None:
    """Give the table of those generators their names, types and profiles. A profile makes one a renewable."""
    for column in ("name", "type", "profile"):
        table.columns[column] = np.concatenate([texts_of(part, column) for part in generators])


def storage_table(storage: "pd.DataFrame", name: str) -> Table:
    """Return storage units as a case's table. What they lack and cannot do without is noted in it as a fault."""
    capacity_kwh = KILO * _numbers_of(storage, "max_e_mwh")
    min_kwh = KILO * np.nan_to_num(_numbers_of(storage, "min_e_mwh"))
    # Without a state of charge this is NaN, which the case's table takes for halfway.
    initial_kwh = np.maximum(_numbers_of(storage, "soc_percent") / 100 * capacity_kwh, min_kwh)
    power_kw = KILO * _rated_mw(storage)
    efficiency = _efficiency(storage)
    table = made_table(
        "storage",
        f"{name}, table storage",
        name=texts_of(storage, "name"),
        bus=storage["bus"],
        capacity_kwh=capacity_kwh,
        min_kwh=min_kwh,
        initial_kwh=initial_kwh,
        charge_kw=power_kw,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
    )
    table.rows = storage.index.to_numpy()
    table.headings |= _STORAGE_HEADINGS
    table.check(~np.isfinite(capacity_kwh), "capacity_kwh", "a storage unit needs its capacity. Give it a number.")
    table.check(~np.isfinite(power_kw), "charge_kw", "a storage unit needs its rated power. Give it a number.")
    return table


def _numbers_of(elements: "pd.DataFrame", column: str) -> Array:
    """Return a column as floats. It is NaN where the network has no number."""
    import pandas as pd

    if column not in elements:
        return np.full(len(elements), np.nan)
    return pd.to_numeric(elements[column], errors="coerce").to_numpy(float, na_value=np.nan)


def _rated_mw(storage: "pd.DataFrame") -> Array:
    """Return each unit's `sn_mva`, or else the larger of its limits. SimBench's `max_p_mw` of 0 is no limit."""
    rated_mva = _numbers_of(storage, "sn_mva")
    larger_limit_mw = np.fmax(np.abs(_numbers_of(storage, "min_p_mw")), np.abs(_numbers_of(storage, "max_p_mw")))
    return np.where(np.isnan(rated_mva), larger_limit_mw, rated_mva)


def _efficiency(storage: "pd.DataFrame") -> Array:
    """Return each unit's efficiency as a share. SimBench writes 0.95 in the column of percentages, and others 95."""
    given = _numbers_of(storage, "efficiency_percent")
    share = np.where(given > 1, given / 100, given)
    return np.where(np.isnan(share), USUAL_EFFICIENCY, share)
