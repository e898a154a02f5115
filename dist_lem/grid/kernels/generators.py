"""The reactive power of the generators that hold a voltage, and its limits. See docs/power-flow.md.

A node's generators count as one. Those at a slack node share its reactive power with the slack.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import shared
from dist_lem.compiled.lanes import Vector, VectorMask, any_lane, every_lane, maximum, minimum, row, set_row, where
from dist_lem.grid.kernels.balance import PowerBalance, injected_mva
from dist_lem.grid.kernels.phasors import IMAG, REAL, Phasors, chosen, minus, phasors_at, set_phasors
from dist_lem.grid.kernels.records import NodeLanes

# A generator is beyond a limit only by more than this. One that needs exactly its limit, as an idle one with a limit of
# 0 may, would otherwise be fixed there for good by an error of the iteration.
MARGIN_MVAR = 1e-7

GENERATOR = np.dtype(
    [
        ("node", np.int64),
        ("mw", float),  # it is already taken off the node's demand
        # It gives offset_mvar + share × the reactive power that its node needs. Without a slack there, that is all.
        ("offset_mvar", float),
        ("share", float),
        ("min_mvar", float),
        ("max_mvar", float),
    ]
)


@shared
def hold_voltages(generators: Array, balance: PowerBalance) -> None:
    """Let every generator hold its node's voltage."""
    for k in range(len(generators)):
        set_row(balance.is_free, (generators[k].node, REAL), every_lane(0.0))


@shared
def _needed_mvar(generator: np.void, balance: PowerBalance, lanes: NodeLanes) -> Vector:
    """Return what a generator must feed in to hold its node's voltage, by equation (15)."""
    node_mvar = injected_mva(balance, lanes.voltage, generator["node"]).imag + row(
        lanes.demand, (generator["node"], IMAG)
    )
    return generator["offset_mvar"] + generator["share"] * node_mvar


@shared
def fix_at_limits(generators: Array, balance: PowerBalance, lanes: NodeLanes, solved: VectorMask) -> VectorMask:
    """Fix each generator that is beyond a limit at that limit, and free its voltage. Return the cases that changed."""
    changed = solved & ~solved  # none so far
    for k in range(len(generators)):
        generator = generators[k]
        if generator.min_mvar == -np.inf and generator.max_mvar == np.inf:
            continue
        i = generator.node
        is_free = row(balance.is_free, (i, REAL))
        needed_mvar = _needed_mvar(generator, balance, lanes)
        fixed_mvar = minimum(maximum(needed_mvar, generator.min_mvar), generator.max_mvar)
        beyond = solved & (is_free == 0.0) & (abs(needed_mvar - fixed_mvar) > MARGIN_MVAR)
        if not any_lane(beyond):
            continue
        changed = changed | beyond
        set_row(balance.is_free, (i, REAL), where(beyond, 1.0, is_free))
        set_row(lanes.demand, (i, IMAG), row(lanes.demand, (i, IMAG)) - where(beyond, fixed_mvar, 0.0))
        # `runpp` turns the generator into a negative load, which then follows the voltage with the loads of its bus.
        following = phasors_at(lanes.following, i)
        with_generator = minus(following, Phasors(every_lane(generator.mw), fixed_mvar))
        set_phasors(lanes.following, i, chosen(beyond, with_generator, following))
    return changed


@shared
def deduct_held_mvar(generators: Array, balance: PowerBalance, lanes: NodeLanes) -> None:
    """Take the reactive power of each generator that still holds its voltage off its node's demand."""
    for k in range(len(generators)):
        i = generators[k].node
        holds = row(balance.is_free, (i, REAL)) == 0.0
        held_mvar = where(holds, _needed_mvar(generators[k], balance, lanes), 0.0)
        set_row(lanes.demand, (i, IMAG), row(lanes.demand, (i, IMAG)) - held_mvar)
