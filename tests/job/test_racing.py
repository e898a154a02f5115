import numpy as np
import pytest
from scipy import stats
from support import assert_same_run, market_job, sweep

from dist_lem.results.writer import Writer

JOB = market_job(8, 3000, sweep={"F": [0.1, 0.5, 0.9], "Cr": [0.1, 0.5, 1.0]})
JOB["algorithm"].append({"kind": "exact"})
INFEASIBLE = 1e6  # above every objective


def plain_race(objectives, first):
    """The trials that each row gets, by the rule as the manual states it and with SciPy's tests."""
    counts = dict.fromkeys(objectives.index, objectives.shape[1])
    alive = objectives
    for b in range(first, objectives.shape[1]):
        ranks, k = alive.iloc[:, :b].round(6).rank(), len(alive)
        sums = ranks.sum(axis=1)
        behind = sums < 0
        if k == 2:
            wins = [(ranks.iloc[side] == 1).sum() for side in (0, 1)]
            behind = (sums > sums.min()) & (stats.binomtest(wins[0], sum(wins)).pvalue < 0.05)
        elif k > 2 and stats.friedmanchisquare(*ranks.to_numpy()).pvalue < 0.05:
            freedom = (b - 1) * (k - 1)
            variance = 2 * (b * (ranks.to_numpy() ** 2).sum() - (sums**2).sum()) / freedom
            behind = sums - sums.min() > stats.t.ppf(0.975, freedom) * np.sqrt(variance)
        always_feasible = alive[(alive.iloc[:, :b] < INFEASIBLE).all(axis=1)]
        behind[always_feasible.iloc[:, :b].mean(axis=1).nsmallest(1).index] = False
        counts |= dict.fromkeys(alive.index[behind], b)
        alive = alive[~behind]
    return counts


@pytest.mark.parametrize("first", [2, 3])
def test_a_race_drops_what_the_plain_rule_drops(first):
    full, raced = sweep(JOB, "full").trials, sweep(JOB | {"racing": {"first": first}}).trials
    searches = full[full["algorithm"] == "de"]
    searches = searches.assign(
        objective=searches["objective"].where(searches["feasible"], INFEASIBLE + searches["violation"])
    )
    expected = plain_race(searches.pivot(index="config_id", columns="replicate", values="objective"), first)
    assert raced[raced["algorithm"] == "de"]["config_id"].value_counts().to_dict() == expected
    assert 9 * first < sum(expected.values()) < 0.7 * len(searches)


def test_a_race_runs_part_of_the_grid_and_keeps_its_best():
    full, raced = sweep(JOB, "full"), sweep(JOB | {"racing": True})
    # By default each of the nine gets two trials before any is dropped.
    assert 9 * 2 < len(raced.trials) == raced.planned_trials < 0.7 * len(full.trials)
    assert raced.summary["config_id"][1] == full.summary["config_id"][1]
    same = full.trials.merge(raced.trials, on="trial_id")
    assert len(same) == len(raced.trials) and same["objective_x"].equals(same["objective_y"])
    assert "Racing dropped" in raced.answer and "unfinished" not in raced.answer
    assert_same_run(sweep(JOB).path, full.path)  # without racing, the rest is filled in


@pytest.mark.parametrize("stop_after", [13, 30])
def test_a_race_survives_an_interruption(monkeypatch, stop_after):
    job, added, add = JOB | {"racing": {"first": 2, "every": 2}}, [], Writer.add

    def interrupted(writer, batch):
        if sum(added) >= stop_after:
            raise KeyboardInterrupt
        add(writer, batch)
        added.append(len(batch.outcomes))

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Writer, "add", interrupted)
        sweep(job)
    assert_same_run(sweep(job).path, sweep(job, "whole").path)
