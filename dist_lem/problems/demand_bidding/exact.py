"""The mixed-integer program, and its LP bound by column generation."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.contract.problem import Proof
from dist_lem.problems.demand_bidding import kernels
from dist_lem.problems.demand_bidding.case import Bids, Runs
from dist_lem.problems.highs import Master, Program

GROUPS = 32  # of customers, each with its own columns; more take fewer rounds
MAX_ROUNDS = 2000
SOLVED = 1e-9  # relative gap


def program(bids: Bids, runs: Runs, target_kw: Array) -> Program:
    """One binary for each run, to decline too. Rows: each slot's target, then each customer's one choice."""
    owner, lengths = runs.owner, runs.span[:, 1].astype(int) - runs.span[:, 0]
    column = np.repeat(np.arange(len(owner)), lengths)
    slot = np.arange(len(column)) - np.repeat(np.cumsum(lengths) - lengths - runs.span[:, 0], lengths)
    cover = sparse.coo_array((bids.kw[owner[column], slot], (slot, column)), (len(target_kw), len(owner)))
    one, ones = sparse.coo_array((np.ones(len(owner)), (owner, np.arange(len(owner))))), np.ones(len(bids.kw))
    return Program(
        cost=runs.cost,
        lower=np.zeros(len(owner)),
        upper=(lengths > 0).astype(float),  # to decline is the slack of its row
        matrix=sparse.vstack([cover, one]),
        row_lower=np.concatenate([target_kw, -np.inf * ones]),
        row_upper=np.concatenate([np.full(len(target_kw), np.inf), ones]),
        integer=np.ones(len(owner), bool),
    )


def solve_exactly(bids: Bids, runs: Runs, target_kw: Array, time_limit_s: float) -> Proof:
    answer, x = program(bids, runs, target_kw).solve(time_limit_s), None
    if answer.x is not None:
        taken, x = np.flatnonzero(answer.x > 0.5), np.zeros(len(bids.kw))
        owners = runs.owner[taken]
        x[owners] = taken - runs.offset[owners]
    return Proof(answer.status, answer.bound if np.isfinite(answer.bound) else None, x)


class Relaxation(NamedTuple):
    bound: float
    prices: Array  # (slots,)
    chosen: Array  # (customers,) each one's best run at those prices


def answer_prices(bids: Bids, runs: Runs, prices: Array, groups: int) -> tuple[Array, Array, Array]:
    reduced, chosen = np.empty(len(runs.cost)), np.empty(len(bids.kw), np.int64)
    sums = np.zeros((groups, len(prices) + 1))
    kernels.answer_prices(tuple(runs), bids.kw, prices, np.zeros(len(prices) + 1), reduced, chosen, sums)
    return reduced, chosen, sums


def relax(bids: Bids, runs: Runs, target_kw: Array) -> Relaxation:
    """Only the targets tie customers together, so a round is one pass over the runs. Any prices give a valid bound."""
    slots, groups = len(target_kw), min(GROUPS, len(bids.kw))
    # To buy every bid whole is feasible, and to buy none is free.
    whole, who = np.column_stack([bids.kw, (bids.kw * bids.price).sum(axis=1)]), np.arange(len(bids.kw)) % groups
    everything = np.column_stack([np.bincount(who, column) for column in whole.T])
    master = Master(np.minimum(target_kw, everything[:, :-1].sum(axis=0)), np.full(slots, np.inf), groups)
    for sums in (0 * everything, everything):
        master.add(sums[:, -1], sums[:, :-1])
    best, bound = np.zeros(slots), 0.0
    for turn in range(MAX_ROUNDS):
        value, duals = master.solve()
        if value - bound <= SOLVED * value:
            break
        prices = np.maximum(duals if turn % 4 == 3 else (duals + best) / 2, 0)  # the duals alone swing widely
        reduced, chosen, sums = answer_prices(bids, runs, prices, groups)
        if (found := float((prices * target_kw).sum() + reduced[chosen].sum())) > bound:
            best, bound = prices, found
        master.add(sums[:, -1], sums[:, :-1])
    return Relaxation(bound, best, answer_prices(bids, runs, best, 1)[1])
