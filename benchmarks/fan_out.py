"""One trial on two cores with each `[run] evaluation`, on a slow power flow and on a fast one."""

import tempfile
from statistics import median

import dist_lem
from dist_lem.cluster.local import local_ray

ROUNDS = 3


def trial_seconds(engine: str, generations: int, evaluation: str) -> float:
    job = {
        "problem": {"kind": "network-market", "engine": engine},
        "algorithm": {"kind": "de", "population": 10},
        "budget": {"generations": generations},
        "run": {"evaluation": evaluation},
    }
    with tempfile.TemporaryDirectory() as out:
        return dist_lem.sweep(job, out=out, cpus=2, quiet=True, report=False).trials["seconds"][0]


with local_ray(2):
    for engine, generations in (("pandapower", 6), ("compiled", 1000)):
        trial_seconds(engine, 2, "tasks")  # both workers import what they need
        rounds = [
            {way: trial_seconds(engine, generations, way) for way in ("local", "tasks", "auto")} for _ in range(ROUNDS)
        ]
        local, tasks, auto = (median(seconds[way] for seconds in rounds) for way in rounds[0])
        print(f"{engine}: local {local:.3f} s, tasks {tasks:.3f} s ({local / tasks:.2f} times as fast)")
        print(f"{engine}: auto {auto:.3f} s, {100 * (auto / min(local, tasks) - 1):+.0f} % against the better")
