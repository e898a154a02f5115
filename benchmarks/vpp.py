"""The recommended solver of virtual power plants beside SCIP, against size, and on curves to follow."""

from threadpoolctl import threadpool_limits

from benchmarks.measure import trial_of
from dist_lem.search.outcome import Outcome

SCIP_LIMIT_S = 60


def job(service: str = "demand-response", **case: object) -> dict:
    """Return a job with a generated case."""
    return {"problem": {"kind": "vpp", "service": service, "case": case}}


def outcome_of(job: dict) -> Outcome:
    """Run one trial of the job."""
    _, run = trial_of(job)
    return run()


def beside_scip(service: str, seed: int) -> None:
    """Print how far the heuristic is behind the best point that SCIP finds."""
    problem, run = trial_of(job(service, prosumers=100, seed=seed))
    outcome = run()
    proof = problem.exact(SCIP_LIMIT_S)
    (scip_objective,), _ = problem.evaluate(proof.x[None])
    behind_percent = 100 * (outcome.objective - scip_objective) / abs(scip_objective)
    print(
        f"{service}, 100 × 24: {outcome.seconds:.1f} s, "
        f"{behind_percent:.2f} % behind SCIP after {SCIP_LIMIT_S} s ({proof.status})"
    )


def time_of_size(prosumers: int) -> None:
    """Print how long a solve and one of its rounds take."""
    outcome = outcome_of(job(prosumers=prosumers))
    round_ms = 1000 * outcome.seconds / outcome.evaluations
    print(f"{prosumers:,} prosumers: {outcome.seconds:.1f} s, {round_ms:.0f} ms a round")


def tracking(reachable: bool, seeds: int) -> None:
    """Print the range of the heuristic's tracking errors over several cases."""
    errors = [outcome_of(job(seed=seed, reachable=reachable)).metrics["tracking_error"] for seed in range(seeds)]
    print(
        f"50 × 24, reachable = {reachable}, {seeds} seeds: "
        f"tracking error {100 * min(errors):.4f} to {100 * max(errors):.4f} %"
    )


def tracking_by_gradient_ga(seeds: int) -> None:
    """Print the worst tracking error and the longest time of eDREAM's own method."""
    outcomes = [outcome_of(job(seed=seed) | {"algorithm": {"kind": "gradient-ga"}}) for seed in range(seeds)]
    error = max(outcome.metrics["tracking_error"] for outcome in outcomes)
    seconds = max(outcome.seconds for outcome in outcomes)
    print(f"gradient-ga on {seeds} of those: at most {100 * error:.2f} % in {seconds:.1f} s")


def main() -> None:
    beside_scip("energy-trading", seed=3)
    beside_scip("capacity-bidding", seed=3)
    beside_scip("demand-response", seed=3)
    beside_scip("demand-response", seed=4)
    for prosumers in (100, 300, 1000):
        time_of_size(prosumers)
    tracking(reachable=True, seeds=20)
    tracking(reachable=False, seeds=5)
    tracking_by_gradient_ga(seeds=5)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
