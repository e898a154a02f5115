"""What the nodes draw besides the powers that a problem chooses, in terms that are linear in the squared voltage w."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.layout import Layout
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.grid.relaxation.ranges import FlowRanges, NodeDemand
from dist_lem.grid.relaxation.two_ports import TwoPorts, product

AMPLE = 2  # times all other reactive power in the grid: a limit for a generator that has none, which can never bind


class AddedPowers(NamedTuple):
    """What a problem adds to a network's own demand. Each array is (periods, nodes)."""

    fixed_mva: Array
    chosen: NodeDemand  # what its own columns can add
    # The parts of those two that follow the voltage as the network's own loads do.
    own_fixed_mva: Array
    own_chosen: NodeDemand
    slack_mvar: Interval  # what the slack may give


class GridDemand(NamedTuple):
    """All demand but that of a problem's own columns. Each field is (periods, nodes)."""

    constant_mva: Array
    mva_per_w: Array
    free_mw: Interval  # anything in these ranges, at no cost
    free_mvar: Interval


class _VoltageDependence(NamedTuple):
    """What active or reactive demand draws beyond its nominal power: per_w × (w − 1), and something within `rest`."""

    per_w: Array
    rest: Interval


def grid_demand(layout: Layout, ports: TwoPorts, added: AddedPowers, ranges: FlowRanges) -> GridDemand:
    """Return the demand of a network and a problem, for voltages and flows within those ranges."""
    own_mva = added.own_fixed_mva + layout.demand
    is_no_slack = ~np.isin(np.arange(layout.node_count), layout.slack)  # `runpp` takes a slack's loads at 1 pu
    by_current = layout.constant_current * is_no_slack
    by_impedance = layout.constant_impedance * is_no_slack
    of_mw = _voltage_dependence(own_mva.real, added.own_chosen.mw, by_current.real, by_impedance.real, ranges.w)
    of_mvar = _voltage_dependence(own_mva.imag, added.own_chosen.mvar, by_current.imag, by_impedance.imag, ranges.w)

    loads_per_w = of_mw.per_w + 1j * of_mvar.per_w
    constant_mva = added.fixed_mva + layout.net_demand - loads_per_w
    mva_per_w = loads_per_w + ports.shunt

    drawn_mvar = of_mvar.rest + added.chosen.mvar + ranges.w * mva_per_w.imag + constant_mva.imag
    other_mvar = drawn_mvar.size.sum(axis=1) + _most_carried_mvar(ports, ranges)
    ample = Interval.around(0.0, AMPLE * other_mvar[:, None])
    free_mvar = of_mvar.rest
    generators = layout.generators
    # Limits count only where they hold as they stand: not beside a slack, nor where a node's power follows its voltage.
    is_unlimited = np.isin(generators.nodes, layout.slack) | ((by_current != 0) | (by_impedance != 0))[generators.nodes]
    is_unlimited |= np.isinf(generators.min_mvar) | np.isinf(generators.max_mvar)
    least_mvar = np.where(is_unlimited, -np.inf, generators.min_mvar)
    most_mvar = np.where(is_unlimited, np.inf, generators.max_mvar)
    free_mvar.add_at((slice(None), generators.nodes), -Interval(least_mvar, most_mvar).within(ample))
    free_mvar.add_at((slice(None), layout.slack[:1]), -added.slack_mvar.within(ample))
    return GridDemand(constant_mva, mva_per_w, of_mw.rest, free_mvar)


def _voltage_dependence(
    fixed: Array, chosen: Interval, by_current: Array, by_impedance: Array, w: Interval
) -> _VoltageDependence:
    """Split the change of a demand with its voltage V, which is by_current (V − 1) + by_impedance (w − 1) of it.

    V − 1 is (w − 1) / 2 less (V − 1)² / 2, so only that small square is left over for the fixed demand.
    """
    deviation = Interval(np.sqrt(w.low), np.sqrt(w.high)) + -1.0
    of_fixed = deviation.squared() * (-fixed * by_current / 2)
    of_chosen = chosen * (deviation * by_current + (w + -1.0) * by_impedance)
    return _VoltageDependence(per_w=fixed * (by_current / 2 + by_impedance), rest=of_fixed + of_chosen)


def _most_carried_mvar(ports: TwoPorts, ranges: FlowRanges) -> Array:
    """Return the sum of the largest reactive powers at both ends of all two-ports, (periods,)."""
    far_mvar = ranges.of_form(ports, slice(None), product(ports.far_voltage, ports.far_current).imag)
    return (ranges.q.size + far_mvar.size).sum(axis=1)
