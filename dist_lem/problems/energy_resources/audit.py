"""Every resource's rules, the balance and the cost, from a schedule's tables and pandapower."""

from typing import Any

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.problem import Metrics, Tables
from dist_lem.grid.assessor import Assessor
from dist_lem.problems.energy_resources.case import REDUCTION, RENEWABLE, UNIT, UNSERVED, Case
from dist_lem.problems.grid_audit import SLACK_KVA, GridAudit

TOLERANCE = 1e-8  # MW and MWh


class ScheduleAudit:
    def __init__(self, case: Case, assessor: Assessor) -> None:
        self.case, self.grid = case, GridAudit(assessor.flow._reference.net, assessor.limits)

    def __call__(self, metrics: Metrics, tables: Tables) -> Audit:
        case, link, audit, market = self.case, self.case.link, Audit(), tables["market"]
        demand = np.zeros((len(case.clock), len(self.grid.net.bus)), complex)
        cost = (
            self._batteries(audit, tables, demand)
            + self._plants(audit, tables, demand)
            + self._loads(audit, tables, demand)
        )
        for name, (least, most) in {"supplier": link.supplier_mw, "bought": link.buy_mw, "sold": link.sell_mw}.items():
            power = market[[f"{name}_mw"]].to_numpy()
            _check(
                audit,
                _outside(power, least, most) & (np.abs(power) > TOLERANCE),
                [f"{name}_mw"],
                "is outside its range",
            )
        _check(
            audit,
            (market[["bought_mw"]].to_numpy() > 0) & (market[["sold_mw"]].to_numpy() > 0),
            ["the market"],
            "buys and sells",
        )
        traded = (market["bought_mw"] - market["sold_mw"]).to_numpy()
        cost += (market["supplier_mw"] * link.supplier_price + traded * link.market_price).sum()
        audit.objective = cost * case.clock.hours
        for t, supplied_mw in enumerate(market["supplier_mw"] + traded):
            if (net := self.grid.check(audit, demand[t], t + 1)) is not None:
                slack = net.res_ext_grid[["p_mw", "q_mvar"]].sum() + net.res_gen[["p_mw", "q_mvar"]].sum()
                short_kw, mvar = 1000 * (slack["p_mw"] - supplied_mw), slack["q_mvar"]
                audit.limit(abs(short_kw), f"period {t + 1} is {short_kw:g} kW out of balance", SLACK_KVA)
                beyond_kvar = 1000 * max(link.mvar[0] - mvar, mvar - link.mvar[1])
                audit.limit(beyond_kvar, f"the supplier gives {mvar:g} Mvar in period {t + 1}", SLACK_KVA)
        return audit

    def _columns(self, table: pd.DataFrame, *names: str) -> list[Array]:
        """Each as (periods, resources)."""
        periods = len(self.case.clock)
        return [table[name].to_numpy(float).reshape(periods, len(table) // periods) for name in names]

    def _batteries(self, audit: Audit, tables: Tables, demand: Array) -> float:
        case, fleet, names = self.case, self.case.fleet, self.case.battery_names
        parts = (
            self._columns(tables[kind], "charge_kw", "discharge_kw", "energy_kwh") for kind in ("storage", "vehicles")
        )
        charge, discharge, stated = (np.hstack(both) / 1000 for both in zip(*parts, strict=True))
        energy, held = np.empty(charge.shape), fleet.initial_mwh
        for t in range(len(energy)):
            change = fleet.charge_efficiency * charge[t] - discharge[t] / fleet.discharge_efficiency
            energy[t] = held = held + change * case.clock.hours - fleet.trip_mwh[t]
            np.add.at(demand[t], fleet.bus[t], charge[t] - discharge[t])
        too_fast = _outside(charge, 0, fleet.max_charge_mw) | _outside(discharge, 0, fleet.max_discharge_mw)
        _check(audit, too_fast, names, "passes its rate, or is not plugged in,")
        _check(audit, (charge > 0) & (discharge > 0), names, "charges and discharges at once")
        _check(
            audit,
            _outside(energy, fleet.min_mwh, fleet.capacity_mwh),
            names,
            "is below its minimum or above its capacity",
        )
        _check(audit, _outside(stated, energy, energy), names, "has an energy that does not follow from its flows")
        return float((discharge * fleet.discharge_price).sum())

    def _plants(self, audit: Audit, tables: Tables, demand: Array) -> float:
        case, offers = self.case, self.case.offers
        units, renewables = case.of_kind(UNIT), case.of_kind(RENEWABLE)
        mw, mvar = self._columns(tables["generators"], "mw", "mvar")
        wrong = _outside(mw, offers.least_mw[units], offers.most_mw[:, units]) | _outside(mvar, *case.unit_mvar)
        _check(audit, wrong & ((mw != 0) | (mvar != 0)), case.offer_names[units], "is neither off nor within its range")
        taken, curtailed = self._columns(tables["renewables"], "mw", "curtailed_mw")
        forecast = offers.most_mw[:, renewables]
        wrong = _outside(taken, 0, forecast) | _outside(taken + curtailed, forecast, forecast)
        _check(audit, wrong, case.offer_names[renewables], "does not give its forecast less its curtailment")
        np.subtract.at(demand.T, offers.bus[units], (mw + 1j * mvar).T)
        np.subtract.at(demand.T, offers.bus[renewables], taken.T)
        return float(
            (mw * offers.price[units]).sum()
            + (forecast * case.renewable_price - curtailed * offers.price[renewables]).sum()
        )

    def _loads(self, audit: Audit, tables: Tables, demand: Array) -> float:
        case, offers, load_mw = self.case, self.case.offers, self.case.load_mva.real
        reduced, unserved = self._columns(tables["loads"], "reduced_mw", "unserved_mw")
        limit, price, own = np.zeros(load_mw.shape), np.zeros(load_mw.shape[1]), case.of_kind(REDUCTION)
        limit[:, case.reducible], price[case.reducible] = offers.most_mw[:, own], offers.price[own]
        _check(audit, _outside(reduced, 0, limit), case.load_names, "is reduced past its limit")
        _check(audit, _outside(unserved, 0, load_mw - reduced), case.load_names, "sheds more than its load")
        served = 1 - np.divide(reduced + unserved, load_mw, np.zeros(load_mw.shape), where=load_mw > 0)
        np.add.at(demand.T, case.load_bus, (served * case.load_mva).T)
        return float((reduced * price + unserved * offers.price[case.of_kind(UNSERVED)]).sum())


def _outside(values: Array, least: Any, most: Any) -> Array:
    return ~((values >= least - TOLERANCE) & (values <= most + TOLERANCE))


def _check(audit: Audit, broken: Array, names: Any, rule: str) -> None:
    for t, k in np.argwhere(broken)[:1]:
        audit.require(False, f"{names[k]} {rule} in period {t + 1}")
