"""The ways in which genes propose a day's powers. decoding.py then makes a schedule of the proposal."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Box
from dist_lem.problems.batteries import respond
from dist_lem.problems.energy_resources.case import RENEWABLE, UNIT, Case
from dist_lem.problems.energy_resources.schedule import ProposedPowers, Schedule
from dist_lem.problems.soft_dual import share_taken

# Of what the slack bus can give. With too little the losses overload it, and more leaves cheap power unused.
LOSS_HEADROOM = 0.03

PRICE_SPREAD = 0.2  # of the price level: how far from the usual price a gene of 1/2 lies
FARTHEST_PRICE_GENE = 0.9995  # which is 400 times the price level from the usual price; 1 would be infinite
LEAST_SOFTNESS_GENE = 0.01  # the answers divide by the softness, which is the price level × this gene squared


class DirectGenes(NamedTuple):
    """The blocks of the direct encoding, in their order among the genes. Each has a row for each period."""

    battery_mw: Array  # positive charges
    set_point_mw: Array  # the units' powers, then the load reductions, then the curtailments
    unit_on: Array
    unit_mvar: Array
    market_mw: Array  # positive buys

    def joined(self) -> Array:
        """Return the blocks as one row of genes."""
        return np.concatenate([block.ravel() for block in self])


class DirectEncoding:
    """The published encoding, with a gene for each resource's power in each period."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.units = case.of_kind(UNIT)
        self.renewables = case.of_kind(RENEWABLE)
        self.with_genes = slice(self.renewables.stop)  # the offers that have a set-point: all but unserved demand
        self.headroom_mw = LOSS_HEADROOM * (case.slack.supplier_mw.high + case.slack.buy_mw.high)

        each_period = (case.periods, 1)
        lowest = DirectGenes(
            battery_mw=-case.fleet.max_discharge_mw,
            set_point_mw=np.tile(case.offers.min_mw[self.with_genes], each_period),
            unit_on=np.zeros((case.periods, self.units.stop)),
            unit_mvar=np.tile(case.unit_min_mvar, each_period),
            market_mw=np.full(case.periods, -case.slack.sell_mw.high),
        )
        highest = DirectGenes(
            battery_mw=case.fleet.max_charge_mw,
            set_point_mw=case.offers.max_mw[:, self.with_genes],
            unit_on=np.ones((case.periods, self.units.stop)),
            unit_mvar=np.tile(case.unit_max_mvar, each_period),
            market_mw=np.full(case.periods, case.slack.buy_mw.high),
        )
        self.lower = lowest.joined() + 0.0  # adding 0 turns −0 into 0
        self.upper = highest.joined()

        # Where each block begins among the genes. The batteries' begins at 0.
        self.set_points_at = highest.battery_mw.size
        self.unit_on_at = self.set_points_at + highest.set_point_mw.size
        self.unit_mvar_at = self.unit_on_at + highest.unit_on.size
        self.market_at = self.unit_mvar_at + highest.unit_mvar.size
        self.integer = np.zeros(len(self.upper), bool)
        self.integer[self.unit_on_at : self.unit_mvar_at] = True

    def genes_of(self, schedule: Schedule | ProposedPowers) -> Array:
        """Return the genes that propose a schedule, or one day's powers."""
        set_point_mw = schedule.offer_mw[:, self.with_genes].copy()
        forecast_mw = self.case.offers.max_mw[:, self.renewables]
        set_point_mw[:, self.renewables] = forecast_mw - schedule.offer_mw[:, self.renewables]
        genes = DirectGenes(
            battery_mw=schedule.battery_mw,
            set_point_mw=set_point_mw,
            unit_on=schedule.offer_mw[:, self.units] > 0,
            unit_mvar=schedule.unit_mvar,
            market_mw=schedule.market_mw,
        )
        return np.clip(genes.joined(), self.lower, self.upper)

    def propose(self, x: Array) -> ProposedPowers:
        """Return the powers that the candidates x ask for."""
        offers = self.case.offers
        periods = self.case.periods
        offer_mw = np.zeros((len(x), *offers.max_mw.shape))
        offer_mw[..., self.with_genes] = _by_period(x[:, self.set_points_at : self.unit_on_at], periods)
        offer_mw[..., self.units] *= _by_period(x[:, self.unit_on_at : self.unit_mvar_at], periods)
        curtailed_mw = offer_mw[..., self.renewables]
        offer_mw[..., self.renewables] = offers.max_mw[:, self.renewables] - curtailed_mw

        slack = self.case.slack
        market_mw = x[:, self.market_at :]
        large_enough = (market_mw >= slack.buy_mw.low) | (market_mw <= -slack.sell_mw.low)
        return ProposedPowers(
            battery_mw=x,  # their genes come first, and are too many to copy
            offer_mw=offer_mw,
            unit_mvar=_by_period(x[:, self.unit_mvar_at : self.market_at], periods).copy(),
            market_mw=np.where(large_enough, market_mw, 0.0),
        )


