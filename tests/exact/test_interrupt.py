"""A real signal to a real process ends a solver that would otherwise run for minutes."""

import signal
import sys

import pytest
from support import started, wait_for, write_job

HARD = {
    "highs": {"kind": "demand-bidding", "case": {"customers": 3000, "slots": 24}},
    "scip": {"kind": "vpp", "service": "demand-response", "case": {"prosumers": 150, "periods": 24}},
}
TIME_LIMIT_S = 600
PATIENCE_S = 30  # far below the time limit, yet enough on a busy machine; benchmarks/interrupt.py has the true figure


def is_solving(process):
    """Say whether the solver's library is loaded, and the process has since worked for two more seconds."""
    if not any("highspy" in part.path or "pyscipopt" in part.path for part in process.memory_maps()):
        return False
    loaded_s = process.cpu_times().user
    return wait_for(lambda: process.cpu_times().user > loaded_s + 2)


@pytest.mark.skipif(sys.platform != "linux", reason="it looks into the process's libraries")
@pytest.mark.parametrize("solver", HARD)
def test_ctrl_c_ends_a_solve(solver):
    algorithm = {"kind": "exact", "time_limit_s": TIME_LIMIT_S}
    job = write_job({"problem": HARD[solver], "algorithm": [algorithm], "run": {"bound_time_limit_s": 0}})
    with started("solve", job, "--cpus", "1", "--out", "run") as process:
        wait_for(lambda: is_solving(process))
        process.send_signal(signal.SIGINT)
        _, said = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 130 and said.splitlines()[-1].startswith("Interrupted.")
