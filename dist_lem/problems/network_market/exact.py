"""A reference clearing by successive linearisation.

Every answer of a linearised program is judged by the AC power flow. The planes are not exact, so the best answer is
not proven optimal. docs/methods.md derives the method.
"""

import time
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import best_first, excesses_of
from dist_lem.contract.model import Proof
from dist_lem.problems.contract_market.market import Clearing, Market
from dist_lem.problems.contract_market.program import Columns
from dist_lem.problems.near_ties import solve_checked
from dist_lem.problems.network_market.linear import linearise_periods
from dist_lem.problems.network_market.model import NetworkMarket
from dist_lem.problems.network_market.program import LinearisedService

MAX_ROUNDS = 12  # each costs a mixed-integer solve, so answers that do not settle must end somewhere
SETTLED_KW = 0.01  # if no delivery moves by this much, the next planes would be all but the same


class ServiceRounds(NamedTuple):
    """What the rounds of one service found."""

    points: list[Array]  # the answer of each round
    timed_out: bool


def clear_linearised(model: NetworkMarket, time_limit_s: float) -> Proof:
    """Return the best point, by the AC power flow, among all services' answers and the clearing of nothing."""
    deadline = time.perf_counter() + time_limit_s
    points = [model.idle()]
    timed_out = False
    for service in range(len(model.market.services)):
        rounds = _clear_service(model, service, deadline)
        points += rounds.points
        timed_out = timed_out or rounds.timed_out

    objective, violation = model.evaluate(np.array(points))
    best = best_first(excesses_of(violation), objective)[0]
    return Proof("time limit" if timed_out else "reference", bound=None, x=points[best])


def _clear_service(model: NetworkMarket, service: int, deadline: float) -> ServiceRounds:
    """Solve a service's program again and again, each time with the grid linearised around the last answer."""
    linearised = LinearisedService(model, service)
    services_left = len(model.market.services) - service
    delivered_kw = model.delivered_kw(model.idle())
    points = []
    timed_out = False

    for _ in range(MAX_ROUNDS):
        grids = linearise_periods(model.assessor, delivered_kw)
        if grids is None:
            break
        program = linearised.program_on(grids)
        time_left_s = deadline - time.perf_counter()
        answer = solve_checked(program, time_left_s / services_left)  # later services must get their turn
        timed_out = timed_out or answer.status == "time limit"
        if answer.x is None:
            break

        x = model.genes_of(clearing_from(model.market, service, answer.x))
        points.append(x)
        previous_kw = delivered_kw
        delivered_kw = model.delivered_kw(x)
        if np.abs(delivered_kw - previous_kw).max() < SETTLED_KW:
            break
    return ServiceRounds(points, timed_out)


def clearing_from(market: Market, service: int, solution: Array) -> Clearing:
    """Return a solution as a clearing. The solver's powers may pass their limits by its tolerance, so they are cut."""
    columns = Columns(market)
    taken_kw = columns.taken_kw(solution).clip(0, market.offer_kw[service])
    return Clearing(service, columns.counts(solution), taken_kw)
