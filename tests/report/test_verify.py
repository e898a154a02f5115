"""The audit catches a planted fault of each kind."""

import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import market_job, problem_of, sweep


def alter(folder, column, change):
    """Change one value in the first row of a stored table, and return that row's trial."""
    (part,) = Path("run", folder).iterdir()
    table = pq.read_table(part)
    rows = table.to_pylist()
    rows[0][column] = change(rows[0][column])
    pq.write_table(pa.Table.from_pylist(rows, table.schema), part)
    return rows[0]["trial_id"]


@pytest.mark.parametrize(
    ("folder", "column", "change", "words"),
    [
        ("trials", "objective", lambda value: value - 1, "its objective is"),
        ("trials", "fitness", lambda value: value - 1, "its fitness"),
        ("trials", "feasible", lambda _: False, "contradicts"),
        ("trials", "bound", lambda _: 1e6, "below the bound"),
        ("trials", "gap", lambda _: 0.0, "its gap"),
        ("solutions", "x", lambda x: [x[0], *[0] * 26], "kW short of the request"),
        ("solutions", "x", lambda x: [x[0], 999, *x[2:]], "gene 1 is outside"),
        ("solutions", "x", lambda x: [0.5, *x[1:]], "gene 0 is not a whole number"),
        ("solutions", "x", lambda x: x[1:], "26 genes"),
    ],
)
def test_a_stored_fault_is_named_with_its_trial(cli, folder, column, change, words):
    sweep(market_job(2, 2000))
    trial = alter(folder, column, change)
    result = cli("verify", "run")
    assert result.exit_code == 1 and f"trial {trial}: " in result.stdout and words in result.stdout
    assert "1 of 2 stored" in result.stdout


def test_lost_solutions_and_altered_inputs_are_noticed(cli):
    cli("init")
    sweep("jobs/clear-market.toml")
    assert cli("verify", "run").exit_code == 0
    shutil.rmtree("run/solutions")
    assert "solution is missing" in cli("verify", "run").stdout
    (copy,) = Path("run/inputs").iterdir()
    copy.write_text(copy.read_text().replace("4.1", "4.2"))
    assert "no longer the one that ran" in cli("verify", "run").stderr


@pytest.mark.parametrize("kind", ["contract-market", "network-market"])
@pytest.mark.parametrize("encoding", [{}, {"encoding": "direct"}])
def test_honest_trials_pass_whether_feasible_or_not(kind, encoding):
    limits = {"max_loading_percent": 59.6, "loss_benefit": 500} if kind == "network-market" else {}
    job = market_job(3) | {
        "problem": {"kind": kind, **encoding, **limits},
        "budget": {"sweep": {"evaluations": [10, 3000]}},
    }
    assert sweep(job).verify().empty


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("blocks", "count", 99, "the count of"),
        ("blocks", "aggregator", "c1", "more than one of its blocks"),
        ("schedule", "kw", 999, "i1's power in period"),
        ("schedule", "kw", 1, "is not its block's"),
        ("prices", "rebound_kw", 999, "the rebound in period"),
    ],
)
def test_each_rule_of_the_market(table, column, value, words):
    problem = problem_of(kind="contract-market")
    x = problem.exact(10).x
    tables = problem.tables(x)
    tables[table][column] = value
    assert words in str(problem.audit(problem.metrics(x), tables).faults)


@pytest.mark.parametrize(
    ("limit", "words"), [({"max_loading_percent": 30}, "is loaded to"), ({"min_vm_pu": 0.9999}, " pu in period")]
)
def test_pandapower_finds_a_broken_limit_that_a_trial_denies(limit, words):
    run = sweep(market_job(1) | {"problem": {"kind": "network-market", **limit}})
    assert run.verify().empty
    alter("trials", "feasible", lambda _: True)
    assert words in run.verify()["mismatch"][0]
