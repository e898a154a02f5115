"""What a report says, draws and writes."""

import html
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from support import island_job, market_job, sweep, write_job

import dist_lem
from dist_lem.api import problems
from dist_lem.contract.charts import Boxes, Chart, HeatMap, Plot, Series

LABELS = ["<script>alert(1)</script>", "=SUM(A1)", "50% $x_&", r"[_\frac{$} #~^|"]


class Stairs:
    """The first gene sets the objective, and the second says whether the point is infeasible."""

    lower, upper = (0, 0), (1, 1)

    def evaluate(self, x):
        return 100 * x[:, 0], 1.0 * (x[:, 1] > 0.5)


class Scripted:
    """Ends at `level` plus a little for each replicate. Some replicates are infeasible, and some fail."""

    def __init__(self, setting, level=0.1, infeasible=0, failing=0):
        replicate = setting.seed.spawn_key[0]
        assert replicate < 10 - failing
        self.x = [[level * (1 + replicate / 100), float(replicate < infeasible)]]

    def ask(self):
        return self.x

    def tell(self, fitness):
        pass


def scripted(trials, **entrants):
    """Return a job with a `Scripted` algorithm for each label, with those options."""
    algorithms = [{"kind": Scripted, "label": label, **options} for label, options in entrants.items()]
    return {"trials": trials, "problem": Stairs(), "budget": {"evaluations": 1}, "algorithm": algorithms}


def test_the_answer_and_the_tests_count_infeasible_and_failed_trials():
    run = sweep(
        scripted(10, a={}, b={"level": 0.2}, c={"level": 0.01, "infeasible": 2}, d={"level": 0.3, "failing": 3})
    )
    summary = run.tables["summary"].set_index("configuration")
    tests = run.tables["comparisons"].set_index("rival")
    assert list(summary.index) == ["a", "b", "c", "d"]
    assert summary.loc["c", ["feasible_share", "mean"]].tolist() == pytest.approx([0.8, 1.055])
    assert tests[["pairs", "wins", "losses"]].to_numpy().tolist() == [[10, 10, 0], [10, 2, 8], [7, 7, 0]]
    assert tests.loc["b", ["difference", "effect", "p_holm"]].tolist() == pytest.approx([10.45, 1, 3 * 2 / 1024])
    for words in ("is a, with a mean objective of 10.45", "That is significant", "3 trials failed", "2 trials ended"):
        assert words in run.answer


class Listed:
    """The first gene is the objective, and the second is the violation."""

    lower, upper = (0, 0), (1e12, 1)

    def evaluate(self, x):
        return x[:, 0], x[:, 1]


class Reciting(Scripted):
    """Ends at the point that is listed for its replicate."""

    def __init__(self, setting, points):
        self.x = [points[setting.seed.spawn_key[0]]]


def recited(**points_by_label):
    algorithms = [{"kind": Reciting, "label": label, "points": points} for label, points in points_by_label.items()]
    trials = len(algorithms[0]["points"])
    return {"trials": trials, "problem": Listed(), "budget": {"evaluations": 1}, "algorithm": algorithms}


@pytest.mark.parametrize("violation", [0, 1])
def test_one_huge_objective_hides_no_win(violation):
    best = [[1 + n / 100, 0] for n in range(20)]
    rival = [[1e12, violation]] + [[1.5 + n / 100, 0] for n in range(1, 20)]
    test = sweep(recited(a=best, b=rival)).tables["comparisons"].iloc[0]
    assert (test["wins"], test["losses"], test["p"]) == (20, 0, 2 / 2**20)

    raced = sweep(recited(a=best, b=rival, c=[[1e12, violation]] * 20) | {"racing": True}, "raced")
    plain = sweep(recited(a=best, b=[[3, violation], *rival[1:]], c=[[3, violation]] * 20) | {"racing": True}, "plain")
    assert raced.summary["trials"].tolist() == plain.summary["trials"].tolist() and len(raced.trials) < 40


def test_leads_of_one_size_are_tied_in_spite_of_rounding():
    best = [[1 + n * 7.3, 0] for n in range(14)]
    rival = [[objective + (0.1 if n < 11 else -0.1), 0] for n, (objective, _) in enumerate(best)]
    assert sweep(recited(a=best, b=rival)).tables["comparisons"]["p"][0] == pytest.approx(0.0574, abs=5e-5)


def test_too_few_trials_are_not_tested():
    run = sweep(scripted(5, a={}, b={"level": 0.2}))
    assert "too few trials" in run.answer and "comparisons" not in run.tables


