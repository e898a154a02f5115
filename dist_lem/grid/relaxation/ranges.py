"""How far the relaxation's variables can go, given the grid's limits and the range of each node's demand.

Narrow ranges make strong cuts. A two-port that is in no loop carries just what hangs on it, so its flow is summed from
the leaves inwards. The voltages then follow from the slack outwards, and narrow the losses of the next sweep.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.limits import Limits
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.grid.relaxation.two_ports import NEAR_POWER, L, P, Q, TwoPorts, W, product

# A node that is no bus, such as the open end of a line or a star point, has no limits. It is taken to lie within these.
INNER_NODE_PU = (0.5, 2.0)
LEAST_SQUARED_PU = 1e-12  # for a bus whose lowest voltage is 0, so that it can be divided by


class NodeDemand(NamedTuple):
    """What each node may draw in each period, (periods, nodes)."""

    mw: Interval
    mvar: Interval

    @classmethod
    def at_nodes(cls, nodes: int, node: Array, mva: Array, box: Interval) -> "NodeDemand":
        """Sum some powers, (periods, powers), of which each unit adds that much demand at that node."""
        periods = len(box.low)
        places = (np.arange(periods)[:, None], node)
        demand = cls(Interval.zeros((periods, nodes)), Interval.zeros((periods, nodes)))
        demand.mw.add_at(places, box * mva.real)
        demand.mvar.add_at(places, box * mva.imag)
        return demand


class FlowRanges(NamedTuple):
    """The ranges of the variables of `two_ports`, with a row for each period."""

    w: Interval  # (periods, nodes)
    p: Interval  # (periods, two-ports)
    q: Interval
    current: Interval  # ℓ

    def of_form(self, ports: TwoPorts, which: slice | Array, form: Array) -> Interval:
        """Return the range of a real linear form, (which, 4), in the variables of each of those two-ports."""
        of_powers = self.p[:, which] * form[:, P] + self.q[:, which] * form[:, Q]
        return self.w[:, ports.near[which]] * form[:, W] + of_powers + self.current[:, which] * form[:, L]


def most_current(limits: Limits) -> Array:
    """Return the largest current that each end of each live branch may carry, in MVA at 1 pu."""
    layout = limits.layout
    max_loading = np.full(len(layout.live) + 1, np.inf)  # the spare one takes the listed branches that are out
    max_loading[layout.listed] = limits.max_loading_percent / 100
    return max_loading[:-1, None] * layout.rating_mva


def ranges_of_limits(limits: Limits, ports: TwoPorts, periods: int) -> FlowRanges:
    """Return the ranges that the limits alone allow."""
    vm_pu = _voltage_limits(limits)
    is_near = ports.end_is_near
    rated = np.bincount(ports.port, most_current(limits)[ports.live][is_near], len(ports.near))
    # V_far = αV + βI limits the current of a two-port without a rating.
    alpha, beta = np.abs(ports.far_voltage.T)
    current = np.minimum(rated, (vm_pu.high[ports.far] + alpha * vm_pu.high[ports.near]) / beta)
    power = Interval.around(0.0, current * vm_pu.high[ports.near])

    def in_each_period(ranges: Interval) -> Interval:
        return Interval(np.tile(ranges.low, (periods, 1)), np.tile(ranges.high, (periods, 1)))

    return FlowRanges._make(map(in_each_period, [vm_pu.squared(), power, power, Interval(0 * current, current**2)]))


def _voltage_limits(limits: Limits) -> Interval:
    """Return the range of each node's voltage."""
    layout = limits.layout
    is_bus = np.isin(np.arange(layout.node_count), layout.node_of)
    vm_pu = Interval(np.where(is_bus, 0.0, INNER_NODE_PU[0]), np.where(is_bus, np.inf, INNER_NODE_PU[1]))
    nodes = layout.node_of[layout.supplied]
    np.maximum.at(vm_pu.low, nodes, limits.min_vm_pu[layout.supplied])
    np.minimum.at(vm_pu.high, nodes, limits.max_vm_pu[layout.supplied])
    vm_pu = Interval(np.minimum(vm_pu.low, vm_pu.high), vm_pu.high)

    vm_pu[layout.slack] = Interval.around(np.abs(layout.slack_voltage), np.zeros(1))
    # A generator at a reactive limit leaves its set point, and `runpp` lets it end on either side of that.
    is_always_held = np.isinf(layout.min_mvar) & np.isinf(layout.max_mvar)
    vm_pu[layout.controlled[is_always_held]] = Interval.around(layout.controlled_vm_pu[is_always_held], np.zeros(1))
    limited = layout.controlled[~is_always_held]
    set_point = layout.controlled_vm_pu[~is_always_held]
    vm_pu[limited] = Interval(np.minimum(vm_pu.low[limited], set_point), np.maximum(vm_pu.high[limited], set_point))
    return vm_pu


