"""A small synthetic feeder with three days of profiles in SimBench's layout. The clocks go back on the second."""

import copy
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd

DAYS = ["2016-10-29", "2016-10-30", "2016-10-31"]


def profiled_network(minutes=60):
    return copy.deepcopy(_made(minutes))


@cache
def _made(minutes):
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 20, name=f"Bus {k}", min_vm_pu=0.96, max_vm_pu=1.04) for k in range(4)]
    pp.create_ext_grid(net, buses[0])
    for k in range(3):
        pp.create_line_from_parameters(net, k, k + 1, 2, 0.3, 0.3, 10, 0.1, name=f"Cable {k + 1}")
    pp.create_load(net, 1, 0.8, 0.3, name="Village", profile="H0")
    pp.create_load(net, 3, 1.0, 0.4, name="Works", profile="G1", scaling=0.5)
    pp.create_load(net, 2, 0.1, 0.02, name="Pump")
    pp.create_sgen(net, 3, 1.5, name="Solar park", type="PV", profile="PV1")
    pp.create_storage(net, 2, -0.2, 0.8, sn_mva=0.2, soc_percent=25, name="Battery", efficiency_percent=95)

    times = pd.date_range(DAYS[0], "2016-11-01", freq=f"{minutes}min", tz="Europe/Berlin", inclusive="left")
    hour = (times.hour + times.minute / 60).to_numpy()
    time = times.strftime("%d.%m.%Y %H:%M")
    loads = {
        "H0_pload": 0.6 + 0.3 * np.sin(hour / 4),
        "H0_qload": 0.5 * np.cos(hour / 3),
        "G1_pload": 0.3 + 0.02 * hour + 0.1 * (times.day - 29),
        "G1_qload": 0.9 - 0.03 * hour,
    }
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, **loads}).round(4),
        "renewables": pd.DataFrame({"time": time, "PV1": np.maximum(np.sin((hour - 6) * np.pi / 12), 0)}).round(4),
        "powerplants": pd.DataFrame({"time": time}),
    }
    return net


def problem_on(net, day=DAYS[0], **options):
    """Save the network, and return a [problem] whose case it is."""
    pp.to_json(net, "grid.json")

    Path("prices.csv").write_text("price\n" + "".join(f"{40 + 3 * hour}\n" for hour in range(24)))
    return {"kind": "energy-resources", "case": "grid.json", "day": day, "prices": "prices.csv"} | options
