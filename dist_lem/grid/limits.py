"""A network's operating limits, and how far a power flow is from them."""

from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.arrays import Array
from dist_lem.grid.flow import Engine, PowerFlow
from dist_lem.grid.kernels.assessment import KVA_PER_PU
from dist_lem.grid.layout import Layout
from dist_lem.grid.result import FlowResult
from dist_lem.options import Options

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

# These hold where neither the job nor the network gives a limit.
DEFAULT_MIN_VM_PU = 0.95
DEFAULT_MAX_VM_PU = 1.05
DEFAULT_MAX_LOADING_PERCENT = 100.0
# pandapower writes this, 0 or NaN for a voltage limit that was never set.
UNSET_VM_PU = 2.0
# The key under which a network says that its limits of 0 and 2 are meant, as they are in a MATPOWER file.
STATES_VOLTAGE_LIMITS = "states_voltage_limits"

# The kinds of limit, in the order in which `Limits` numbers them.
LOWEST_VOLTAGE, HIGHEST_VOLTAGE, LOADING, ANGLE_MOVED = range(4)


class GridOptions(Options):
    """The options that every problem with a grid has."""

    engine: Engine = Field("auto", description="The power flow's solver")
    enforce_q_lims: bool = Field(False, description="Whether a generator at a reactive limit lets its voltage go")
    min_vm_pu: float | None = Field(None, gt=0, lt=2, description="By default each bus's own, or else 0.95")
    max_vm_pu: float | None = Field(None, gt=0, lt=2, description="By default each bus's own, or else 1.05")
    max_loading_percent: float | None = Field(None, gt=0, description="By default each branch's own, or else 100")

    @model_validator(mode="after")
    def _check_voltage_band(self) -> Self:
        if self.min_vm_pu is None or self.max_vm_pu is None:
            return self
        if self.min_vm_pu >= self.max_vm_pu:
            raise ValueError("min_vm_pu is not below max_vm_pu. Swap them.")
        return self

    @property
    def flow_key(self) -> tuple[Engine, bool]:
        """The options that a power flow depends on. Problems on one network share a flow if these are the same."""
        return self.engine, self.enforce_q_lims

    def power_flow(self, net: "pandapowerNet") -> PowerFlow:
        """Return the power flow that these options ask for."""
        return PowerFlow(net, self.engine, enforce_q_lims=self.enforce_q_lims)


class LimitReading(NamedTuple):
    """One limit and the value that it bounds, in the user's terms."""

    where: str
    value: float
    limit: float
    unit: str


