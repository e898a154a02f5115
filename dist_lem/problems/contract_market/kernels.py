"""The market's objective and violation for a whole population. `ContractMarket` describes the genes.

The objective is the expected net cost, equations (1) to (3). The violation is the kW by which the balance (8) is
missed, summed over the periods. The other constraints hold by the way that genes are read.

Indices that come from genes are unsigned, because numba tests every signed index for being negative.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import length
from dist_lem.compiled.lanes import WIDTH, Vector, every_lane, load, maximum, minimum, row, store, total, where
from dist_lem.problems.contract_market.kernel_inputs import BlockChoices, MarketOffers, MarketSizes

SERVICE_GENE = 0  # it is negative in the point at which nothing clears
FIRST_POWER_GENE = 1


@inline
def _index_from(gene: float, count: int) -> np.uint64:
    """Return a gene as an index below `count`. Kernels check no bounds, so a stray gene must not lead outside."""
    return np.uint64(min(max(int(gene), 0), count - 1))


@inline
def service_of(genes: Array, services: int) -> np.uint64:
    """Return the service that a candidate clears."""
    return _index_from(genes[SERVICE_GENE], services)


@inline
def choice_of(genes: Array, c: int, thermal: int, first: Array) -> np.uint64:
    """Return the place in `BlockChoices` of what a candidate chooses for thermal aggregator c."""
    gene = genes[np.uint64(len(genes) - thermal + c)]
    return np.uint64(first[c]) + _index_from(gene, first[c + 1] - first[c])


@inline
def _blocks_cost(genes: Array, service: np.uint64, thermal: int, choices: BlockChoices) -> float:
    """Return the expected cost of a candidate's blocks."""
    cost = 0.0
    for c in range(thermal):
        cost += choices.cost[service, choice_of(genes, c, thermal, choices.first)]
    return cost


@inline
def _blocks_kw(genes: Array, step: int, thermal: int, choices: BlockChoices) -> Vector:
    """Return what a candidate's blocks deliver in the periods of one step."""
    power_kw = every_lane(0.0)
    for c in range(thermal):
        choice = choice_of(genes, c, thermal, choices.first)
        power_kw += choices.copies[choice] * row(choices.block_kw, (choices.block[choice], step))
    return power_kw


@kernel
def score_direct(
    x: Array, objective: Array, violation: Array, sizes: MarketSizes, offers: MarketOffers, choices: BlockChoices
) -> int:
    """Score candidates that give every conventional power. The periods are taken WIDTH at a time."""
    conventional = length(sizes.conventional)
    thermal = length(sizes.thermal)
    rebound = conventional  # the last offer
    services = len(offers.benefit)

    for k in range(len(x)):
        genes = x[k]
        if genes[SERVICE_GENE] < 0:
            objective[k] = 0.0
            violation[k] = 0.0
            continue

        service = service_of(genes, services)
        cost = every_lane(0.0)
        shortfall_kw = every_lane(0.0)
        for step in range(length(sizes.steps)):
            need_kw = row(offers.request_kw, (service, step)) - _blocks_kw(genes, step, thermal, choices)

            # The capacities, (4). Lanes past the last period hold other genes, but their capacity is 0.
            for i in range(conventional):
                wanted_kw = load(genes, FIRST_POWER_GENE + i * sizes.periods + step * WIDTH)
                power_kw = minimum(wanted_kw, row(offers.size_kw, (service, i, step)))
                need_kw -= power_kw
                cost += power_kw * row(offers.price, (service, i, step))

            # The DSO accepts what is left as rebound, up to its limit, (7). At a negative price it takes all.
            limit_kw = row(offers.size_kw, (service, rebound, step))
            price = row(offers.price, (service, rebound, step))
            rebound_kw = where(price < 0, limit_kw, minimum(maximum(need_kw, 0.0), limit_kw))
            cost += rebound_kw * price

            shortfall_kw += maximum(need_kw - limit_kw, 0.0)

        objective[k] = total(cost) + _blocks_cost(genes, service, thermal, choices) - offers.benefit[service]
        violation[k] = total(shortfall_kw)  # another constraint adds its excess here
    return 0


@inline
def _cost_on_curve(corners: Array, bought_kw: float) -> float:
    """Return the least cost of buying that power on one period's curve. The marginal offer is found by bisection."""
    offer = np.uint64(0)
    span = np.uint64(len(corners) - 1)
    while span > np.uint64(1):
        half = span >> np.uint64(1)
        is_beyond = corners[offer + half]["supply_kw"] < bought_kw
        offer += half * np.uint64(is_beyond)  # the processor could not predict an `if`
        span -= half
    corner = corners[offer]
    return corner["cost"] + (bought_kw - corner["supply_kw"]) * corner["slope"]


@kernel
def score_merit_order(
    x: Array,
    objective: Array,
    violation: Array,
    offers: MarketOffers,
    choices: BlockChoices,
    curves: Array,
    need_kw: Array,
) -> int:
    """Score candidates that give only a service and blocks, on `supply_curves`. `need_kw` is scratch space."""
    thermal = len(choices.first) - 1
    services, steps, _ = offers.request_kw.shape
    periods = len(need_kw)
    end_of_curve = curves.shape[2] - 1

    for k in range(len(x)):
        genes = x[k]
        if genes[SERVICE_GENE] < 0:
            objective[k] = 0.0
            violation[k] = 0.0
            continue

        service = service_of(genes, services)
        for step in range(steps):
            residual_kw = row(offers.request_kw, (service, step)) - _blocks_kw(genes, step, thermal, choices)
            store(need_kw, step * WIDTH, residual_kw)

        cost = _blocks_cost(genes, service, thermal, choices) - offers.benefit[service]
        shortfall_kw = 0.0
        for t in range(periods):
            on_offer_kw = curves[service, t, end_of_curve]["supply_kw"]
            bought_kw = min(max(need_kw[t], 0.0), on_offer_kw)
            shortfall_kw += max(need_kw[t] - bought_kw, 0.0)
            cost += _cost_on_curve(curves[service, t], bought_kw)

        objective[k] = cost
        violation[k] = shortfall_kw  # another constraint adds its excess here
    return 0


@kernel
def find_benefit_and_rebound(
    x: Array, benefit: Array, rebound_kwh: Array, offers: MarketOffers, choices: BlockChoices, block_rebound_kwh: Array
) -> None:
    """Write each candidate's expected benefit, and the energy that its blocks take back. It serves both encodings."""
    thermal = len(choices.first) - 1
    for k in range(len(x)):
        genes = x[k]
        benefit[k] = 0.0
        rebound_kwh[k] = 0.0
        if genes[SERVICE_GENE] < 0:
            continue

        benefit[k] = offers.benefit[service_of(genes, len(offers.benefit))]
        for c in range(thermal):
            choice = choice_of(genes, c, thermal, choices.first)
            rebound_kwh[k] += choices.copies[choice] * block_rebound_kwh[choices.block[choice]]
