"""A bound that a time limit cut short is found again when there is more time."""

from pathlib import Path

import pytest
from support import assert_same_run, sweep

import dist_lem


class Patient:
    """The optimum is 10. The bound is the time limit, until that reaches the optimum."""

    lower, upper = [10], [20]

    def evaluate(self, x):
        return x[:, 0]

    def exact(self, time_limit_s):
        with Path("limits.txt").open("a") as file:
            print(time_limit_s, file=file)
        if time_limit_s < 10:
            return dist_lem.Proof("time limit", bound=time_limit_s)
        return dist_lem.Proof("optimal", bound=10, x=[10])


def job_of(limit_s, trials=2, **more):
    run = {"bound_time_limit_s": limit_s}
    return {"trials": trials, "problem": Patient, "budget": {"evaluations": 50}, "run": run, **more}


def test_a_raised_limit_finds_the_bound_again_and_the_gaps_follow():
    seconds = sweep(job_of(0)).trials["seconds"]
    for limit_s, bound in [(2, 2), (2, 2), (1, 2), (5, 5), (0, 5), (20, 10), (30, 10)]:
        run = sweep(job_of(limit_s))
        trials = run.trials
        assert trials["bound"].tolist() == [bound] * 2 and trials["seconds"].equals(seconds)
        assert trials["gap"].tolist() == pytest.approx((1 - bound / trials["objective"]).tolist())
        assert run.solution.bound == bound and ("cut a bound short" in run.answer) == (bound < 10)
    assert Path("limits.txt").read_text().split() == ["2.0", "5.0", "20.0"]
    assert run.verify().empty
    assert_same_run("run", sweep(job_of(20), "anew").path)


@pytest.mark.parametrize("racing", [False, True])
def test_old_and_new_trials_share_the_new_bound_and_an_exact_trial_keeps_a_better_one(racing):
    algorithms = [{"kind": "de", "population": 10}, {"kind": "exact", "time_limit_s": 7}]
    sweep(job_of(2, algorithm=algorithms, racing=racing))
    grown = job_of(5, trials=3, algorithm=algorithms, racing=racing)
    assert sweep(grown).trials["bound"].tolist() == [5, 5, 5, 7]
    assert_same_run("run", sweep(grown, "anew").path)
