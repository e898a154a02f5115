"""The compiled solver's two methods. Each orders a network's nodes, and prepares one of `kernels.voltages`."""

from contextlib import suppress

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import new_rows
from dist_lem.grid.equations import equations_of, flat_start, with_set_points
from dist_lem.grid.factorisation import factorise, sparse_order
from dist_lem.grid.kernels.chord import CHORD_ENTRY, Chord
from dist_lem.grid.kernels.generators import GENERATOR
from dist_lem.grid.kernels.phasors import first_case
from dist_lem.grid.kernels.records import NodeLanes
from dist_lem.grid.kernels.voltages import linearise_at_start, solve_any_network, solve_constant_power
from dist_lem.grid.layout import Layout


class FixedPointMethod:
    """The quicker method, for constant power without generators. Making one raises RuntimeError if Y is singular."""

    def __init__(self, layout: Layout) -> None:
        eliminated, self._factors = factorise(layout)
        self.layout_nodes = np.concatenate([eliminated, layout.slack])  # the layout's number for each node here
        self._equations = equations_of(layout, self.layout_nodes)

        # Each case starts at the voltages of the network's own demand, since most cases lie near to that.
        self._start = np.concatenate([self._factors.rows["no_load_voltage"], layout.slack_voltage])
        without_newton = self._call_with(newton_starts=np.empty((0, layout.node_count), complex))
        base_voltage = _base_voltage(without_newton, layout, self.layout_nodes)
        self.solves_base_case = base_voltage is not None
        if base_voltage is not None:
            self._start = base_voltage

    def call(self) -> Call:
        """Return the kernel that finds a block's voltages, with new lanes."""
        return self._call_with(newton_starts=self._start[None])

    def _call_with(self, newton_starts: Array) -> Call:
        """Return the kernel for those starts of Newton's method."""
        return Call(solve_constant_power, (self._start, self._factors, self._equations.newton_solver(newton_starts)))


class ChordMethod:
    """The method for any network. `guess` is the base case's voltage at each of the layout's nodes, if it is known."""

    def __init__(self, layout: Layout, guess: Array | None) -> None:
        nodes = np.concatenate([sparse_order(layout), layout.slack])
        self.layout_nodes = nodes  # the layout's number for each node here
        self._equations = equations_of(layout, nodes)
        self._generators = _generator_table(layout, nodes)

        # Each case is first solved with no reactive limits, so the base case that it starts from has none either.
        flat = flat_start(layout)[nodes]
        self._start_from(layout, [flat] if guess is None else [with_set_points(layout, guess)[nodes], flat])
        unlimited = self._generators.copy()
        unlimited["min_mvar"] = -np.inf
        unlimited["max_mvar"] = np.inf
        base_voltage = _base_voltage(self._call_with(unlimited), layout, nodes)
        if base_voltage is not None:
            self._start_from(layout, [base_voltage, flat])

    def call(self) -> Call:
        """Return the kernel that finds a block's voltages, with new lanes."""
        return self._call_with(self._generators)

    def _call_with(self, generators: Array) -> Call:
        """Return the kernel for those GENERATOR records."""
        unknown_count = len(self._equations.pattern.rows)
        chord = Chord(self._factors, last_plain_step=new_rows(unknown_count, 2), last_step=new_rows(unknown_count, 2))
        return Call(solve_any_network, (self._equations.newton_solver(self._starts), chord, generators))

    def _start_from(self, layout: Layout, starts: list[Array]) -> None:
        """Let the cases start from those voltages in turn, and give the chord method the Jacobian at the first."""
        self._starts = np.array(starts)
        newton = self._equations.newton_solver(self._starts)
        linearise_at_start(_base_case_lanes(layout, self.layout_nodes), newton, self._generators)
        self._factors = first_case(newton.jacobian.values).view(CHORD_ENTRY)


def method_for(layout: Layout, base_voltage: Array | None) -> FixedPointMethod | ChordMethod:
    """Return the quickest method that suits a network. `base_voltage` is pandapower's solution, if it found one."""
    if len(layout.generators.nodes) == 0 and not layout.follows_voltage.any():
        with suppress(RuntimeError):
            method = FixedPointMethod(layout)
            if method.solves_base_case or base_voltage is None:
                return method
    return ChordMethod(layout, base_voltage)


def _generator_table(layout: Layout, nodes: Array) -> Array:
    """Return the GENERATOR records, for the layout's nodes in that order."""
    generators = layout.generators
    table = np.empty(len(generators.nodes), GENERATOR)
    table["node"] = nodes.argsort()[generators.nodes]
    table["mw"] = generators.mw
    table["offset_mvar"] = generators.offset_mvar
    table["share"] = generators.share
    table["min_mvar"] = generators.min_mvar
    table["max_mvar"] = generators.max_mvar
    return table


def _base_case_lanes(layout: Layout, nodes: Array) -> NodeLanes:
    """Return lanes that hold the network's own demand in every case."""
    lanes = NodeLanes.for_nodes(len(nodes))
    for rows, mva in [(lanes.demand, layout.net_demand[nodes]), (lanes.following, layout.demand[nodes])]:
        rows[:-1] = np.column_stack([mva.real, mva.imag])[:, :, None]
    return lanes


def _base_voltage(call: Call, layout: Layout, nodes: Array) -> Array | None:
    """Return the voltages that a method finds for the network's own demand, or None if it finds none."""
    lanes = _base_case_lanes(layout, nodes)
    call.kernel(lanes, *call.arguments)
    voltage = first_case(lanes.voltage[:-1])
    return voltage if np.isfinite(voltage).all() else None