class PriceEncoding:
    """A few hundred genes whatever the fleet: prices, to which every resource gives its best answer.

    The genes are, in this order:

    - for each period and zone a gene g, which gives the price: usual price + spread × g / (1 − |g|);
    - for each period, the units' share of their reactive range, from −1 to 1;
    - one for how softly all resources answer.
    """

    headroom_mw = 0.0  # the prices themselves can call for the losses

    def __init__(self, case: Case, zone: Array) -> None:
        self.case = case
        self.zone = zone
        self.zones = int(zone.max()) + 1
        self.price_level = case.price_level
        self.spread = PRICE_SPREAD * self.price_level
        self.usual_price = case.usual_price[:, None]

        self.reactive_at = case.periods * self.zones  # where the reactive shares begin among the genes
        farthest = np.full(self.reactive_at, FARTHEST_PRICE_GENE)
        whole_range = np.ones(case.periods)
        self.lower = np.concatenate([-farthest, -whole_range, [LEAST_SOFTNESS_GENE]])
        self.upper = np.concatenate([farthest, whole_range, [1.0]])
        self.integer = np.zeros(len(self.upper), bool)

    def genes_of(self, prices: Array, reactive_share: Array, softness: float) -> Array:
        """Return the genes for prices, (periods, zones), reactive shares, (periods,), and a softness."""
        spreads = ((prices - self.usual_price) / self.spread).ravel()
        price_genes = spreads / (1 + np.abs(spreads))
        softness_gene = np.sqrt(softness / self.price_level)
        return np.clip(np.concatenate([price_genes, reactive_share, [softness_gene]]), self.lower, self.upper)

    def propose(self, x: Array) -> ProposedPowers:
        """Return the resources' answers to the prices of the candidates x."""
        case = self.case
        battery_mw = []
        offer_mw = []
        unit_mvar = []
        for genes in x:
            price_genes = genes[: self.reactive_at].reshape(case.periods, self.zones)
            prices = self.usual_price + self.spread * price_genes / (1 - np.abs(price_genes))
            softness = self.price_level * genes[-1] ** 2
            battery_mw.append(respond(case.fleet, case.clock.hours, self.zone, prices, softness).flow.ravel())
            offer_mw.append(self._offer_mw(prices, softness))
            unit_mvar.append(self._unit_mvar(genes[self.reactive_at : -1]))
        left_open = np.full((len(x), case.periods), np.nan)
        return ProposedPowers(np.array(battery_mw), np.array(offer_mw), np.array(unit_mvar), market_mw=left_open)

    def _offer_mw(self, prices: Array, softness: float) -> Array:
        """Return the offers' answers. A unit that would be below its minimum goes to the nearer of that and off."""
        offers = self.case.offers
        offer_mw = offers.max_mw * share_taken(prices[:, self.zone[offers.bus]], offers.price, softness)
        nearer_to_off = 2 * offer_mw < offers.min_mw
        return np.where(nearer_to_off, 0, np.maximum(offer_mw, offers.min_mw))

    def _unit_mvar(self, reactive_share: Array) -> Array:
        """Return the units' reactive powers: the least at a share of −1, the nearest to none at 0, the most at 1."""
        least_mvar = self.case.unit_min_mvar
        most_mvar = self.case.unit_max_mvar
        idle_mvar = np.clip(0, least_mvar, most_mvar)
        share = reactive_share[:, None]
        return idle_mvar + share * np.where(share > 0, most_mvar - idle_mvar, idle_mvar - least_mvar)


class StatedPowers:
    """The exact solver's points, which no search makes. They state every power, and need no balancing.

    Such a point begins with the nearest genes of the model's own encoding, from which a search can start. The
    batteries' powers follow, then the offers', and then the units' reactive powers, each period by period.
    """

    headroom_mw = 0.0

    def __init__(self, case: Case, genes: int) -> None:
        self.case = case
        self.periods = case.periods
        self.batteries_at = genes
        self.offers_at = genes + case.fleet.max_charge_mw.size
        self.unit_mvar_at = self.offers_at + case.offers.max_mw.size
        self.length = self.unit_mvar_at + case.periods * len(case.unit_min_mvar)

    def point_of(self, genes: Array, battery_mw: Array, offer_mw: Array, unit_mvar: Array) -> Array:
        """Return the point that begins with those genes and states those powers."""
        return np.concatenate([genes, battery_mw.ravel(), offer_mw.ravel(), unit_mvar.ravel()])

    def box(self, lower: Array, upper: Array) -> Box:
        """Return the bounds of the points, for those of the genes."""
        case = self.case
        each_period = (case.periods, 1)
        least_mvar = np.tile(np.minimum(case.unit_min_mvar, 0), each_period)
        most_mvar = np.tile(np.maximum(case.unit_max_mvar, 0), each_period)
        return Box(
            self.point_of(lower, -case.fleet.max_discharge_mw, 0 * case.offers.max_mw, least_mvar),
            self.point_of(upper, case.fleet.max_charge_mw, case.offers.max_mw, most_mvar),
        )

    def propose(self, x: Array) -> ProposedPowers:
        """Return the powers that the points x state. The trades follow from them."""
        return ProposedPowers(
            battery_mw=x[:, self.batteries_at : self.offers_at].copy(),
            offer_mw=_by_period(x[:, self.offers_at : self.unit_mvar_at], self.periods).copy(),
            unit_mvar=_by_period(x[:, self.unit_mvar_at :], self.periods).copy(),
            market_mw=np.full((len(x), self.periods), np.nan),
        )


def _by_period(block: Array, periods: int) -> Array:
    """Return one block of some candidates' genes as (candidates, periods, resources)."""
    candidates, genes = block.shape
    return block.reshape(candidates, periods, genes // periods)


Encoding = DirectEncoding | PriceEncoding | StatedPowers
