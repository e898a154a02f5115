"""Choosing the coalition: a tabu search on a quick estimate proposes, and an exact dispatch decides.

The estimate lets each period clear on its own, at the best of a few prices. Any prices also prove a lower bound
for every coalition at once, which settles a small portfolio outright.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH, every_lane, load, maximum, total
from dist_lem.problems.vpp.case import REACTIVE
from dist_lem.problems.vpp.dispatch import Dispatch, Market

if TYPE_CHECKING:
    from dist_lem.problems.vpp.model import Vpp

SMALL = 12  # prosumers
CORE = 48  # prosumers that one round may change
STEPS = 120  # of one round
ROUGH, FINE = 2e-3, 1e-6  # softness, as shares of the price level
LEVELS = np.array([-1, -0.4, -0.15, -0.05, 0, 0.05, 0.15, 0.4, 1])  # around the last prices, in price levels
PATIENCE = 60  # rounds without a gain


class Coalitions:
    x: Array  # the best so far

    def __init__(self, problem: "Vpp", rng: np.random.Generator) -> None:
        self.rng, self.market = rng, Market(problem.case)
        market, count = self.market, len(problem.case.ids)
        self.rounds, self.idle = 2**count if count <= SMALL else 150, 0
        relaxed = Dispatch(market, None).best(ROUGH)
        self.prices = self.relaxed_prices = market.allowed(relaxed.y)
        self.taken, self.fitness = relaxed.answer[1] > 0.5, np.inf
        self.taken[market.batteries] = True
        self.tried: set[bytes] = set()
        worth, _ = market.worth(self.prices)
        self.doubt = np.abs(worth.sum(axis=1)) / (
            np.abs(market.offers.base).sum(axis=1) + market.offers.size.sum(axis=(0, 2)) + 1e-12
        )
        if count <= SMALL:
            self.every = (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(bool)
            self.bounds = np.full(2**count, -np.inf)

    def step(self, problem: "Vpp") -> Array | None:
        small = len(self.taken) <= SMALL
        taken = self._least_bound() if small else self._estimated_best()
        if taken is None:
            return None
        self.idle += 1
        if taken.tobytes() in self.tried:
            return self.x
        self.tried.add(taken.tobytes())
        dispatch = Dispatch(self.market, taken)
        state = dispatch.best(ROUGH)
        hopeful = (
            state.bound + self.market.unevenness(taken) < self.fitness or self.market.case.goal.service == REACTIVE
        )
        if hopeful:
            state = dispatch.descend(state.y, ROUGH * self.market.level, FINE * self.market.level)
        x, fitness = _scored(problem, dispatch, state)
        # A battery may have charged and discharged at once, to waste energy. Hold each to its net direction.
        if hopeful and np.abs(problem.plant(x).delivered[dispatch.batteries] - state.answer[2]).max(initial=0) > 1e-6:
            charging = state.answer[2].T < 0
            dispatch.fleet.discharge_mw[charging] = dispatch.fleet.charge_mw[~charging] = 0
            x, fitness = min((x, fitness), _scored(problem, dispatch, dispatch.best(FINE)), key=lambda pair: pair[1])
        self.last_prices = self.market.allowed(state.y)
        if fitness < self.fitness:
            self.x, self.fitness, self.taken, self.prices, self.idle = x, fitness, taken, self.last_prices, 0
        return x

    def _least_bound(self) -> Array | None:
        market, prices = self.market, self.last_prices if self.tried else self.prices
        bounds = self.every @ market.worth(prices)[0].sum(axis=1) + prices @ market.wanted + market.constant
        self.bounds = np.maximum(self.bounds, bounds + market.unevenness(self.every))
        pick = self.bounds.argmin()
        # For reactive power the bound is the linearised problem's, so it gets some doubt.
        doubt = 0.1 if market.case.goal.service == REACTIVE else -1e-9
        if self.tried and self.bounds[pick] >= self.fitness + doubt * abs(self.fitness - market.constant):
            return None
        self.bounds[pick] = np.inf
        return self.every[pick]

    def _estimated_best(self) -> Array | None:
        if self.idle > PATIENCE:
            return None
        market, rng, p = self.market, self.rng, self.market.case.portfolio
        periods, taken = len(market.wanted), self.taken.copy()
        centre = self.prices if rng.random() < 0.5 else self.relaxed_prices
        reach = market.radius / np.sqrt(rng.uniform(1, periods)) * rng.uniform(0.02, 1)
        grid = np.vstack(
            [centre + market.level * LEVELS[:, None] * rng.uniform(0.12, 0.4), market.low - reach, market.high + reach]
        )
        grid = np.clip(grid, market.low - market.radius, market.high + market.radius)
        worth, flow = market.worth(centre)
        flow *= taken[market.batteries, None]  # one that joins has no schedule to keep
        table = (
            np.stack([market.offers.worth(prices) for prices in grid], axis=1)
            + market.offers.fixed[:, None, None] / periods
        )
        # A battery keeps to its schedule, but for a share of its rates that it trades around the usual price.
        own, usual, freedom = market.batteries, np.median(centre), rng.uniform(0, 0.5)
        margin = (p.wear[own].sum(axis=1) / 2 + np.ptp(p.kept[own], axis=1) / 2 * abs(usual))[:, None, None]
        room = freedom * np.minimum(p.high[own, 0], (p.energy[own, 2] - p.energy[own, 0]) / 2)[:, None, None]
        table[own] = (
            (worth[own] + centre * flow)[:, None]
            - grid * flow[:, None]
            - room * np.maximum(np.abs(grid - usual) - margin, 0)
        )

        blurred = self.doubt.argsort(kind="stable").argsort() + 1.0
        blurred[own] += len(taken) ** 2 * (rng.random() < 0.7)  # the estimate is poorest for batteries
        core = np.argsort(blurred * rng.random(len(taken)), kind="stable")[
            : min(CORE, (blurred <= len(taken)).sum() or 1)
        ]
        taken[core[rng.random(len(core)) < 0.25 * self.idle / PATIENCE]] ^= True
        sums = grid * market.wanted + table[taken].sum(axis=0)
        signs = np.where(taken[core], -1.0, 1.0)
        counts = np.bincount(p.technology, taken).astype(float)
        mix = np.append(p.technology[core], 0), counts - counts.mean(), market.diversity
        changes = np.vstack([table[core] * signs[:, None, None], np.zeros((1, *sums.shape))])
        flips = np.zeros((3, len(core) + 1), np.int64)
        _search(sums, changes, np.append(signs, 0), mix, rng.integers(2, 8, STEPS), flips)
        taken[core] ^= flips[BEST, :-1] > 0
        return taken


def _scored(problem: "Vpp", dispatch: Dispatch, state: Any) -> tuple[Array, float]:
    market, p, (steps, _, flow), members = dispatch.market, problem.case.portfolio, state.answer, dispatch.members
    delivered, settings = np.clip(0, p.low, p.high), np.zeros(p.low.shape)
    given = dispatch.offers.base + steps.sum(axis=0)
    if problem.case.goal.service == REACTIVE:
        least, most = market.least_ratio[members], market.most_ratio[members]
        delivered[members] = market.active[members] + steps[1] / np.where(most > 0, most, np.inf)
        ratio = given / np.maximum(np.abs(delivered[members]), 1e-300)
        share = np.clip((ratio - least) / np.maximum(most - least, 1e-300), 1e-12, 1)
        settings[members] = market.side * np.where(2 * ratio < least, -1e-12, share)
    else:
        delivered[members], delivered[dispatch.batteries] = given, flow
    x = problem.genes(np.isin(np.arange(len(delivered)), members), delivered, settings)
    objective, violation = problem.evaluate(x[None])
    return x, objective[0] + problem.penalty * violation[0]


NOW, BEST, FROZEN = range(3)  # rows of `flips`


@inline
def _estimate(sums: Array, changes: Array, a: int, b: int) -> float:
    value = every_lane(0.0)
    for t in range(0, sums.shape[1], WIDTH):
        most = load(sums, (0, t)) + load(changes, (a, 0, t)) + load(changes, (b, 0, t))
        for level in range(1, len(sums)):
            most = maximum(most, load(sums, (level, t)) + load(changes, (a, level, t)) + load(changes, (b, level, t)))
        value += most
    return total(value)


@kernel
def _search(sums: Array, changes: Array, signs: Array, mix: Any, tenures: Array, flips: Array) -> None:
    """Flip one or two prosumers at a time. The last of `changes` changes nothing."""
    (technology, uneven, risk), none, least = mix, len(signs) - 1, np.inf
    for step in range(len(tenures)):
        squares = 0.0
        for value in uneven:
            squares += value * value
        lowest, first, second = np.inf, none, none
        for a in range(none + (step == 0)):
            for b in range(a + (a < none), none + 1):
                if flips[FROZEN, a] <= step and (b == none or flips[FROZEN, b] <= step):
                    one, other, same = signs[a], signs[b], technology[a] == technology[b]
                    after = squares + 2 * (
                        one * uneven[technology[a]] + other * uneven[technology[b]] + one * other * same
                    )
                    after += one * one + other * other - (one + other) ** 2 / len(uneven)
                    value = _estimate(sums, changes, a, b) + risk * np.sqrt(max(after, 0.0))
                    if value < lowest:
                        lowest, first, second = value, a, b
        for k in (first, second):
            for level in range(len(sums)):
                for t in range(sums.shape[1]):
                    sums[level, t] += changes[k, level, t]
                    changes[k, level, t] *= -1
            for j in range(len(uneven)):
                uneven[j] += signs[k] * ((j == technology[k]) - 1 / len(uneven))
            signs[k], flips[NOW, k], flips[FROZEN, k] = -signs[k], 1 - flips[NOW, k], step + 1 + tenures[step]
        if lowest < least:
            least = lowest
            for k in range(none):
                flips[BEST, k] = flips[NOW, k]
