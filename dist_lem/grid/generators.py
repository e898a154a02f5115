"""The generators that hold a voltage, taken from pandapower's matrix of them. Extended wards are among them."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array

# pandapower's stand-in for a reactive limit that is absent.
UNSET_MVAR = 1e9


class Generators(NamedTuple):
    """The generators that are not slack, added up at each node that has any. Each field is (those nodes,)."""

    nodes: Array
    mw: Array
    min_mvar: Array  # infinite unless limits are enforced
    max_mvar: Array
    # They give offset_mvar + share × the reactive power that their node needs. That is all of it, unless a slack is
    # at the same node.
    offset_mvar: Array
    share: Array


def generators_of(gen: Array, slack_gens: Array, enforce_q_lims: bool) -> Generators:
    """Return the generators of a matrix in MATPOWER's format, in which the rows `slack_gens` are slacks."""
    from pandapower.pypower.idx_gen import GEN_BUS, PG

    node_of_row = gen[:, GEN_BUS].astype(np.int64)
    is_slack = np.isin(np.arange(len(gen)), slack_gens)
    nodes = np.unique(node_of_row[~is_slack])
    fields = np.empty((len(Generators._fields) - 1, len(nodes)))
    for k, node in enumerate(nodes):
        rows = gen[(node_of_row == node) & ~is_slack]
        slack_rows = gen[(node_of_row == node) & is_slack]
        limits_mvar = _limits_mvar(rows) if enforce_q_lims else (-np.inf, np.inf)
        fields[:, k] = (rows[:, PG].sum(), *limits_mvar, *_offset_and_share(rows, slack_rows))
    return Generators(nodes, *fields)


def _limits_mvar(rows: Array) -> tuple[float, float]:
    """Return the least and the most that some generators can feed in together."""
    from pandapower.pypower.idx_gen import QMAX, QMIN

    if np.isinf(rows[:, [QMIN, QMAX]]).any():  # `runpp` then finds their reactive power NaN, which breaks no limit
        return -np.inf, np.inf
    min_mvar = np.where(rows[:, QMIN] <= -UNSET_MVAR, -np.inf, rows[:, QMIN])
    max_mvar = np.where(rows[:, QMAX] >= UNSET_MVAR, np.inf, rows[:, QMAX])
    return min_mvar.sum(), max_mvar.sum()


def _offset_and_share(rows: Array, slack_rows: Array) -> tuple[float, float]:
    """Return the part of a node's reactive power that `runpp` gives to some generators, beside those slacks.

    It puts each at the same point of its range, and an external grid's range is from 0 to 0.
    """
    from pandapower.pypower.idx_gen import QMAX, QMIN

    if len(slack_rows) == 0:
        return 0.0, 1.0
    low, high = rows[:, [QMIN, QMAX]].clip(-UNSET_MVAR, UNSET_MVAR).sum(axis=0)
    slack_low, slack_high = slack_rows[:, [QMIN, QMAX]].clip(-UNSET_MVAR, UNSET_MVAR).sum(axis=0)
    whole_range = (high - low) + (slack_high - slack_low)
    if whole_range == 0:  # then it gives each the same
        return 0.0, len(rows) / (len(rows) + len(slack_rows))
    share = (high - low) / whole_range
    return low - share * (low + slack_low), share
