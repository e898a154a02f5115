"""A network's branches in the variables of the branch flow model (Farivar and Low, 2013).

All branches between two nodes are one two-port. Let V be the voltage at its near end, and I the current that enters it
there. Every other voltage and current of those branches is a phasor αV + βI. So the product of one such phasor and
another's conjugate, which is a power or a squared magnitude, is linear in four real variables:

    w = |V|²,    P + jQ = V conj(I),    ℓ = |I|².

The one equation that is not linear is w ℓ = P² + Q².
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.branches import FROM_END, TO_END
from dist_lem.grid.layout import Layout

# The last axis of a linear form, which has a coefficient for each of the four variables.
W, P, Q, L = range(4)
NEAR_POWER = np.array([0, 1, 1j, 0])  # the form of P + jQ
NEAR_VOLTAGE = np.array([1 + 0j, 0])  # the phasor V


class TwoPorts(NamedTuple):
    """The two-ports of a network. Those in no loop come first, with their near end away from the slack."""

    near: Array  # (two-ports,) node
    far: Array
    layers: list[slice]  # of those in no loop, from the leaves inwards. None hangs on another of its own layer
    far_voltage: Array  # (two-ports, 2) phasor: α and β
    far_current: Array  # likewise, the current that enters at the far end
    shunt: Array  # (nodes,) MVA drawn at 1 pu, also by a branch whose two ends are one node

    # The live branches that join two different nodes.
    live: Array  # (branches,) index among the layout's live branches
    port: Array  # (branches,) the two-port that each is part of
    end_is_near: Array  # (branches, 2) of its from end and its to end
    end_voltage: Array  # (branches, 2, 2) phasor at each of those
    end_current: Array

    @property
    def in_loops(self) -> slice:
        """The two-ports that lie in a loop, or between two loops or slacks."""
        return slice(self.layers[-1].stop if self.layers else 0, len(self.near))


def product(first: Array, second: Array) -> Array:
    """Return the complex linear form, (..., 4), of one phasor, (..., 2), times the conjugate of another."""
    alpha, beta = first[..., 0], first[..., 1]
    gamma, delta = second[..., 0].conj(), second[..., 1].conj()
    by_power = alpha * delta
    by_conjugate_power = beta * gamma
    return np.stack(
        [alpha * gamma, by_power + by_conjugate_power, 1j * (by_power - by_conjugate_power), beta * delta], -1
    )


def two_ports_of(layout: Layout) -> TwoPorts:
    """Return a network's two-ports."""
    y = layout.branch_admittance
    admittance = np.moveaxis(np.array([[y.ff, y.ft], [y.tf, y.tt]]), -1, 0)  # (live branches, 2, 2)
    is_closed_on_itself = layout.ends[:, FROM_END] == layout.ends[:, TO_END]
    live = np.flatnonzero(~is_closed_on_itself)
    ends = layout.ends[live]

    pairs, pair_of_branch = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
    oriented, order, layers = _from_the_leaves(pairs, layout)
    near, far = oriented[order].T
    port = np.argsort(order)[pair_of_branch.ravel()]

    # Each branch's admittances with the near end first, summed for its two-port.
    end_is_near = ends == near[port, None]
    own = admittance[live]
    total = np.zeros((len(near), 2, 2), complex)
    np.add.at(total, port, np.where(end_is_near[:, FROM_END, None, None], own, own[:, ::-1, ::-1]))

    near_voltage = np.tile(NEAR_VOLTAGE, (len(near), 1))
    far_voltage = np.column_stack([-total[:, 0, 0], np.ones(len(near))]) / total[:, 0, 1, None]
    far_current = total[:, 1, 0, None] * near_voltage + total[:, 1, 1, None] * far_voltage
    end_voltage = np.where(end_is_near[..., None], near_voltage[port, None], far_voltage[port, None])

    shunt = layout.shunt.astype(complex)
    np.add.at(shunt, layout.ends[is_closed_on_itself, 0], admittance[is_closed_on_itself].sum(axis=(1, 2)).conj())
    end_current = own @ end_voltage
    return TwoPorts(
        near, far, layers, far_voltage, far_current, shunt, live, port, end_is_near, end_voltage, end_current
    )


def _from_the_leaves(pairs: Array, layout: Layout) -> tuple[Array, Array, list[slice]]:
    """Take off the leaves again and again. Return the pairs with each leaf first, their order, and its layers."""
    oriented = pairs.copy()
    left = np.arange(len(pairs))
    order: list[int] = []
    layers: list[slice] = []
    while True:
        is_leaf = np.bincount(pairs[left].ravel(), minlength=layout.node_count) == 1
        is_leaf[layout.slack] = False
        at_a_leaf = is_leaf[pairs[left]].any(axis=1)
        if not at_a_leaf.any():
            return oriented, np.array([*order, *left], np.int64), layers
        layer = left[at_a_leaf]
        turned = layer[is_leaf[pairs[layer, 1]]]
        oriented[turned] = pairs[turned, ::-1]
        layers.append(slice(len(order), len(order) + len(layer)))
        order += layer.tolist()
        left = left[~at_a_leaf]
