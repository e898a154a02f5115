"""How long a command takes to end after Ctrl-C, at several moments of an exact solver's work."""

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import tomli_w

HARD_PROBLEMS = {
    "HiGHS": {"kind": "demand-bidding", "case": {"customers": 3000, "slots": 24}},
    "SCIP": {"kind": "vpp", "service": "demand-response", "case": {"prosumers": 150, "periods": 24}},
}
PATIENCE_S = 30
DELAYS_S = (4, 8, 16)  # from the command's start; the first falls in presolve


def seconds_to_stop(problem: dict[str, object], delay_s: float) -> float:
    """Start a solve, interrupt it after the delay, and return the time from then to its process's end."""
    job = {"problem": problem, "algorithm": [{"kind": "exact", "time_limit_s": 600}], "run": {"bound_time_limit_s": 0}}
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "job.toml").write_text(tomli_w.dumps(job))
        command = [sys.executable, "-m", "dist_lem", "solve", "job.toml", "--cpus", "1", "--out", "run"]
        process = subprocess.Popen(command, cwd=scratch, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        time.sleep(delay_s)
        process.send_signal(signal.SIGINT)
        interrupted = time.perf_counter()
        try:
            process.wait(PATIENCE_S)
        finally:
            process.kill()  # which does nothing to one that has ended
        if process.returncode != 130:
            sys.exit(f"The command ended with the status {process.returncode}, and not as an interrupted one does.")
        return time.perf_counter() - interrupted


def main() -> None:
    """Print the times of each solver."""
    for solver, problem in HARD_PROBLEMS.items():
        times = ", ".join(f"{seconds_to_stop(problem, delay_s):.2f}" for delay_s in DELAYS_S)
        print(f"{solver}: ended {times} s after Ctrl-C")


if __name__ == "__main__":
    main()
