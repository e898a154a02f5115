import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, model_of, problem_of, recipe_of, solve, sweep

from dist_lem import InputError
from dist_lem.problems.demand_bidding.exact import program
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

KIND = {"kind": "demand-bidding"}
HEADER = "customer,slot,kw,price,min_slots,max_kw\n"


def own(rows, target_kw, **options):
    Path("bids.csv").write_text(HEADER + "\n".join(rows))
    return problem_of(**KIND, bids="bids.csv", target_kw=target_kw, **options)


def slots_of(problem, gene):
    return "".join(map(str, problem.tables(np.array([gene], float))["awards"]["slot"]))


def test_the_encoding_is_the_papers_table_1():
    table = ["", "1", "2", "3", "4", "5", "12", "23", "34", "45", "123", "234", "345", "1234", "2345", "12345"]
    for window, least, indices in [
        ((1, 2, 3, 4, 5), 1, range(16)),
        ((2, 3, 4), 1, (0, 2, 3, 4, 7, 8, 11)),
        ((4, 5), 1, (0, 4, 5, 9)),
        ((2, 3, 4), 2, (0, 7, 8, 11)),
    ]:
        problem = own([f"a,{slot},1,1,{least}" for slot in window], [0] * 5)
        assert [slots_of(problem, gene) for gene in range(int(problem.upper[0]) + 1)] == [table[i] for i in indices]


@pytest.mark.parametrize("slots", [1, 5, 19])
def test_the_kernel_equals_the_audit(slots):
    problem = problem_of(**KIND, case={"customers": 300, "slots": slots}, target_scale=3)
    rng = np.random.default_rng(1)
    x = (rng.integers(0, problem.upper + 1, (6, 300)) * (rng.random((6, 300)) < 0.15)).astype(float)
    audits = [problem.audit({}, problem.tables(row)) for row in x]
    np.testing.assert_allclose(problem.evaluate(x), np.transpose([(a.objective, a.violation) for a in audits]))
    assert not any(audit.faults for audit in audits) and any(audit.broken for audit in audits)


@pytest.mark.parametrize("seed", range(8))
def test_exact_and_recommended_equal_brute_force(seed):
    case = {"case": {"customers": 7, "slots": 3, "spread": seed % 2, "seed": seed}}
    offered_kw = model_of(**KIND, **case, target_kw=[0, 0, 0]).bids.kw.sum(axis=0)
    table = KIND | case | {"target_kw": (offered_kw * (0.2 + seed / 10)).tolist()}
    problem = problem_of(**table)
    cost, short_kw = problem.evaluate(
        np.array([*itertools.product(*(range(int(n) + 1) for n in problem.upper))], float)
    )
    trials = sweep({"problem": table, "algorithm": [{"kind": "exact"}, {"kind": "recommended"}]}).trials
    assert trials["feasible"].all() and trials["objective"].tolist() == pytest.approx([cost[short_kw == 0].min()] * 2)


@pytest.mark.parametrize("case", [{"customers": 400}, {"customers": 300, "slots": 24, "spread": 1.5}])
def test_the_bound_is_the_lps(case):
    problem = problem_of(**KIND, case=case)
    model = problem.model
    relaxed = program(model.bids.kw, model.runs, model.target_kw).solve(60, relaxed=True)
    assert problem.lower_bound(60).bound == pytest.approx(relaxed.bound, rel=1e-7)


@pytest.mark.parametrize("spread", [0, 2])
def test_recommended_is_within_half_a_per_cent_at_3000_customers(spread):
    # Seed 1 of the uneven case has a bid of twice the target, and HiGHS proves its optimum 0.69 % above the LP's.
    solution = solve({"problem": KIND | {"case": {"customers": 3000, "spread": spread, "seed": 2}}}, report=True)
    assert solution.feasible and 0 <= solution.gap < 0.005
    awards = pd.read_csv("run/solution/awards.csv")
    assert (awards["kw"] * awards["price"]).sum() == pytest.approx(solution.objective)
    assert Path("run/figures/awards.pdf").exists()


def test_declining_cuts_the_deviation_tenfold():
    run = sweep({"problem": KIND, "algorithm": {"kind": "mga", "sweep": {"decline": [False, True]}}})
    regular, modified = run.trials["metric_mean_deviation_kw"]
    assert modified < regular / 10 and set(run.trials["stop_reason"]) == {"converged"} and run.verify().empty


def mga_after(generations, problem=KIND, **options):
    job = {"problem": problem, "algorithm": {"kind": "mga", "population": 200, **options}}
    problem, recipe = recipe_of(job | {"budget": {"generations": 1000}})
    island = Trial(recipe, 0, Bound()).search
    island.advance(problem, generations)
    return problem, island


