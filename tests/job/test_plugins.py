import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, command, solve, sweep, write_job

import dist_lem
from dist_lem import InputError, RunError
from dist_lem.job.plugins.fingerprint import fingerprint

SPHERE = """
import numpy as np

class Sphere:
    def __init__(self, dimension=3, fail=False):
        self.lower = np.full(dimension, -5.0)
        self.upper = np.full(dimension, 5.0)
        self.fail = fail

    def evaluate(self, x):
        if self.fail:
            raise ValueError(f"no value at {x[0, 0]}")
        return (x**2).sum(axis=1)
"""


def job_with(source=SPHERE, trials=1, **problem):
    Path("mine.py").write_text(source)
    return {"trials": trials, "problem": {"kind": "mine.py:Sphere", **problem}, "budget": {"evaluations": 3000}}


def test_a_problem_from_a_file_needs_only_bounds_and_evaluate():
    solution = solve(job_with(dimension=2))
    assert solution.objective < 1e-6 and solution.feasible and solution.bound is None
    assert solution.tables["variables"]["value"].tolist() == pytest.approx([0, 0], abs=1e-3)
    assert dist_lem.open_run("run").trials["problem_dimension"].tolist() == [2]


def test_the_example_job_finds_the_dispatch_worked_out_by_hand():
    trials = sweep(ROOT / "jobs/own-problem.toml", overrides={"trials": 2}).trials
    # Units 1 and 2 at equal marginal cost: 220 MW and 80 MW.
    cheapest = 500 + 20 * 220 + 0.02 * 220**2 + 300 + 24 * 80 + 0.03 * 80**2
    best = trials.query("problem_demand_mw == 300").groupby("algorithm")["objective"].min()
    assert best["de"] == pytest.approx(cheapest) and best.max() < 1.04 * cheapest
    assert set(trials["metric_units_on"]) <= {2, 3} and trials["feasible"].all()


def test_neighbours_and_data_files_are_hashed_and_kept_with_the_run():
    source = """
    from pathlib import Path
    import helper

    class Sphere:
        lower, upper, bound = [-5], [5], 1
        def __init__(self, table: Path):
            self.centre = float(table.read_text())
        def evaluate(self, x):
            return helper.square(x[:, 0] - self.centre) + 1
    """
    Path("jobs").mkdir()
    files = {"mine.py": textwrap.dedent(source), "helper.py": "square = lambda x: x * x", "centre.txt": "2"}
    for name, text in files.items():
        Path("jobs", name).write_text(text)
    job = write_job({"problem": {"kind": "mine.py:Sphere", "table": "centre.txt"}}, "jobs/job.toml")
    assert solve(job).gap == 0 and "helper" not in sys.modules
    for name, text in files.items():
        Path("jobs", name).write_text(text + " ")
        with pytest.raises(InputError, match=f"changed: {name}"):
            solve(job)
        Path("jobs", name).write_text(text)
    Path("jobs").rename("gone")
    assert dist_lem.open_run("run").solution.tables["variables"]["value"][0] == pytest.approx(2)


def test_an_installed_package_gives_kinds_through_entry_points(monkeypatch):
    (info := Path("site/acme-1.0.dist-info")).mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    points = "[dist_lem.problems]\nsphere = acme:Sphere\n[dist_lem.algorithms]\nclimber = acme:Climber\n"
    (info / "entry_points.txt").write_text(points)
    Path("site/acme.py").write_text(SPHERE + (ROOT / "jobs/data/climber.py").read_text())
    monkeypatch.setenv("PYTHONPATH", str(Path("site").absolute()))
    job = write_job({"problem": {"kind": "sphere"}, "algorithm": {"kind": "climber"}})
    assert command("sweep", job, "--cpus", "1", "--no-report").returncode == 0
    assert dist_lem.open_run("outputs/job").trials["objective"][0] < 1e-6
    assert "acme:Climber" in command("list").stdout


