"""A grid's map at a schedule's worst period, with what binds in words."""

from collections import Counter
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.contract.charts import Chart, GridMap, GridShape, Mark
from dist_lem.errors import printable
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.description import counted
from dist_lem.grid.layout import Layout
from dist_lem.grid.result import FlowResult
from dist_lem.grid.shape import shape_of
from dist_lem.grid.strain import Quantity, Strain, Strained
from dist_lem.inputs.table import text_of

if TYPE_CHECKING:
    from pandapower import pandapowerNet

MOST_NAMED = 6  # limits; more would not fit beside the maps
FIRST_ALIKE = 2  # of each quantity are named before any more, so that a feeder's voltages leave room for a transformer
LONGEST_NAME = 40  # characters of an element's own name
# The least range of each scale of colours. A narrower one would show rounding as if it were a difference.
LEAST_RANGE_PU = 0.002
LEAST_RANGE_SHARE = 0.01  # of a price
LEAST_RANGE_MW = 0.001
LEAST_LOADING_PERCENT = 1.0  # a grid that stays below this has no real ratings, so its flows are shown instead

_BRANCH_WORDS = {"line": "line", "trafo": "transformer", "impedance": "impedance"}


class Periods(NamedTuple):
    """The periods that some flows are of."""

    numbers: Array  # as users count them, from 1
    times: list[str]

    def in_words(self, index: int) -> str:
        """Return one period as in "period 50 (12:15)"."""
        return f"period {self.numbers[index]} ({self.times[index]})"


def map_charts(assessor: Assessor, flows: FlowResult, periods: Periods, prices: pd.DataFrame | None) -> list[Chart]:
    """Return the map of a schedule's flows, or nothing if none has converged. `prices` is the table `nodal_prices`."""
    if not flows.converged.any():
        return []
    layout = assessor.limits.layout
    price = _price_at_buses(prices, periods, layout)
    strain = Strain.of(assessor.limits, flows)
    worst = strain.worst_period(np.nan_to_num(np.fmax.reduce(price, axis=1) - np.fmin.reduce(price, axis=1)))

    binding = strain.binding(worst)
    named = _named_among(binding) or [strain.nearest(worst)]
    sentences = [_in_words(strained, assessor.net, layout, periods) for strained in named]
    shape = shape_of(assessor.net, layout)
    marks = _marks(named, [strained for strained in binding if strained.period == worst], worst, shape)

    panels = [
        _branch_map(shape, flows, worst, marks["branches"]),
        _bus_map(shape, "Voltage (pu)", flows.vm_pu[worst], LEAST_RANGE_PU, marks["buses"]),
    ]
    if np.isfinite(price[worst]).any():
        least_range = LEAST_RANGE_SHARE * max(np.nanmax(np.abs(price[worst])), 1)
        panels.append(_bus_map(shape, "Nodal price", price[worst], least_range, marks=[]))

    opening = f"The grid in {periods.in_words(worst)}, which strains it most. {_verdict(binding, flows)}"
    notes = [opening, *(f"{number}. {sentence}" for number, sentence in enumerate(sentences, 1))]
    caption = f"{opening} {sentences[0]} {_legend(shape, has_rings=len(binding) > 0)}"
    return [Chart("map", caption, panels, notes=notes)]


def _price_at_buses(prices: pd.DataFrame | None, periods: Periods, layout: Layout) -> Array:
    """Return the prices as (periods, buses). They are NaN where the table has none, or if there is no table."""
    if prices is None:
        return np.full((len(periods.numbers), len(layout.bus_ids)), np.nan)
    by_period_and_bus = prices.pivot(index="period", columns="bus", values="price")
    price = by_period_and_bus.reindex(index=periods.numbers, columns=layout.bus_ids).to_numpy(float)
    return np.where(np.isfinite(price), price, np.nan)


def _named_among(binding: list[Strained]) -> list[Strained]:
    """Return a few of the limits in their order: the first of each quantity, and then as many as there is room for."""
    firsts = []
    others = []
    alike = Counter[Quantity]()
    for place, strained in enumerate(binding):
        alike[strained.quantity] += 1
        if alike[strained.quantity] <= FIRST_ALIKE:
            firsts.append(place)
        else:
            others.append(place)
    return [binding[place] for place in sorted((firsts + others)[:MOST_NAMED])]


# --- The panels ---


def _marks(named: list[Strained], reached_now: list[Strained], worst: int, shape: GridShape) -> dict[str, list[Mark]]:
    """Return the marks of the "branches" and of the "buses": a number for each named limit, and a ring for the rest."""
    labels = dict.fromkeys(reached_now, "") | {strained: str(number) for number, strained in enumerate(named, 1)}
    marks: dict[str, list[Mark]] = {"branches": [], "buses": []}
    for strained, label in labels.items():
        is_of_branch = strained.quantity == "loading"
        buses = shape.ends[strained.element] if is_of_branch else [strained.element]
        x, y = shape.bus_xy[buses].mean(axis=0)
        is_ringed = strained.is_reached and strained.period == worst
        marks["branches" if is_of_branch else "buses"].append(Mark(x, y, label, is_ringed))
    return marks


