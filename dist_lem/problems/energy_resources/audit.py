"""Every resource's rules, the balance and the cost, checked anew from a schedule's tables and by pandapower.

A rule is reported in one of two ways:

- A limit that a schedule may break if it says so, as are those of constraints.py, goes to `audit.limit` with its excess
  in kW. The excesses must add up to the trial's violation. `_check_grid` is an example.
- A rule that decoding keeps goes to `forbid`. To break it is a fault of the program. `check_units` is an example.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.model import Metrics, Tables
from dist_lem.grid.reference import slack_mva
from dist_lem.problems.energy_resources.case import KILO, REDUCTION, RENEWABLE, UNIT, UNSERVED, Case, TakenOver
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.objectives import COST, CURTAILMENT, PEAK_IMPORT
from dist_lem.problems.grid_audit import SLACK_KVA, GridAudit

if TYPE_CHECKING:
    from pandapower import pandapowerNet

TOLERANCE = 1e-8  # MW and MWh: above the rounding of a day's sums, and below anything that a meter shows
AGREEMENT_MW = 1e-6  # between the slack's power here and in the kernels, for each MW of it and for one more


class StatedSchedule(NamedTuple):
    """What the user's tables say. Each array is (periods, resources), and the last three have one resource."""

    charge_mw: Array
    discharge_mw: Array
    energy_mwh: Array
    unit_mw: Array
    unit_mvar: Array
    renewable_mw: Array
    curtailed_mw: Array
    reduced_mw: Array  # of every load
    unserved_mw: Array
    supplier_mw: Array
    bought_mw: Array
    sold_mw: Array


def audit_schedule(model: EnergyResources, metrics: Metrics, tables: Tables) -> Audit:
    """Return the schedule's cost and violation as its tables give them, and every rule that it breaks."""
    case = model.case
    stated = read_tables(tables, case.periods)
    audit = Audit(objective=cost_of(case, stated))
    check_batteries(audit, case, stated)
    check_units(audit, case, stated)
    _check_renewables(audit, case, stated)
    _check_loads(audit, case, stated)
    check_trades(audit, case, stated)
    slack_mw = _check_grid(audit, case, stated, grid_audit_of(model))
    audit.find(COST.name, audit.objective)
    find_peak_import(audit, slack_mw)
    audit.find(CURTAILMENT.name, stated.curtailed_mw.sum() * case.clock.hours)
    return audit


def find_peak_import(audit: Audit, slack_mw: Array) -> None:
    """Note the most that the slack bus gives in any of those power flows, which is 0 if it only takes."""
    peak_mw = np.maximum(slack_mw, 0).max()
    audit.find(PEAK_IMPORT.name, peak_mw, AGREEMENT_MW * (1 + peak_mw))


@lru_cache(maxsize=1)
def grid_audit_of(model: EnergyResources) -> GridAudit:
    """Return pandapower's copy of the network, which takes long enough to make that a run's audits share it."""
    return GridAudit(model.assessor.net, model.assessor.limits)


