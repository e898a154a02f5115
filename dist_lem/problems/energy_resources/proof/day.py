"""The bound of the whole day: which worths to try, and how long to go on."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.relaxation.program import RelaxedGrid
from dist_lem.problems.energy_resources.optimum.choices import TRADES, Dispatch
from dist_lem.problems.energy_resources.optimum.descent import Descent
from dist_lem.problems.energy_resources.proof.periods import PeriodBounds
from dist_lem.problems.energy_resources.proof.supply import Supply

NEAR_ENOUGH = 2e-3  # of the day's cost. A bound this near to it is not worth more time
NEAR_ZERO = 0.1  # of the day's turnover: a smaller cost counts as that much, as no gap can be small against nothing
PASSES = 4  # over the periods that are not yet tight, at the second worths
PROBES_A_PASS = 1.5  # for each period of the day, from the second pass to the last but one
MOST_PORTS = 12  # of one period, whose flows are probed in a pass
LEAST_GAIN = 0.02  # of a period's own gap: after a pass that gains less, only a probe earns it another
# What a probe is likely to gain, as a share of what one of the end that is nearer to the relaxed flow does.
FARTHER_END = 0.5
PROBED_AGAIN = 0.25
EXAGGERATION = 1e3  # of the worths, to prove that there is no schedule
WORTH_SOFTNESS = 0.02  # of the price level, for the step that finds the second worths


class Probe(NamedTuple):
    """An end of a flow's range that may be worth narrowing."""

    promise: float
    t: int
    port: int
    sign: int  # 1 for its low end, and −1 for its high end


def grid_bound(descent: Descent) -> float:
    """Return a cost that no feasible schedule undercuts, or infinity if there is no such schedule.

    The descent has converged with every choice between on and off left open. Its worths are then the best ones, if
    the relaxation is exact.
    """
    case = descent.levers.case
    grid = RelaxedGrid(descent.assessor.limits)
    if descent.breaks_a_limit.any() and _is_infeasible(descent, grid):
        return np.inf
    first = _bounds_at(descent, grid, descent.worth)
    _solve(descent, first, range(case.periods))
    if np.isposinf(first.least).any():
        return np.inf
    bound = first.supply.day_cost(first.least)
    if descent.is_late or is_near_enough(descent, bound) or np.isinf(first.cutoff).any():
        return bound

    first.narrow()
    worth = descent.answer(WORTH_SOFTNESS * case.price_level, _slopes_of_cuts(descent, first)).answer.worth
    second = _bounds_at(descent, grid, worth)
    _tighten(descent, second)
    return max(bound, second.supply.day_cost(second.least))


def first_bound(descent: Descent) -> float:
    """Return the bound of one pass at the descent's worths, which is the best one if the relaxation is exact."""
    bounds = _bounds_at(descent, RelaxedGrid(descent.assessor.limits), descent.worth)
    _solve(descent, bounds, range(descent.levers.case.periods))
    if np.isposinf(bounds.least).any():
        return np.inf
    return bounds.supply.day_cost(bounds.least)


def _is_infeasible(descent: Descent, grid: RelaxedGrid) -> bool:
    """Say whether the worths, made so large that no price counts beside them, prove more than any schedule can cost."""
    levers = descent.levers
    ranges = levers.widest
    dearest_levers = np.where(levers.price > 0, ranges.high, ranges.low)
    dearest = Dispatch(dearest_levers, ranges.fleet.max_charge_mw, ranges.fleet.max_discharge_mw)
    bounds = _bounds_at(descent, grid, EXAGGERATION * descent.worth)
    bounds.cutoff[:] = np.inf
    for t in range(levers.case.periods):
        if not descent.is_late:
            bounds.solve(t, shows_all=True)
    return bool(np.isposinf(bounds.least).any() or bounds.supply.day_cost(bounds.least) > levers.cost(dearest))


def is_near_enough(descent: Descent, bound: float) -> bool:
    """Say whether a bound is so near to the descent's cost that a better one is not worth the time."""
    return descent.levers.cost(descent.dispatch) - bound <= _negligible_gap(descent)


def _negligible_gap(descent: Descent) -> float:
    levers = descent.levers
    dispatch = descent.dispatch
    supplier_mw, market_mw = dispatch.levers[:, TRADES].T
    turnover = levers.case.turnover(dispatch.levers[:, levers.offers], dispatch.battery_mw, supplier_mw, market_mw)
    return NEAR_ENOUGH * max(abs(levers.cost(dispatch)), NEAR_ZERO * turnover)


