"""Buses as users name them."""

import re
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.grid.flow import PowerFlow
from dist_lem.inputs.table import Table, text_of

if TYPE_CHECKING:
    from pandapower import pandapowerNet

NO_ROW = -1

# A spreadsheet may write bus 7 as "7.0" or "7,0".
_ZERO_DECIMAL = re.compile(r"(?<=\d)[.,]0$")


class Buses:
    """Finds the buses that users name. A whole number is an index of net.bus, if there is one. All else is a name."""

    def __init__(self, net: "pandapowerNet", flow: PowerFlow) -> None:
        self.ids = net.bus.index.to_numpy()
        self.supplied = flow._layout.supplied
        names = [text_of(name) for name in net.bus["name"]]
        self._ambiguous_names = {name for name, count in Counter(names).items() if count > 1}
        rows_by_name = {name: row for row, name in enumerate(names) if name not in self._ambiguous_names}
        rows_by_index = {str(index): row for row, index in enumerate(self.ids)}
        self._rows = rows_by_name | rows_by_index  # an index goes before a name that reads the same

    def __len__(self) -> int:
        return len(self.ids)

    def row_of(self, bus: object) -> int:
        """Return the bus's row in net.bus, or NO_ROW."""
        text = text_of(bus)
        if text in self._rows:
            return self._rows[text]
        return self._rows.get(_ZERO_DECIMAL.sub("", text), NO_ROW)

    def fault(self, bus: object) -> str | None:
        """Return why nothing can be connected to the bus, as a message for the user, or None if something can."""
        row = self.row_of(bus)
        if row == NO_ROW:
            if text_of(bus) in self._ambiguous_names:
                return f"several buses are named {shown(bus)}. Use the bus's index."
            indices = f"{self.ids.min()} to {self.ids.max()}"
            return f"the network has no bus {shown(bus)}. Give a name, or an index ({indices})."
        if not self.supplied[row]:
            return f"bus {bus} is cut off from every slack. Connect it, or use another."
        return None

    def rows_of(self, table: Table, used: Array | bool = True, optional: bool = False) -> Array:
        """Return the row in net.bus of each cell of a table's `bus` column, and note the faults in the table.

        Args:
            table: A user's table with a `bus` column.
            used: Which of its rows connect something. The others may name a bus without supply.
            optional: Whether a cell may be empty.
        """
        cells = table["bus"]
        row_by_cell = {cell: self.row_of(cell) for cell in set(cells)}
        rows = np.array([row_by_cell[cell] for cell in cells], np.int64)

        cut_off = ~self.supplied[rows] & used
        faulty = (rows == NO_ROW) | cut_off
        if optional:
            faulty &= cells != ""
        table.check(faulty, "bus", lambda i: self.fault(cells[i]) or "")
        return rows
