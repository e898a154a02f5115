from pathlib import Path

import pytest
from support import ROOT, market_job, sweep

from dist_lem.job.file import load_job, parse_override
from dist_lem.job.plan import Plan


def configs(job, *settings):
    plan = Plan(load_job(job, dict(map(parse_override, settings))))
    return [plan.config(index) for index in range(plan.count) if plan.replicates[index]]


def column(found, name):
    return [config.columns.get(name) for config in found]


def test_the_tuning_study_has_2000_trials_on_an_exact_grid():
    assert Plan(load_job(ROOT / "jobs/tuning.toml", {})).total == 2000
    assert set(column(configs(ROOT / "jobs/tuning.toml"), "algorithm_F")) == {n / 10 for n in range(1, 11)}


@pytest.mark.parametrize("path", sorted(ROOT.glob("jobs/*.toml")), ids=lambda path: path.stem)
def test_every_example_job_is_valid(path):
    assert Plan(load_job(path, {})).total > 0


def test_one_at_a_time_varies_each_key_alone_and_drops_repeats():
    found = configs(market_job(sweep={"mode": "one-at-a-time", "F": [0.1, 0.5], "Cr": [0.9, 0.2]}))
    assert [(c.columns["algorithm_F"], c.columns["algorithm_Cr"]) for c in found] == [
        (0.1, 0.9),
        (0.5, 0.9),
        (0.5, 0.2),
    ]


@pytest.mark.parametrize(
    "swept", [{"case.thermal": [1, 3]}, {"case": {"thermal": [1, 3]}}, {"case": [{"thermal": 1}, {"thermal": 3}]}]
)
def test_a_sweep_reaches_inside_a_table(swept):
    found = configs({"problem": {"kind": "contract-market", "sweep": swept}})
    assert column(found, "problem_case_thermal") == [1, 3]


def test_set_wins_over_sweeps_and_over_the_other_budget():
    job = market_job(sweep={"F": [0.1, 0.2], "Cr": [0.3]})
    job["algorithm"].append({"kind": "de"})
    found = configs(job, "algorithm.F=0.7", "algorithm.2.strategy=best/1", "budget.generations=5")
    assert column(found, "algorithm_F") == [0.7, 0.7]
    assert column(found, "algorithm_strategy") == ["rand/1", "best/1"]
    assert (column(found, "budget_generations"), column(found, "budget_evaluations")) == ([5, 5], [None, None])


def test_ids_follow_what_decides_a_result_and_nothing_else():
    def identity(*settings):
        return configs(market_job(), *settings)[0].id

    same = ["trials=9", "algorithm.label=x", "algorithm.F=0.5", "run.islands=inline", "budget.evaluations=6e2"]
    other = ["seed=2", "algorithm.F=0.6", "budget.evaluations=601", "problem.penalty=5", "problem.request_kw=99"]
    assert {identity(setting) for setting in same} == {identity()}
    assert len({identity(), *map(identity, other)}) == len(other) + 1


def test_ids_follow_a_files_contents():
    Path("case.toml").write_text(text := (ROOT / "jobs/data/market.toml").read_text())
    before = configs(market_job(), "problem.case=case.toml")[0].id
    Path("case.toml").write_text(text.replace("4.1", "4.2"))
    assert configs(market_job(), "problem.case=case.toml")[0].id != before


def test_exact_runs_once_a_problem_and_keeps_each_label():
    job = market_job(trials=3) | {"budget": {"sweep": {"evaluations": [50, 60]}}}
    job["algorithm"] += [{"kind": "exact"}, {"kind": "recommended"}]
    assert sweep(job).trials["algorithm"].value_counts().to_dict() == {"de": 6, "exact": 1, "recommended": 1}


class Guesser:
    def __init__(self, setting):
        self.middle = (setting.lower + setting.upper)[None] / 2

    def ask(self):
        return self.middle

    def tell(self, fitness):
        pass


@pytest.mark.parametrize(
    ("algorithm", "has_users_code"),
    [
        ({"kind": "de"}, False),
        ({"kind": "islands", "members": [{"kind": "de"}]}, False),
        ({"kind": Guesser}, True),
        ({"kind": "islands", "topology": "none", "members": [{"kind": "de"}, {"kind": Guesser}]}, True),
    ],
)
def test_a_users_algorithm_is_known_as_such_so_that_it_stays_out_of_the_driver(algorithm, has_users_code):
    problem = {"kind": "expression", "minimize": "x", "variables": {"x": {"min": 0, "max": 1}}}
    for start in ({}, {"warm_start": [0.5]}):
        plan = Plan(load_job({"problem": problem, "algorithm": algorithm | start}, {}))
        assert plan.has_users_code == has_users_code
