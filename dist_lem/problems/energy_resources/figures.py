"""A schedule as charts."""

from typing import Any

import numpy as np
import pandas as pd

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.problem import Tables
from dist_lem.problems.figures import grid_chart, stacked


def schedule_charts(tables: Tables) -> list[Chart]:
    market, network = tables["market"], tables["network"]
    t, times = np.arange(len(market)), list(market["time"])

    def summed(name: str, column: str) -> Any:
        rows = tables[name]
        return np.bincount(rows["period"] - 1, rows[column], len(t)) / (1000 if "_kw" in column else 1)

    def plot(y_label: str, series: list[Series]) -> Plot:
        return Plot("Time", y_label, series, ticks=times)

    def layers(parts: dict[str, Any]) -> list[Series]:
        return [Series(name, t, values, "stack") for name, values in parts.items() if np.abs(values).max() > 1e-9]

    plants = pd.concat([tables[name][["period", "type", "mw"]] for name in ("generators", "renewables")])
    discharge = summed("storage", "discharge_kw") + summed("vehicles", "discharge_kw")
    supply = {"market": market["bought_mw"], "supplier": market["supplier_mw"], "discharge": discharge}
    load_mw = summed("loads", "load_mw")
    use = {"load served": load_mw - summed("loads", "reduced_mw") - summed("loads", "unserved_mw")}
    use |= {"EV charging": summed("vehicles", "charge_kw"), "storage charging": summed("storage", "charge_kw")}
    use |= {"sales": market["sold_mw"], "losses": network["loss_mw"]}
    held = [Series(name, t, summed(name, "energy_kwh")) for name in ("vehicles", "storage") if len(tables[name])]
    voltages = [
        Series(name, t, network[column]) for name, column in {"lowest": "min_vm_pu", "highest": "max_vm_pu"}.items()
    ]
    return [
        Chart(
            "generation",
            "Where the power comes from.",
            [plot("Power (MW)", stacked(plants, "type", "mw", len(t)) + layers(supply))],
        ),
        Chart(
            "consumption",
            "Where it goes, against the load before any reduction.",
            [plot("Power (MW)", [*layers(use), Series("load", t, load_mw, "reference")])],
        ),
        Chart(
            "fleet",
            "The energy in the batteries beside the market's price, and the grid's extremes in each period.",
            [
                plot("Stored energy (MWh)", held),
                plot("Price (m.u./MWh)", [Series("market price", t, market["price"], "bar")]),
                plot("Voltage (pu)", voltages),
                plot("Highest loading (%)", [Series("loading", t, network["max_loading_percent"])]),
            ],
        ),
        grid_chart(tables, {"": "scheduled"}),
    ]