def test_an_objects_hash_follows_its_code_and_data_and_is_the_same_in_every_process():
    script = f"from dist_lem.job.plugins.fingerprint import fingerprint\n{SPHERE}"
    script += "Sphere.tags = set('abcdef')\nprint(fingerprint(Sphere()))"
    assert len({subprocess.check_output([sys.executable, "-c", script]) for _ in range(2)}) == 1

    def made(source="class A:\n def f(self): return scale * 2", scale=1, **data):
        exec(source, names := {"scale": scale, "__name__": "notebook"})
        vars(thing := names["A"]()).update(data)
        return fingerprint(thing)

    assert made() == made()
    others = [made("class A:\n def f(self): return scale * 3"), made(scale=2), made(a=np.ones(2)), made(a=np.ones(3))]
    assert len({made(), *others}) == 5


def test_an_algorithm_that_cannot_be_pickled_runs_without_pausing():
    class Slow:
        def __init__(self, setting):
            self.points = (np.full((1, 3), 1 / n) for n in range(1, 99))

        def ask(self):
            time.sleep(0.4)
            return next(self.points)

        def tell(self, fitness):
            pass

    trial = sweep(job_with() | {"algorithm": Slow, "budget": {"evaluations": 4}}).trials.iloc[0]
    assert (trial["algorithm"], trial["objective"]) == ("Slow", 3 / 16)


def test_an_exception_fails_its_trials_alone_and_they_run_again(cli):
    job = write_job(job_with(trials=15, sweep={"fail": [True, False]}))
    for _ in range(2):
        result = cli("sweep", job, "--cpus", "1", "--no-report")
        trials = dist_lem.open_run("outputs/job").trials
        assert result.exit_code == 1 and "15 of 30 trials failed" in result.stderr
        assert ((trials["status"] == "failed") == trials["problem_fail"]).all()
    assert 'mine.py", line 12, in evaluate' in trials["error"].dropna().iloc[0]


def test_it_stops_early_if_the_first_trials_fail_alike():
    with pytest.raises(RunError, match=r"(?s)failed alike.*ValueError: no value"):
        sweep(job_with(trials=1000, fail=True))
    assert len(dist_lem.open_run("run").trials) == 12


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("class Sphere", "class Spere", ['unknown class "Sphere"', '"Spere"']),
        ("import numpy", "import nunpy", ["mine.py cannot be loaded", "nunpy", "line 2"]),
        ("fail=False):", "fail=False)", ["SyntaxError", "line 5"]),
        ("dimension=3", "dimension", ['"dimension" is missing']),
        ("dimension=3", "dimension=-1", ["cannot be built", "mine.py, line 6"]),
        ("dimension, 5.0", "dimension, -6.0", ["lower[0] = -5 and upper[0] = -6 are crossed"]),
        ("dimension, 5.0", "dimension, np.inf", ["not finite"]),
        ("dimension, 5.0", "2, 5.0", ["lower has the shape (3,), upper (2,)"]),
        ("self.fail = fail", "self.integer = [0, 1, 2]", ["a mask, not indices"]),
        ("def evaluate", "def fitness", ["has no `evaluate`"]),
        ("sum(axis=1)", "sum()", ["evaluate returned the shape ()", "Return the shape (31,)"]),
        (".sum(axis=1)", "", ["evaluate returned the shape (31, 3)"]),
        ("return (x", "(x", ["evaluate returned None"]),
    ],
)
def test_a_bad_problem(cli, old, new, words):
    result = cli("sweep", write_job(job_with(SPHERE.replace(old, new))), "--cpus", "1")
    assert result.exit_code == 2 and "Traceback" not in result.stderr
    assert all(word in result.stderr for word in ["job.toml", *words]), result.stderr


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        ({"kind": "none.py:A"}, "none.py: no such file"),
        ({"kind": "mine.py"}, "name a Python file and a class"),
        ({"kind": "mine.py:Sphere"}, "has no `ask`"),
        ({"kind": "mine.py:Flat", "size": 2}, 'unknown option "size"'),
        ({"kind": "mine.py:Flat"}, r"ask\(\) gave the shape \(3,\)"),
        ({"kind": "islands", "members": [{"kind": "mine.py:Flat"}]}, "cannot trade migrants"),
    ],
)
def test_a_bad_algorithm(algorithm, message):
    flat = "class Flat:\n def __init__(self, run): self.x = run.lower\n def ask(self): return self.x\n tell = print"
    with pytest.raises(InputError, match=message):
        sweep(job_with(SPHERE + flat) | {"algorithm": algorithm})
