"""The market's rules and cost once more, from a clearing's tables and in plain loops.

Nothing here uses the kernels, or the expected prices that `Market` works out for them.
"""

from typing import NamedTuple

from dist_lem.contract.audit import Audit
from dist_lem.contract.model import Metrics, Tables
from dist_lem.problems.contract_market.market import REBOUND, Market
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.contract_market.objectives import COST, GROSS_COST, OBJECTIVES, REBOUND_ENERGY

SAME_POWER_KW = 1e-6  # well above the powers that the schedule leaves out as rounding


class UsedBlock(NamedTuple):
    """A row of the table `blocks`."""

    aggregator: str
    name: str
    block: int  # its place in the market's arrays
    copies: int


class Delivery(NamedTuple):
    """A row of the table `schedule`. An aggregator has no row in a period in which it delivers nothing."""

    aggregator: str
    t: int  # the period, from 0
    kw: float
    offer: int | None  # a conventional aggregator's place in the market's arrays; None for a thermal one


class ReportedClearing(NamedTuple):
    """A clearing as its tables tell it."""

    service: int
    blocks: list[UsedBlock]
    deliveries: list[Delivery]
    rebound_kw: list[float]  # for each period


def audit_clearing(model: ContractMarket, metrics: Metrics, tables: Tables) -> Audit:
    """Check every constraint of the market, and work out the objectives."""
    market = model.market
    audit = Audit()
    if metrics["service"] not in market.services:
        audit.require(tables["schedule"].empty, "power is scheduled though no service clears")
        for objective in OBJECTIVES:
            audit.find(objective.name, 0.0)
        return audit
    clearing = _read_tables(market, str(metrics["service"]), tables)

    # No point can break these, so a breach is a fault of the program. They use `audit.require` or `audit.within`.
    _check_block_choices(audit, market, clearing)
    _check_capacities(audit, market, clearing)
    _check_block_profiles(audit, market, clearing)
    _check_rebound_limit(audit, market, clearing)

    # A point can break these. They use `audit.limit`, whose excesses must add up to the kernels' violation.
    _check_balance(audit, market, clearing)

    audit.objective = _expected_cost(market, clearing)
    audit.find(COST.name, audit.objective)
    audit.find(GROSS_COST.name, audit.objective + _expected_benefit(market, clearing.service))
    audit.find(REBOUND_ENERGY.name, _rebound_kwh(market, clearing))
    return audit


def _read_tables(market: Market, service: str, tables: Tables) -> ReportedClearing:
    """Return the tables' rows, with the places of their names in the market's arrays."""
    block_places = {(market.thermal[owner], market.blocks[b]): b for b, owner in enumerate(market.block_owner)}
    blocks = [
        UsedBlock(aggregator, name, block_places[aggregator, name], copies)
        for aggregator, name, copies in tables["blocks"].itertuples(index=False)
    ]
    offer_places = {name: i for i, name in enumerate(market.conventional)}
    deliveries = [
        Delivery(row.aggregator, row.period - 1, row.kw, offer_places.get(row.aggregator))
        for row in tables["schedule"].itertuples()
    ]
    return ReportedClearing(market.services.index(service), blocks, deliveries, list(tables["prices"]["rebound_kw"]))


def _check_block_choices(audit: Audit, market: Market, clearing: ReportedClearing) -> None:
    """Check that a thermal aggregator delivers one block at most (5), and no more copies than it offers (6)."""
    aggregators = {used.aggregator for used in clearing.blocks}
    audit.require(len(aggregators) == len(clearing.blocks), "an aggregator delivers more than one of its blocks")
    for used in clearing.blocks:
        max_count = market.block_max_count[used.block]
        audit.within(used.copies, 0, max_count, f"the count of {used.aggregator}'s block {used.name}")


def _check_capacities(audit: Audit, market: Market, clearing: ReportedClearing) -> None:
    """Check that each conventional aggregator stays within its capacity, constraint (4)."""
    for delivery in clearing.deliveries:
        if delivery.offer is not None:
            capacity_kw = market.offer_kw[clearing.service, delivery.offer, delivery.t]
            audit.within(delivery.kw, 0, capacity_kw, f"{delivery.aggregator}'s power in period {delivery.t + 1}")


def _check_block_profiles(audit: Audit, market: Market, clearing: ReportedClearing) -> None:
    """Check that each thermal aggregator's scheduled power is that of its copies of its block."""
    unscheduled_kw: dict[tuple[str, int], float] = {}  # by aggregator and period
    for used in clearing.blocks:
        for t, kw in enumerate(market.block_kw[used.block]):
            unscheduled_kw[used.aggregator, t] = used.copies * kw

    for delivery in clearing.deliveries:
        if delivery.offer is None:
            key = (delivery.aggregator, delivery.t)
            unscheduled_kw[key] = unscheduled_kw.get(key, 0.0) - delivery.kw

    for (aggregator, t), kw in unscheduled_kw.items():
        audit.require(abs(kw) < SAME_POWER_KW, f"{aggregator}'s power in period {t + 1} is not its block's")


def _check_rebound_limit(audit: Audit, market: Market, clearing: ReportedClearing) -> None:
    """Check that the DSO accepts no more rebound than its limit, constraint (7)."""
    for t, rebound_kw in enumerate(clearing.rebound_kw):
        limit_kw = market.offer_kw[clearing.service, REBOUND, t]
        audit.within(rebound_kw, 0, limit_kw, f"the rebound in period {t + 1}")


def _check_balance(audit: Audit, market: Market, clearing: ReportedClearing) -> None:
    """Add to the violation what each period lacks of its request, constraint (8)."""
    delivered_kw = [0.0] * market.periods
    for delivery in clearing.deliveries:
        delivered_kw[delivery.t] += delivery.kw

    for t, rebound_kw in enumerate(clearing.rebound_kw):
        shortfall_kw = market.request_kw[clearing.service, t] - delivered_kw[t] - rebound_kw
        audit.limit(shortfall_kw, f"period {t + 1} is {shortfall_kw:g} kW short of the request")


def _expected_cost(market: Market, clearing: ReportedClearing) -> float:
    """Return the objective (1), from the reserve cost (2) and the dispatch cost (3)."""
    service = clearing.service
    reserve = -market.benefit.reserve[service]
    dispatch = -market.benefit.dispatch[service]

    for used in clearing.blocks:
        reserve += used.copies * market.block_cost.reserve[service, used.block]
        dispatch += used.copies * market.block_cost.dispatch[service, used.block]

    for delivery in clearing.deliveries:
        if delivery.offer is not None:
            reserve += delivery.kw * market.offer_cost.reserve[service, delivery.offer, delivery.t]
            dispatch += delivery.kw * market.offer_cost.dispatch[service, delivery.offer, delivery.t]

    for t, rebound_kw in enumerate(clearing.rebound_kw):
        reserve += rebound_kw * market.offer_cost.reserve[service, REBOUND, t]
        dispatch += rebound_kw * market.offer_cost.dispatch[service, REBOUND, t]

    return reserve + market.probability[service] * dispatch


def _expected_benefit(market: Market, service: int) -> float:
    """Return what a service is worth to the DSO."""
    return market.benefit.reserve[service] + market.probability[service] * market.benefit.dispatch[service]


def _rebound_kwh(market: Market, clearing: ReportedClearing) -> float:
    """Return the energy that the thermal aggregators take back, which is that of the schedule's negative powers."""
    period_hours = market.period_minutes / 60
    return sum(-delivery.kw * period_hours for delivery in clearing.deliveries if delivery.kw < 0)