def _bounds_at(descent: Descent, grid: RelaxedGrid, worth: Array) -> PeriodBounds:
    """Return the periods' bounds at those worths, before any is solved."""
    layout = grid.layout
    supply = Supply(descent.levers, layout, worth)
    cutoff = np.where(descent.breaks_a_limit, np.inf, supply.hourly_cost(descent.dispatch))
    likely_prices = np.zeros((len(cutoff), layout.node_count + 1), complex)
    likely_prices[:, layout.node_of] = descent.bus_prices
    return PeriodBounds(grid, supply, cutoff, likely_prices[:, :-1])


def _solve(descent: Descent, bounds: PeriodBounds, periods: Iterable[int]) -> None:
    """Solve those periods, for as long as there is time."""
    for t in periods:
        if descent.is_late:
            return
        bounds.solve(t)


def _slopes_of_cuts(descent: Descent, bounds: PeriodBounds) -> Array:
    """Return by how much the relaxation's prices differ from the true ones at the dispatch, (periods, buses).

    Where losses earn money, the relaxation puts the chord of P² in place of its tangent. Worths that allow for that
    give a better bound, as the batteries then gain nothing in it by moving to the far end of their ranges.
    """
    ports = bounds.grid.ports
    near_voltage = descent.voltage[:, ports.near]
    alpha, beta = ports.far_voltage.T
    near_current = (descent.voltage[:, ports.far] - alpha * near_voltage) / beta
    p_mw = (near_voltage * near_current.conj()).real
    of_ports = np.zeros(p_mw.shape)
    for t, fake in bounds.fakes.items():
        of_ports[t] = 2 * fake.worth * (bounds.ranges.p[t].middle - p_mw[t])

    of_nodes = np.zeros((len(p_mw), bounds.grid.nodes + 1))  # the spare node is for the buses without supply
    for layer in reversed(ports.layers):
        of_nodes[:, ports.near[layer]] = of_nodes[:, ports.far[layer]] + of_ports[:, layer]
    return of_nodes[:, bounds.grid.layout.node_of]


def _tighten(descent: Descent, bounds: PeriodBounds) -> None:
    """Solve and narrow in turn, until the day's bound is near enough. A pass leaves out the periods that are done."""
    case = descent.levers.case
    negligible = _negligible_gap(descent) / (case.periods * case.clock.hours)  # for a period's cost of an hour
    periods = list(range(len(bounds.least)))
    probed: list[Probe] = []
    for pass_number in range(PASSES):
        before = bounds.least.copy()
        _solve(descent, bounds, periods)
        bound = bounds.supply.day_cost(bounds.least)
        if pass_number == PASSES - 1 or descent.is_late or is_near_enough(descent, bound):
            return
        gap = bounds.cutoff - bounds.least
        is_rising = (gap > negligible) & (bounds.least - before > LEAST_GAIN * gap)
        bounds.narrow()

        probes = _best_probes(bounds, probed) if pass_number > 0 else []
        for probe in probes:
            if not descent.is_late:
                bounds.probe(probe.t, probe.port, probe.sign)
        if probes:
            bounds.narrow()
        probed += probes
        periods = sorted({*np.flatnonzero(is_rising).tolist(), *(probe.t for probe in probes)})


def _best_probes(bounds: PeriodBounds, probed: list[Probe]) -> list[Probe]:
    """Return the ends of flows whose narrowing promises most: where a chord lies far above P², at a high worth."""
    done = {(probe.t, probe.port, probe.sign) for probe in probed}
    probes = []
    for t, fake in bounds.fakes.items():
        flow = bounds.ranges.p[t]
        above_low = np.maximum(fake.p_mw - flow.low, 0)
        below_high = np.maximum(flow.high - fake.p_mw, 0)
        at_stake = fake.worth * above_low * below_high
        for port in np.argsort(-at_stake, kind="stable")[:MOST_PORTS].tolist():
            nearer_end = 1 if above_low[port] < below_high[port] else -1
            for sign, share in ((nearer_end, 1.0), (-nearer_end, FARTHER_END)):
                if (t, port, sign) in done:
                    share *= PROBED_AGAIN
                probes.append(Probe(share * at_stake[port], t, port, sign))
    best = sorted(probes, reverse=True)[: int(PROBES_A_PASS * len(bounds.least))]
    return [probe for probe in best if probe.promise > 0]