def size_job():
    return market_job(3, 300, sweep={"F": [0.3, 0.6]}) | {
        "problem": {"kind": "contract-market", "sweep": {"case.thermal": [1, 2, 4, 8, 16]}}
    }


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        (market_job(3, 2000, sweep={"F": [0.3, 0.6], "Cr": [0.1, 0.9]}), "heat-map convergence success spread"),
        (
            market_job(1, 2000, sweep={"mode": "one-at-a-time", "F": [0.3, 0.5], "Cr": [0.1, 0.9]}),
            "curve curve-2 convergence success",
        ),
        (size_job(), "curve size convergence success spread"),
        (island_job(), "convergence success migration islands"),
        (
            {"problem": {"kind": "contract-market", "sweep": {"request_kw": [50, 75]}}},
            "sensitivity schedule-2 settlement-2",
        ),
        ({"problem": {"kind": "network-market"}}, "grid map"),
    ],
)
def test_the_figures_suit_the_job(job, expected):
    run = sweep(job, report=True)
    assert set(run.figures) == {*expected.split(), "schedule", "settlement"}
    assert {path.name for path in Path("run/figures").iterdir()} == {
        f"{n}.{k}" for n in run.figures for k in ("pdf", "png")
    }
    assert all(axes.get_xlabel() or axes.get_ylabel() for figure in run.figures.values() for axes in figure.axes)
    assert not re.search(r'(src|href)="(?!data:|#)', Path("run/report.html").read_text("utf-8"))


def test_the_heat_map_and_the_ranks_show_the_stored_numbers():
    run = sweep(market_job(3, 3000, sweep={"F": [0.3, 0.6, 0.9], "Cr": [0.1, 0.9]}))
    cells = run.trials.pivot_table("gap", "algorithm_Cr", "algorithm_F")
    np.testing.assert_allclose(run.figures["heat-map"].axes[0].collections[0].get_array(), 100 * cells)
    run = sweep(size_job(), "sizes")
    ranks = run.trials.pivot_table("objective", "algorithm_F", "instance_id").round(6).rank().mean(axis=1)
    assert run.tables["ranks"]["mean_rank"].tolist() == sorted(ranks) and "Friedman's test, p" in run.answer


GENERATED = [{"conventional": 5, "thermal": 7}, {"conventional": 3, "thermal": 3}]


@pytest.mark.parametrize(("generated", "map_shapes"), [(GENERATED[:1], []), (GENERATED, [(2, 2)])])
def test_a_named_case_can_be_swept_beside_generated_ones(generated, map_shapes):
    """The named case has no sizes, so it has no cell on a heat map over a size."""
    swept = {"case": ["six-aggregators", *generated], "encoding": ["direct", "merit-order"]}
    run = sweep(market_job(1) | {"problem": {"kind": "contract-market", "sweep": swept}}, report=True)
    assert len(run.tables["summary"]) == 2 * len(swept["case"])
    assert Path("run/figures/sensitivity.png").exists()
    maps = run.figures["heat-map"].axes[:-1] if "heat-map" in run.figures else []  # the last is the colour bar
    assert [axes.collections[0].get_array().shape for axes in maps] == map_shapes


def test_an_opened_run_builds_its_lone_problem_once(monkeypatch):
    sweep(market_job(1))
    built = []
    build_instance = problems.build_instance

    def counting(*arguments):
        built.append(arguments)
        return build_instance(*arguments)

    monkeypatch.setattr(problems, "build_instance", counting)
    run = dist_lem.open_run("run")
    assert "solution" in run.tables and run.solution.tables
    assert len(built) == 1


