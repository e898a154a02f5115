"""The plant's own method: choose a coalition, dispatch it by prices, and let those prices guide the next choice.

A small portfolio is settled by `enumeration`, and a larger one searched by `proposal`. docs/methods.md derives both.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.soft_dual import DualState
from dist_lem.problems.vpp.case import REACTIVE_POWER
from dist_lem.problems.vpp.dispatch import Dispatch, RelaxedDispatch, Supply
from dist_lem.problems.vpp.enumeration import Enumeration
from dist_lem.problems.vpp.market import Market
from dist_lem.problems.vpp.model import Vpp
from dist_lem.problems.vpp.proposal import Proposals

MAX_ENUMERATED = 12  # prosumers; each one more doubles the number of bounds to keep
ROUNDS = 150  # for a larger portfolio; more rounds trade time for ever rarer gains
PATIENCE = 60  # rounds without a gain, after which the search ends

# Both are shares of the price level. Less softness gives a better schedule, and takes more Newton steps.
ROUGH_SOFTNESS = 2e-3  # enough to rule a coalition out
FINE_SOFTNESS = 1e-6  # for one that may be the best

BATTERY_TOLERANCE_KWH = 1e-6  # a battery that misses its dispatch by more has not missed it by rounding


class Dispatched(NamedTuple):
    """A coalition with its schedule, as the model scores it."""

    taken: Array  # (prosumers,) bool
    prices: Array  # (periods,) valid prices at which it clears
    x: Array
    fitness: float


class CoalitionSearch:
    """Tries one coalition in each round. A mismatch up to `tolerance` costs nothing."""

    def __init__(self, model: Vpp, rng: np.random.Generator, tolerance: float = 0.0) -> None:
        self.market = Market(model.case, tolerance)
        self.tried: set[bytes] = set()
        self.rounds_without_gain = 0
        self.best = _rounded_relaxation(self.market)
        self.latest = self.best

        self.chooser: Enumeration | Proposals
        if model.case.prosumer_count <= MAX_ENUMERATED:
            self.chooser = Enumeration(self.market)
            self.rounds = 2**model.case.prosumer_count
        else:
            self.chooser = Proposals(self.market, self.best.prices, rng)
            self.rounds = ROUNDS

    def step(self, model: Vpp) -> Array | None:
        """Return the point of one more coalition, or None if the search is over."""
        taken = self._next_coalition()
        if taken is None:
            return None
        self.rounds_without_gain += 1
        if taken.tobytes() in self.tried:
            return self.best.x
        self.tried.add(taken.tobytes())

        self.latest = dispatched(model, self.market, taken, fitness_to_beat=self.best.fitness)
        if self.latest.fitness < self.best.fitness:
            self.best = self.latest
            self.rounds_without_gain = 0
        return self.latest.x

    def _next_coalition(self) -> Array | None:
        """Return the coalition to try, or None if the bounds rule out all the rest or patience has run out."""
        if isinstance(self.chooser, Enumeration):
            self.chooser.tighten(self.latest.prices)
            if self.tried and not self.chooser.can_beat(self.best.fitness):
                return None
            return self.chooser.pop_lowest()
        if self.rounds_without_gain > PATIENCE:
            return None
        return self.chooser.propose(self.best.taken, self.best.prices, stagnation=self.rounds_without_gain / PATIENCE)


def dispatched(model: Vpp, market: Market, taken: Array, fitness_to_beat: float) -> Dispatched:
    """Dispatch the coalition roughly, and then finely unless its bound shows that it cannot beat that fitness."""
    dispatch = Dispatch(market, taken)
    state = dispatch.clear(ROUGH_SOFTNESS)
    if not _may_beat(market, taken, state.bound, fitness_to_beat):
        return _scored(model, dispatch, state)

    state = dispatch.refine(state.multipliers, ROUGH_SOFTNESS, FINE_SOFTNESS)
    result = _scored(model, dispatch, state)
    if _batteries_keep_to(state.answer.battery_kwh, model, dispatch, result.x):
        return result

    # The dual lets a battery charge and discharge at once, to waste energy. The model does not.
    dispatch.keep_directions(state.answer.battery_kwh)
    repaired = _scored(model, dispatch, dispatch.clear(FINE_SOFTNESS))
    if repaired.fitness < result.fitness:
        return repaired._replace(prices=result.prices)  # the new prices are those of narrower batteries
    return result


def _may_beat(market: Market, taken: Array, bound: float, fitness: float) -> bool:
    if market.case.goal.service == REACTIVE_POWER:  # its bound holds only for the linearised problem
        return True
    return bool(bound + market.diversity_cost(taken) < fitness)


def _rounded_relaxation(market: Market) -> Dispatched:
    """Return where the search starts: every battery, and whoever the relaxation takes by more than half.

    It has no schedule, so its fitness is infinite and the first coalition that is dispatched replaces it.
    """
    state = RelaxedDispatch(market).clear(ROUGH_SOFTNESS)
    taken = state.answer.membership > 0.5
    taken[market.batteries] = True
    return Dispatched(taken, market.nearest_valid(state.multipliers), x=np.empty(0), fitness=np.inf)


def _scored(model: Vpp, dispatch: Dispatch, state: DualState[Supply]) -> Dispatched:
    """Turn what the coalition gives at the state's prices into genes, and score them."""
    market = dispatch.market
    portfolio = model.case.portfolio
    members = dispatch.members
    supply = state.answer

    taken = np.zeros(model.case.prosumer_count, bool)
    taken[members] = True
    # The genes of prosumers that are left out have no effect, and stay as near to 0 as their bounds allow.
    delivered_kwh = np.clip(0, portfolio.min_delivery_kwh, portfolio.max_delivery_kwh)
    settings = np.zeros(delivered_kwh.shape)
    if market.reactive is not None:
        schedule = market.reactive.schedule(members, supply.steps)
        delivered_kwh[members] = schedule.delivered_kwh
        settings[members] = schedule.settings
    else:
        delivered_kwh[members] = dispatch.offers.base + supply.steps.sum(axis=0)
        delivered_kwh[dispatch.batteries] = supply.battery_kwh

    x = model.encode(taken, delivered_kwh, settings)
    objective, violation = model.evaluate(x[None])
    fitness = objective[0] + model.penalty * violation[0]
    if market.buyer.tolerance > 0:
        fitness -= market.buyer.radius * min(model.decode(x).mismatch, market.buyer.tolerance)
    return Dispatched(taken, market.nearest_valid(state.multipliers), x, fitness)


def _batteries_keep_to(battery_kwh: Array, model: Vpp, dispatch: Dispatch, x: Array) -> bool:
    """Say whether the coalition's batteries, under the model's own rules, deliver that schedule."""
    delivered_kwh = model.decode(x).delivered_kwh[dispatch.batteries]
    return bool(np.abs(delivered_kwh - battery_kwh).max(initial=0) <= BATTERY_TOLERANCE_KWH)
