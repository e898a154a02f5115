"""A reference clearing: the market's program with the grid linearised, solved again around each answer.

Every answer is judged by the AC power flow. The planes are not exact, so nothing here is a proven bound.
"""

import time
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.problems.contract_market.exact import block_counts, service_program
from dist_lem.problems.contract_market.market import Clearing, Market
from dist_lem.problems.highs import Program
from dist_lem.problems.network_market.kernels import PER_LOSS, PER_PEAK
from dist_lem.problems.network_market.linear import Plane, planes, reach_kw

if TYPE_CHECKING:
    from dist_lem.problems.network_market.model import NetworkMarket

MAX_ROUNDS = 12
MARGIN_KVA = 0.01  # kept from each limit, since a plane's answer lies just outside the curved one
SETTLED_KW = 0.01


def clear_linearised(problem: "NetworkMarket", time_limit_s: float) -> tuple[Array, bool]:
    """The best point, and whether time sufficed."""
    deadline = time.perf_counter() + time_limit_s
    market, points, finished = problem.market, [problem.idle()], True
    for service in range(len(market.services)):
        plain = service_program(market, service)
        power_kw = problem.power_kw(problem.direct(points[0][None]))
        cuts: list[list[Plane]] = [[] for _ in problem.periods]  # they add up, so that answers cannot go round
        for _ in range(MAX_ROUNDS):
            if (program := _with_grid(plain, problem, service, power_kw, cuts)) is None:
                break
            # Later services must get their turn.
            answer = program.solve((deadline - time.perf_counter()) / (len(market.services) - service))
            finished &= answer.status != "time limit"
            if answer.x is None:
                break
            size_kw = market.offer_kw[service]
            taken_kw = answer.x[: size_kw.size].reshape(size_kw.shape).clip(0, size_kw)
            points.append(
                problem.plain.genes(Clearing(service, block_counts(market, answer.x), taken_kw))[problem.kept]
            )
            was_kw, power_kw = power_kw, problem.power_kw(problem.direct(points[-1][None]))
            if np.abs(power_kw - was_kw).max() < SETTLED_KW:
                break
    objective, violation = problem.evaluate(np.array(points))
    return points[np.lexsort((objective, np.where(violation <= FEASIBLE_VIOLATION, 0, violation)))[0]], finished


def _with_grid(plain: Program, problem: "NetworkMarket", service: int, power_kw: Array, cuts: list) -> Program | None:
    """More columns for each period with data: every aggregator's kW, the peak, and the excess over the limits."""
    market, aggregators, value = problem.market, power_kw.shape[1], problem.values[service]
    blocks, row_upper, cost = [], [], []
    for place, period in enumerate(problem.periods):
        excess, flows, loss = planes(problem.assessor, place, power_kw[place])
        if not np.isfinite(loss.slopes).all():
            return None
        reach = reach_kw(market, period)
        cuts[place].append(excess[(excess.extreme(reach, True) > 0) & excess.slopes.any(axis=1)])
        flows = flows[flows.extreme(reach, True) >= flows.extreme(reach, False).max(initial=0)]
        parts = [(flows, [-1, 0], 0.0), *((cut, [0, -1], MARGIN_KVA) for cut in cuts[place])]
        blocks.append(np.vstack([np.hstack([p.slopes, np.tile(ends, (len(p.offset), 1))]) for p, ends, _ in parts]))
        row_upper += [-plane.offset - margin for plane, _, margin in parts]
        cost += [value[PER_LOSS, place] * loss.slopes[0], [value[PER_PEAK, place], 100 * problem.penalty]]
    count = len(problem.periods)
    own = sparse.kron(sparse.eye_array(count), -sparse.eye_array(aggregators, aggregators + 2))
    grid, zeros = sparse.block_diag(blocks), np.zeros(count * aggregators)
    return Program(
        cost=np.concatenate([plain.cost, *cost]),
        lower=np.concatenate([plain.lower, np.tile([-np.inf] * aggregators + [0, 0], count)]),
        upper=np.concatenate([plain.upper, np.full(own.shape[1], np.inf)]),
        matrix=sparse.block_array([[plain.matrix, None], [_delivery(market, problem.periods), own], [None, grid]]),
        row_lower=np.concatenate([plain.row_lower, zeros, np.full(grid.shape[0], -np.inf)]),
        row_upper=np.concatenate([plain.row_upper, zeros, *row_upper]),
        integer=np.concatenate([np.asarray(plain.integer), np.zeros(own.shape[1], bool)]),
        offset=plain.offset,
    )


def _delivery(market: Market, periods: Array) -> sparse.sparray:
    """Each aggregator's kW in each of those periods, from the columns of `service_program`."""
    conventional, blocks, first = len(market.conventional), len(market.blocks), market.offer_kw[0].size
    rows = np.concatenate([np.arange(conventional), conventional + market.block_owner])
    parts = []
    for t in periods:
        columns = np.concatenate([np.arange(conventional) * market.periods + t, first + np.arange(blocks)])
        shape = conventional + len(market.thermal), first + 2 * blocks
        parts.append(
            sparse.coo_array((np.append(np.ones(conventional), market.block_kw[:, t]), (rows, columns)), shape)
        )
    return sparse.vstack(parts)
