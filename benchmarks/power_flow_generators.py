"""Batches of 1,024 power flows on grids with generators, on one thread, beside lightsim2grid's batch solvers.

Both tools start from the base case's solution, and stop at a mismatch of 1e-8 MVA. Arguments name the networks.
"""

import sys
import warnings

import numpy as np
import pandapower.networks
from threadpoolctl import threadpool_limits

from benchmarks.lightsim import Lightsim
from benchmarks.measure import race
from benchmarks.power_flow import CASES, varied_loads, whole_load, with_dist_lem
from dist_lem.grid import PowerFlow

NETWORKS = ("case14", "case30", "case39", "case57", "case118", "case300", "case1354pegase")
LIGHTSIM_SOLVERS = ("TimeSeriesCPP", "InjectionSweepCPP")
LOAD_SPREAD = 0.1  # either way
RACE_BUSES = 1500  # a network has about this many rounds divided by its buses, since a short turn is the less certain


def compare(name: str) -> None:
    """Print the time that each tool takes for a case, and how far apart their voltages are."""
    net = getattr(pandapower.networks, name)()
    batch = varied_loads(net, LOAD_SPREAD)
    ours = with_dist_lem(PowerFlow(net, "compiled"), batch, all_results=False)
    assert np.isfinite(ours()).all()
    limited = with_dist_lem(PowerFlow(net, "compiled", enforce_q_lims=True), batch, all_results=False)

    loads = whole_load(net, "p_mw", batch.p_mw), whole_load(net, "q_mvar", batch.q_mvar)
    entrants = {"ours": ours, "limited": limited}
    settings = {}
    for solver in LIGHTSIM_SOLVERS:
        settings[solver], entrants[solver] = Lightsim(net, solver).quickest(*loads)
    seconds = race(entrants, rounds=max(3, RACE_BUSES // len(net.bus)))
    case_us = {entrant: 1e6 * turn_s / CASES for entrant, turn_s in seconds.items()}

    solved_with_limits = np.isfinite(limited()).all(axis=1).mean()
    print(f"{name}: {case_us['ours']:.2f} µs; {case_us['limited']:.2f} µs with limits, {solved_with_limits:.0%} solved")
    for solver in LIGHTSIM_SOLVERS:
        apart_pu = np.abs(entrants[solver]() - ours()).max()
        ratio = case_us[solver] / case_us["ours"]
        print(f"    {solver:18}{case_us[solver]:7.1f} µs, {ratio:4.1f} times; {apart_pu:.0e} pu; {settings[solver]}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for network in sys.argv[1:] or NETWORKS:
            compare(network)
