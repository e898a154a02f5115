"""Scenarios from a table that has a row for each scenario and period."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table, read_table, repeats
from dist_lem.problems.energy_resources.horizon import alignment
from dist_lem.problems.energy_resources.scenario_options import ScenarioFile
from dist_lem.problems.energy_resources.scenarios.forecasts import PRICE, Forecasts
from dist_lem.problems.energy_resources.scenarios.records import Scenarios, check_size

SUM_TOLERANCE = 1.001e-3  # so that three times 0.333 pass for 1
SAME_PROBABILITY = 1e-9  # relative; a spreadsheet's formula may round differently from row to row

_OWN_COLUMNS = [
    Column("scenario", "text", aliases=("scenario_id", "scenario_name")),
    Column("period", "whole", aliases=("hour",)),
    Column("probability", default=np.nan, aliases=("prob", "weight")),
    Column(PRICE, unit="/MWh", default=np.nan, aliases=("real_time_price",)),
]


class Layout(NamedTuple):
    """Which scenario and period each row of the table is."""

    names: Array  # (scenarios,), in the order in which they first appear
    scenario: Array  # (rows,) indices into those
    rows: Array  # (scenarios, the table's periods) indices into the table


def read_scenarios(file: ScenarioFile, forecasts: Forecasts, sources: Sources) -> Scenarios:
    """Return the table's scenarios on the horizon's clock, without those of probability 0."""
    table = _read(file, forecasts, sources)
    keys = [key for key in forecasts.values if key in table]
    if not keys:
        raise InputError(f"{table.place} has no column of a profile. Add one of {', '.join(forecasts.values)}.")
    _check_cells(table, keys, forecasts)

    layout = _layout_of(table)
    probability = _probabilities(table, layout)
    is_possible = probability > 0
    rows = layout.rows[is_possible]
    with at(table.place):
        check_size(len(rows), len(forecasts.clock), len(forecasts.with_reactive(keys)))
        profiles = _on_the_clock({key: table[key][rows].astype(float) for key in keys}, rows.shape[1], forecasts)
    for key in forecasts.with_reactive(keys):
        if key not in profiles:
            profiles[key] = _following_active(key, profiles, forecasts)
    return Scenarios(layout.names[is_possible], probability[is_possible], profiles)


def _read(file: ScenarioFile, forecasts: Forecasts, sources: Sources) -> Table:
    """Return the table. A sweep over days reads it once."""
    own_names = [column.name for column in _OWN_COLUMNS]
    keys = [key for key in forecasts.values if key != PRICE]
    for key in keys:
        if key in own_names:
            raise InputError(f"{file.file}: the profile {shown(key)} has the name of another column. Rename it.")
    # The profiles come first, since one of them may be called what is also an alias.
    columns = [Column(key, default=np.nan) for key in keys] + _OWN_COLUMNS

    def read() -> Table:
        table = read_table(file, sources, columns, file.ignore)
        # Names that look alike are one scenario, even if pasting left a no-break space in some of them.
        table.columns["scenario"] = np.array([" ".join(name.split()) for name in table["scenario"]], object)
        return table

    return sources.once(("table of scenarios", file.model_dump_json(exclude={"reduce_to"}), *keys), read)


def _check_cells(table: Table, keys: list[str], forecasts: Forecasts) -> None:
    """Raise the faults that single rows have."""
    for key in keys:
        table.check(np.isnan(table[key]), key, "there is no value. Fill it in; nothing is taken from the forecast.")
        if not forecasts.may_be_negative(key):
            table.at_least(0, key)
    table.at_least(0, "period", "probability")
    name = table["scenario"]
    period = table["period"]
    table.check(
        repeats(name, period),
        "period",
        lambda i: f"the scenario {shown(name[i])} has period {period[i]} twice. Give each once.",
    )
    table.raise_faults()


def _layout_of(table: Table) -> Layout:
    """Sort the rows by scenario and period, and refuse a scenario that lacks a period. Periods count from 1 or 0."""
    import pandas as pd

    scenario, names = pd.factorize(table["scenario"])
    period = table["period"]
    first = min(period.min(), 1)
    last = period.max()
    incomplete = np.flatnonzero(np.bincount(scenario) < last - first + 1)
    if len(incomplete) > 0:
        present = set(period[scenario == incomplete[0]].tolist())
        missing = next(number for number in range(first, last + 1) if number not in present)
        raise InputError(
            f"{table.place}: the scenario {shown(names[incomplete[0]])} lacks period {missing}, and the table's "
            f"periods run to {last} (row {table.rows[period.argmax()]}). Give each scenario a row for every period."
        )
    rows = np.lexsort((period, scenario)).reshape(len(names), -1)
    return Layout(np.asarray(names, object), scenario, rows)


def _probabilities(table: Table, layout: Layout) -> Array:
    """Return each scenario's probability. It may stand in all of its rows, or in only one."""
    count = len(layout.names)
    if "probability" not in table:
        return np.full(count, 1 / count)

    cells = table["probability"]
    is_given = ~np.isnan(cells)
    stated_in = layout.rows[np.arange(count), is_given[layout.rows].argmax(axis=1)]  # each scenario's first such row
    probability = cells[stated_in]
    table.note(
        stated_in[np.isnan(probability)],
        "probability",
        lambda i: f"the scenario {shown(table['scenario'][i])} has none. Fill it in, or remove the column.",
    )
    expected = probability[layout.scenario]
    table.check(
        is_given & ~np.isclose(cells, expected, rtol=SAME_PROBABILITY, atol=0),
        "probability",
        lambda i: (
            f"got {cells[i]:.12g}, and row {table.rows[stated_in[layout.scenario[i]]]} gives the same scenario "
            f"{expected[i]:.12g}. Give it one probability."
        ),
    )
    table.raise_faults()

    total = probability.sum()
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(
            f"{table.place}, column {shown(table.headings['probability'])}: the scenarios' probabilities add up to "
            f"{total:.6g}. Make them add up to 1, or remove the column for equal ones."
        )
    return np.asarray(probability / total)


def _on_the_clock(profiles: dict[str, Array], own_periods: int, forecasts: Forecasts) -> dict[str, Array]:
    """Return the profiles with a value for each of the horizon's periods."""
    periods = len(forecasts.clock)
    if own_periods == periods:
        return profiles
    matrix = alignment(own_periods, forecasts.clock)
    if matrix is None:
        raise InputError(
            f"each scenario has {own_periods:,} periods, and the day has {periods}. "
            "Give a row for each, or a whole day of 24, 48 or 96."
        )
    return {key: values @ matrix for key, values in profiles.items()}


def _following_active(key: str, profiles: dict[str, Array], forecasts: Forecasts) -> Array:
    """Return a profile of reactive power that keeps the forecast's power factor, where the forecast has one."""
    active = forecasts.active_of[key]
    forecast = forecasts.values[active]
    change = np.divide(profiles[active], forecast, out=np.ones(profiles[active].shape), where=forecast != 0)
    return np.asarray(forecasts.values[key] * change)
