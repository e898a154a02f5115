"""The market's cost and the grid's figures for a whole population. `NetworkMarket` describes the genes.

A grid period is a period that has network data, and g counts those. A case is one power flow: candidate k in grid
period g is case k × grid periods + g. `direct_x` holds candidates in the contract market's `direct` encoding.
"""

from typing import NamedTuple

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import length
from dist_lem.grid.kernels.assessment import Assessment, assess
from dist_lem.grid.kernels.records import GridFigures
from dist_lem.problems.contract_market.kernel_inputs import BlockChoices, MarketOffers, MarketSizes
from dist_lem.problems.contract_market.kernels import (
    FIRST_POWER_GENE,
    SERVICE_GENE,
    choice_of,
    score_direct,
    service_of,
)

NO_GRID_PERIOD = -1


class MarketOnGrid(NamedTuple):
    """The market period by period, as `Market` describes it, and how its periods map to the grid's."""

    sizes: MarketSizes
    choices: BlockChoices
    request_kw: Array  # (services, periods)
    offer_kw: Array  # (services, offers, periods)
    offer_price: Array  # (services, offers, periods)
    block_kw: Array  # (blocks, periods)
    merit_order: Array  # (services, periods, offers)
    grid_periods: Array  # (grid periods,) the market's period t of each g
    grid_period_of: Array  # (periods,) the g of each t, or NO_GRID_PERIOD
    topped_up: bool


class GridCosts(NamedTuple):
    """What the DSO counts for the grid's peak and losses. In a period without a request, all of it is 0.

    Each array is (services + 1, grid periods). The last row is for the clearing of nothing.
    """

    before: Array  # the cost of the peak and the losses without the market
    per_peak_mw: Array
    per_loss_mw: Array


class GridBaseline(NamedTuple):
    """What a clearing's peaks and losses are compared with, and in which periods."""

    is_requested: Array  # (services + 1, grid periods). The last row is for the clearing of nothing
    peak_mw: Array  # (grid periods,)
    loss_mw: Array  # (grid periods,)


class Reductions(NamedTuple):
    """By how much each candidate relieves the grid, summed over the requested periods. Each array is (candidates,)."""

    peak_mw: Array
    loss_mw: Array


class ScoringInputs(NamedTuple):
    """What the steps of `score` read."""

    market: MarketOnGrid
    offers: MarketOffers
    assessment: Assessment
    costs: GridCosts


class BatchScratch(NamedTuple):
    """The space in which `score` works on one batch of candidates."""

    direct_x: Array  # (candidates, direct genes)
    delivered_kw: Array  # (cases, aggregators)
    figures: GridFigures


@inline
def _thermal_kw(genes: Array, c: int, t: int, thermal: int, choices: BlockChoices, block_kw: Array) -> float:
    """Return what a candidate has thermal aggregator c deliver in period t."""
    choice = choice_of(genes, c, thermal, choices.first)
    return choices.copies[choice] * block_kw[choices.block[choice], t]


@inline
def _cover_need(direct_genes: Array, need_kw: float, order: Array, size_kw: Array, t: int) -> None:
    """Raise the powers of period t in that order until the need is met. `size_kw` is (offers, periods)."""
    offers, periods = size_kw.shape
    rebound = offers - 1
    for i in order:
        if need_kw <= 0:
            return
        if i == rebound:  # it has no gene, and `score_direct` accepts as much of it as is needed
            need_kw -= size_kw[i, t]
        else:
            gene = FIRST_POWER_GENE + i * periods + t
            more_kw = min(size_kw[i, t] - direct_genes[gene], need_kw)
            direct_genes[gene] += more_kw
            need_kw -= more_kw


@kernel
def top_up(x: Array, direct_x: Array, market: MarketOnGrid) -> None:
    """Write `top-up` candidates in the `direct` encoding, adding from the cheapest offers what a request lacks."""
    conventional = length(market.sizes.conventional)
    thermal = length(market.sizes.thermal)
    services, periods = market.request_kw.shape

    for k in range(len(x)):
        genes = x[k]
        direct_genes = direct_x[k]
        service = service_of(genes, services)
        size_kw = market.offer_kw[service]
        direct_genes[SERVICE_GENE] = genes[SERVICE_GENE]
        for c in range(thermal):
            direct_genes[len(direct_genes) - thermal + c] = genes[len(genes) - thermal + c]

        for t in range(periods):
            need_kw = market.request_kw[service, t]
            for c in range(thermal):
                need_kw -= _thermal_kw(genes, c, t, thermal, market.choices, market.block_kw)

            g = market.grid_period_of[t]
            for i in range(conventional):
                if g != NO_GRID_PERIOD:
                    wanted_kw = genes[FIRST_POWER_GENE + i * len(market.grid_periods) + g]
                elif market.offer_price[service, i, t] < 0:  # it pays the DSO
                    wanted_kw = size_kw[i, t]
                else:
                    wanted_kw = 0.0
                power_kw = min(max(wanted_kw, 0.0), size_kw[i, t])
                direct_genes[FIRST_POWER_GENE + i * periods + t] = power_kw
                need_kw -= power_kw

            _cover_need(direct_genes, need_kw, market.merit_order[service, t], size_kw, t)