def _branch_map(shape: GridShape, flows: FlowResult, period: int, marks: list[Mark]) -> GridMap:
    """Return the map of the branches' loadings, or of their active power if they have no ratings."""
    measure = "Loading (%)"
    of_branches = flows.loading_percent[period]
    highest = np.ceil(np.fmax.reduce(of_branches, initial=0))
    if highest <= LEAST_LOADING_PERCENT:
        measure = "Active power (MW)"
        of_branches = np.abs(flows.p_from_mw[period])
        highest = np.fmax.reduce(of_branches, initial=LEAST_RANGE_MW)
    of_switches = np.full(len(shape.ends) - len(of_branches), np.nan)
    return GridMap(shape, measure, "links", np.append(of_branches, of_switches), (0.0, float(highest)), marks)


def _bus_map(shape: GridShape, measure: str, values: Array, least_range: float, marks: list[Mark]) -> GridMap:
    """Return the map of a value at each bus, with colours that span those values."""
    lowest = float(np.nanmin(values))
    highest = float(np.nanmax(values))
    widening = max(least_range - (highest - lowest), 0) / 2
    return GridMap(shape, measure, "buses", values, (lowest - widening, highest + widening), marks)


# --- The words ---


def _in_words(strained: Strained, net: "pandapowerNet", layout: Layout, periods: Periods) -> str:
    """Return a sentence with a limit's element, its value, the limit and the period."""
    value = strained.value
    limit = strained.limit
    if strained.quantity == "loading":
        element = _branch_name(strained.element, net, layout)
        state = f"is loaded to {value:.1f} %"
        bound = f"limit of {limit:g} %"
    elif strained.quantity == "angle":
        element = f"The angle of {_bus_name(strained.element, net)}"
        state = f"has moved by {value:.2f}°"
        bound = f"limit of {limit:g}°"
    else:
        element = _bus_name(strained.element, net)
        state = f"is at {value:.4f} pu"
        bound = f"{'lower' if strained.quantity == 'lowest voltage' else 'upper'} limit of {limit:g} pu"

    relation = "within"
    if strained.is_reached:
        relation = "beyond" if strained.is_broken else "at"
    sentence = (
        f"{element[0].upper()}{element[1:]} {state} in {periods.in_words(strained.period)}, {relation} its {bound}."
    )
    if strained.periods_reached > 1:
        sentence += f" It reaches that in {strained.periods_reached:,} periods."
    return sentence


def _bus_name(row: int, net: "pandapowerNet") -> str:
    """Return a bus as in 'bus 7 "Mill"'."""
    index = net.bus.index[row]
    return f"bus {index}{_own_name(net.bus, index)}"


def _branch_name(number: int, net: "pandapowerNet", layout: Layout) -> str:
    """Return a listed branch as in 'line 3 "Cable 4" (bus 2 to 5)'."""
    branch = layout.branches[number]
    if branch.element in _BRANCH_WORDS:
        name = _own_name(net[branch.element], branch.index)
        return f"{_BRANCH_WORDS[branch.element]} {branch.index}{name} (bus {branch.from_bus} to {branch.to_bus})"
    side = branch.element.removeprefix("trafo3w_").upper()
    return f"the {side} winding of transformer {branch.index}{_own_name(net.trafo3w, branch.index)}"


def _own_name(table: pd.DataFrame, index: int) -> str:
    """Return an element's name in quotes after a blank, or nothing if it has none besides its index."""
    cell = table.at[index, "name"] if "name" in table else None
    name = " ".join(text_of(cell).split()) if pd.api.types.is_scalar(cell) and pd.notna(cell) else ""
    if name in ("", str(index)):
        return ""
    if len(name) > LONGEST_NAME:
        name = name[: LONGEST_NAME - 1] + "…"
    return f' "{printable(name)}"'


def _verdict(binding: list[Strained], flows: FlowResult) -> str:
    """Return the sentences that count the periods without a solution, and the limits that the others reach."""
    diverged = int((~flows.converged).sum())
    caveat = f"That leaves out {counted(diverged, 'period')} whose power flow diverges. " if diverged else ""
    if not binding:
        return f"{caveat}No limit is reached in any period, and this one is the nearest:"
    return f"{caveat}Over all periods it reaches or breaks {counted(len(binding), 'limit')}."


def _legend(shape: GridShape, has_rings: bool) -> str:
    """Return the sentences that say how to read the map."""
    places = "Buses are at their own coordinates." if shape.is_to_scale else "Buses are laid out as a tree."
    symbols = ["A square is a slack"]
    if shape.is_transformer.any():
        symbols.append("a diamond a transformer")
    if shape.is_open.any():
        symbols.append("a dotted line an open branch")
    if has_rings:
        symbols.append("a red ring a limit that is reached in this period")
    return f"{places} {', '.join(symbols)}."
