import pytest
from support import assert_same_run, market_job, sweep

from dist_lem.results.writer import Writer

JOB = market_job(8, 3000, sweep={"F": [0.1, 0.5, 0.9], "Cr": [0.1, 0.5, 1.0]})
JOB["algorithm"].append({"kind": "exact"})


def test_a_race_runs_part_of_the_grid_and_keeps_its_best():
    full, raced = sweep(JOB, "full"), sweep(JOB | {"racing": True})
    assert 9 * 2 < len(raced.trials) == raced.planned_trials < 0.7 * len(full.trials)
    assert raced.summary["config_id"][1] == full.summary["config_id"][1]
    same = full.trials.merge(raced.trials, on="trial_id")
    assert len(same) == len(raced.trials) and same["objective_x"].equals(same["objective_y"])
    assert "Racing dropped" in raced.answer and "unfinished" not in raced.answer
    assert_same_run(sweep(JOB).path, full.path)  # without racing, the rest is filled in


@pytest.mark.parametrize("stop_after", [13, 30])
def test_a_race_survives_an_interruption(monkeypatch, stop_after):
    job, added, add = JOB | {"racing": {"first": 2, "every": 2}}, [], Writer.add

    def interrupted(writer, row):
        if len(added) == stop_after:
            raise KeyboardInterrupt
        added.append(add(writer, row))

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Writer, "add", interrupted)
        sweep(job)
    assert_same_run(sweep(job).path, sweep(job, "whole").path)
