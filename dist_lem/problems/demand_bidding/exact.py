"""Demand bidding as a mixed-integer program, with one binary variable for each run."""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Proof
from dist_lem.problems.demand_bidding.case import Runs, count_within
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.highs import Answer, Program
from dist_lem.problems.near_ties import solve_checked

if TYPE_CHECKING:
    from scipy import sparse


def solve_exactly(model: DemandBidding, time_limit_s: float) -> Proof:
    """Return the best awards that HiGHS finds in the time, and its bound."""
    return proof_from(model, solve_checked(program(model.bids.kw, model.runs, model.target_kw), time_limit_s))


def proof_from(model: DemandBidding, answer: Answer) -> Proof:
    """Return HiGHS's answer to the model's `program` in the model's genes."""
    runs = model.runs
    bound = answer.bound if np.isfinite(answer.bound) else None
    if answer.x is None:
        return Proof(answer.status, bound)
    taken = np.flatnonzero(answer.x > 0.5)
    chosen = runs.declines.copy()
    chosen[runs.owners_of(taken)] = taken
    return Proof(answer.status, bound, model.genes_of(chosen))


def program(kw: Array, runs: Runs, target_kw: Array) -> Program:
    """Return the program of equations 5 and 6 for customers who bid `kw`, (customers, slots).

    Its first rows say that each slot's target is met, and the others that each customer has at most one run. Every run
    has a column, so that columns and runs have the same indices. Those that decline are held at 0, since a customer
    declines by taking no run.
    """
    from scipy import sparse

    customers, slots = kw.shape
    columns = len(runs.cost)
    one_run_each = sparse.coo_array((np.ones(columns), (runs.owners(), np.arange(columns))))
    upper = np.ones(columns)
    upper[runs.declines] = 0.0
    return Program(
        cost=runs.cost,
        lower=np.zeros(columns),
        upper=upper,
        matrix=sparse.vstack([_curtailment_matrix(kw, runs), one_run_each]),
        row_lower=np.concatenate([target_kw, np.full(customers, -np.inf)]),
        row_upper=np.concatenate([np.full(slots, np.inf), np.ones(customers)]),
        integer=np.ones(columns, bool),
    )


def _curtailment_matrix(kw: Array, runs: Runs) -> "sparse.sparray":
    """Return the kW that each run curtails in each slot, (slots, runs)."""
    from scipy import sparse

    lengths = runs.end.astype(int) - runs.start
    # There is one entry for each slot of each run.
    run = np.repeat(np.arange(len(lengths)), lengths)
    slot = runs.start[run] + count_within(lengths)
    entries = kw[runs.owners()[run], slot]
    return sparse.coo_array((entries, (slot, run)), shape=(kw.shape[1], len(lengths)))
