"""What genes wish for. `kernels.decode` then makes a schedule of it."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.batteries import respond
from dist_lem.problems.energy_resources.case import RENEWABLE, UNIT, Case
from dist_lem.problems.energy_resources.exact import price_level
from dist_lem.problems.soft_dual import ramp

LOSS_HEADROOM = 0.03  # of what the slack can give
FARTHEST = 0.9995  # a price gene there is 400 times the price level from the usual


class Wishes(NamedTuple):
    """Each has a first axis for the candidates."""

    flow: Array  # the batteries' powers, period after period, and maybe more behind them; positive charges
    out: Array  # (periods, offers)
    market: Array  # (periods,), NaN where the merit order is to choose
    unit_mvar: Array  # (periods, units), if on


class Direct:
    """As published. Each of these for every period: the batteries' signed powers, then the units' set-points, the
    load reductions and the curtailments, then whether each unit is on, its reactive power, and the market."""

    def __init__(self, case: Case) -> None:
        self.case, fleet, offers, link = case, case.fleet, case.offers, case.link
        periods, units, chosen = len(case.clock), case.of_kind(UNIT), slice(case.of_kind(RENEWABLE).stop)
        ranges: list[tuple[Any, Array]] = [
            (-fleet.max_discharge_mw, fleet.max_charge_mw),
            (offers.least_mw[chosen], offers.most_mw[:, chosen]),
            (0, np.ones((periods, units.stop))),
            (case.unit_mvar[0], np.tile(case.unit_mvar[1], (periods, 1))),
            (-link.sell_mw[1], np.full((periods, 1), link.buy_mw[1])),
        ]
        self.lower = np.concatenate([np.broadcast_to(low, high.shape).ravel() for low, high in ranges]) + 0.0
        self.upper = np.concatenate([high.ravel() for _, high in ranges])
        self.cuts = np.cumsum([high.size for _, high in ranges])[:-1]
        self.integer = np.zeros(len(self.upper), bool)
        self.integer[self.cuts[1] : self.cuts[2]] = True
        self.headroom = LOSS_HEADROOM * (link.supplier_mw[1] + link.buy_mw[1])

    def of_schedule(self, schedule: Any) -> Array:
        case, renewables = self.case, self.case.of_kind(RENEWABLE)
        chosen = schedule.out[:, : renewables.stop].copy()
        chosen[:, renewables] = case.offers.most_mw[:, renewables] - chosen[:, renewables]
        parts = schedule.flow, chosen, chosen[:, case.of_kind(UNIT)] > 0, schedule.unit_mvar, schedule.market
        return np.clip(np.concatenate([part.ravel() for part in parts]), self.lower, self.upper)

    def wishes(self, x: Array) -> Wishes:
        case, link, periods = self.case, self.case.link, len(self.case.clock)
        parts = (x[:, start:end] for start, end in pairwise([*self.cuts, None]))
        chosen, on, mvar, market = (part.reshape(len(x), periods, part.shape[1] // periods) for part in parts)
        out, renewables = np.zeros((len(x), *case.offers.most_mw.shape)), case.of_kind(RENEWABLE)
        out[..., : renewables.stop] = chosen
        out[..., : on.shape[2]] *= on
        out[..., renewables] = case.offers.most_mw[:, renewables] - out[..., renewables]
        market = market[..., 0]
        return Wishes(x, out, market * ((market >= link.buy_mw[0]) | (market <= -link.sell_mw[0])), mvar.copy())


class Prices:
    """A price for each period and zone, to which every resource answers; for each period, the units' share of their
    reactive range; and how softly they all answer. A price gene g is the usual price + spread × g / (1 − |g|)."""

    headroom = 0.0

    def __init__(self, case: Case, zone: Array) -> None:
        self.case, self.zone, self.level, link = case, zone, price_level(case), case.link
        self.shape, self.spread = (len(case.clock), int(zone.max()) + 1), 0.2 * self.level
        self.usual = (link.market_price if link.buy_mw[1] else 0 * link.market_price + link.supplier_price)[:, None]
        self.upper = np.concatenate([np.full(np.prod(self.shape), FARTHEST), np.ones(self.shape[0] + 1)])
        self.lower = np.append(-self.upper[:-1], 0.01)
        self.integer = np.zeros(len(self.upper), bool)

    def genes(self, prices: Array, reactive: Array, softness: float) -> Array:
        offset = ((prices - self.usual) / self.spread).ravel()
        genes = np.concatenate([offset / (1 + np.abs(offset)), reactive, [np.sqrt(softness / self.level)]])
        return np.clip(genes, self.lower, self.upper)

    def wishes(self, x: Array) -> Wishes:
        return Wishes(*map(np.array, zip(*map(self._answers, x), strict=True)))

    def _answers(self, x: Array) -> tuple[Array, ...]:
        case, offers, periods = self.case, self.case.offers, self.shape[0]
        genes, share, softness = (
            x[: -periods - 1].reshape(self.shape),
            x[-periods - 1 : -1, None],
            self.level * x[-1] ** 2,
        )
        prices = self.usual + self.spread * genes / (1 - np.abs(genes))
        out = offers.most_mw * ramp(prices[:, self.zone[offers.bus]], offers.price, softness)
        out = np.where(2 * out < offers.least_mw, 0, np.maximum(out, offers.least_mw))
        least, most = case.unit_mvar
        idle = np.clip(0, least, most)
        mvar = idle + share * np.where(share > 0, most - idle, idle - least)
        flow = respond(case.fleet, case.clock.hours, self.zone, prices, softness).flow
        return flow.ravel(), out, np.full(periods, np.nan), mvar
