"""Reading and checking a user's table of bids, which has a row for each customer and slot."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table, read_table, repeats
from dist_lem.problems.demand_bidding.case import Bids, check_size

MAX_FIGURE = 1e9  # a larger kW or price is taken for a mistake in the unit
NOT_GIVEN = 0  # the min_slots of a row that leaves it empty

COLUMNS = [
    Column("customer", "text", aliases=("customer_id", "customer_name")),
    Column("slot", "whole", aliases=("time_slot",)),
    Column("kw", unit="kW", aliases=("quantity", "power", "curtailment")),
    Column("price", unit="/kWh", aliases=("bid_price",)),
    Column("min_slots", "whole", default=NOT_GIVEN, aliases=("minimum_slots",)),
    Column("max_kw", unit="kW", default=np.inf, aliases=("maximum",)),
]


class _Customers(NamedTuple):
    """The customers of a table, numbered in the order of their first rows."""

    names: Array  # (customers,)
    of_row: Array  # (rows,) the number of each row's customer

    def least(self, values: Array, at_most: float) -> Array:
        """Return each customer's least value over its rows, or `at_most` if that is less."""
        least = np.full(len(self.names), at_most)
        np.minimum.at(least, self.of_row, values)
        return least

    def greatest(self, values: Array, at_least: float) -> Array:
        """Return each customer's greatest value over its rows, or `at_least` if that is greater."""
        greatest = np.full(len(self.names), at_least)
        np.maximum.at(greatest, self.of_row, values)
        return greatest


def read_bids(source: str | TableFile, sources: Sources, slots: int, max_price: float | None) -> Bids:
    """Return the bids for an event of that many slots. All faulty rows are listed in one error."""
    import pandas as pd

    table = read_table(source, sources, COLUMNS)
    of_row, names = pd.factorize(table["customer"])
    customers = _Customers(np.asarray(names, object), of_row)
    check_size(len(names), slots)

    slot = table["slot"]
    in_event = (slot >= 1) & (slot <= slots)  # equation 1
    table.check(~in_event, "slot", lambda i: f"slot {slot[i]} is outside the event. target_kw has slots 1 to {slots}.")
    _check_figures(table, max_price)
    _check_duplicates(table, customers, in_event)
    _check_max_kw(table, customers)

    first = customers.least(np.where(in_event, slot - 1, slots), at_most=slots)
    end = customers.greatest(np.where(in_event, slot, 0), at_least=0)
    min_slots = customers.greatest(table["min_slots"], at_least=1)
    # A faulty slot would look like a hole or a short window, so its customer's rows are spared those two checks.
    window_is_known = ~np.isin(of_row, of_row[~in_event])
    _check_holes(table, customers, window_is_known)
    _check_min_slots(table, customers, min_slots, end - first, window_is_known)
    table.raise_faults()

    kw = np.zeros((len(names), slots))
    price = np.zeros((len(names), slots))
    kw[of_row, slot - 1] = table["kw"]
    price[of_row, slot - 1] = table["price"]
    return Bids(customers.names, first, end, min_slots, kw, price)


def _check_figures(table: Table, max_price: float | None) -> None:
    """Note negative and huge figures, and prices above the aggregator's limit (equation 2)."""
    table.at_least(0, "kw", "price", "min_slots", "max_kw")
    for column in ("kw", "price"):
        table.check(table[column] > MAX_FIGURE, column, f"it is past the limit of {MAX_FIGURE:g}. Check the unit.")
    if max_price is not None:
        price = table["price"]
        table.check(price > max_price, "price", lambda i: f"{price[i]:g} is above max_price = {max_price:g}. Lower it.")


def _check_duplicates(table: Table, customers: _Customers, in_event: Array) -> None:
    """Note a customer's second bid for one slot."""
    name = table["customer"]
    slot = table["slot"]
    table.check(
        repeats(customers.of_row, slot) & in_event,
        "slot",
        lambda i: f"a duplicate bid: {shown(name[i])} has an earlier one for slot {slot[i]}. Remove one.",
    )


def _check_max_kw(table: Table, customers: _Customers) -> None:
    """Note bids above their customer's capacity (equation 4). A row without one takes the least of the other rows'."""
    kw = table["kw"]
    given = table["max_kw"]
    of_customer = customers.least(given, at_most=np.inf)
    max_kw = np.where(np.isinf(given), of_customer[customers.of_row], given)
    table.check(kw > max_kw, "kw", lambda i: f"{kw[i]:g} is above the customer's max_kw of {max_kw[i]:g}. Lower it.")


def _check_holes(table: Table, customers: _Customers, window_is_known: Array) -> None:
    """Note a bid that does not follow directly on its customer's bid before it."""
    name = table["customer"]
    slot = table["slot"]
    order = np.lexsort((slot, customers.of_row))
    same_customer = np.diff(customers.of_row[order]) == 0
    slot_before = np.zeros(len(table), np.int64)  # 0 for a customer's earliest bid
    slot_before[order[1:]] = np.where(same_customer, slot[order[:-1]], 0)
    table.check(
        window_is_known & (slot_before > 0) & (slot > slot_before + 1),
        "slot",
        lambda i: (
            f"a hole in the window: {shown(name[i])} bids for slots {slot_before[i]} and {slot[i]}, and not between "
            "them. Fill it, or bid as two customers."
        ),
    )


def _check_min_slots(
    table: Table, customers: _Customers, min_slots: Array, window_slots: Array, window_is_known: Array
) -> None:
    """Note a min_slots that differs between a customer's rows, or that is longer than its window."""
    name = table["customer"]
    given = table["min_slots"]
    greatest = min_slots[customers.of_row]
    window = window_slots[customers.of_row]
    table.check(
        (given > NOT_GIVEN) & (given != greatest),
        "min_slots",
        lambda i: f"{shown(name[i])} has {given[i]} here and {greatest[i]} in another row. Give one value.",
    )
    is_first_mention = (given == greatest) & ~repeats(customers.of_row, given)
    table.check(
        window_is_known & is_first_mention & (given > window),
        "min_slots",
        lambda i: f"{shown(name[i])} wants at least {given[i]} slots and bids for {window[i]}. Lower it, or add bids.",
    )