class Limits:
    """The limits of a network's voltages and loadings, and of its angles if `hold_angles` is called.

    They are numbered in this order: each bus's lowest voltage, each bus's highest voltage, each listed branch's
    loading, and each bus's angle.
    """

    def __init__(self, net: "pandapowerNet", flow: PowerFlow, options: GridOptions) -> None:
        self.layout = flow._layout
        self.min_vm_pu = _voltage_limits(net, "min_vm_pu", options.min_vm_pu, DEFAULT_MIN_VM_PU)
        self.max_vm_pu = _voltage_limits(net, "max_vm_pu", options.max_vm_pu, DEFAULT_MAX_VM_PU)
        self.max_loading_percent = _max_loading_percent(net, self.layout, options.max_loading_percent)
        self.rating_kva = _rating_kva(self.layout)
        self.max_angle_degree = np.inf
        self.base_degree = np.empty(0)  # each bus's angle in the base case; empty while angles are free

    @property
    def holds_angles(self) -> bool:
        """Whether the angles have a limit."""
        return len(self.base_degree) > 0

    def hold_angles(self, flow: PowerFlow, max_angle_degree: float) -> None:
        """Limit how far each angle moves from the base case, so that a transformer's phase shift does not count."""
        base_case = flow.solve(np.zeros(len(self.layout.bus_ids)))
        self.max_angle_degree = max_angle_degree
        self.base_degree = np.nan_to_num(base_case.va_degree[0])

    def moved_degree(self, va_degree: Array) -> Array:
        """Return how far each bus's angle is from that of the base case, by the shorter way round."""
        return np.abs((va_degree - self.base_degree + 180) % 360 - 180)

    def excess_kva(self, result: FlowResult) -> Array:
        """Return how far each case is beyond each limit, (cases, limits). It is negative within the limit."""
        under_voltage = self._at_buses_kva(self.min_vm_pu - result.vm_pu)
        over_voltage = self._at_buses_kva(result.vm_pu - self.max_vm_pu)
        overload = (result.loading_percent - self.max_loading_percent) / 100 * self.rating_kva
        excesses = [under_voltage, over_voltage, overload]
        if self.holds_angles:
            beyond_degree = self.moved_degree(result.va_degree) - self.max_angle_degree
            excesses.append(self._at_buses_kva(result.vm_pu * np.sin(np.radians(beyond_degree))))
        return np.hstack(excesses)

    def kinds_of(self, limits: Array) -> tuple[Array, Array]:
        """Return the kind of each limit of those numbers, and its row among the buses or the listed branches."""
        buses = len(self.layout.bus_ids)
        firsts = np.cumsum([0, buses, buses, len(self.layout.branches)])
        kind = np.searchsorted(firsts, limits, side="right") - 1
        return kind, limits - firsts[kind]

    def describe(self, limit: int, result: FlowResult, case: int) -> LimitReading:
        """Return the limit of that number, with its value in one case of a result."""
        buses = len(self.layout.bus_ids)
        first_loading = 2 * buses
        first_angle = first_loading + len(self.layout.branches)

        if limit < first_loading:
            bus = limit % buses
            bounds = self.min_vm_pu if limit < buses else self.max_vm_pu
            return LimitReading(f"bus {self.layout.bus_ids[bus]}", result.vm_pu[case, bus], bounds[bus], "pu")

        if limit < first_angle:
            column = limit - first_loading
            branch = self.layout.branches[column]
            where = f"{branch.element} {branch.index} (bus {branch.from_bus} to {branch.to_bus})"
            return LimitReading(where, result.loading_percent[case, column], self.max_loading_percent[column], "%")

        bus = limit - first_angle
        moved_degree = self.moved_degree(result.va_degree[case])[bus]
        return LimitReading(f"bus {self.layout.bus_ids[bus]}", moved_degree, self.max_angle_degree, "degrees")

    def _at_buses_kva(self, excess_pu: Array) -> Array:
        """Return the buses' excesses in kVA. A bus without supply counts as a whole pu within its limit."""
        return np.where(self.layout.supplied, excess_pu, -1.0) * KVA_PER_PU


def _voltage_limits(net: "pandapowerNet", column: str, given: float | None, default: float) -> Array:
    """Return each bus's lowest or highest voltage."""
    if given is None and net.get(STATES_VOLTAGE_LIMITS):
        return net.bus[column].fillna(default).to_numpy(float)
    return _limit_of_each(net.bus, column, given, default, UNSET_VM_PU)


def _limit_of_each(
    table: "pd.DataFrame", column: str, given: float | None, default: float, unset: float = np.inf
) -> Array:
    """Return each element's limit: the job's, or else its own if that lies between 0 and `unset`, or the default."""
    if given is not None:
        return np.full(len(table), float(given))
    if column not in table:
        return np.full(len(table), default)
    own = table[column].to_numpy(float, na_value=np.nan)
    return np.where((own > 0) & (own < unset), own, default)


def _max_loading_percent(net: "pandapowerNet", layout: Layout, given: float | None) -> Array:
    """Return the largest loading allowed on each listed branch."""
    limits = [np.empty(0)]  # a network may have no branch
    for element in dict.fromkeys(branch.element for branch in layout.branches):
        table = net.trafo3w if element.startswith("trafo3w") else net[element]
        limits.append(_limit_of_each(table, "max_loading_percent", given, DEFAULT_MAX_LOADING_PERCENT))
    return np.concatenate(limits)


def _rating_kva(layout: Layout) -> Array:
    """Return the rating of each listed branch's weaker end, or 0 for a branch that is out or has no rating."""
    live_mva = layout.rating_mva.min(axis=1)
    listed_mva = np.append(live_mva, np.inf)[layout.listed]
    return np.where(np.isfinite(listed_mva), 1000 * listed_mva, 0)
