"""lightsim2grid's batch solvers as entrants, with the settings that are quickest on a network."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandapower as pp
from lightsim2grid import lightsim2grid_cpp as lightsim
from lightsim2grid.network import init_from_pandapower

from benchmarks.measure import race
from dist_lem.arrays import Array

TOLERANCE_MVA = 1e-8  # for the largest mismatch, as in the compiled solver
MAX_ITERATIONS = 50
TRIED_CASES = 128  # are enough to choose the settings


class Settings(NamedTuple):
    """One way to run lightsim2grid."""

    algorithm: str
    refactor_every: int = 1  # iterations of Newton's method


SETTINGS = [
    Settings("NR_KLU"),
    *(Settings("NRSing_KLU", every) for every in (1, 2, 3, 4, 6, MAX_ITERATIONS)),  # the last is the chord method
    Settings("FDPF_XB_KLU"),
    Settings("FDPF_BX_KLU"),
]


class Lightsim:
    """A network in one of the batch solvers: TimeSeriesCPP starts a case from the last, and InjectionSweepCPP anew."""

    def __init__(self, net: pp.pandapowerNet, solver: str = "TimeSeriesCPP") -> None:
        self.net = copy.deepcopy(net)
        pp.toolbox.create_continuous_bus_index(self.net)
        pp.runpp(self.net, numba=False, lightsim2grid=False)
        self.model = init_from_pandapower(self.net)
        self.model.change_algorithm(lightsim.AlgorithmType.FDPF_XB_KLU)  # which prepares it for those methods too
        self.solver = getattr(lightsim, solver)

    def entrant(self, settings: Settings, p_mw: Array, q_mvar: Array) -> Callable[[], Array]:
        """Return a function that solves for those loads, (cases, loads), and gives the voltages' magnitudes."""
        batch = self.solver(self.model)
        batch.change_algorithm(getattr(lightsim.AlgorithmType, settings.algorithm))
        if settings.refactor_every > 1:
            config = batch.get_algo_config()
            scaling, _policy, line_searches, _every = config.int_params
            every_n = int(lightsim.RefactorPolicyType.EveryN)
            config.int_params = [scaling, every_n, line_searches, settings.refactor_every]
            batch.set_algo_config(config)
        batch.modify_gen_p(np.tile([gen.target_p_mw for gen in self.model.get_generators()], (len(p_mw), 1)))
        batch.modify_sgen_p(np.tile(self.net.sgen["p_mw"].to_numpy(float), (len(p_mw), 1)))
        buses = self.net.res_bus
        base_voltage = (buses["vm_pu"] * np.exp(1j * np.radians(buses["va_degree"]))).to_numpy()

        def solve() -> Array:
            batch.modify_load_p(p_mw)
            batch.modify_load_q(q_mvar)
            batch.compute(base_voltage, MAX_ITERATIONS, TOLERANCE_MVA)
            return np.abs(batch.get_voltages()[:, : len(buses)])  # 0 in a case that has not converged

        return solve

    def quickest(self, p_mw: Array, q_mvar: Array) -> tuple[Settings, Callable[[], Array]]:
        """Return the quickest settings with which every case converges, and their entrant."""
        tried = {str(each): self.entrant(each, p_mw[:TRIED_CASES], q_mvar[:TRIED_CASES]) for each in SETTINGS}
        seconds = race(tried, 3)
        for settings in sorted(SETTINGS, key=lambda each: seconds[str(each)]):
            entrant = self.entrant(settings, p_mw, q_mvar)
            if entrant().all():
                return settings, entrant
        raise AssertionError("lightsim2grid leaves a case unsolved with any settings")
