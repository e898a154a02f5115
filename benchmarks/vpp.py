"""The recommended solver beside SCIP, against size, and on curves to follow."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import trial_of


def job(service: str = "demand-response", **case: object) -> dict:
    return {"problem": {"kind": "vpp", "service": service, "case": case}}


with threadpool_limits(1):
    for service, seed in [
        ("energy-trading", 3),
        ("capacity-bidding", 3),
        ("demand-response", 3),
        ("demand-response", 4),
    ]:
        problem, run = trial_of(job(service, prosumers=100, seed=seed))
        outcome, proof = run(), problem.exact(60)
        theirs = problem.evaluate(proof.x[None])[0][0]
        behind = 100 * (outcome.objective - theirs) / abs(theirs)
        print(f"{service}, 100 × 24: {outcome.seconds:.1f} s, {behind:.2f} % behind SCIP after 60 s ({proof.status})")
    for prosumers in (100, 300, 1000):
        outcome = trial_of(job(prosumers=prosumers))[1]()
        print(
            f"{prosumers:,} prosumers: {outcome.seconds:.1f} s, "
            f"{1000 * outcome.seconds / outcome.evaluations:.0f} ms a round"
        )
    for reachable, seeds in {True: 20, False: 5}.items():
        errors = [trial_of(job(seed=seed, reachable=reachable))[1]().metrics["tracking_error"] for seed in range(seeds)]
        print(
            f"50 × 24, reachable = {reachable}, {seeds} seeds: "
            f"tracking error {100 * min(errors):.4f} to {100 * max(errors):.4f} %"
        )
    outcomes = [trial_of(job(seed=seed) | {"algorithm": {"kind": "gradient-ga"}})[1]() for seed in range(5)]
    error, seconds = np.max([(one.metrics["tracking_error"], one.seconds) for one in outcomes], axis=0)
    print(f"gradient-ga on 5 of those: at most {100 * error:.2f} % in {seconds:.1f} s")
