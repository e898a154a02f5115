"""What the commands print about a run. Whatever may hold a user's text goes through `printable`."""

import numpy as np
import pandas as pd

from dist_lem.api.run import Run, stored_run_of
from dist_lem.api.study import Study
from dist_lem.cli.session import say
from dist_lem.cli.tables import show_table
from dist_lem.errors import printable
from dist_lem.report.days import EXTREMES, Days, by_month, totals_of
from dist_lem.report.formats import OBJECTIVE_DIGITS, cell, number, option_name, percent, statistic
from dist_lem.report.fronts import on_reference_point
from dist_lem.report.migrations import migrants_by_island
from dist_lem.report.solution import FRONT_TABLE, Solution, infeasibility_of, result_rows
from dist_lem.report.summary import varying_problem_options, varying_solver_options
from dist_lem.results.schema import OBJECTIVE

# The terminal gets about a screenful, and the run's files have the rest.
MOST_ROWS = 48  # a day of half hours is still shown whole
FIRST_ROWS = 10  # of a ranking, or of a table that is too long
MOST_ERRORS = 3
MOST_DAYS = 31  # more are shown by month
DAY_FIGURES = ("objective", "curtailed_mwh", "unserved_mwh", *EXTREMES)


def show_plan(study: Study, fresh: bool) -> None:
    """Show how the files were read, how many configurations and trials each label has, and how many are to run."""
    readings = study.readings()
    if readings:
        print(*readings, sep="\n", end="\n\n")
    plan = study.plan
    stored = 0 if fresh else study.stored_trials()
    is_planned = plan.replicates > 0  # a configuration that the job repeats has no trials of its own
    configs_by_label = np.bincount(plan.label_index, weights=is_planned)
    trials_by_label = np.bincount(plan.label_index, weights=plan.replicates)
    rows = []
    for label, configs, trials in zip(plan.labels, configs_by_label, trials_by_label, strict=True):
        rows.append((label, f"{configs:,.0f}", f"{trials:,.0f}"))
    show_table(plan.job.title, ["algorithm", "configurations", "trials"], rows, numeric={1, 2})
    print(f"{plan.total:,} trials in all: {stored:,} stored in {study.folder.path}, {plan.total - stored:,} to run.")


def show_summary(run: Run) -> None:
    """Show the best configurations of each problem, or else the days, and what a reader must know beside them."""
    days = stored_run_of(run).days
    if days is None:
        _show_ranking(run.summary, stored_run_of(run).scores.has_fronts)
    else:
        _show_days(days)
    _show_migrations(run)
    _show_time_limits(run)
    stored = len(stored_run_of(run).scores.trials)
    print(printable(f"{stored:,} of {run.planned_trials:,} trials are in {run.path}"))


def _show_ranking(summary: pd.DataFrame, has_fronts: bool) -> None:
    """Show the best configurations, and the bound if there is one problem."""
    _show_best_configurations(summary)
    bound = summary["bound"].max()
    if summary["instance_id"].nunique() == 1 and pd.notna(bound):
        print(f"{'Upper' if has_fronts else 'Lower'} bound: {number(bound, OBJECTIVE_DIGITS)}. ", end="")
    if has_fronts:
        print("The figures are hypervolumes of feasible trials, and higher is better on the same problem.")
    else:
        print("Objectives and gaps are over feasible trials.")


def _show_days(days: Days) -> None:
    """Show each variant's totals. A lone variant's follow its days, or its months if the days are many."""
    table = days.table
    if len(days.variants) > 1:
        totals = [{"variant": name} | totals_of(rows) for name, rows in days.variants.items()]
        _show_day_figures("Totals", pd.DataFrame(totals), ["variant", "days", "feasible_days"])
    elif len(table) > MOST_DAYS:
        months = pd.concat([by_month(table), pd.DataFrame([{"month": "all"} | totals_of(table)])])
        _show_day_figures("By month", months, ["month", "days", "feasible_days"])
    else:
        total = {"day": "all", "feasible": ""} | totals_of(table)
        _show_day_figures("By day", pd.concat([table, pd.DataFrame([total])]), ["day", "feasible"])
    print("Each day counts with its best trial, and sums are over the feasible days.")


def _show_day_figures(title: str, table: pd.DataFrame, leading: list[str]) -> None:
    """Show the leading columns of a table of days or of their totals, and then its main figures."""
    columns = leading + [name for name in DAY_FIGURES if name in table]
    rows = [[cell(value) for value in row] for row in table[columns].itertuples(index=False)]
    show_table(title, [name.replace("_", " ") for name in columns], rows, numeric=range(1, len(columns)))


