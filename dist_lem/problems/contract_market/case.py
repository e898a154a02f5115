"""The conversion of a case file to a `Market`, with the checks that concern several of its tables at once."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.options import validate
from dist_lem.problems.contract_market.case_file import Aggregator, Block, CaseFile, Figure, Named, Thermal, entries_of
from dist_lem.problems.contract_market.market import REBOUND, Market, TwoPartPrice, check_size


class _Offers(NamedTuple):
    """The offers of a case, each (services, offers, periods)."""

    kw: Array
    cost: TwoPartPrice


class _Blocks(NamedTuple):
    """The blocks of a case, as `Market` holds them."""

    names: list[str]
    owner: Array
    max_count: Array
    kw: Array
    cost: TwoPartPrice


def read_case(table: Mapping[str, object]) -> Market:
    """Check the contents of a case file, and return them as a market."""
    case = validate(CaseFile, table)
    aggregators: list[Aggregator] = [*case.conventional, *case.thermal]
    if not aggregators:
        raise InputError("there is no aggregator. Add a [[conventional]] or [[thermal]] table.")
    _require_unique_names("services", case.service)
    _require_unique_names("aggregators", aggregators)

    services = [service.name for service in case.service]
    periods = _count_periods(case)
    block_count = sum(len(aggregator.blocks) for aggregator in case.thermal)
    check_size(len(services), len(case.conventional), block_count, periods)

    offers = _read_offers(case, services, periods)
    blocks = _read_blocks(case.thermal, services, periods)
    return Market(
        services=services,
        conventional=[aggregator.name for aggregator in case.conventional],
        thermal=[aggregator.name for aggregator in case.thermal],
        blocks=blocks.names,
        buses={aggregator.name: aggregator.buses for aggregator in aggregators},
        currency=case.currency,
        start_minute=case.start,
        period_minutes=case.period_minutes,
        probability=np.array([service.probability for service in case.service]),
        benefit=TwoPartPrice(
            reserve=np.array([service.reserve_benefit for service in case.service]),
            dispatch=np.array([service.dispatch_benefit for service in case.service]),
        ),
        request_kw=_expand("request_kw", case.request_kw, services, periods),
        offer_kw=offers.kw,
        offer_cost=offers.cost,
        block_owner=blocks.owner,
        block_max_count=blocks.max_count,
        block_kw=blocks.kw,
        block_cost=blocks.cost,
    )


def _require_unique_names(what: str, tables: Sequence[Named]) -> None:
    """Refuse tables of one kind that share a name."""
    for name, count in Counter(table.name for table in tables).items():
        if count > 1:
            raise InputError(f"{count} {what} are named {shown(name)}. Give each its own name.")


def _count_periods(case: CaseFile) -> int:
    """Return the number of periods that the case states, or else the length of its first list."""
    if case.periods:
        return case.periods

    figures = [case.request_kw, case.rebound_kw]
    figures += [thermal.blocks[0].kw for thermal in case.thermal]
    for conventional in case.conventional:
        figures += [conventional.capacity_kw, conventional.reserve_cost, conventional.dispatch_cost]

    lists = [entry for figure in figures for entry in entries_of(figure) if isinstance(entry, list)]
    if not lists or not lists[0]:
        raise InputError("the number of periods is unknown. Give request_kw as a list, or add `periods`.")
    return len(lists[0])


def _read_offers(case: CaseFile, services: list[str], periods: int) -> _Offers:
    """Return the conventional aggregators' offers, and after them the accepted rebound."""
    shape = (len(services), len(case.conventional) + 1, periods)
    size_kw = np.empty(shape)
    reserve = np.empty(shape)
    dispatch = np.empty(shape)

    for i, aggregator in enumerate(case.conventional):
        with at(f"conventional {shown(aggregator.name)}"):
            size_kw[:, i] = _expand("capacity_kw", aggregator.capacity_kw, services, periods)
            reserve[:, i] = _expand("reserve_cost", aggregator.reserve_cost, services, periods)
            dispatch[:, i] = _expand("dispatch_cost", aggregator.dispatch_cost, services, periods)

    size_kw[:, REBOUND] = _expand("rebound_kw", case.rebound_kw, services, periods)
    reserve[:, REBOUND] = _expand("rebound_reserve_cost", case.rebound_reserve_cost, services, periods)
    dispatch[:, REBOUND] = _expand("rebound_dispatch_cost", case.rebound_dispatch_cost, services, periods)
    return _Offers(size_kw, TwoPartPrice(reserve, dispatch))


def _read_blocks(thermal: list[Thermal], services: list[str], periods: int) -> _Blocks:
    """Return the blocks of all thermal aggregators, one aggregator after the other."""
    blocks: list[Block] = []
    owners: list[int] = []
    for c, aggregator in enumerate(thermal):
        _require_unique_names(f"blocks of {shown(aggregator.name)}", aggregator.blocks)
        for block in aggregator.blocks:
            blocks.append(block)
            owners.append(c)

    power_kw = np.empty((len(blocks), periods))
    reserve = np.empty((len(services), len(blocks)))
    dispatch = np.empty((len(services), len(blocks)))
    for b, block in enumerate(blocks):
        owner = thermal[owners[b]]
        reserve_cost = owner.reserve_cost if block.reserve_cost is None else block.reserve_cost
        dispatch_cost = owner.dispatch_cost if block.dispatch_cost is None else block.dispatch_cost
        with at(f"thermal {shown(owner.name)}, block {shown(block.name)}"):
            power_kw[b] = _expand("kw", block.kw, services, periods)[0]  # the same under every service
            reserve[:, b] = _expand("reserve_cost", reserve_cost, services, periods=1).ravel()
            dispatch[:, b] = _expand("dispatch_cost", dispatch_cost, services, periods=1).ravel()

    return _Blocks(
        names=[block.name for block in blocks],
        owner=np.array(owners, np.int64),
        max_count=np.array([block.max_count for block in blocks], np.int64),
        kw=power_kw,
        cost=TwoPartPrice(reserve, dispatch),
    )


def _expand(key: str, figure: Figure, services: list[str], periods: int) -> Array:
    """Return a figure as an array, (services, periods), in whichever way it is written. Errors name the key."""
    by_service = figure if isinstance(figure, dict) else dict.fromkeys(services, figure)
    expanded = np.empty((len(services), periods))
    with at(key):
        for name in by_service:
            if name not in services:
                raise InputError(unknown("service", name, services))
        for s, name in enumerate(services):
            if name not in by_service:
                raise InputError(f"service {shown(name)} has no value. Give one for every service.")
            entry = by_service[name]
            if isinstance(entry, list) and len(entry) != periods:
                raise InputError(f"{len(entry)} values, but the market has {periods} periods. Give one per period.")
            expanded[s] = entry
    return expanded
