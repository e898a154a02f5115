"""A schedule under scenarios in the user's terms: what is decided, and what comes of it."""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.problems.energy_resources.case import RENEWABLE
from dist_lem.problems.energy_resources.tables import battery_table, market_table, resource_table, unit_table
from dist_lem.problems.energy_resources.uncertain.kernels import Orders
from dist_lem.problems.energy_resources.uncertain.model import Outcomes, UncertainDay, over_the_day
from dist_lem.problems.energy_resources.uncertain.risk import is_violated

if TYPE_CHECKING:
    import pandas as pd

PERCENTILES = (5, 25, 50, 75, 95)


def risk_tables(model: UncertainDay, x: Array) -> Tables:
    """Return the tables of one point."""
    case = model.case
    bus_ids = model.assessor.limits.layout.bus_ids
    decisions, powers = model.decide_whole(x)
    outcomes = model.outcomes(decisions, model.seen)
    return {
        "scenarios": _scenario_table(model, outcomes),
        "imbalance": _imbalance_table(model, outcomes),
        "market": market_table(case, decisions.supplier_mw, decisions.market_mw),
        "generators": unit_table(case, bus_ids, powers.offer_mw, powers.unit_mvar),
        "renewables": _renewable_table(model, bus_ids, decisions.orders),
        "loads": _load_table(model, bus_ids, decisions.orders),
        "storage": battery_table(case, bus_ids, powers.battery_mw, slice(case.storage_count)),
        "vehicles": battery_table(case, bus_ids, powers.battery_mw, slice(case.storage_count, None)),
    }


def _scenario_table(model: UncertainDay, outcomes: Outcomes) -> "pd.DataFrame":
    """Return a row for each scenario."""
    import pandas as pd

    hours = model.case.clock.hours
    columns = {
        "scenario": model.names,
        "probability": model.seen.probability,
        "cost": outcomes.cost,
        "short_mwh": hours * over_the_day(np.maximum(outcomes.imbalance_mw, 0)),
        "long_mwh": hours * over_the_day(np.maximum(-outcomes.imbalance_mw, 0)) + 0.0,  # never −0
        "violated": is_violated(over_the_day(outcomes.excess_kva)),
    }
    return pd.DataFrame(columns)


def _imbalance_table(model: UncertainDay, outcomes: Outcomes) -> "pd.DataFrame":
    """Return for each period the imbalance's mean and percentiles, and the chance of a broken limit."""
    import pandas as pd

    case = model.case
    probability = model.seen.probability
    shares = np.array(PERCENTILES) / 100
    percentiles_mw = np.quantile(outcomes.imbalance_mw, shares, axis=0, weights=probability, method="inverted_cdf")
    columns = {
        "period": np.arange(case.periods) + 1,
        "time": case.clock.times(),
        "mean_mw": probability @ outcomes.imbalance_mw,
        **{f"p{percent}_mw": power_mw for percent, power_mw in zip(PERCENTILES, percentiles_mw, strict=True)},
        "violation_share": probability @ is_violated(outcomes.excess_kva),
    }
    return pd.DataFrame(columns)


def _renewable_table(model: UncertainDay, bus_ids: Array, orders: Orders) -> "pd.DataFrame":
    """Return each renewable's cap, which is empty if it has none, and what it gives and loses on average."""
    case = model.case
    outlook = model.seen
    given_mw = np.empty(orders.cap_mw.shape)
    curtailed_mw = np.empty(orders.cap_mw.shape)
    for t in range(case.periods):
        available_mw = outlook.renewable_mw.in_period(outlook.factor, t)
        given_mw[t] = outlook.probability @ np.minimum(available_mw, orders.cap_mw[t])
        curtailed_mw[t] = outlook.probability @ np.maximum(available_mw - orders.cap_mw[t], 0)
    renewables = case.of_kind(RENEWABLE)
    cap_mw = np.where(np.isinf(orders.cap_mw), np.nan, orders.cap_mw)
    columns = {"type": case.offer_types[renewables], "cap_mw": cap_mw, "mw": given_mw, "curtailed_mw": curtailed_mw}
    return resource_table(case, bus_ids, case.offer_names[renewables], case.offers.bus[renewables], columns)


def _load_table(model: UncertainDay, bus_ids: Array, orders: Orders) -> "pd.DataFrame":
    """Return each load's mean, and by how much it is told to fall. In a scenario it gives what it can of that."""
    case = model.case
    outlook = model.seen
    mean_mw = np.array(
        [outlook.probability @ outlook.load_mw.in_period(outlook.factor, t) for t in range(case.periods)]
    )
    columns = {"load_mw": mean_mw, "reduced_mw": orders.reduction_mw, "unserved_mw": orders.shed_mw}
    return resource_table(case, bus_ids, case.load_names, case.load_bus, columns)
