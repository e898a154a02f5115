"""What a run's report holds: its answer, its charts and its tables. `writing.py` turns it into files."""

from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import pandas as pd

from dist_lem.comparison.statistics import RESAMPLES
from dist_lem.contract.charts import Chart
from dist_lem.errors import printable
from dist_lem.report.answer import answer, caveats
from dist_lem.report.comparisons import MOST_PROBLEMS_TESTED, Ranking, friedman_ranking, paired_tests
from dist_lem.report.core_charts import activity_charts, speed_up_charts
from dist_lem.report.day_figures import day_sheets, days_chart
from dist_lem.report.formats import file_stem
from dist_lem.report.front_charts import front_charts, knee_chart
from dist_lem.report.fronts import read_fronts
from dist_lem.report.island_charts import island_charts
from dist_lem.report.migrations import migrants_by_island, migration_charts
from dist_lem.report.option_charts import option_charts
from dist_lem.report.risk_chart import risk_charts
from dist_lem.report.sheets import MOST_ROWS, Sheet
from dist_lem.report.solution import ShownSolution, infeasibility_of, result_rows
from dist_lem.report.standings import Standings
from dist_lem.report.trial_charts import trial_charts

SOLUTION_ROWS = 48  # of a solution's table on the page: a day of half hours
FIXED_COLOURS = 10  # as many as drawing/style.py has; with more configurations, each chart hands them out anew

_SUMMARY_FIGURES = (
    "trials",
    "failed",
    "dropped_after",
    "feasible_share",
    "mean",
    "std",
    "median",
    "best",
    "gap",
    "gap_low",
    "gap_high",
    "seconds",
)

Named = TypeVar("Named", Chart, Sheet)


class Report:
    """The contents of one run's report.

    Args:
        standings: The run's configurations.
        solutions: The best solutions to show.
        notes: Sentences on what could not be shown, which join the caveats.
    """

    def __init__(self, standings: Standings, solutions: list[ShownSolution], notes: list[str]) -> None:
        self.standings = standings
        self.solutions = solutions
        self.tests = paired_tests(standings)
        self.ranking = friedman_ranking(standings)
        self.answer = answer(standings, self.tests, self.ranking)
        self.caveats = [printable(caveat) for caveat in caveats(standings) + notes]
        self.readings = [printable(line) for line in standings.manifest.get("readings", [])]
        self.migrants = _named_migrants(standings)

    @cached_property
    def charts(self) -> list[Chart]:
        """The charts in the page's order, each under a name of its own."""
        shows_its_only_front = len(self.standings.scores.trials) == 1 and len(self.solutions) == 1
        study_charts = [] if shows_its_only_front else front_charts(self.standings)
        study_charts += risk_charts(self.standings)
        study_charts += option_charts(self.standings) + trial_charts(self.standings)
        study_charts = _with_fixed_colours(study_charts, self.standings)
        study_charts += island_charts(self.standings)
        study_charts += migration_charts(self.migrants)

        solution_charts = []
        for shown in self.solutions:
            for chart in [*_charts_of_front(shown, self.standings), *shown.charts]:
                solution_charts.append(replace(chart, caption=f"{shown.title}. {chart.caption}"))

        days = self.standings.days
        day_charts = [] if days is None else [days_chart(days, self.standings.objective_name)]
        core_charts = speed_up_charts(self.standings.folder) + activity_charts(self.standings.folder)
        if len(self.standings.table) == 1 or self.standings.has_only_days:
            # Nothing is compared, so the solution is what the reader came for.
            return _named_apart(day_charts + solution_charts + study_charts + core_charts)
        return _named_apart(day_charts + study_charts + solution_charts + core_charts)

    @cached_property
    def sheets(self) -> list[Sheet]:
        """The tables that have any rows, in the page's order, each under a name of its own."""
        sheets = [] if self.standings.days is None else day_sheets(self.standings.days)
        sheets += [_summary_sheet(self.standings), _comparisons_sheet(self.standings, self.tests)]
        if self.ranking is not None:
            sheets.append(_ranks_sheet(self.ranking))
        sheets.append(_migrations_sheet(self.standings, self.migrants))
        sheets.append(_failures_sheet(self.standings))
        for shown in self.solutions:
            sheets += _solution_sheets(shown, are_folded=len(self.standings.table) > 1)
        return _named_apart([sheet for sheet in sheets if len(sheet.table) > 0])


def _charts_of_front(shown: ShownSolution, standings: Standings) -> list[Chart]:
    """Return the chart of the front that a solution lies on, or none if it lies on none."""
    solution = shown.solution
    if solution.point is None or solution.trial_id is None:
        return []
    (front,) = read_fronts(standings.folder, standings.objectives, [solution.trial_id]).values()
    return [knee_chart(front, standings.objectives)]


def _named_migrants(standings: Standings) -> pd.DataFrame:
    """Return the migrants of each island, under the names of its problem and configuration."""
    migrants = migrants_by_island(standings.folder, standings.scores)
    migrants = migrants.rename(columns={"target": "island"}).set_index("config").drop(columns="algorithm")
    return standings.table[["problem", "configuration"]].join(migrants, how="inner")


