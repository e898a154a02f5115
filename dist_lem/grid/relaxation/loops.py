"""What a meshed grid adds to the relaxation: the angles around each loop must add up to nothing.

Without that, power could take any way through a mesh. An angle is nearly linear in the flows, and the rows here allow
for the error. That is small if the ranges are narrow, so they are first narrowed by the power flow's own equations.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from dist_lem.arrays import Array
from dist_lem.grid.layout import Layout
from dist_lem.grid.relaxation.cones import Rows
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.grid.relaxation.ranges import LEAST_SQUARED_PU, FlowRanges, NodeDemand, narrow_current
from dist_lem.grid.relaxation.two_ports import NEAR_VOLTAGE, TwoPorts, product

MOST_DENSE_NODES = 2000  # the impedance matrix of the nodes in loops is dense, so a larger mesh keeps its wide ranges
CONTRACTIONS = 8  # each narrows the discs about as much as one step of the power flow gains


class Discs(NamedTuple):
    """Complex numbers that are each within a radius of a centre."""

    centre: Array
    radius: Array

    def times(self, other: "Discs") -> "Discs":
        """Return discs that hold every product."""
        radius = np.abs(self.centre) * other.radius + (np.abs(other.centre) + other.radius) * self.radius
        return Discs(self.centre * other.centre, radius)

    def inverse(self) -> "Discs":
        """Return the discs of the reciprocals. One that holds 0 gives an infinite radius."""
        clearance = np.abs(self.centre) ** 2 - self.radius**2
        divisor = np.where(clearance > 0, clearance, 1.0)
        return Discs(self.centre.conj() / divisor, np.where(clearance > 0, self.radius / divisor, np.inf))

    def conjugate(self) -> "Discs":
        """Return the discs of the conjugates."""
        return Discs(self.centre.conj(), self.radius)


class LinearMap(NamedTuple):
    """Phasors that are offset + matrix · I, where I is the current that each node in the loops is fed."""

    offset: Array
    matrix: Array

    def of(self, currents: Discs) -> Discs:
        """Return the phasors' discs for currents, (periods, nodes), within those."""
        return Discs(self.offset + currents.centre @ self.matrix.T, currents.radius @ np.abs(self.matrix).T)