def _show_best_configurations(summary: pd.DataFrame) -> None:
    """Show a table of the best rows, each with the options that tell it apart and with its figures."""
    best = _best_rows(summary)
    options = [*varying_problem_options(summary), "algorithm", *varying_solver_options(summary)]
    figures = {
        "mean": best["mean"].map(number),
        "std": best["std"].map(statistic),
        "best": best["best"].map(number),
        "feasible": best["feasible_share"].map(lambda share: percent(share, decimals=0)),
        "gap": best["gap"].map(percent),
    }
    texts = best[options].map(number).assign(**figures)

    headings = [name if name == "algorithm" else option_name(name) for name in options] + list(figures)
    numeric = [place for place, name in enumerate(texts) if name in figures or best[name].dtype != object]
    title = "Configurations, best first"
    if len(best) < len(summary):
        title = f"Best {len(best)} of {len(summary):,} configurations"
    show_table(title, headings, texts.itertuples(index=False), numeric)


def _best_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the first rows of a lone problem, or as many of each problem's as MOST_ROWS allows."""
    problems = summary["instance_id"].nunique()
    if problems <= 1:
        return summary.head(FIRST_ROWS)
    rows_each = max(1, MOST_ROWS // problems)
    return summary[summary["rank"] <= rows_each].head(MOST_ROWS)


def show_solution(run: Run, solution: Solution) -> None:
    """Show a solution's tables, and then its result."""
    for name, table in solution.tables.items():
        if solution.point is not None and name == FRONT_TABLE:
            _show_notable_points(table, solution.point)
        elif len(table) > 0:
            _show_solution_table(name, table)
    show_table("result", ["figure", "value"], result_rows(solution), numeric={1})
    if infeasibility := infeasibility_of(solution):
        print(printable(infeasibility))
    if solution.point is not None:
        if solution.gap is not None:
            _show_doubt_on_gap(run, solution)
        print(f"The tables are those of point {solution.point}. For another, run the same command with --point N.")
    _show_migrations(run)
    _show_time_limits(run)
    print(printable(f"The tables are in {run.path / 'solution'}"))


def _show_doubt_on_gap(run: Run, solution: Solution) -> None:
    """Say so if the reference point does not suit a solution's front."""
    stored = stored_run_of(run)
    setting = stored.problems.get(stored.problems.ids[0]).front_setting
    assert setting is not None
    front = solution.tables[FRONT_TABLE][[OBJECTIVE + name for name in setting.names]].to_numpy() * setting.signs
    for sentence in on_reference_point(front, setting.reference_point, setting.objectives):
        print(sentence)


def _show_notable_points(front: pd.DataFrame, chosen: int) -> None:
    """Show a front's extremes, its knee and the chosen point."""
    notable = front[(front["note"] != "") | (front["point"] == chosen)]
    notable = notable.rename(columns=lambda name: name.removeprefix(OBJECTIVE))
    _show_solution_table(f"front ({len(notable)} of {len(front):,} points)", notable)


def _show_solution_table(name: str, table: pd.DataFrame) -> None:
    """Show a table whole, or its first rows if it is long."""
    title = name
    if len(table) > MOST_ROWS:
        title = f"{name} (first {FIRST_ROWS} of {len(table):,} rows)"
        table = table.head(FIRST_ROWS)
    headings = [str(column) for column in table.columns]
    rows = [[cell(value) for value in row] for row in table.itertuples(index=False)]
    numeric = [place for place, dtype in enumerate(table.dtypes) if pd.api.types.is_numeric_dtype(dtype)]
    show_table(title, headings, rows, numeric)


def _show_migrations(run: Run) -> None:
    """Show for each label with islands how many of its migrants were taken in."""
    stored = stored_run_of(run)
    by_island = migrants_by_island(stored.folder, stored.scores)
    by_label = by_island.groupby("algorithm")[["arrived", "accepted"]].sum()
    for label, arrived, accepted in by_label.head(FIRST_ROWS).itertuples():
        share = percent(accepted / arrived, decimals=0)
        print(printable(f"{label}: {accepted:,} of {arrived:,} migrants were taken in ({share})."))


def _show_time_limits(run: Run) -> None:
    for notice in stored_run_of(run).scores.time_limits:
        print(notice)


def show_answer(run: Run) -> None:
    """Show the paragraphs that open the report, after an empty line."""
    print()
    for paragraph in stored_run_of(run).report.answer:
        print(printable(paragraph))


def show_report_path(run: Run) -> None:
    """Show where the report was written."""
    print(printable(f"The report is {run.path / 'report.html'}"))


def show_mismatches(run: Run, mismatches: pd.DataFrame) -> None:
    """Show the trials that fail the audit, and how many pass."""
    for trial_id, mismatch in mismatches.head(MOST_ROWS).itertuples(index=False):
        print(printable(f"trial {trial_id}: {mismatch}"))
    audited = stored_run_of(run).solution_count
    print(f"{audited - len(mismatches):,} of {audited:,} stored solutions pass the audit.")


def show_failures(run: Run) -> int:
    """Show the most common errors of the trials on standard error, and return how many trials failed."""
    scores = stored_run_of(run).scores
    failed = int(scores.trials["failed"].sum())
    if failed > 0:
        say(f"{failed:,} of {len(scores.trials):,} trials failed. The `error` column of trials/ has the details.")
        for first_line, count in scores.errors.most_common(MOST_ERRORS):
            say(f"  {count:,} × {first_line}")
    return failed
