"""From one schedule to the demand at each bus in some scenarios and periods.

A case is one scenario in one period. The power flow's sources are each bus's MW, and then each bus's Mvar. If the
network's own elements follow the voltage, both come once more, for their part of that demand.

Cases of one period differ only in their scenarios' factors, so the kernel works on up to WIDTH of them at a time.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
from dist_lem.compiled.lanes import WIDTH, Vector, every_lane, minimum, new_rows, row, set_row, store, transpose, where
from dist_lem.problems.energy_resources.uncertain.outlook import Outlook


class Site(NamedTuple):
    """Where the uncertain resources are, and what their powers cost for a MWh."""

    buses: int
    loads_follow_voltage: bool
    load_bus: Array  # (loads,)
    reduction_price: Array
    unserved_price: Array
    renewable_bus: Array  # (renewables,)
    renewable_price: Array  # on what is available
    curtailment_price: Array


class Orders(NamedTuple):
    """What a schedule tells the resources, whatever the scenario."""

    fixed_amounts: Array  # (periods, sources) of the batteries and the units
    cap_mw: Array  # (periods, renewables); infinite for one that may give all that it has
    reduction_mw: Array  # (periods, loads). A load gives what it can of this
    shed_mw: Array  # (periods, loads), likewise


class Cases(NamedTuple):
    """Some cases, with their demand and cost."""

    scenario: Array  # (cases,)
    period: Array
    amounts: Array  # (cases, sources)
    hourly_cost: Array  # (cases,) of the renewables, the reductions and the unserved demand


class Block(NamedTuple):
    """The kernel's scratch arrays, with a lane for each case of a block."""

    factor: Array  # (columns of `Outlook.factor`, WIDTH)
    amounts: Array  # (sources, WIDTH), and some spare rows that complete the last tile


def cases_of(site: Site, outlook: Outlook, orders: Orders, scenario: Array, period: Array) -> Cases:
    """Return the demand and the cost of each pair of a scenario and a period. It is quickest in order of period."""
    sources = orders.fixed_amounts.shape[1]
    cases = Cases(scenario, period, np.empty((len(period), sources)), np.empty(len(period)))
    block = Block(factor=new_rows(outlook.factor.shape[2]), amounts=new_rows(sources + WIDTH))
    _fill_cases(site, outlook, orders, cases, block)
    return cases


@kernel
def _fill_cases(site: Site, outlook: Outlook, orders: Orders, cases: Cases, block: Block) -> None:
    """Write each case's demand and cost."""
    first = 0
    while first < len(cases.period):
        t = cases.period[first]
        count = _take_factors(outlook, cases, first, block)
        for source in range(cases.amounts.shape[1]):
            set_row(block.amounts, (source,), every_lane(orders.fixed_amounts[t, source]))
        of_loads = _add_loads(site, outlook, orders, t, block)
        of_renewables = _add_renewables(site, outlook, orders, t, block)

        store(cases.hourly_cost, first, of_loads + of_renewables)  # the next block overwrites the spare lanes
        _hand_over(block, cases.amounts[first : first + count])
        first += count


@shared
def _take_factors(outlook: Outlook, cases: Cases, first: int, block: Block) -> int:
    """Fill the lanes with the cases from `first` on, as long as they are of one period. Return how many those are."""
    t = cases.period[first]
    count = 0
    while count < WIDTH and first + count < len(cases.period) and cases.period[first + count] == t:
        for column in range(len(block.factor)):
            block.factor[column, count] = outlook.factor[cases.scenario[first + count], t, column]
        count += 1
    return count


@shared
def _add_loads(site: Site, outlook: Outlook, orders: Orders, t: int, block: Block) -> Vector:
    """Add what is served of each load, and return what the rest costs."""
    cost = every_lane(0.0)
    for k in range(len(site.load_bus)):
        share = row(block.factor, (outlook.load_mw.column[k],))
        mw = outlook.load_mw.size[t, k] * share
        mvar = outlook.load_mvar.size[t, k] * row(block.factor, (outlook.load_mvar.column[k],))
        if orders.reduction_mw[t, k] + orders.shed_mw[t, k] > 0:
            consumes = mw > 0
            allowed_mw = outlook.reduction_mw.size[t, k] * share
            reduced_mw = where(consumes, minimum(orders.reduction_mw[t, k], allowed_mw), 0.0)
            shed_mw = where(consumes, minimum(orders.shed_mw[t, k], mw - allowed_mw), 0.0)
            cost += reduced_mw * site.reduction_price[k] + shed_mw * site.unserved_price[k]
            mvar *= where(consumes, 1.0 - (reduced_mw + shed_mw) / mw, 1.0)
            mw -= reduced_mw + shed_mw

        bus = site.load_bus[k]
        _add(block, bus, mw)
        _add(block, site.buses + bus, mvar)
        if site.loads_follow_voltage:
            _add(block, 2 * site.buses + bus, mw)
            _add(block, 3 * site.buses + bus, mvar)
    return cost


@shared
def _add_renewables(site: Site, outlook: Outlook, orders: Orders, t: int, block: Block) -> Vector:
    """Take off what each renewable gives, and return what is paid for it and for curtailing it."""
    cost = every_lane(0.0)
    for k in range(len(site.renewable_bus)):
        available_mw = outlook.renewable_mw.size[t, k] * row(block.factor, (outlook.renewable_mw.column[k],))
        given_mw = minimum(orders.cap_mw[t, k], available_mw)
        _add(block, site.renewable_bus[k], -given_mw)
        cost += available_mw * site.renewable_price[k] + (available_mw - given_mw) * site.curtailment_price[k]
    return cost


@shared
def _add(block: Block, source: int, amount: Vector) -> None:
    set_row(block.amounts, (source,), row(block.amounts, (source,)) + amount)


@shared
def _hand_over(block: Block, amounts: Array) -> None:
    """Turn the block's lanes into the rows of `amounts`, (cases, sources), a tile of WIDTH sources at a time."""
    for source in range(0, amounts.shape[1], WIDTH):
        transpose(block.amounts[source:])
        for case in range(len(amounts)):
            store(amounts, (case, source), row(block.amounts, (source + case,)))
