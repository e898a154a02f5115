"""Choosing the next coalition of a large portfolio: a tabu search on an estimate that needs no dispatch.

The estimate lets each period clear on its own, at whichever of a few trial prices gives the highest bound. Much of
it is drawn anew for each proposal, so that no one error of the estimate hides a good coalition for long.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.vpp import tabu
from dist_lem.problems.vpp.market import Market


class Between(NamedTuple):
    """The range of a uniform random draw."""

    low: float
    high: float


# The trial prices lie at these offsets from a centre, densest near it, where a similar coalition will clear.
PRICE_OFFSETS = np.array([-1, -0.4, -0.15, -0.05, 0, 0.05, 0.15, 0.4, 1])
OFFSET_UNIT = Between(0.12, 0.4)  # in price levels; a small one sees small changes well, and a large one large ones
BEST_CENTRE_CHANCE = 0.5  # that the centre is the best coalition's prices, and not the relaxation's
# Two more trial prices charge for a mismatch, at this share of w. Less than w lets the search cross poor coalitions.
MISMATCH_SHARE = Between(0.02, 1)
BATTERY_FREEDOM = Between(0, 0.5)  # the share of its rate with which a battery may leave its schedule

CORE_SIZE = 48  # prosumers that one search may flip; a step's work grows with its square
HOLD_BATTERIES_CHANCE = 0.7  # that batteries stay out of the core, since the estimate is poorest for them
MAX_SHAKE = 0.25  # the share of the core that is flipped at random first, when patience is about to run out
SEARCH_STEPS = 120  # enough to flip each prosumer of the core a few times
MIN_TENURE = 2  # steps; a short tenure lets the search circle, and a long one bars good moves
MAX_TENURE = 7
LEAST_SIZE = 1e-12  # stands in for the size of a prosumer that offers nothing


class Proposals:
    """Proposes coalitions near the best one so far."""

    def __init__(self, market: Market, relaxed_prices: Array, rng: np.random.Generator) -> None:
        self.market = market
        self.relaxed_prices = relaxed_prices
        self.rng = rng
        self.marginal_rank = _marginal_ranks(market, relaxed_prices)

    def propose(self, best_taken: Array, best_prices: Array, stagnation: float) -> Array:
        """Return a coalition, (prosumers,) bool. `stagnation` rises from 0 to 1 while no better one is found."""
        centre = best_prices if self.rng.random() < BEST_CENTRE_CHANCE else self.relaxed_prices
        trial_prices = self._draw_trial_prices(centre)
        net_costs = self._offers_net_costs(trial_prices)
        net_costs[self.market.batteries] = self._batteries_net_costs(trial_prices, centre, best_taken)

        core = self._draw_core()
        taken = best_taken.copy()
        shaken = core[self.rng.random(len(core)) < MAX_SHAKE * stagnation]
        taken[shaken] = ~taken[shaken]

        technology = self.market.case.portfolio.prosumers.technology
        counts = np.bincount(technology, weights=taken).astype(float)
        estimate = tabu.CoalitionEstimate(
            bounds=self._buyers_terms(trial_prices) + net_costs[taken].sum(axis=0),
            above_mean=counts - counts.mean(),
            diversity_risk=self.market.diversity_risk,
        )
        tenures = self.rng.integers(MIN_TENURE, MAX_TENURE + 1, SEARCH_STEPS)
        taken[core] = tabu.search(estimate, net_costs[core], taken[core], technology[core], tenures)
        return taken

    def _draw_trial_prices(self, centre: Array) -> Array:
        """Return (trial prices, periods): some around the centre, and one on each side of the buyer's range."""
        buyer = self.market.buyer
        # A mismatch that is spread evenly over n periods costs w / √n for each unit.
        mismatched_periods = self.rng.uniform(1, len(centre))
        mismatch_price = buyer.radius / np.sqrt(mismatched_periods) * self.rng.uniform(*MISMATCH_SHARE)
        offsets = self.market.price_level * PRICE_OFFSETS[:, None] * self.rng.uniform(*OFFSET_UNIT)
        prices = np.vstack([centre + offsets, buyer.min_price - mismatch_price, buyer.max_price + mismatch_price])
        return np.clip(prices, buyer.min_price - buyer.radius, buyer.max_price + buyer.radius)

    def _buyers_terms(self, trial_prices: Array) -> Array:
        """Return the buyer's part of each bound, as if it spread the mismatch that it tolerates evenly."""
        market = self.market
        tolerated = market.buyer.tolerance / np.sqrt(market.case.periods)
        return trial_prices * market.buyer.demand - tolerated * np.abs(market.beyond_range(trial_prices))

    def _offers_net_costs(self, trial_prices: Array) -> Array:
        """Return each offer's least cost less earnings, (prosumers, trial prices, periods)."""
        offers = self.market.offers
        net_costs = np.stack([offers.net_costs(prices) for prices in trial_prices], axis=1)
        return net_costs + offers.fixed_cost[:, None, None] / self.market.case.periods

    def _batteries_net_costs(self, trial_prices: Array, centre: Array, taken: Array) -> Array:
        """Return an estimate of the same for the batteries, whose periods cannot truly clear on their own.

        A battery keeps to its best schedule at the centre. With a share of its rate it also buys where the price
        is below the median and sells where it is above, as far as that pays for its wear and losses.
        """
        rows = self.market.batteries
        batteries = self.market.case.portfolio.prosumers[rows].view(np.recarray)

        answers = self.market.best_answers(centre)
        scheduled_kwh = np.where(taken[rows, None], answers.battery_kwh, 0.0)  # one that joins has none to keep
        cost_before_sales = answers.net_costs[rows] + centre * scheduled_kwh
        on_schedule = cost_before_sales[:, None] - trial_prices * scheduled_kwh[:, None]

        # Each of these two is half of what a full cycle costs, for each kWh.
        median_price = np.median(centre)
        wear = (batteries.charge_wear + batteries.discharge_wear) / 2
        losses = (batteries.discharge_draw - batteries.charge_efficiency) / 2 * abs(median_price)
        gain_per_kwh = np.maximum(np.abs(trial_prices - median_price) - (wear + losses)[:, None, None], 0)

        half_range_kwh = (batteries.capacity_kwh - batteries.min_stored_kwh) / 2
        rate_kwh = np.minimum(batteries.max_discharge_kwh, half_range_kwh)
        free_kwh = self.rng.uniform(*BATTERY_FREEDOM) * rate_kwh
        return on_schedule - free_kwh[:, None, None] * gain_per_kwh

    def _draw_core(self) -> Array:
        """Return the prosumers that this search may flip. The more marginal one is, the likelier it is among them."""
        prosumers = len(self.marginal_rank)
        rank = self.marginal_rank.copy()
        eligible = prosumers
        if self.rng.random() < HOLD_BATTERIES_CHANCE:
            rank[self.market.batteries] += prosumers**2  # far behind all others
            eligible = max(prosumers - len(self.market.batteries), 1)
        order = np.argsort(rank * self.rng.random(prosumers), kind="stable")
        return order[: min(CORE_SIZE, eligible)]


def _marginal_ranks(market: Market, prices: Array) -> Array:
    """Rank the prosumers from 1 by how nearly they break even at those prices, for each unit that they offer."""
    offers = market.offers
    net_cost = market.best_answers(prices).net_costs.sum(axis=1)
    size = np.abs(offers.base).sum(axis=1) + offers.step_size.sum(axis=(0, 2)) + LEAST_SIZE
    most_marginal_first = np.argsort(np.abs(net_cost) / size, kind="stable")
    return most_marginal_first.argsort() + 1.0