class Loops:
    """The two-ports that lie in loops or between slacks. A radial grid with one slack has none."""

    def __init__(self, layout: Layout, ports: TwoPorts) -> None:
        self.ports = ports
        self.which = ports.in_loops
        self.near = ports.near[self.which]
        self.far = ports.far[self.which]
        self.nodes = np.setdiff1d([self.near, self.far], layout.slack)

        # V_near conj(V_far), turned back by the shift that the two-port has at no load.
        far_voltage = ports.far_voltage[self.which]
        shift = -np.angle(far_voltage[:, 0])
        self.across = product(NEAR_VOLTAGE, far_voltage) * np.exp(-1j * shift)[:, None]
        self.signs, of_slacks = _loops_of(layout, self.near, self.far)
        self.open_angle = np.angle(np.exp(1j * (self.signs @ shift + of_slacks)))  # what the flows must make up
        self.maps = self._linear_maps(layout) if len(self.near) > 0 and len(self.nodes) <= MOST_DENSE_NODES else None

    def _linear_maps(self, layout: Layout) -> tuple[LinearMap, LinearMap] | None:
        """Return the maps to the voltages of the nodes and then the slacks, and to the two-ports' near currents."""
        order = np.concatenate([self.nodes, layout.slack])
        at_near = (self.near[:, None] == order).astype(float)
        at_far = (self.far[:, None] == order).astype(float)
        alpha, beta = self.ports.far_voltage[self.which].T[..., None]
        gamma, delta = self.ports.far_current[self.which].T[..., None]
        near_current = (at_far - alpha * at_near) / beta
        admittance = at_near.T @ near_current + at_far.T @ (gamma * at_near + delta * near_current)

        count = len(self.nodes)
        try:
            impedance = np.linalg.inv(admittance[:count, :count])
        except np.linalg.LinAlgError:
            return None
        no_load = np.concatenate([-impedance @ admittance[:count, count:] @ layout.slack_voltage, layout.slack_voltage])
        voltages = LinearMap(no_load, np.pad(impedance, ((0, len(layout.slack)), (0, 0))))
        self._near_place = at_near.argmax(axis=1)
        return voltages, LinearMap(near_current @ voltages.offset, near_current @ voltages.matrix)

    def narrow(self, demand: NodeDemand, ranges: FlowRanges) -> None:
        """Narrow the voltages and flows of the loops in place. `demand` is each node's with all that hangs on it."""
        if self.maps is None:
            return
        to_voltages, to_currents = self.maps
        count = len(self.nodes)
        mw = demand.mw[:, self.nodes]
        mvar = demand.mvar[:, self.nodes]
        fed_mva = Discs(-(mw.middle + 1j * mvar.middle), np.hypot(mw.radius, mvar.radius))

        # At first nothing is known of the angles. Each I = conj(S / V) then narrows V, which narrows I.
        lowest_pu = np.sqrt(np.maximum(ranges.w.low[:, self.nodes], LEAST_SQUARED_PU))
        currents = Discs(np.zeros(lowest_pu.shape, complex), np.hypot(mw.size, mvar.size) / lowest_pu)
        for _ in range(CONTRACTIONS):
            centre, radius = to_voltages.of(currents)
            with np.errstate(invalid="ignore"):  # no power times an infinite radius
                found = fed_mva.times(Discs(centre[:, :count], radius[:, :count]).inverse()).conjugate()
            is_narrower = found.radius < currents.radius
            currents = Discs._make(np.where(is_narrower, new, old) for new, old in zip(found, currents, strict=True))

        centre, radius = to_voltages.of(currents)
        vm_pu = Interval.around(np.abs(centre), radius)[:, :count]
        ranges.w[:, self.nodes] = vm_pu.squared().within(ranges.w[:, self.nodes])
        near_voltage = Discs(centre[:, self._near_place], radius[:, self._near_place])
        power = near_voltage.times(to_currents.of(currents).conjugate())
        ranges.p[:, self.which] = Interval.around(power.centre.real, power.radius).within(ranges.p[:, self.which])
        ranges.q[:, self.which] = Interval.around(power.centre.imag, power.radius).within(ranges.q[:, self.which])
        narrow_current(self.ports, self.which, ranges)

    def rows(self, t: int, ranges: FlowRanges, variables: Array) -> Rows:
        """Return two inequalities for each loop whose angles are surely small in period t.

        A two-port's angle has the sine y / (|V_near| |V_far|), where y is the imaginary part of `across`.
        """
        if len(self.open_angle) == 0:
            return Rows.none()
        period = FlowRanges._make(variable[t : t + 1] for variable in ranges)
        along = period.of_form(self.ports, self.which, self.across.real)[0]
        y = period.of_form(self.ports, self.which, self.across.imag)[0]
        w_product = ranges.w[t, self.near] * ranges.w[t, self.far]
        per_volts = Interval(w_product.high**-0.5, np.maximum(w_product.low, LEAST_SQUARED_PU) ** -0.5)
        sine = per_volts.high * y.size
        largest_angle = np.where((along.low > 0) & (sine < 1), np.arcsin(np.minimum(sine, 1)), 2 * np.pi)
        error = per_volts.radius * y.size + largest_angle - sine

        # Angles that could add up to a whole turn say nothing.
        is_small = abs(self.signs) @ largest_angle < np.pi
        small_loops = self.signs[is_small]
        signs = small_loops.tocoo()
        open_angle = self.open_angle[is_small]
        allowed = abs(small_loops) @ error
        unit = np.maximum(abs(small_loops) @ largest_angle, np.finfo(float).eps)
        form = self.across.imag[signs.col] * (per_volts.middle[signs.col] * signs.data / unit[signs.row])[:, None]
        row = np.repeat(signs.row, form.shape[1])
        column = variables[self.which][signs.col].ravel()
        at_most = Rows(row, column, form.ravel(), (allowed - open_angle) / unit)
        at_least = Rows(row, column, -form.ravel(), (allowed + open_angle) / unit)
        return Rows.stacked([at_most, at_least])


def _loops_of(layout: Layout, near: Array, far: Array) -> tuple[sparse.csr_array, Array]:
    """Return signs, (loops, two-ports), and an angle for each loop, with signs · (θ_near − θ_far) + angle = 0.

    Each two-port that a tree from the slacks leaves out closes one loop. It may run through two slacks.
    """
    root = layout.node_count  # one more node, which joins the slacks
    starts = np.concatenate([near, np.full(len(layout.slack), root)])
    ends = np.concatenate([far, layout.slack])
    graph = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(root + 1, root + 1))
    _, parent = breadth_first_order(graph, root, directed=False)
    steps = {}  # (from a node, to its neighbour) → the two-port, and +1 if that is from near to far
    for port, (near_node, far_node) in enumerate(zip(near.tolist(), far.tolist(), strict=True)):
        steps[near_node, far_node] = (port, 1)
        steps[far_node, near_node] = (port, -1)
    slack_angle = dict(zip(layout.slack.tolist(), np.angle(layout.slack_voltage), strict=True))

    closing = np.flatnonzero((parent[near] != far) & (parent[far] != near))
    signs = sparse.dok_array((len(closing), len(near)))
    angles = np.zeros(len(closing))
    for loop, port in enumerate(closing.tolist()):
        signs[loop, port] = 1
        for node, way in ((far[port], 1), (near[port], -1)):  # on to the slack from one end, and back to the other
            while parent[node] != root:
                step_port, step_way = steps[node, parent[node]]
                signs[loop, step_port] += way * step_way
                node = parent[node]
            angles[loop] += way * slack_angle[node]
    return signs.tocsr(), angles