def read_tables(tables: Tables, periods: int) -> StatedSchedule:
    """Return the tables' columns as arrays in MW and MWh."""

    def column(table: str, name: str) -> Array:
        values = tables[table][name].to_numpy(float)
        return values.reshape(periods, len(values) // periods)

    def of_batteries(name: str) -> Array:
        return np.hstack([column("storage", name), column("vehicles", name)]) / KILO

    return StatedSchedule(
        charge_mw=of_batteries("charge_kw"),
        discharge_mw=of_batteries("discharge_kw"),
        energy_mwh=of_batteries("energy_kwh"),
        unit_mw=column("generators", "mw"),
        unit_mvar=column("generators", "mvar"),
        renewable_mw=column("renewables", "mw"),
        curtailed_mw=column("renewables", "curtailed_mw"),
        reduced_mw=column("loads", "reduced_mw"),
        unserved_mw=column("loads", "unserved_mw"),
        supplier_mw=column("market", "supplier_mw"),
        bought_mw=column("market", "bought_mw"),
        sold_mw=column("market", "sold_mw"),
    )


def cost_of(case: Case, stated: StatedSchedule) -> float:
    """Return the cost of the day (equation 1)."""
    price = case.offers.price
    of_batteries = (stated.discharge_mw * case.fleet.discharge_price).sum()
    of_units = (stated.unit_mw * price[case.of_kind(UNIT)]).sum()

    renewables = case.of_kind(RENEWABLE)
    forecast_mw = case.offers.max_mw[:, renewables]
    curtailment_price = -price[renewables]
    of_renewables = (forecast_mw * case.renewable_price + stated.curtailed_mw * curtailment_price).sum()
    of_generators = of_units + of_renewables

    reduction_price = np.zeros(len(case.load_names))
    reduction_price[case.reducible] = price[case.of_kind(REDUCTION)]
    of_loads = (stated.reduced_mw * reduction_price + stated.unserved_mw * price[case.of_kind(UNSERVED)]).sum()

    traded_mw = stated.bought_mw - stated.sold_mw
    of_slack = (stated.supplier_mw * case.slack.supplier_price + traded_mw * case.slack.market_price[:, None]).sum()
    return float(of_batteries + of_generators + of_loads + of_slack) * case.clock.hours


def check_batteries(audit: Audit, case: Case, stated: StatedSchedule) -> None:
    """Check the batteries' rates, directions and energies (equations 16 to 31)."""
    fleet = case.fleet
    energy_mwh = np.empty(stated.charge_mw.shape)
    held_mwh = fleet.initial_mwh
    for t in range(case.periods):
        stored_mw = fleet.charge_efficiency * stated.charge_mw[t] - stated.discharge_mw[t] / fleet.discharge_efficiency
        held_mwh = held_mwh + stored_mw * case.clock.hours - fleet.trip_mwh[t]
        energy_mwh[t] = held_mwh

    charges_too_fast = outside(stated.charge_mw, 0, fleet.max_charge_mw)
    discharges_too_fast = outside(stated.discharge_mw, 0, fleet.max_discharge_mw)
    goes_both_ways = (stated.charge_mw > 0) & (stated.discharge_mw > 0)
    is_out_of_range = outside(energy_mwh, fleet.min_mwh, fleet.capacity_mwh)
    is_misstated = outside(stated.energy_mwh, energy_mwh, energy_mwh)
    names = case.battery_names
    forbid(audit, charges_too_fast | discharges_too_fast, names, "passes its rate, or is not plugged in,")
    forbid(audit, goes_both_ways, names, "charges and discharges at once")
    forbid(audit, is_out_of_range, names, "is below its minimum or above its capacity")
    forbid(audit, is_misstated, names, "has an energy that does not follow from its flows")


def check_units(audit: Audit, case: Case, stated: StatedSchedule) -> None:
    """Check that each unit is off or within its ranges (equations 12 and 13)."""
    units = case.of_kind(UNIT)
    is_on = (stated.unit_mw != 0) | (stated.unit_mvar != 0)
    wrong_mw = outside(stated.unit_mw, case.offers.min_mw[units], case.offers.max_mw[:, units])
    wrong_mvar = outside(stated.unit_mvar, case.unit_min_mvar, case.unit_max_mvar)
    forbid(audit, is_on & (wrong_mw | wrong_mvar), case.offer_names[units], "is neither off nor within its range")


def _check_renewables(audit: Audit, case: Case, stated: StatedSchedule) -> None:
    """Check that what each renewable gives and what is curtailed make up its forecast."""
    renewables = case.of_kind(RENEWABLE)
    forecast_mw = case.offers.max_mw[:, renewables]
    is_out_of_range = outside(stated.renewable_mw, 0, forecast_mw)
    does_not_add_up = outside(stated.renewable_mw + stated.curtailed_mw, forecast_mw, forecast_mw)
    names = case.offer_names[renewables]
    forbid(audit, is_out_of_range | does_not_add_up, names, "does not give its forecast less its curtailment")


def _check_loads(audit: Audit, case: Case, stated: StatedSchedule) -> None:
    """Check each load's reduction (equation 32) and what it sheds."""
    load_mw = case.load_mva.real
    max_reduction_mw = np.zeros(load_mw.shape)
    max_reduction_mw[:, case.reducible] = case.offers.max_mw[:, case.of_kind(REDUCTION)]
    is_reduced_too_far = outside(stated.reduced_mw, 0, max_reduction_mw)
    sheds_too_much = outside(stated.unserved_mw, 0, np.maximum(load_mw, 0) - stated.reduced_mw)
    forbid(audit, is_reduced_too_far, case.load_names, "is reduced past its limit")
    forbid(audit, sheds_too_much, case.load_names, "sheds more than its load")


def check_trades(audit: Audit, case: Case, stated: StatedSchedule) -> None:
    """Check that the supplier (equation 14), purchases and sales are each 0 or within their range."""
    for name, power_mw, allowed in [
        ("supplier_mw", stated.supplier_mw, case.slack.supplier_mw),
        ("bought_mw", stated.bought_mw, case.slack.buy_mw),
        ("sold_mw", stated.sold_mw, case.slack.sell_mw),
    ]:
        is_on = np.abs(power_mw) > TOLERANCE
        forbid(audit, is_on & outside(power_mw, allowed.low, allowed.high), [name], "is outside its range")
    forbid(audit, (stated.bought_mw > 0) & (stated.sold_mw > 0), ["the market"], "buys and sells")


def _check_grid(audit: Audit, case: Case, stated: StatedSchedule, grid: GridAudit) -> Array:
    """Run pandapower in each period, and check the grid's limits, the balance and the supplier's reactive power.

    Return the slack bus's active power in each period, which is NaN where the flow diverges.
    """
    slack_mw = np.full(case.periods, np.nan)
    served_mva = served_mva_of(case, stated)
    demand_mva = demand_mva_of(case, stated, served_mva)
    supplied_mw = (stated.supplier_mw + (stated.bought_mw - stated.sold_mw)).ravel()
    allowed = case.slack.supplier_mvar
    for t in range(case.periods):
        period = t + 1
        set_own_elements(grid.net, case.taken, served_mva[t], stated.unit_mw[t])
        net = grid.check(audit, demand_mva[t], period)
        if net is None:  # the flow diverged, which `check` has noted
            continue
        slack = slack_mva(net)
        slack_mw[t] = slack.real
        short_kw = KILO * (slack.real - supplied_mw[t])
        audit.limit(abs(short_kw), f"period {period} is {short_kw:g} kW out of balance", SLACK_KVA)
        mvar = slack.imag
        excess_kvar = KILO * max(allowed.low - mvar, mvar - allowed.high)
        audit.limit(excess_kvar, f"the supplier gives {mvar:g} Mvar in period {period}", SLACK_KVA)
    return slack_mw


def served_mva_of(case: Case, stated: StatedSchedule) -> Array:
    """Return what is left of each load, (periods, loads) complex."""
    load_mw = case.load_mva.real
    cut_mw = stated.reduced_mw + stated.unserved_mw
    served_share = 1 - np.divide(cut_mw, load_mw, out=np.zeros(load_mw.shape), where=load_mw > 0)
    return served_share * case.load_mva


def set_own_elements(net: "pandapowerNet", taken: TakenOver, served_mva: Array, unit_mw: Array) -> None:
    """Give one period's powers back to the network's own elements, which pandapower then treats as usual."""
    loads = len(taken.loads)
    sgens = len(taken.sgens)
    for table, index, column, power in [
        (net.load, taken.loads, "p_mw", served_mva[:loads].real),
        (net.load, taken.loads, "q_mvar", served_mva[:loads].imag),
        (net.sgen, taken.sgens, "p_mw", unit_mw[:sgens]),
        (net.gen, taken.gens, "p_mw", unit_mw[sgens : sgens + len(taken.gens)]),
    ]:
        if len(index) > 0:
            scaling = table.loc[index, "scaling"].to_numpy(float)
            table.loc[index, column] = np.divide(power, scaling, out=np.zeros(len(index)), where=scaling != 0)


def demand_mva_of(case: Case, stated: StatedSchedule, served_mva: Array) -> Array:
    """Return the net demand that the case's own tables add at each bus, (periods, buses) complex."""
    demand_mva = np.zeros((case.periods, case.buses), complex)
    for t in range(case.periods):
        np.add.at(demand_mva[t], case.fleet.bus[t], stated.charge_mw[t] - stated.discharge_mw[t])

    by_bus = demand_mva.T  # a view of the same numbers
    if len(case.taken.sgens) + len(case.taken.gens) == 0:
        np.subtract.at(by_bus, case.offers.bus[case.of_kind(UNIT)], (stated.unit_mw + 1j * stated.unit_mvar).T)
    np.subtract.at(by_bus, case.offers.bus[case.of_kind(RENEWABLE)], stated.renewable_mw.T)
    if len(case.taken.loads) == 0:
        np.add.at(by_bus, case.load_bus, served_mva.T)
    return demand_mva


def outside(values: Array, least: Array | float, most: Array | float) -> Array:
    """Mark the values that are not within their range, which includes any NaN."""
    return ~((values >= least - TOLERANCE) & (values <= most + TOLERANCE))


def forbid(audit: Audit, broken: Array, names: Array | Sequence[str], rule: str) -> None:
    """Note a fault for the first resource that `broken`, (periods, resources), marks."""
    if broken.any():
        t, resource = np.argwhere(broken)[0]
        audit.faults.append(f"{names[resource]} {rule} in period {t + 1}")
