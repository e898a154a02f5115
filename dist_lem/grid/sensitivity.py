"""How a solved power flow's figures change with the demand at each bus, to first order.

The flow's equations are F(state) + demand = 0, where the state is each node's angle and the logarithm of its voltage.
So a figure g changes with the demand by −J⁻ᵀ ∇g, where J is the Jacobian of F. That takes one solve for each figure,
however many buses there are. All cases are factored at once, as the blocks of one sparse matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dist_lem.arrays import Array
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.branches import FROM_END, TO_END
from dist_lem.grid.kernels.assessment import KVA_PER_PU
from dist_lem.grid.result import node_voltages

# The two entries that each node has in the state, and the equations that go with them.
ANGLE, MAGNITUDE = 0, 1
ACTIVE, REACTIVE = 0, 1

HELD_PU = 1e-7  # a generator whose voltage is this near to its set point still holds it, and is at no reactive limit


class Gradients(NamedTuple):
    """Some figures' derivatives by the state. Each figure depends on two nodes at most."""

    case: Array  # (figures,)
    nodes: Array  # (figures, 2)
    values: Array  # (figures, 2, 2): for each of the two nodes, by its angle and by its magnitude


class Sensitivities:
    """The slopes of a compiled assessor's power flows in cases that take the periods in turn. All must converge.

    A slope is complex, (figures, buses): its real part is for a MW more of constant demand, and its imaginary part for
    a Mvar. A bus without supply has none.

    Attributes:
        result: The power flows.
        limits: The network's limits.
        voltage: The complex voltages, (cases, nodes).
    """

    def __init__(self, assessor: Assessor, amounts: Array) -> None:
        self.result = assessor.solve(amounts)
        self._assessor = assessor
        self.limits = assessor.limits
        self._layout = assessor.limits.layout
        self.voltage = node_voltages(self.result)
        self._is_unknown = self._unknowns()  # (cases, nodes, 2)
        self._jacobian = self._whole_jacobian(amounts)
        self._factors = splu(self._among_unknowns(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1)

    def of_slack(self, equation: int) -> Array:
        """Return the slopes of the slack's ACTIVE or REACTIVE power in each case."""
        at_slack = np.zeros(self._is_unknown.shape)
        at_slack[:, self._layout.slack, equation] = 1.0
        generators = self._layout.generators
        at_slack[:, generators.nodes, REACTIVE] *= 1 - generators.share  # one beside a slack gives a share of it
        gradient = at_slack.ravel() @ self._jacobian
        # Demand at a slack node is served there, and changes no voltage.
        return self._at_buses(self._by_demand(gradient.reshape(1, *at_slack.shape))[0] + at_slack)

    def of_losses(self) -> Array:
        """Return the slopes of the branches' active losses in each case."""
        is_counted = np.broadcast_to(~self._layout.in_ward[:, None], (len(self.voltage), *self._layout.ends.shape))
        of_ends = self._entering(*np.nonzero(is_counted))
        gradient = np.zeros(self._is_unknown.shape)
        np.add.at(gradient, (of_ends.case[:, None], of_ends.nodes), of_ends.values)
        return self._at_buses(self._by_demand(gradient[None])[0])

    def of_limits(self, cases: Array, limits: Array) -> Array:
        """Return the slopes of `Limits.excess_kva` for those pairs of a case and a limit's number."""
        kind, element = self.limits.kinds_of(limits)
        gradients = Gradients(cases, np.zeros((len(cases), 2), np.int64), np.zeros((len(cases), 2, 2)))
        for number, gradients_of in enumerate([self._too_low, self._too_high, self._overloaded, self._too_wide]):
            rows = kind == number
            if rows.any():
                _, gradients.nodes[rows], gradients.values[rows] = gradients_of(cases[rows], element[rows])
        return self._slopes_of(gradients)

    def of_flows(self, cases: Array, branches: Array, ends: Array) -> Array:
        """Return the slopes of the active power that enters those listed branches at those ends, in those cases."""
        return self._slopes_of(self._entering(cases, self._layout.listed[branches], ends))

    def by_source(self, slopes: Array, cases: Array) -> Array:
        """Return slopes by bus as slopes by each of the assessor's sources, (figures, sources)."""
        by_source = (slopes.conj() @ self._assessor.spread.T).real
        own = self._assessor.own
        if own is not None:  # a source that follows the voltage adds more or less than its nominal power
            extra = self._voltage_factor()[cases][:, np.minimum(self._layout.node_of, self._layout.node_count - 1)]
            extra_slopes = slopes.real * (extra.real - 1) + 1j * slopes.imag * (extra.imag - 1)
            by_source += (extra_slopes.conj() @ own.spread.T).real
        return by_source

    # --- The Jacobian ---

    def _unknowns(self) -> Array:
        """Say of each entry of the state whether the flow solves for it. Its equation holds just where it does."""
        layout = self._layout
        is_unknown = np.ones((*self.voltage.shape, 2), bool)
        is_unknown[:, layout.slack] = False
        off_set_point_pu = np.abs(np.abs(self.voltage[:, layout.controlled]) - layout.controlled_vm_pu)
        is_unknown[:, layout.controlled, MAGNITUDE] = off_set_point_pu > HELD_PU
        return is_unknown

    def _whole_jacobian(self, amounts: Array) -> sparse.coo_array:
        """Return the derivatives of every node's power by every entry of the state, with a block for each case."""
        cases, nodes = self.voltage.shape
        admittance = self._layout.admittance.tocoo()
        # A node's power is the sum of its terms V_i conj(Y_ik V_k). Each term changes with both of its voltages.
        terms = self.voltage[:, admittance.row] * (admittance.data * self.voltage[:, admittance.col]).conj()
        power = self.voltage * (self.voltage @ self._layout.admittance.T).conj()
        by_angle = np.hstack([-1j * terms, 1j * power])
        by_magnitude = np.hstack([terms, power + self._demand_by_magnitude(amounts)])

        first_node = nodes * np.arange(cases)[:, None]
        row = 2 * (first_node + np.concatenate([admittance.row, np.arange(nodes)]))
        column = 2 * (first_node + np.concatenate([admittance.col, np.arange(nodes)]))
        values = np.ravel([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        rows = np.ravel([row + ACTIVE, row + ACTIVE, row + REACTIVE, row + REACTIVE])
        columns = np.ravel([column + ANGLE, column + MAGNITUDE, column + ANGLE, column + MAGNITUDE])
        return sparse.coo_array((values, (rows, columns)), shape=(2 * cases * nodes, 2 * cases * nodes))

    def _among_unknowns(self) -> sparse.csc_array:
        """Return the Jacobian with the row and the column of each given entry replaced by those of the identity."""
        is_unknown = self._is_unknown.ravel()
        jacobian = self._jacobian
        is_kept = is_unknown[jacobian.row] & is_unknown[jacobian.col]
        given = np.flatnonzero(~is_unknown)
        values = np.concatenate([jacobian.data[is_kept], np.ones(len(given))])
        places = (np.concatenate([jacobian.row[is_kept], given]), np.concatenate([jacobian.col[is_kept], given]))
        return sparse.csc_array((values, places), shape=jacobian.shape)

    def _demand_by_magnitude(self, amounts: Array) -> Array:
        """Return how each node's voltage-dependent demand changes with its magnitude, (cases, nodes) complex."""
        layout = self._layout
        demand = np.tile(np.append(layout.demand, 0), (len(amounts), 1))  # the spare node is for buses without supply
        own = self._assessor.own
        if own is not None:
            periods = np.arange(len(amounts)) % len(own.demand_mva)
            np.add.at(demand.T, layout.node_of, (own.demand_mva[periods] + amounts @ own.spread).T)
        vm_pu = np.abs(self.voltage)
        share = layout.constant_current * vm_pu + 2 * layout.constant_impedance * vm_pu**2
        share[:, layout.slack] = 0
        return demand[:, :-1].real * share.real + 1j * demand[:, :-1].imag * share.imag

    def _voltage_factor(self) -> Array:
        """Return each node's own demand over its nominal one: real for its MW, and imaginary for its Mvar."""
        vm_pu = np.abs(self.voltage)
        vm_pu[:, self._layout.slack] = 1.0  # as `runpp` has it
        return 1 + 1j + self._layout.constant_current * (vm_pu - 1) + self._layout.constant_impedance * (vm_pu**2 - 1)

    # --- From gradients to slopes ---

    def _slopes_of(self, gradients: Gradients) -> Array:
        """Return the slopes of those figures. The first figure of every case is solved at once, then the second."""
        cases = gradients.case
        by_case = np.argsort(cases, kind="stable")
        turn = np.empty(len(cases), np.int64)
        turn[by_case] = np.arange(len(cases)) - np.searchsorted(cases[by_case], cases[by_case])

        dense = np.zeros((turn.max(initial=0) + 1, *self._is_unknown.shape))
        np.add.at(dense, (turn[:, None], cases[:, None], gradients.nodes), gradients.values)
        return self._at_buses(self._by_demand(dense)[turn, cases])

    def _by_demand(self, gradients: Array) -> Array:
        """Return −J⁻ᵀ ∇g for gradients by the state, (turns, cases, nodes, 2), in the same shape."""
        among_unknowns = (gradients * self._is_unknown).reshape(len(gradients), -1)
        return -self._factors.solve(among_unknowns.T, trans="T").T.reshape(gradients.shape)

    def _at_buses(self, slopes: Array) -> Array:
        """Return slopes by node, (figures, nodes, 2), as complex slopes by bus."""
        by_node = slopes[..., ACTIVE] + 1j * slopes[..., REACTIVE]
        return np.pad(by_node, ((0, 0), (0, 1)))[:, self._layout.node_of]

    # --- The gradients of the limits, in kVA, and of the flows ---

    def _too_high(self, cases: Array, buses: Array) -> Gradients:
        return self._of_bus(cases, buses, by_angle=0.0, by_magnitude=1.0)

    def _too_low(self, cases: Array, buses: Array) -> Gradients:
        return self._of_bus(cases, buses, by_angle=0.0, by_magnitude=-1.0)

    def _too_wide(self, cases: Array, buses: Array) -> Gradients:
        turned = np.radians(self.result.va_degree[cases, buses] - self.limits.base_degree[buses])
        moved = np.angle(np.exp(1j * turned))
        beyond = np.abs(moved) - np.radians(self.limits.max_angle_degree)
        return self._of_bus(cases, buses, by_angle=np.sign(moved) * np.cos(beyond), by_magnitude=np.sin(beyond))

    def _of_bus(self, cases: Array, buses: Array, by_angle: Array | float, by_magnitude: Array | float) -> Gradients:
        """Return the gradients of figures of one bus each, from their derivatives over that bus's voltage."""
        node = self._layout.node_of[buses]
        kva = KVA_PER_PU * np.abs(self.voltage[cases, node])
        values = np.zeros((len(cases), 2, 2))
        values[:, 0, ANGLE] = by_angle * kva
        values[:, 0, MAGNITUDE] = by_magnitude * kva
        return Gradients(cases, np.column_stack([node, node]), values)

    def _overloaded(self, cases: Array, branches: Array) -> Gradients:
        """Return the gradients of the current at each branch's more loaded end."""
        live = self._layout.listed[branches]
        loadings = []
        for end in (FROM_END, TO_END):
            _, currents = self._end_currents(cases, live, np.full(len(live), end))
            loadings.append(np.abs(currents.sum(axis=1)) / self._layout.rating_mva[live, end])
        ends = np.argmax(loadings, axis=0)

        nodes, currents = self._end_currents(cases, live, ends)
        direction = np.exp(1j * np.angle(currents.sum(axis=1)))
        kva_per_mva = self.limits.rating_kva[branches] / self._layout.rating_mva[live, ends]
        along = currents * (direction.conj() * kva_per_mva)[:, None]
        return Gradients(cases, nodes, np.stack([-along.imag, along.real], axis=-1))

    def _entering(self, cases: Array, live: Array, ends: Array) -> Gradients:
        """Return the gradients of the MW that enter those live branches at those ends."""
        nodes, currents = self._end_currents(cases, live, ends)
        near_voltage = self.voltage[cases, nodes[:, 0], None]
        terms = near_voltage * currents.conj()  # the power is their sum
        own_term, far_term = terms.T
        values = np.empty((len(cases), 2, 2))
        values[:, 0] = np.column_stack([-far_term.imag, 2 * own_term.real + far_term.real])
        values[:, 1] = np.column_stack([far_term.imag, far_term.real])
        return Gradients(cases, nodes, values)

    def _end_currents(self, cases: Array, live: Array, ends: Array) -> tuple[Array, Array]:
        """Return the near and the far node of those ends, and each one's part of the current there, (figures, 2)."""
        y = self._layout.branch_admittance
        is_from_end = (ends == FROM_END)[:, None]
        nodes = np.where(is_from_end, self._layout.ends[live], self._layout.ends[live, ::-1])
        at_from_end = np.column_stack([y.ff[live], y.ft[live]])
        at_to_end = np.column_stack([y.tt[live], y.tf[live]])
        return nodes, np.where(is_from_end, at_from_end, at_to_end) * self.voltage[cases[:, None], nodes]
