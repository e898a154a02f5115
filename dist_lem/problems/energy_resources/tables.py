"""A schedule in the user's terms: one row for each period and resource."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dist_lem.contract.problem import Tables
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.kernels import LOSS, SLACK_MVAR
from dist_lem.grid.tables import element_tables, period_figures, violations_table
from dist_lem.problems.energy_resources.case import REDUCTION, RENEWABLE, UNIT, UNSERVED, Case

if TYPE_CHECKING:
    from dist_lem.problems.energy_resources.model import Schedule


def schedule_tables(case: Case, assessor: Assessor, schedule: "Schedule") -> Tables:
    fleet, offers, out, flow = case.fleet, case.offers, schedule.out, schedule.flow
    periods, ids = np.arange(len(out)) + 1, assessor.limits.layout.bus_ids
    units, reducing, renewables, unserved = map(case.of_kind, (UNIT, REDUCTION, RENEWABLE, UNSERVED))

    def tidy(names: Any, bus: Any, **columns: Any) -> pd.DataFrame:
        columns = {"period": periods[:, None], "name": names, "bus": ids[bus], **columns}
        return pd.DataFrame(
            {key: np.broadcast_to(values, (len(out), len(names))).ravel() for key, values in columns.items()}
        )

    def plants(own: slice, **columns: Any) -> pd.DataFrame:
        return tidy(case.offer_names[own], offers.bus[own], type=case.offer_types[own], mw=out[:, own], **columns)

    charge, discharge = np.maximum(flow, 0), np.maximum(-flow, 0)
    stored = (
        charge * fleet.charge_efficiency - discharge / fleet.discharge_efficiency
    ) * case.clock.hours - fleet.trip_mwh
    energy = fleet.initial_mwh + stored.cumsum(axis=0)

    def batteries(own: slice) -> pd.DataFrame:
        figures = {"charge_kw": charge, "discharge_kw": discharge, "energy_kwh": energy}
        return tidy(
            case.battery_names[own],
            fleet.bus[:, own],
            **{key: 1000 * part[:, own] + 0.0 for key, part in figures.items()},
        )

    reduced_mw = np.zeros(case.load_mva.shape)
    reduced_mw[:, case.reducible] = out[:, reducing]
    result, market = assessor.solve(schedule.demand), schedule.market
    trade = {
        "price": case.link.market_price,
        "bought_mw": np.maximum(market, 0),
        "sold_mw": np.maximum(-market, 0) + 0.0,
    }
    trade |= {"supplier_mw": schedule.supplier, "supplier_mvar": schedule.figures[SLACK_MVAR]}
    network = period_figures(result) | {
        "loss_mw": schedule.figures[LOSS],
        "imbalance_mw": schedule.imbalance_mw.round(9) + 0.0,
    }
    return {
        "market": pd.DataFrame({"period": periods, "time": case.clock.times(), **trade}),
        "network": pd.DataFrame({"period": periods, **network}),
        "generators": plants(units, mvar=schedule.unit_mvar),
        "renewables": plants(renewables, curtailed_mw=offers.most_mw[:, renewables] - out[:, renewables]),
        "loads": tidy(
            case.load_names,
            case.load_bus,
            load_mw=case.load_mva.real,
            reduced_mw=reduced_mw,
            unserved_mw=out[:, unserved],
        ),
        "storage": batteries(slice(case.storage)),
        "vehicles": batteries(slice(case.storage, None)),
        **element_tables(assessor.limits, {"": result}),
        "violations": violations_table(assessor.limits, result, periods),
    }
