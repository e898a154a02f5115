"""One trial on two cores with each `[run] evaluation`, on a slow power flow and on a fast one."""

import tempfile
from statistics import median

import dist_lem
from dist_lem.cluster.local import local_ray

ROUNDS = 3  # the fewest whose median leaves out one slow spell of the machine


def trial_seconds(engine: str, generations: int, evaluation: str) -> float:
    """Return the time of one trial on the network market."""
    job = {
        "problem": {"kind": "network-market", "engine": engine},
        "algorithm": {"kind": "de", "population": 10},
        "budget": {"generations": generations},
        "run": {"evaluation": evaluation},
    }
    with tempfile.TemporaryDirectory() as out:
        return dist_lem.sweep(job, out=out, cpus=2, quiet=True, report=False).trials["seconds"][0]


def compare_evaluations(engine: str, generations: int) -> None:
    """Print what tasks gain over one process, and how near "auto" comes to the better of the two."""
    trial_seconds(engine, 2, "tasks")  # both workers import what they need
    seconds: dict[str, list[float]] = {"local": [], "tasks": [], "auto": []}
    for _ in range(ROUNDS):
        for evaluation, times in seconds.items():
            times.append(trial_seconds(engine, generations, evaluation))
    local = median(seconds["local"])
    tasks = median(seconds["tasks"])
    auto = median(seconds["auto"])
    print(f"{engine}: local {local:.3f} s, tasks {tasks:.3f} s ({local / tasks:.2f} times as fast)")
    print(f"{engine}: auto {auto:.3f} s, {100 * (auto / min(local, tasks) - 1):+.0f} % against the better")


if __name__ == "__main__":
    with local_ray(2):
        compare_evaluations("pandapower", generations=6)
        compare_evaluations("compiled", generations=1000)