def all_below(ports: TwoPorts, demand: NodeDemand) -> NodeDemand:
    """Return for each node the sum of a demand over itself and all nodes that hang on it."""
    total = NodeDemand(demand.mw.copy(), demand.mvar.copy())
    for layer in ports.layers:
        for power in total:
            power.add_at((slice(None), ports.far[layer]), power[:, ports.near[layer]])
    return total


def sweep_inwards(ports: TwoPorts, own: NodeDemand, chosen: NodeDemand, ranges: FlowRanges) -> NodeDemand:
    """Narrow the flows outside the loops in place, and return each node's demand with all that hangs on it.

    `own` is the demand at each node itself. `chosen` is more demand, and is already summed as by `all_below`.
    """
    mw = own.mw.copy()
    mvar = own.mvar.copy()
    loss = product(ports.far_voltage, ports.far_current) + NEAR_POWER
    for layer in ports.layers:
        near = (slice(None), ports.near[layer])
        ranges.p[:, layer] = (-(mw[near] + chosen.mw[near])).within(ranges.p[:, layer])
        ranges.q[:, layer] = (-(mvar[near] + chosen.mvar[near])).within(ranges.q[:, layer])
        narrow_current(ports, layer, ranges)
        far = (slice(None), ports.far[layer])
        mw.add_at(far, mw[near] + ranges.of_form(ports, layer, loss[layer].real))
        mvar.add_at(far, mvar[near] + ranges.of_form(ports, layer, loss[layer].imag))
    return NodeDemand(mw + chosen.mw, mvar + chosen.mvar)


def narrow_current(ports: TwoPorts, which: slice, ranges: FlowRanges) -> None:
    """Narrow those two-ports' currents in place, by ℓ = (P² + Q²) / w."""
    w = ranges.w[:, ports.near[which]]
    inverse_w = Interval(1 / w.high, 1 / np.maximum(w.low, LEAST_SQUARED_PU))
    power_squared = ranges.p[:, which].squared() + ranges.q[:, which].squared()
    ranges.current[:, which] = (power_squared * inverse_w).within(ranges.current[:, which])


def sweep_outwards(ports: TwoPorts, ranges: FlowRanges) -> None:
    """Narrow the voltages outside the loops in place, each from that of the node on which it hangs."""
    far_w = product(ports.far_voltage, ports.far_voltage).real
    for layer in reversed(ports.layers):
        near = ports.near[layer]
        ranges.w[:, near] = _by_voltage_drop(ports, layer, far_w[layer], W, ranges).within(ranges.w[:, near])
        if (far_w[layer, P] != 0).all():
            ranges.p[:, layer] = _by_voltage_drop(ports, layer, far_w[layer], P, ranges).within(ranges.p[:, layer])


def _by_voltage_drop(ports: TwoPorts, which: slice, far_w: Array, variable: int, ranges: FlowRanges) -> Interval:
    """Return the range that the far end's voltage, whose form is `far_w`, leaves one of the four variables."""
    without_it = far_w.copy()
    without_it[:, variable] = 0.0
    of_others = ranges.of_form(ports, which, without_it)
    return (ranges.w[:, ports.far[which]] + -of_others) * (1 / far_w[:, variable])
