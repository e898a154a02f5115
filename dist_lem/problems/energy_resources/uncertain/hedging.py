"""The encodings with scenarios. They are the day's own, and also choose what is bought the day before.

In their `ProposedPowers`, an offer's power is the most that it may give in any scenario, and `market_mw` is the whole
purchase, from the market and the supplier together.
"""

from dataclasses import replace

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.energy_resources.case import UNIT, Case, PowerRange
from dist_lem.problems.energy_resources.encodings import (
    FARTHEST_PRICE_GENE,
    DirectEncoding,
    PriceEncoding,
    StatedPowers,
)
from dist_lem.problems.energy_resources.schedule import ProposedPowers
from dist_lem.problems.energy_resources.uncertain.outlook import Outlook

LEAST_HEDGE = 0.02  # of the peak load: the scale of a hedge on a day that is all but certain, which covers its losses


def direct_encoding(case: Case) -> DirectEncoding:
    """Return the published encoding, whose gene for the market is here the whole purchase."""
    slack = case.slack
    bought_mw = PowerRange(0.0, slack.buy_mw.high + slack.supplier_mw.high)
    return DirectEncoding(
        replace(case, slack=slack._replace(buy_mw=bought_mw, sell_mw=PowerRange(0.0, slack.sell_mw.high)))
    )


class HedgedPrices:
    """The prices' encoding, and then a gene g for each period.

    The purchase is what the resources need on an average day, plus the spread of that need times g / (1 − |g|).
    """

    def __init__(self, case: Case, zone: Array, outlook: Outlook) -> None:
        self.prices = PriceEncoding(case, zone)
        self.hedges_at = len(self.prices.lower)
        farthest = np.full(case.periods, FARTHEST_PRICE_GENE)
        self.lower = np.append(self.prices.lower, -farthest)
        self.upper = np.append(self.prices.upper, farthest)
        self.integer = np.zeros(len(self.lower), bool)

        self._mean_offer_mw = case.offers.max_mw.copy()
        self._mean_load_mw = np.empty(case.periods)
        spread_mw = np.empty(case.periods)
        probability = outlook.probability
        for t in range(case.periods):
            self._mean_offer_mw[t, case.of_kind(UNIT).stop :] = probability @ outlook.offers_in(t, case.reducible)
            load_mw = outlook.load_mw.in_period(outlook.factor, t).sum(axis=1)
            self._mean_load_mw[t] = probability @ load_mw + case.fixed_mw
            net_mw = load_mw - outlook.renewable_mw.in_period(outlook.factor, t).sum(axis=1)
            spread_mw[t] = np.sqrt(probability @ (net_mw - probability @ net_mw) ** 2)
        self._spread_mw = np.maximum(spread_mw, LEAST_HEDGE * np.abs(self._mean_load_mw).max() + np.finfo(float).eps)

    def propose(self, x: Array) -> ProposedPowers:
        """Return the resources' answers to the candidates' prices, and their purchases."""
        proposed = self.prices.propose(x[:, : self.hedges_at])
        hedge = x[:, self.hedges_at :]
        return proposed._replace(market_mw=self._need_mw(proposed) + self._spread_mw * hedge / (1 - np.abs(hedge)))

    def genes_of(self, price_genes: Array, bought_mw: Array) -> Array:
        """Return the genes that follow those of the prices with that purchase."""
        spreads = (bought_mw - self._need_mw(self.prices.propose(price_genes[None]))[0]) / self._spread_mw
        return np.clip(np.append(price_genes, spreads / (1 + np.abs(spreads))), self.lower, self.upper)

    def _need_mw(self, proposed: ProposedPowers) -> Array:
        """Return what the slack bus would give on an average day, without losses, (candidates, periods)."""
        candidates, periods, _ = proposed.offer_mw.shape
        battery_mw = proposed.battery_mw.reshape(candidates, periods, proposed.battery_mw.shape[1] // periods)
        offered_mw = np.minimum(proposed.offer_mw, self._mean_offer_mw)
        return self._mean_load_mw + battery_mw.sum(axis=2) - offered_mw.sum(axis=2)


class StatedPurchases:
    """The exact solver's points: those of `StatedPowers`, and then each period's purchase."""

    def __init__(self, case: Case, genes: int) -> None:
        self.powers = StatedPowers(case, genes)

    def point_of(self, genes: Array, day: ProposedPowers) -> Array:
        """Return the point that begins with those genes and states one day's powers."""
        return np.append(self.powers.point_of(genes, day.battery_mw, day.offer_mw, day.unit_mvar), day.market_mw)

    def propose(self, x: Array) -> ProposedPowers:
        """Return the powers that the points x state."""
        end = self.powers.length
        return self.powers.propose(x[:, :end])._replace(market_mw=x[:, end:].copy())
