"""The market as a model that algorithms can search: from genes to clearings, and back."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call, evaluated
from dist_lem.contract.abilities import CompiledEvaluation
from dist_lem.contract.model import Advice, Metrics
from dist_lem.problems.contract_market.kernel_inputs import block_choices, market_offers, market_sizes, supply_curves
from dist_lem.problems.contract_market.kernels import FIRST_POWER_GENE, SERVICE_GENE, score_direct, score_merit_order
from dist_lem.problems.contract_market.market import CONVENTIONAL, REBOUND, Clearing, Market

NO_SERVICE = -1.0  # the service gene of the point at which nothing clears


class ContractMarket:
    """A market with an encoding. A candidate's genes are, in this order:

    - the service that clears;
    - in the `direct` encoding only, each conventional aggregator's kW in each period, aggregator by aggregator;
    - each thermal aggregator's choice: 0 for no block, and then its (block, count) pairs in order.

    Without `direct`, each period is filled from its cheapest offers.
    """

    advice = Advice({"kind": "exact"}, evaluations=120_000)  # the budget of the published tuning study

    def __init__(self, market: Market, direct: bool, penalty: float, activation_share: float | None) -> None:
        self.market = market
        self.direct = direct
        self.penalty = penalty
        self.activation_share = activation_share
        self.objective_name = f"Expected net cost ({market.currency})"

        self.choices = block_choices(market)
        self.offers = market_offers(market)
        self.sizes = market_sizes(market)
        if direct:
            self._kernel_arguments: tuple[object, ...] = (self.sizes, self.offers, self.choices)
            most_kw = market.offer_kw[:, CONVENTIONAL].max(axis=0).ravel()
        else:
            self._kernel_arguments = (self.offers, self.choices, supply_curves(market), np.zeros(market.periods))
            most_kw = np.empty(0)

        self.power_genes = slice(FIRST_POWER_GENE, FIRST_POWER_GENE + len(most_kw))
        self.choice_genes = slice(self.power_genes.stop, None)
        last_service = len(market.services) - 1
        last_choices = np.diff(self.choices.first) - 1
        self.upper = np.concatenate([[last_service], most_kw, last_choices])
        self.lower = np.zeros_like(self.upper)
        self.integer = np.ones(len(self.upper), bool)
        self.integer[self.power_genes] = False

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the expected net cost and the shortfall in kW of each row of x."""
        return evaluated(self._call(), x)

    def compiled(self) -> CompiledEvaluation:
        """Return `evaluate` as a kernel."""
        market = self.market
        offers_and_blocks = len(market.conventional) + 1 + len(market.thermal)
        return CompiledEvaluation(self._call(), cost=market.periods * offers_and_blocks)

    def _call(self) -> Call:
        """Return the encoding's kernel with its arguments. It is not kept, so that a pickled model holds no kernel."""
        kernel = score_direct if self.direct else score_merit_order
        return Call(kernel, self._kernel_arguments)

    def idle(self) -> Array:
        """Return the point at which nothing clears."""
        x = self.lower.copy()
        x[SERVICE_GENE] = NO_SERVICE
        return x

    def metrics(self, x: Array) -> Metrics:
        """Return a point's service, its reserve cost (2) and its dispatch cost (3)."""
        clearing = self.clearing_of(x)
        if clearing is None:
            return {"service": "none", "reserve_cost": 0.0, "dispatch_cost": 0.0}

        def net_cost(offer_cost: Array, block_cost: Array, benefit: Array) -> float:
            for_offers = (offer_cost[clearing.service] * clearing.taken_kw).sum()
            for_blocks = (block_cost[clearing.service] * clearing.counts).sum()
            return float(for_offers + for_blocks - benefit[clearing.service])

        market = self.market
        return {
            "service": market.services[clearing.service],
            "reserve_cost": net_cost(market.offer_cost.reserve, market.block_cost.reserve, market.benefit.reserve),
            "dispatch_cost": net_cost(market.offer_cost.dispatch, market.block_cost.dispatch, market.benefit.dispatch),
        }

    def clearing_of(self, x: Array) -> Clearing | None:
        """Return the clearing that a point stands for, or None if nothing clears."""
        service = int(x[SERVICE_GENE])
        if service < 0:
            return None
        counts = self._counts_of(x[self.choice_genes])
        if self.direct:
            return self._with_powers(service, counts, x[self.power_genes])
        return self.market.fill(service, counts)

    def genes_of(self, clearing: Clearing | None) -> Array:
        """Return the point that stands for a clearing. None is the clearing of nothing."""
        if clearing is None:
            return self.idle()
        x = np.empty(len(self.lower))
        x[SERVICE_GENE] = clearing.service
        if self.direct:
            x[self.power_genes] = clearing.taken_kw[CONVENTIONAL].ravel()
        x[self.choice_genes] = self._choice_genes_of(clearing.counts)
        return x

    def _counts_of(self, choice_genes: Array) -> Array:
        """Return the copies of each block, (blocks,), that the thermal aggregators' genes choose."""
        choices = self.choices
        chosen = choices.first[:-1] + choice_genes.astype(int)
        counts = np.bincount(choices.block[chosen], weights=choices.copies[chosen], minlength=len(self.market.blocks))
        return counts.astype(int)

    def _choice_genes_of(self, counts: Array) -> Array:
        """Return the thermal aggregators' genes that choose those copies of the blocks."""
        choices = self.choices
        chosen = np.flatnonzero((choices.copies > 0) & (choices.copies == counts[choices.block]))
        owners = self.market.block_owner[choices.block[chosen]]
        genes = np.zeros(len(self.market.thermal))
        genes[owners] = chosen - choices.first[owners]
        return genes

    def _with_powers(self, service: int, counts: Array, power_genes: Array) -> Clearing:
        """Return the clearing that takes the genes' powers up to the capacities, and accepts the rest as rebound."""
        market = self.market
        power_kw = np.minimum(power_genes.reshape(-1, market.periods), market.offer_kw[service, CONVENTIONAL])

        limit_kw = market.offer_kw[service, REBOUND]
        needed_kw = np.clip(market.residual_kw(service, counts) - power_kw.sum(axis=0), 0, limit_kw)
        rebound_kw = np.where(market.offer_price[service, REBOUND] < 0, limit_kw, needed_kw)
        return Clearing(service, counts, np.vstack([power_kw, rebound_kw]))