def _with_fixed_colours(charts: list[Chart], standings: Standings) -> list[Chart]:
    """Give each configuration one colour in all the charts, if there are colours enough."""
    configurations = list(dict.fromkeys(standings.table["configuration"]))
    if len(configurations) > FIXED_COLOURS:
        return charts
    # A curve's line runs through several configurations, so it is none of them.
    return [chart if chart.name == "curve" else replace(chart, order=configurations) for chart in charts]


def _named_apart(items: list[Named]) -> list[Named]:
    """Number the items whose name is taken, as in "curve" and "curve-2", since each name is that of a file."""
    by_name: dict[str, Named] = {}
    for item in items:
        name = item.name
        repeat = 1
        while name in by_name:
            repeat += 1
            name = f"{item.name}-{repeat}"
        by_name[name] = replace(item, name=name)
    return list(by_name.values())


def _summary_sheet(standings: Standings) -> Sheet:
    """Return the table of all configurations. The page shows its main columns, and the CSV file has every one."""
    table = standings.table
    leading = ["rank", "configuration"]
    if standings.has_several_problems:
        leading.insert(0, "problem")
        # The page cuts the table short, so every problem's best rows come before any problem's others.
        ranks_on_page = max(1, MOST_ROWS // len(standings.problems))
        on_page = table["rank"] <= ranks_on_page
        table = pd.concat([table[on_page], table[~on_page]])

    others = [name for name in table if name not in leading and name not in ("problem", "exact")]
    figures = "Hypervolumes" if standings.objectives else "Objectives"
    note = (
        f"Ranked by feasible share, then by mean. {figures} and gaps are over feasible trials; low and high are "
        f"the ends of a 95 % interval for the mean, from {RESAMPLES:,} bootstrap samples."
    )
    shown = leading + _figures_worth_showing(table)
    if standings.has_only_days:
        note = "Each day's trials. Objectives and gaps are over the feasible ones."
        shown.remove("rank")
    return Sheet(
        name="summary",
        title="Configurations",
        table=table[leading + others].reset_index(drop=True),
        note=note,
        shown=shown,
        is_folded=standings.has_only_days,
    )


def _figures_worth_showing(table: pd.DataFrame) -> list[str]:
    """Return the summary's columns of figures, without those that say nothing about this run."""
    figures = list(_SUMMARY_FIGURES)
    if table["gap"].isna().all():  # the objective's interval stands in for the gap's
        figures += ["mean_low", "mean_high"]
    if not table["failed"].any():
        figures.remove("failed")
    return [name for name in figures if name in table and table[name].notna().any()]


def _comparisons_sheet(standings: Standings, tests: pd.DataFrame) -> Sheet:
    """Return the table of the paired tests."""
    note = (
        "Wilcoxon's two-sided signed-rank test on paired seeds. Holm's correction is over each problem's rows, "
        "which are no more than the trials could show to be significant, and at most ten. A feasible trial beats "
        "an infeasible one. The effect is the rank-biserial correlation. The best was picked on these same "
        "trials, so confirm a narrow win with another seed."
    )
    if len(standings.problems) > MOST_PROBLEMS_TESTED:
        note += f" Only {MOST_PROBLEMS_TESTED} problems are tested."

    shown = list(tests)
    if not standings.has_several_problems:  # these two are then the same in every row
        tests = tests.drop(columns="problem")
        shown = [name for name in tests if name != "best"]
    return Sheet("comparisons", "The best against the next ones", tests, note, shown)


def _ranks_sheet(ranking: Ranking) -> Sheet:
    """Return the table of the searches' mean ranks."""
    note = f"Mean rank over {ranking.problems:,} problems, and on how many each came first or tied for it."
    return Sheet("ranks", "Friedman ranks", ranking.table, note)


def _migrations_sheet(standings: Standings, migrants: pd.DataFrame) -> Sheet:
    """Return the table of the migrants that reached each island."""
    if not standings.has_several_problems:
        migrants = migrants.drop(columns="problem")
    return Sheet("migrations", "Migrants", migrants.reset_index(drop=True))


def _failures_sheet(standings: Standings) -> Sheet:
    """Return the table of the errors that ended trials, the most common first."""
    errors = pd.DataFrame(standings.scores.errors.most_common(), columns=["error", "trials"])
    return Sheet("failures", "Failed trials", errors)


def _solution_sheets(shown: ShownSolution, are_folded: bool) -> list[Sheet]:
    """Return a solution's result, and then each of its tables."""
    result = pd.DataFrame(result_rows(shown.solution), columns=["figure", "value"])
    sheets = [Sheet("solution", shown.title, result, note=printable(infeasibility_of(shown.solution) or ""))]
    for name, table in shown.solution.tables.items():
        title = f"{shown.title}: {name}"
        sheets.append(Sheet(f"solution-{file_stem(name)}", title, table, most_rows=SOLUTION_ROWS, is_folded=are_folded))
    return sheets