@kernel
def list_deliveries(direct_x: Array, delivered_kw: Array, market: MarketOnGrid) -> None:
    """Write what each aggregator delivers in each case into `delivered_kw`, (cases, aggregators)."""
    conventional = length(market.sizes.conventional)
    thermal = length(market.sizes.thermal)
    services, periods = market.request_kw.shape
    grid_periods = len(market.grid_periods)

    for k in range(len(direct_x)):
        genes = direct_x[k]
        service = service_of(genes, services)
        for g in range(grid_periods):
            t = market.grid_periods[g]
            case = k * grid_periods + g
            if genes[SERVICE_GENE] < 0:
                for aggregator in range(conventional + thermal):
                    delivered_kw[case, aggregator] = 0.0
                continue
            for i in range(conventional):
                wanted_kw = genes[FIRST_POWER_GENE + i * periods + t]
                delivered_kw[case, i] = min(wanted_kw, market.offer_kw[service, i, t])
            for c in range(thermal):
                delivered_kw[case, conventional + c] = _thermal_kw(
                    genes, c, t, thermal, market.choices, market.block_kw
                )


@inline
def _row_of(service_gene: float, services: int) -> int:
    """Return a candidate's row in an array that has one for each service, and then one for the clearing of nothing."""
    return services if service_gene < 0 else min(int(service_gene), services - 1)


@kernel
def add_grid(x: Array, objective: Array, violation: Array, figures: GridFigures, costs: GridCosts) -> None:
    """Take what the grid saves off each candidate's objective, and add the grid's broken limits to its violation."""
    rows, grid_periods = costs.before.shape
    for k in range(len(x)):
        row = _row_of(x[k, SERVICE_GENE], rows - 1)
        for g in range(grid_periods):
            case = k * grid_periods + g
            peak_cost = costs.per_peak_mw[row, g] * figures.peak_mw[case]
            loss_cost = costs.per_loss_mw[row, g] * figures.loss_mw[case]
            objective[k] -= costs.before[row, g] - (peak_cost + loss_cost)
            violation[k] += figures.excess_kva[case]


@kernel
def sum_reductions(
    x: Array, reductions: Reductions, violation: Array, figures: GridFigures, baseline: GridBaseline
) -> None:
    """Do as `add_grid` does, but keep the peak and the losses apart from the cost. `reductions` start at 0."""
    rows, grid_periods = baseline.is_requested.shape
    for k in range(len(x)):
        row = _row_of(x[k, SERVICE_GENE], rows - 1)
        for g in range(grid_periods):
            case = k * grid_periods + g
            if baseline.is_requested[row, g]:
                reductions.peak_mw[k] += baseline.peak_mw[g] - figures.peak_mw[case]
                reductions.loss_mw[k] += baseline.loss_mw[g] - figures.loss_mw[case]
            violation[k] += figures.excess_kva[case]


@kernel
def score(x: Array, objective: Array, violation: Array, inputs: ScoringInputs, scratch: BatchScratch) -> int:
    """Take the steps of `NetworkMarket.evaluate` in one kernel, for as many candidates at a time as `scratch` holds."""
    market = inputs.market
    batch = len(scratch.direct_x)
    for start in range(0, len(x), batch):
        end = min(start + batch, len(x))
        if market.topped_up:
            direct_x = scratch.direct_x[: end - start]
            top_up(x[start:end], direct_x, market)
        else:
            direct_x = x[start:end]
        delivered_kw = scratch.delivered_kw[: len(direct_x) * len(market.grid_periods)]

        score_direct(direct_x, objective[start:end], violation[start:end], market.sizes, inputs.offers, market.choices)
        list_deliveries(direct_x, delivered_kw, market)
        assess(inputs.assessment, delivered_kw, scratch.figures)
        add_grid(direct_x, objective[start:end], violation[start:end], scratch.figures, inputs.costs)
    return 0
