"""The market as a problem: genes to clearings and back."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call, evaluated, unrolled
from dist_lem.compiled.lanes import WIDTH
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.problem import Advice, Metrics, Proof, Tables
from dist_lem.errors import InputError
from dist_lem.problems.contract_market import kernels
from dist_lem.problems.contract_market.market import MAX_OFFERS, Clearing, Market


class ContractMarket:
    """Genes: the service; if `direct`, every power; then a choice for each thermal aggregator.

    Choice 0 is no block, and the others are the aggregator's (block, count) pairs in order.
    """

    advice = Advice({"kind": "exact"}, evaluations=120_000)

    def __init__(self, market: Market, direct: bool, penalty: float, activation_share: float | None) -> None:
        self.market, self.direct = market, direct
        self.penalty, self.activation_share = penalty, activation_share
        self.objective_name = f"Expected net cost ({market.currency})"
        self.first, self.choices = _choice_table(market)
        power_kw = market.offer_kw[:, :-1].max(axis=0).ravel() if direct else np.empty(0)
        self.powers = slice(1, 1 + power_kw.size)
        self.upper = np.concatenate([[len(market.services) - 1], power_kw, np.diff(self.first) - 1])
        self.lower = np.zeros_like(self.upper)
        self.integer = np.ones(len(self.upper), bool)
        self.integer[self.powers] = False
        self.arrays = tuple(
            map(np.ascontiguousarray, (self.first, self.choices, market.block_kw, _offer_table(market)))
        )
        sizes = len(market.conventional), len(market.thermal), -(-market.periods // WIDTH)
        self.evaluation_cost = market.periods * (sizes[0] + sizes[1] + 1)
        self._last = (tuple(map(unrolled, sizes)), *self.arrays)
        if not direct:
            self._last = (*self.arrays, _supply_curve(market), np.zeros(market.periods))

    @property
    def evaluate_call(self) -> Call:
        return Call(kernels.score_direct if self.direct else kernels.score_merit_order, self._last)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        return evaluated(self.evaluate_call, x)

    def idle(self) -> Array:
        return np.concatenate([[-1.0], self.lower[1:]])

    def clearing(self, x: Array) -> Clearing | None:
        """What the genes mean; None if nothing clears."""
        market, service = self.market, int(x[0])
        if service < 0:
            return None
        chosen = self.choices[self.first[:-1] + x[self.powers.stop :].astype(int)]
        blocks = chosen[:, kernels.BLOCK].astype(int)
        counts = np.bincount(blocks, chosen[:, kernels.COUNT], len(market.blocks)).astype(int)
        if not self.direct:
            return market.fill(service, counts)
        size_kw = market.offer_kw[service]
        power_kw = np.minimum(x[self.powers].reshape(-1, market.periods), size_kw[:-1])
        wanted_kw = np.clip(market.residual_kw(service, counts) - power_kw.sum(axis=0), 0, size_kw[-1])
        rebound_kw = np.where(market.offer_price[service, -1] < 0, size_kw[-1], wanted_kw)
        return Clearing(service, counts, np.vstack([power_kw, rebound_kw]))

    def genes(self, clearing: Clearing | None) -> Array:
        if clearing is None:
            return self.idle()
        blocks, counts = self.choices[:, kernels.BLOCK].astype(int), self.choices[:, kernels.COUNT]
        chosen = np.flatnonzero((counts > 0) & (counts == clearing.counts[blocks]))
        owners = self.market.block_owner[blocks[chosen]]
        picks = np.zeros(len(self.market.thermal))
        picks[owners] = chosen - self.first[owners]
        return np.concatenate([[clearing.service], clearing.taken_kw[:-1].ravel() if self.direct else [], picks])

    def exact(self, time_limit_s: float) -> Proof:
        from dist_lem.problems.contract_market.exact import clear_exactly

        clearing, bound, finished = clear_exactly(self.market, time_limit_s)
        return Proof("optimal" if finished else "time limit", bound, self.genes(clearing))

    def metrics(self, x: Array) -> Metrics:
        return market_metrics(self.market, self.clearing(x))

    def tables(self, x: Array) -> Tables:
        from dist_lem.problems.contract_market.tables import market_tables

        return market_tables(self.market, self.clearing(x), self.activation_share)

    def charts(self, tables: Tables) -> list[Chart]:
        from dist_lem.problems.contract_market.figures import market_charts

        return market_charts(self.market.currency, tables)

    def audit(self, metrics: Metrics, tables: Tables) -> Audit:
        from dist_lem.problems.contract_market.audit import audit_market

        return audit_market(self.market, metrics, tables)


def market_metrics(market: Market, clearing: Clearing | None) -> Metrics:
    if clearing is None:
        return {"service": "none", "reserve_cost": 0.0, "dispatch_cost": 0.0}
    s = clearing.service
    reserve, dispatch = (
        (market.offer_cost[:, s] * clearing.taken_kw).sum(axis=(1, 2))
        + (market.block_cost[:, s] * clearing.counts).sum(axis=1)
        - market.benefit[:, s]
    )
    return {"service": market.services[s], "reserve_cost": float(reserve), "dispatch_cost": float(dispatch)}


def _choice_table(market: Market) -> tuple[Array, Array]:
    """Where each aggregator's choices begin, (thermal + 1,), and the kernels' table of all choices."""
    most = market.block_max_count
    if (size := int(most.sum()) * (2 + len(market.services))) > MAX_OFFERS:
        raise InputError(f"the blocks' counts make {size:,} figures; the limit is {MAX_OFFERS:,}. Lower max_count.")
    blocks = np.repeat(np.arange(len(most)), most)
    counts = np.arange(len(blocks)) - np.repeat(np.cumsum(most) - most, most) + 1
    costs = market.expected(market.block_cost)[:, blocks] * counts
    starts = np.searchsorted(market.block_owner[blocks], np.arange(len(market.thermal) + 1))
    choices = np.insert(np.column_stack([blocks, counts, costs.T]), starts[:-1], 0.0, axis=0)
    return starts + np.arange(len(starts)), np.ascontiguousarray(choices)


def _offer_table(market: Market) -> Array:
    services, count, periods = market.offer_kw.shape
    offers = np.empty((services, kernels.OFFERS + 2 * count, periods))
    offers[:, kernels.BENEFIT] = market.expected(market.benefit)[:, None]
    offers[:, kernels.REQUEST] = market.request_kw
    offers[:, kernels.OFFERS :: 2] = market.offer_kw
    offers[:, kernels.OFFERS + 1 :: 2] = market.offer_price
    return offers


def _supply_curve(market: Market) -> Array:
    size_kw, price = (
        np.take_along_axis(figure.transpose(0, 2, 1), market.merit_order, 2)
        for figure in (market.offer_kw, market.offer_price)
    )
    curve = np.zeros((*size_kw.shape[:2], 3, size_kw.shape[2] + 1))
    # An offer with a negative price is taken whole whatever the need, so it adds nothing at the margin.
    curve[:, :, kernels.SLOPE, :-1] = np.maximum(price, 0)
    curve[:, :, kernels.SUPPLY, 1:] = np.cumsum(size_kw, axis=2)
    curve[:, :, kernels.SPENT, 1:] = np.cumsum(size_kw * np.maximum(price, 0), axis=2)
    curve[:, :, kernels.SPENT] += (size_kw * np.minimum(price, 0)).sum(axis=2, keepdims=True)
    return curve