@pytest.mark.parametrize(("scale", "decline"), [(1, True), (5, True), (10, True), (1, False)])
def test_mga_declines_and_mutates_at_the_published_rates(scale, decline):
    problem, island = mga_after(1, KIND | {"target_scale": scale}, decline=decline)
    island.algorithm.population.x[:] = 1
    chance = decline * np.clip(0.4 - 0.39 * (problem.use_rate - 0.05) / 0.35, 0.01, 0.4)
    children, values = island.algorithm.ask(), problem.upper + 1
    assert (children == children.round()).all() and (children >= 0).all() and (children < values).all()
    assert (children == 0).mean() == pytest.approx(0.95 * chance + 0.05 * (1 / values).mean(), abs=0.004)
    assert (children > 1).mean() == pytest.approx(0.05 * (1 - 2 / values).mean(), abs=0.002)


def test_mga_stops_and_goes_extinct_by_its_rules():
    assert mga_after(1000, stop_change=1e12, stop_generations=7)[1].generations == 8
    rules = {"extinction_spread": 1e12, "extinction_generations": 30}
    before, after = (mga_after(generations, **rules)[1].algorithm.population.fitness for generations in (30, 31))
    assert after.min() == before.min() and np.sort(after)[1] > 2 * before.max()


def test_mga_runs_on_islands():
    members = [{"kind": "mga", "population": 30, "stop_generations": stop} for stop in (10, 40)]
    run = sweep({"problem": KIND, "algorithm": {"kind": "islands", "every": 5, "members": members}})
    assert run.trials["stop_reason"][0] == "converged" and run.migrations["accepted"].any()


def test_all_faulty_rows_are_listed_at_once():
    rows = ["a,1,5,1", "a,1,5,1", "b,1,5,1", "b,3,5,1", "c,1,-5,1", "d,1,5,9", "e,4,5,1", "f,1,5,1,2", "g,1,5,1,,4"]
    with pytest.raises(InputError) as error:
        own([*rows, "h,1,5,1,1", "h,2,5,1,2", "i,1,many,1"], [1, 1, 1], max_price=8)
    expected = [
        (3, "slot", "a duplicate bid"),
        (5, "slot", "a hole in the window"),
        (6, "kw", "got -5"),
        (7, "price", "9 is above max_price"),
        (8, "slot", "slot 4 is outside the event"),
        (9, "min_slots", '"f" wants at least 2'),
        (10, "kw", "5 is above the customer's max_kw"),
        (11, "min_slots", '"h" has 1 here'),
        (13, "kw", '"many" is not a number'),
    ]
    for line, (row, column, words) in zip(str(error.value).splitlines(), expected, strict=True):
        assert f'bids.csv, row {row}, column "{column}": {words}' in line


def test_a_row_of_totals_is_no_bid_but_a_customer_may_have_that_name():
    for last, customers in {"Total,2,12,2": ["a", "b"], "Total,1,9,1": ["a", "b", "Total"]}.items():
        assert own(["a,1,5,1", "b,1,7,1", last], [1, 0]).model.bids.customers.tolist() == customers


def test_a_file_that_is_only_partly_utf_8_is_refused():
    Path("bids.csv").write_bytes("customer,slot,kw,price\nCafé,1,5,1\nCafé,2,5,1\n".encode() + b"Caf\xe9,3,5,1")
    with pytest.raises(InputError, match="line 4: not UTF-8, though"):
        model_of(**KIND, bids="bids.csv", target_kw=[1, 1, 1])


def test_an_unreachable_target_and_a_huge_case_are_refused():
    with pytest.raises(InputError, match=r"slot 2 is 2.5 kW short \(5 offered, target 7.5\)"):
        own(["a,1,5,1", "a,2,5,1"], [5, 7.5])
    with pytest.raises(InputError, match="limit of 50,000,000"):
        model_of(**KIND, case={"customers": 10**9})


def test_a_spreadsheets_own_export_gives_the_same_awards():
    clean = pd.read_csv(ROOT / "jobs/data/bids.csv")
    saved = clean.assign(kw=clean["kw"] / 1000).set_axis(
        ["Customer", "Slot", "Power (MW)", "Price [€/kWh]", "Min slots"], axis=1
    )
    Path("saved.csv").write_text("Bids for June\n\n" + saved.to_csv(sep=";", decimal=",", index=False), "cp1252")
    saved.to_excel("saved.xlsx", index=False, startrow=2)
    first = solve(ROOT / "jobs/own-bids.toml").tables["awards"]
    for name in ("saved.csv", "saved.xlsx"):
        other = solve(ROOT / "jobs/own-bids.toml", f"of-{name}", overrides={"problem.bids": str(Path(name).absolute())})
        pd.testing.assert_frame_equal(other.tables["awards"], first)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda awards: awards.drop(index=1), "not one unbroken run"),
        (lambda awards: awards.head(1), "fewer slots than its min_slots"),
        (lambda awards: awards.assign(kw=4.0), "is not its bid"),
    ],
)
def test_the_audit_catches_each_rule(change, words):
    problem = own([f"a,{slot},5,1,2" for slot in (1, 2, 3)], [5, 5, 5])
    audit = problem.audit({}, {"awards": change(problem.tables(problem.upper)["awards"])})
    assert words in str(audit.faults) and "kW short of its target" in audit.broken[0]
