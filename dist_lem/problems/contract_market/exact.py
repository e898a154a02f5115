"""The exact clearing: one mixed-integer program for each service, the most promising first."""

import time

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.problems.contract_market.market import Clearing, Market
from dist_lem.problems.highs import Program


def service_program(market: Market, service: int) -> Program:
    """Columns: the offers' kW by offer and period, each block's count, and whether each block is used.

    Rows: each period's balance, count ≤ max_count × used, and at most one block an aggregator.
    """
    offers, periods = market.offer_kw.shape[1:]
    blocks, thermal = len(market.blocks), len(market.thermal)
    most = market.block_max_count.astype(float)
    supply = sparse.kron(np.ones((1, offers)), sparse.eye_array(periods))
    owners = sparse.coo_array((np.ones(blocks), (market.block_owner, np.arange(blocks))), (thermal, blocks))
    matrix = sparse.block_array(
        [
            [supply, sparse.coo_array(market.block_kw.T), None],
            [None, sparse.eye_array(blocks), sparse.diags_array(-most, shape=(blocks, blocks))],
            [None, None, owners],
        ]
    )
    block_price = market.expected(market.block_cost)[service]
    cost = np.concatenate([market.offer_price[service].ravel(), block_price, np.zeros(blocks)])
    return Program(
        cost=cost,
        lower=np.zeros_like(cost),
        upper=np.concatenate([market.offer_kw[service].ravel(), most, np.ones(blocks)]),
        matrix=matrix,
        row_lower=np.concatenate([market.request_kw[service], np.full(blocks + thermal, -np.inf)]),
        row_upper=np.concatenate([np.full(periods, np.inf), np.zeros(blocks), np.ones(thermal)]),
        integer=np.arange(len(cost)) >= offers * periods,
        offset=-market.expected(market.benefit)[service],
    )


def block_counts(market: Market, columns: Array) -> Array:
    """The blocks' counts among the columns of `service_program`."""
    first = market.offer_kw[0].size
    return np.round(columns[first : first + len(market.blocks)]).astype(int)


def clear_exactly(market: Market, time_limit_s: float) -> tuple[Clearing | None, float, bool]:
    """The best clearing found (None is the empty one), a lower bound, and whether time sufficed."""
    deadline = time.perf_counter() + time_limit_s
    bounds = np.empty(len(market.services))
    finished = True
    for service in range(len(bounds)):
        program = service_program(market, service)
        answer = program.solve(deadline - time.perf_counter(), relaxed=True)
        unconstrained = program.offset + (np.minimum(program.cost, 0) * program.upper).sum()
        bounds[service] = max(answer.bound, unconstrained)
        finished &= answer.status != "time limit"

    best, least = None, 0.0
    for service in np.argsort(bounds, kind="stable").tolist():
        if bounds[service] >= least:
            break
        program = service_program(market, service)
        answer = program.solve(deadline - time.perf_counter())
        bounds[service] = max(bounds[service], answer.bound)
        finished &= answer.status != "time limit"
        # Filling again clears the solver's tolerances out of the powers. Out of time, try it with no block.
        counts = np.zeros(len(market.blocks), int) if answer.x is None else block_counts(market, answer.x)
        clearing = market.fill(service, counts)
        short_kw = np.maximum(market.residual_kw(service, counts) - clearing.taken_kw.sum(axis=0), 0).sum()
        columns = np.concatenate([clearing.taken_kw.ravel(), counts])
        cost = program.offset + (program.cost[: len(columns)] * columns).sum()
        if short_kw <= FEASIBLE_VIOLATION and cost < least:
            best, least = clearing, cost
    return best, float(min(bounds.min(), least)), finished
