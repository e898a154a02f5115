"""Bids as arrays, the runs that they allow, and the table that they come from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table, read_table, repeats

MAX_SLOTS = 200
MAX_CELLS = 50_000_000  # customers × slots
MAX_RUNS = 50_000_000
MAX_FIGURE = 1e9

BIDS = [
    Column("customer", "text", aliases=("customer_id", "customer_name")),
    Column("slot", "whole", aliases=("time_slot",)),
    Column("kw", unit="kW", aliases=("quantity", "power", "curtailment")),
    Column("price", unit="/kWh", aliases=("bid_price",)),
    Column("min_slots", "whole", default=0, aliases=("minimum_slots",)),
    Column("max_kw", unit="kW", default=np.inf, aliases=("maximum",)),
]


@dataclass(frozen=True)
class Bids:
    customers: Array  # (customers,) names
    first: Array  # (customers,) the window's first slot, from 0
    end: Array  # (customers,) one past its last
    min_slots: Array  # (customers,)
    kw: Array  # (customers, slots); 0 outside the window
    price: Array  # (customers, slots)


class Runs(NamedTuple):
    """Each customer's choices in a row: to decline, then its runs by length and by start."""

    offset: Array  # (customers + 1,)
    span: Array  # (runs, 2): the first slot, and one past the last
    cost: Array  # (runs,)

    @property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self.offset) - 1), np.diff(self.offset))


def check_size(customers: int, slots: int) -> None:
    if customers * slots > MAX_CELLS:
        raise InputError(
            f"{customers:,} customers × {slots} slots is past the limit of {MAX_CELLS:,}. Pool small customers."
        )


def runs_of(bids: Bids) -> Runs:
    lengths = bids.end - bids.first - bids.min_slots + 1  # how many different ones
    offset = np.concatenate([[0], np.cumsum(1 + lengths * (lengths + 1) // 2)])
    if offset[-1] > MAX_RUNS:
        raise InputError(f"the bids allow {offset[-1]:,} runs; the limit is {MAX_RUNS:,}. Use longer slots.")
    span, cost = np.zeros((offset[-1], 2), np.uint8), np.zeros(offset[-1])
    spent = np.pad(np.cumsum(bids.kw * bids.price, axis=1), ((0, 0), (1, 0)))
    place = offset[:-1] + 1
    for length in range(1, bids.kw.shape[1] + 1):
        counts = np.where(length >= bids.min_slots, np.maximum(bids.end - bids.first - length + 1, 0), 0)
        who = np.repeat(np.arange(len(counts)), counts)
        shift = np.arange(len(who)) - np.repeat(np.cumsum(counts) - counts, counts)
        start, rows = bids.first[who] + shift, place[who] + shift
        span[rows, 0], span[rows, 1], cost[rows] = start, start + length, spent[who, start + length] - spent[who, start]
        place = place + counts
    return Runs(offset, span, cost)


def run_kw(bids: Bids, span: Array, owners: Array) -> Array:
    """(runs, slots): what those runs of those customers curtail."""
    slots = np.arange(bids.kw.shape[1])
    return bids.kw[owners] * ((span[:, :1] <= slots) & (slots < span[:, 1:]))


def read_bids(source: str | TableFile, sources: Sources, slots: int, max_price: float | None) -> Bids:
    import pandas as pd

    table = read_table(source, sources, BIDS)
    who, names = pd.factorize(table["customer"])
    check_size(len(names), slots)
    slot, kw, price = table["slot"], table["kw"], table["price"]
    inside = (slot >= 1) & (slot <= slots)
    table.check(~inside, "slot", lambda i: f"slot {slot[i]} is outside the event. target_kw has slots 1 to {slots}.")
    table.at_least(0, "kw", "price", "min_slots", "max_kw")
    for name, values in {"kw": kw, "price": price}.items():
        table.check(values > MAX_FIGURE, name, f"it is past the limit of {MAX_FIGURE:g}. Check the unit.")
    if max_price is not None:
        table.check(price > max_price, "price", lambda i: f"{price[i]:g} is above max_price = {max_price:g}. Lower it.")
    table.check(
        repeats(who, slot) & inside,
        "slot",
        lambda i: f"a duplicate bid: {shown(names[who[i]])} has an earlier one for slot {slot[i]}. Remove one.",
    )
    # A figure that belongs to the customer may stand in one of its rows only.
    max_kw = np.where(np.isinf(table["max_kw"]), _each(np.minimum, who, table["max_kw"], np.inf)[who], table["max_kw"])
    table.check(kw > max_kw, "kw", lambda i: f"{kw[i]:g} is above the customer's max_kw of {max_kw[i]:g}. Lower it.")
    first, end = (
        _each(np.minimum, who[inside], slot[inside] - 1, slots, len(names)),
        _each(np.maximum, who, slot * inside, 0),
    )
    min_slots = _each(np.maximum, who, table["min_slots"], 1)
    _check_windows(table, who, inside, (end - first)[who], min_slots[who])
    table.raise_faults()
    dense = np.zeros((2, len(names), slots))
    dense[:, who, slot - 1] = kw, price
    return Bids(np.asarray(names, object), first, end, min_slots, dense[0], dense[1])


def _each(extreme: np.ufunc, who: Array, values: Array, start: float, count: int | None = None) -> Array:
    found = np.full(count or who.max() + 1, start)
    extreme.at(found, who, values)
    return found


def _check_windows(table: Table, who: Array, inside: Array, window: Array, min_slots: Array) -> None:
    slot, names, given = table["slot"], table["customer"], table["min_slots"]
    known = ~np.isin(who, who[~inside])  # a slot that could not be read would look like a hole
    order = np.lexsort((slot, who))
    before = np.zeros(len(slot), np.int64)
    before[order[1:]] = np.where(np.diff(who[order]) == 0, slot[order[:-1]], 0)
    table.check(
        known & (before > 0) & (slot > before + 1),
        "slot",
        lambda i: (
            f"a hole in the window: {shown(names[i])} bids for slots {before[i]} and {slot[i]}, and not between "
            "them. Fill it, or bid as two customers."
        ),
    )
    table.check(
        (given > 0) & (given != min_slots),
        "min_slots",
        lambda i: f"{shown(names[i])} has {given[i]} here and {min_slots[i]} in another row. Give one value.",
    )
    table.check(
        known & (given > window) & (given == min_slots) & ~repeats(who, given),
        "min_slots",
        lambda i: f"{shown(names[i])} wants at least {given[i]} slots and bids for {window[i]}. Lower it, or add bids.",
    )
