"""A run's report: what is in it, and its files."""

import base64
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from dist_lem.comparison.statistics import RESAMPLES
from dist_lem.contract.charts import Chart
from dist_lem.report.answer import answer, caveats
from dist_lem.report.comparisons import MOST_PROBLEMS_TESTED, friedman_ranking, paired_tests
from dist_lem.report.formats import csv_text
from dist_lem.report.migrations import migrants_by_island
from dist_lem.report.option_charts import option_charts
from dist_lem.report.page import render
from dist_lem.report.sheets import MOST_ROWS, Sheet
from dist_lem.report.solution import Solution, figures_of
from dist_lem.report.standings import Standings
from dist_lem.report.trial_charts import migration_chart, trial_charts
from dist_lem.results.atomic import write_file

SOLUTION_ROWS = 48
FIXED_COLOURS = 10
_WRITTEN = "tables/.written"  # the files of the last report, which the next may remove

Named = TypeVar("Named", Chart, Sheet)


@dataclass(frozen=True)
class Drawn:
    """A problem's best solution, as the report shows it."""

    problem: str
    solution: Solution
    charts: list[Chart]


class Report:
    def __init__(self, standings: Standings, solutions: list[Drawn], notes: list[str]) -> None:
        self.standings, self.solutions = standings, solutions
        self.tests, self.ranking = paired_tests(standings), friedman_ranking(standings)
        self.answer, self.caveats = answer(standings, self.tests, self.ranking), caveats(standings) + notes
        names = standings.table[["problem", "configuration"]]
        migrants = migrants_by_island(standings.folder, standings.scores).rename(columns={"target": "island"})
        self.migrants = names.join(migrants.set_index("config").drop(columns="algorithm"), how="inner")

    @cached_property
    def charts(self) -> list[Chart]:
        study = [*option_charts(self.standings), *trial_charts(self.standings)]
        if len(names := list(dict.fromkeys(self.standings.table["configuration"]))) <= FIXED_COLOURS:
            study = [chart if chart.name == "curve" else replace(chart, order=names) for chart in study]
        study += migration_chart(self.migrants)
        own = [
            replace(chart, caption=f"Best solution{f' for {drawn.problem}' * bool(drawn.problem)}. {chart.caption}")
            for drawn in self.solutions
            for chart in drawn.charts
        ]
        return _numbered(own + study if len(self.standings.table) == 1 else study + own)

    @cached_property
    def sheets(self) -> list[Sheet]:
        return _numbered(sheet for sheet in self._sheets() if len(sheet.table))

    def write(self) -> Path:
        from dist_lem.report.drawing import draw, rendered

        path, files, pictures = self.standings.folder.path, dict[str, Any](), []
        for chart in self.charts:
            figure = draw(chart)
            files |= {f"figures/{chart.name}.{kind}": rendered(figure, kind) for kind in ("png", "pdf")}
            pictures.append((chart, base64.b64encode(files[f"figures/{chart.name}.png"]).decode()))
        for sheet in self.sheets:
            files |= {f"tables/{sheet.name}.csv": csv_text(sheet.table), f"tables/{sheet.name}.tex": sheet.latex()}
        for folder in ("figures", "tables"):
            (path / folder).mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            for name in set((path / _WRITTEN).read_text("utf-8").split()) - set(files):
                if re.fullmatch(r"(figures|tables)/[\w-]+\.\w+", name):
                    (path / name).unlink(missing_ok=True)
        page = render("report.html", report=self, manifest=self.standings.manifest, pictures=pictures)
        for name, content in (files | {_WRITTEN: "\n".join(files), "report.html": page}).items():
            write_file(path / name, content, durable=False)
        return path / "report.html"

    def _sheets(self) -> Iterator[Sheet]:
        standings = self.standings
        table, several = standings.table, len(standings.problems) > 1
        figures = ["trials", "failed", "dropped_after", "feasible_share", "mean", "std", "median", "best"]
        figures += ["gap", "gap_low", "gap_high", "seconds"]
        figures += ["mean_low", "mean_high"] * bool(table["gap"].isna().all())
        used = [
            name
            for name in figures
            if name in table and (table[name].notna().any() and (name != "failed" or table[name].any()))
        ]
        if several:  # every problem's best first, so that the page's rows cover as many as they can
            late = table["rank"] > max(1, MOST_ROWS // len(standings.problems))
            table = pd.concat([table[~late], table[late]])
        first = ["problem"] * several + ["rank", "configuration"]
        yield Sheet(
            "summary",
            "Configurations",
            table[first + [name for name in table if name not in (*first, "problem", "exact")]].reset_index(drop=True),
            "Ranked by feasible share, then by mean. Objectives and gaps are over feasible trials; low and high are "
            f"the ends of a 95 % interval for the mean, from {RESAMPLES:,} bootstrap samples.",
            first + used,
        )
        yield Sheet(
            "comparisons",
            "The best against the next ones",
            self.tests.drop(columns=[] if several else "problem"),
            "Wilcoxon's two-sided signed-rank test on paired seeds. Holm's correction is over each problem's rows, "
            "which are no more than the trials could show to be significant, and at most ten. A feasible trial beats "
            "an infeasible one. The effect is the rank-biserial correlation. The best was picked on these same "
            "trials, so confirm a narrow win with another seed."
            + f" Only {MOST_PROBLEMS_TESTED} problems are tested."
            * (len(standings.problems) > MOST_PROBLEMS_TESTED),
            [name for name in self.tests if name not in ("problem", "best") or several],
        )
        if self.ranking:
            note = f"Mean rank over {self.ranking.problems:,} problems, and on how many each came first or tied for it."
            yield Sheet("ranks", "Friedman ranks", self.ranking.table, note)
        yield Sheet(
            "migrations", "Migrants", self.migrants.drop(columns=[] if several else "problem").reset_index(drop=True)
        )
        yield Sheet(
            "failures",
            "Failed trials",
            pd.DataFrame(standings.scores.errors.most_common(), columns=["error", "trials"]),
        )
        for drawn in self.solutions:
            where = f"Best solution{f' for {drawn.problem}' * bool(drawn.problem)}"
            yield Sheet("solution", where, pd.DataFrame(figures_of(drawn.solution), columns=["figure", "value"]))
            for name, rows in drawn.solution.tables.items():
                yield Sheet(
                    "solution-" + re.sub(r"[^\w-]", "_", name), f"{where}: {name}", rows, most_rows=SOLUTION_ROWS
                )


def _numbered(items: Iterable[Named]) -> list[Named]:
    seen, named = Counter[str](), []
    for item in items:
        seen[item.name] += 1
        named.append(item if seen[item.name] == 1 else replace(item, name=f"{item.name}-{seen[item.name]}"))
    return named
