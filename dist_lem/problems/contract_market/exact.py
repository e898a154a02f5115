"""The exact clearing: one mixed-integer program for each service, the most promising first.

docs/methods.md derives the method and its bound.
"""

import time
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.model import Proof, reaches
from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.contract_market.market import Clearing, Market
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.contract_market.objectives import COST, GROSS_COST, OBJECTIVES, REBOUND_ENERGY, keeps_limits
from dist_lem.problems.highs import Program
from dist_lem.problems.near_ties import solve_checked


class ServiceResult(NamedTuple):
    """What one solve found out about one service."""

    bound: float  # no feasible clearing of the service is better
    timed_out: bool
    clearing: Clearing | None = None  # a feasible one, if one was found


def clear_exactly(model: ContractMarket, time_limit_s: float) -> Proof:
    """Return the cheapest clearing found in that time, with a bound that holds even if time ran out."""
    return solve_subproblem(model, Subproblem(COST.name, limits={}), time_limit_s)


def solve_subproblem(model: ContractMarket, subproblem: Subproblem, time_limit_s: float) -> Proof:
    """Return the best clearing within the limits that is found in that time, and a bound on the minimised objective."""
    from dist_lem.problems.contract_market.program import subproblem_program

    market = model.market
    deadline = time.perf_counter() + time_limit_s

    def program_of(service: int) -> Program:  # it is built anew each time, as all of a large market's fill the memory
        return subproblem_program(market, service, subproblem)

    relaxations = [_relax_service(program_of(service), deadline) for service in range(len(market.services))]
    bounds = np.array([relaxation.bound for relaxation in relaxations])
    timed_out = any(relaxation.timed_out for relaxation in relaxations)

    best = None  # to clear nothing is always feasible
    least = _value_of(market, None, subproblem)
    for service in np.argsort(bounds, kind="stable").tolist():
        if bounds[service] >= least:
            break  # neither this service nor a later one can be better
        result = _solve_service(market, service, program_of(service), deadline)
        bounds[service] = max(bounds[service], result.bound)
        timed_out = timed_out or result.timed_out
        if result.clearing is None:
            continue
        value = _value_of(market, result.clearing, subproblem)
        if value < least:
            best = result.clearing
            least = value

    bound = float(min(bounds.min(), least))
    if bound == np.inf:
        return Proof("infeasible")
    x = model.genes_of(best) if least < np.inf else None
    if timed_out:
        return Proof("time limit", bound, x)
    return Proof("optimal" if reaches(least, bound) else "unproven", bound, x)


def _relax_service(program: Program, deadline: float) -> ServiceResult:
    """Bound a service by its program without the demand for whole numbers."""
    answer = program.solve(deadline - time.perf_counter(), relaxed=True)
    # This bound needs no solver, so there is one even without time: take all that pays, and ignore the request.
    without_rows = program.offset + (np.minimum(program.cost, 0) * program.upper).sum()
    return ServiceResult(bound=max(answer.bound, without_rows), timed_out=answer.status == "time limit")


def _solve_service(market: Market, service: int, program: Program, deadline: float) -> ServiceResult:
    """Solve a service's mixed-integer program."""
    answer = solve_checked(program, deadline - time.perf_counter())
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


def _value_of(market: Market, clearing: Clearing | None, subproblem: Subproblem) -> float:
    """Return a clearing's minimised objective, or infinity if it passes a limit. None is the clearing of nothing."""
    figures = _objectives_of(market, clearing)
    return figures[subproblem.minimised] if keeps_limits(figures, subproblem.limits) else np.inf


def _objectives_of(market: Market, clearing: Clearing | None) -> dict[str, float]:
    """Return a clearing's objectives by name. Its cost is equation (1)."""
    if clearing is None:
        return {objective.name: 0.0 for objective in OBJECTIVES}
    service = clearing.service
    for_offers = (market.offer_price[service] * clearing.taken_kw).ravel()
    for_blocks = market.block_price[service] * clearing.counts
    gross_cost = np.concatenate([for_offers, for_blocks]).sum()
    return {
        COST.name: gross_cost - market.expected_benefit[service],
        GROSS_COST.name: gross_cost,
        REBOUND_ENERGY.name: market.block_rebound_kwh @ clearing.counts,
    }
