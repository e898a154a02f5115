"""The exact clearing: one mixed-integer program for each service, the most promising first.

docs/methods.md derives the method and its bound.
"""

import time
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.problem import Proof, reaches
from dist_lem.problems.contract_market.market import Clearing, Market
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.near_ties import solve_checked


class ServiceResult(NamedTuple):
    """What one solve found out about one service."""

    bound: float  # no feasible clearing of the service costs less
    timed_out: bool
    clearing: Clearing | None = None  # a feasible one, if one was found


def clear_exactly(model: ContractMarket, time_limit_s: float) -> Proof:
    """Return the cheapest clearing found in that time, with a bound that holds even if time ran out."""
    market = model.market
    deadline = time.perf_counter() + time_limit_s

    relaxations = [_relax_service(market, service, deadline) for service in range(len(market.services))]
    bounds = np.array([relaxation.bound for relaxation in relaxations])
    timed_out = any(relaxation.timed_out for relaxation in relaxations)

    best = None  # to clear nothing is always feasible, and costs nothing
    best_cost = 0.0
    for service in np.argsort(bounds, kind="stable").tolist():
        if bounds[service] >= best_cost:
            break  # neither this service nor a later one can be cheaper
        result = _solve_service(market, service, deadline)
        bounds[service] = max(bounds[service], result.bound)
        timed_out = timed_out or result.timed_out
        if result.clearing is None:
            continue
        cost = _expected_cost(market, result.clearing)
        if cost < best_cost:
            best = result.clearing
            best_cost = cost

    bound = float(min(bounds.min(), best_cost))
    x = model.genes_of(best)
    if timed_out:
        return Proof("time limit", bound, x)
    return Proof("optimal" if reaches(best_cost, bound) else "unproven", bound, x)


def _relax_service(market: Market, service: int, deadline: float) -> ServiceResult:
    """Bound a service's cost by its program without the demand for whole numbers."""
    from dist_lem.problems.contract_market.program import service_program

    program = service_program(market, service)
    answer = program.solve(deadline - time.perf_counter(), relaxed=True)
    # This bound needs no solver, so there is one even without time: take all that pays, and ignore the request.
    without_rows = program.offset + (np.minimum(program.cost, 0) * program.upper).sum()
    return ServiceResult(bound=max(answer.bound, without_rows), timed_out=answer.status == "time limit")


def _solve_service(market: Market, service: int, deadline: float) -> ServiceResult:
    """Solve a service's mixed-integer program."""
    from dist_lem.problems.contract_market.program import service_program

    answer = solve_checked(service_program(market, service), deadline - time.perf_counter())
    return ServiceResult(
        bound=answer.bound,
        timed_out=answer.status == "time limit",
        clearing=_clearing_from(market, service, answer.x),
    )


def _clearing_from(market: Market, service: int, solution: Array | None) -> Clearing | None:
    """Return the clearing with a solution's blocks, or None if it misses the request.

    The powers are not the solver's but are filled in again, which rids them of its tolerances. Without a solution,
    the service is tried with no block.
    """
    from dist_lem.problems.contract_market.program import Columns

    counts = np.zeros(len(market.blocks), int) if solution is None else Columns(market).counts(solution)
    clearing = market.fill(service, counts)
    if not is_feasible(market.shortfall_kw(clearing).sum()):
        return None
    return clearing


def _expected_cost(market: Market, clearing: Clearing) -> float:
    """Return the objective of a clearing, equation (1)."""
    service = clearing.service
    for_offers = (market.offer_price[service] * clearing.taken_kw).ravel()
    for_blocks = market.block_price[service] * clearing.counts
    return np.concatenate([for_offers, for_blocks]).sum() - market.expected_benefit[service]
