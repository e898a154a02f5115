"""A network's operating limits, and how far a power flow is from them."""

from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.arrays import Array
from dist_lem.grid.flow import Engine, PowerFlow
from dist_lem.grid.result import FlowResult
from dist_lem.options import Options

KVA_PER_PU = 1e4  # an excess is in kVA. On a medium-voltage feeder, 1 kVA moves a voltage by 1e-4 pu or less


class GridOptions(Options):
    engine: Engine = Field("auto", description="The power flow's solver")
    min_vm_pu: float | None = Field(None, gt=0, lt=2, description="By default each bus's own, or else 0.95")
    max_vm_pu: float | None = Field(None, gt=0, lt=2, description="By default each bus's own, or else 1.05")
    max_loading_percent: float | None = Field(None, gt=0, description="By default each branch's own, or else 100")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_vm_pu and self.max_vm_pu and self.min_vm_pu >= self.max_vm_pu:
            raise ValueError("min_vm_pu is not below max_vm_pu. Swap them.")
        return self


class LimitReading(NamedTuple):
    where: str
    value: float
    limit: float
    unit: str


class Limits:
    """Numbered in this order: each bus's lowest voltage, each bus's highest, each listed branch's loading,
    and each bus's angle if those are held."""

    def __init__(self, net: Any, flow: PowerFlow, options: GridOptions) -> None:
        self.layout = layout = flow._layout
        self.min_vm_pu = _own(net.bus, "min_vm_pu", options.min_vm_pu, 0.95, below=2)
        self.max_vm_pu = _own(net.bus, "max_vm_pu", options.max_vm_pu, 1.05, below=2)
        elements = [name.partition("_")[0] for name in dict.fromkeys(layout.branches["element"])]
        own = (_own(net[name], "max_loading_percent", options.max_loading_percent, 100) for name in elements)
        self.max_loading_percent = np.concatenate([np.empty(0), *own])
        rating_mva = np.append(layout.rating_mva.min(axis=1), np.inf)[layout.listed]
        self.rating_kva = np.where(np.isfinite(rating_mva), 1000 * rating_mva, 0)
        self.max_angle_degree, self.usual_degree = 0.0, np.empty(0)

    def hold_angles(self, flow: PowerFlow, most_degree: float) -> None:
        """Measure angles from the network's own, so that a transformer's phase shift does not count."""
        self.max_angle_degree = most_degree
        self.usual_degree = np.nan_to_num(flow.solve(np.zeros(len(self.min_vm_pu))).va_degree[0])

    def moved_degree(self, va_degree: Array) -> Array:
        return np.abs((va_degree - self.usual_degree + 180) % 360 - 180)

    def excess_kva(self, result: FlowResult) -> Array:
        """(cases, limits): above 0 where a limit is broken."""
        voltage = np.hstack([self.min_vm_pu - result.vm_pu, result.vm_pu - self.max_vm_pu]) * KVA_PER_PU
        voltage[:, ~np.tile(self.layout.supplied, 2)] = -KVA_PER_PU
        parts = [voltage, (result.loading_percent - self.max_loading_percent) / 100 * self.rating_kva]
        if self.max_angle_degree:
            beyond = result.vm_pu * np.sin(np.radians(self.moved_degree(result.va_degree) - self.max_angle_degree))
            parts.append(np.where(self.layout.supplied, beyond, -1) * KVA_PER_PU)
        return np.hstack(parts)

    def describe(self, limit: int, result: FlowResult, case: int) -> LimitReading:
        """The place of a limit, its value in that case, the limit, and their unit."""
        buses = len(self.min_vm_pu)
        if limit < 2 * buses:
            bound = (self.min_vm_pu if limit < buses else self.max_vm_pu)[bus := limit % buses]
            return LimitReading(f"bus {self.layout.bus_ids[bus]}", result.vm_pu[case, bus], bound, "pu")
        branch = limit - 2 * buses
        if (bus := branch - len(self.rating_kva)) >= 0:
            moved = self.moved_degree(result.va_degree[case])[bus]
            return LimitReading(f"bus {self.layout.bus_ids[bus]}", moved, self.max_angle_degree, "degrees")
        element, index, start, end = (names[branch] for names in self.layout.branches.values())
        place = f"{element} {index} (bus {start} to {end})"
        return LimitReading(place, result.loading_percent[case, branch], self.max_loading_percent[branch], "%")


def _own(table: Any, column: str, given: float | None, default: float, below: float = np.inf) -> Array:
    """pandapower writes 0, 2 or NaN for a limit that was never set."""
    if given is not None or column not in table:
        return np.full(len(table), float(given or default))
    own = table[column].to_numpy(float, na_value=np.nan)
    return np.where((own > 0) & (own < below), own, default)
