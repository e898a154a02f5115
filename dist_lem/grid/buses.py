"""Buses as users name them."""

import re
from collections import Counter
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.grid.flow import PowerFlow
from dist_lem.inputs.table import Table, text_of


class Buses:
    """A whole number is an index of net.bus, if there is such a bus. Anything else is a bus's name."""

    def __init__(self, net: Any, flow: PowerFlow) -> None:
        self.ids, self.supplied = net.bus.index.to_numpy(), flow._layout.supplied
        names = [text_of(name) for name in net.bus["name"]]
        self._shared = {name for name, count in Counter(names).items() if count > 1}
        self._places = {name: place for place, name in enumerate(names) if name not in self._shared}
        self._places |= {str(index): place for place, index in enumerate(self.ids)}

    def __len__(self) -> int:
        return len(self.ids)

    def row_of(self, bus: Any) -> int:
        """Its row in net.bus, or −1."""
        text = text_of(bus)
        return self._places.get(text, self._places.get(re.sub(r"(?<=\d)[.,]0$", "", text), -1))

    def fault(self, bus: Any) -> str | None:
        """Why nothing can be connected there."""
        if (place := self.row_of(bus)) >= 0:
            return (
                None if self.supplied[place] else f"bus {bus} is cut off from every slack. Connect it, or use another."
            )
        if text_of(bus) in self._shared:
            return f"several buses are named {shown(bus)}. Use the bus's index."
        return f"the network has no bus {shown(bus)}. Give a name, or an index ({self.ids.min()} to {self.ids.max()})."

    def rows_of(self, table: Table, used: Any = True, optional: bool = False) -> Array:
        """The rows of a table's `bus` column. Faults are noted in the table, where the row is `used`."""
        known = {bus: self.row_of(bus) for bus in set(table["bus"])}
        places = np.array([known[bus] for bus in table["bus"]], np.int64)
        faulty = ((places < 0) | (~self.supplied[places] & used)) & ~(optional & (table["bus"] == ""))
        table.check(faulty, "bus", lambda i: self.fault(table["bus"][i]) or "")
        return places

    place = row_of  # TRANSITIONAL
    places = rows_of  # TRANSITIONAL
