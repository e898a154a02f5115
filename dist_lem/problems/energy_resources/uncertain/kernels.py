"""From one schedule to the demand at each bus in some scenarios and periods.

A case is one scenario in one period. The power flow's sources are each bus's MW, and then each bus's Mvar. If the
network's own elements follow the voltage, both come once more, for their part of that demand.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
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
    """What a schedule tells the resources, whatever the scenario. Several schedules have one more axis in front."""

    fixed_amounts: Array  # (periods, sources) of the batteries and the units
    cap_mw: Array  # (periods, renewables); infinite for one that may give all that it has
    reduction_mw: Array  # (periods, loads). A load gives what it can of this
    shed_mw: Array  # (periods, loads), likewise


class Cases(NamedTuple):
    """Some cases, and the arrays that `fill_cases` writes for them."""

    scenario: Array  # (cases,)
    period: Array
    amounts: Array  # (cases, sources)
    hourly_cost: Array  # (cases,) of the renewables, the reductions and the unserved demand


@kernel
def fill_cases(site: Site, outlook: Outlook, orders: Orders, cases: Cases) -> None:
    """Write each case's demand and cost."""
    for case in range(len(cases.period)):
        t = cases.period[case]
        factor = outlook.factor[cases.scenario[case], t]
        amounts = cases.amounts[case]
        fixed = orders.fixed_amounts[t]
        for source in range(len(amounts)):
            amounts[source] = fixed[source]
        of_loads = _add_loads(site, outlook, orders, t, factor, amounts)
        cases.hourly_cost[case] = of_loads + _add_renewables(site, outlook, orders, t, factor, amounts)


@shared
def _add_loads(site: Site, outlook: Outlook, orders: Orders, t: int, factor: Array, amounts: Array) -> float:
    """Add what is served of each load, and return what the rest costs. Unsigned indices are not tested for a sign."""
    cost = 0.0
    buses = np.uint64(site.buses)
    for k in range(len(site.load_bus)):
        share = factor[np.uint64(outlook.load_mw.column[k])]
        mw = outlook.load_mw.size[t, k] * share
        mvar = outlook.load_mvar.size[t, k] * factor[np.uint64(outlook.load_mvar.column[k])]
        if orders.reduction_mw[t, k] + orders.shed_mw[t, k] > 0 and mw > 0:
            allowed_mw = outlook.reduction_mw.size[t, k] * share
            reduced_mw = min(orders.reduction_mw[t, k], allowed_mw)
            shed_mw = min(orders.shed_mw[t, k], mw - allowed_mw)
            cost += reduced_mw * site.reduction_price[k] + shed_mw * site.unserved_price[k]
            mvar *= 1 - (reduced_mw + shed_mw) / mw
            mw -= reduced_mw + shed_mw

        bus = np.uint64(site.load_bus[k])
        amounts[bus] += mw
        amounts[buses + bus] += mvar
        if site.loads_follow_voltage:
            amounts[2 * site.buses + site.load_bus[k]] += mw
            amounts[3 * site.buses + site.load_bus[k]] += mvar
    return cost


@shared
def _add_renewables(site: Site, outlook: Outlook, orders: Orders, t: int, factor: Array, amounts: Array) -> float:
    """Take off what each renewable gives, and return what is paid for it and for curtailing it."""
    cost = 0.0
    for k in range(len(site.renewable_bus)):
        available_mw = outlook.renewable_mw.size[t, k] * factor[np.uint64(outlook.renewable_mw.column[k])]
        given_mw = min(orders.cap_mw[t, k], available_mw)
        amounts[np.uint64(site.renewable_bus[k])] -= given_mw
        cost += available_mw * site.renewable_price[k] + (available_mw - given_mw) * site.curtailment_price[k]
    return cost