def test_labels_stay_text_everywhere():
    job = market_job(6, 1500)
    job["algorithm"] = [job["algorithm"][0] | {"label": label, "Cr": 0.1 * n} for n, label in enumerate(LABELS)]
    run = sweep(job, report=True)
    page = Path("run/report.html").read_text("utf-8")
    assert "<script" not in page and all(label in html.unescape(page) for label in LABELS)
    in_csv = {"'=SUM(A1)" if label == "=SUM(A1)" else label for label in LABELS}
    assert set(pd.read_csv("run/tables/summary.csv")["configuration"]) == in_csv
    texts = [text for text in run.figures["spread"].findobj(Text) if text.get_text() in LABELS]
    assert {text.get_text() for text in texts} == set(LABELS) and not any(text.get_parse_math() for text in texts)
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("the rest needs pdflatex and pdftotext")
    tables = "\n\n".join(rf"\input{{{path.as_posix()}}}" for path in Path("run/tables").glob("*.tex"))
    Path("all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], check=True, capture_output=True)
    text = subprocess.run(["pdftotext", "all.pdf", "-"], capture_output=True, text=True).stdout
    assert all(part in text for part in (LABELS[0], LABELS[1], "50% $x", r"\frac{$}"))


def test_an_unfinished_run_says_so_and_old_figures_go(cli):
    sweep(market_job(2, sweep={"F": [0.3, 0.6]}), report=True)
    Path("run/figures/mine.png").touch()
    for part in Path("run/trials").iterdir():
        pd.read_parquet(part).head(1).to_parquet(part)
    assert cli("report", "run").exit_code == 0
    assert "unfinished: it holds 1 of 4" in Path("run/report.html").read_text("utf-8")
    assert Path("run/figures/mine.png").exists() and not Path("run/figures/curve.png").exists()
    shutil.rmtree("run/trials")
    assert "No trial has finished" in cli("report", "run").stdout
    assert cli("report", "nowhere").exit_code == 2


def test_a_report_runs_no_stored_code(cli):
    code = "open('ran', 'w').close()\nclass P:\n    lower, upper = [0], [1]\n    evaluate = lambda self, x: x[:, 0]"
    Path("mine.py").write_text(code)
    sweep(write_job(market_job() | {"problem": {"kind": "mine.py:P"}}))
    Path("ran").unlink()
    assert "runs no plug-in" in dist_lem.open_run("run").answer and cli("report", "run").exit_code == 0
    assert not Path("ran").exists()
    assert cli("verify", "run").exit_code == 0 and Path("ran").exists()


class Charted(Stairs):
    """A user's problem that gives these charts."""

    def __init__(self, *charts):
        self.given = list(charts)

    def charts(self, tables):
        return self.given


class Tabulated(Stairs):
    """A user's problem that gives its chart as a table."""

    def charts(self, tables):
        return {"Genes/values": tables["variables"].set_index("variable")}


class Unchartable(Stairs):
    def charts(self, tables):
        raise dist_lem.InputError("There is no pen.")


LINE = Plot("x", "y", [Series("line", [0, 1], [1, 2])])


def test_a_users_table_is_drawn_as_a_chart():
    run = sweep(scripted(1, a={}) | {"problem": Tabulated()}, report=True)
    assert Path("run/figures/Genes_values.pdf").exists()
    assert run.figures["Genes_values"].axes[0].lines[0].get_ydata().tolist() == [0.1, 0]


def test_a_users_charts_are_drawn_and_their_names_and_texts_are_harmless():
    text = "<script>$\\frac{\x1b"
    plot = Plot(text, text, [Series(text, [0, 1], [1, 2], "bar")], text, ticks=[text, text])
    problem = Charted(
        Chart("../../outside", text, [plot]),
        Chart("x" * 1000, "Boxes.", [Boxes(text, [text], [[1, 2, 3]], reference=(text, 1.0))]),
        Chart("", "A map.", [HeatMap(text, text, text, [text, "b"], [text], [[1, 2]])]),
        *(Chart(name, "A line.", [LINE]) for name in ("twin", "twin", "twin-2")),
    )
    run = sweep(scripted(1, a={}) | {"problem": problem}, report=True)

    names = {"______outside", "x" * 50, "chart", "twin", "twin-2", "twin-2-2", "convergence"}
    assert set(run.figures) == names
    assert set(Path().rglob("*.png")) == {Path(f"run/figures/{name}.png") for name in names}
    page = Path("run/report.html").read_text("utf-8")
    assert "<script" not in page and "\x1b" not in page and "&lt;script&gt;" in page
    drawn = [label.get_text() for figure in run.figures.values() for label in figure.findobj(Text)]
    assert r"<script>$\frac{\x1b" in drawn and text not in drawn


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Unchartable(), "There is no pen."),
        (Charted(Chart("uneven", "", [Plot("x", "y", [Series("line", [0, 1], [1])])])), '"uneven" cannot be drawn'),
        (Charted(Chart("mixed", "", [LINE, Boxes("x", ["a"], [[1]])])), "must be all Plot"),
        (Charted(Chart("large", "", [LINE] * 25)), "25 panels"),
        (Charted(*[Chart("one", "", [LINE])] * 51), "51 charts"),
    ],
)
def test_a_users_faulty_charts_become_a_note(problem, words):
    run = sweep(scripted(1, a={}) | {"problem": problem}, report=True)
    assert words in html.unescape(Path("run/report.html").read_text("utf-8"))
    assert set(run.figures) == {"convergence"}
    assert "solution-variables" in run.tables
