"""What `sweep` and `solve` print."""

import numpy as np
import pandas as pd

from dist_lem.api.run import Run
from dist_lem.api.study import Study
from dist_lem.cli.session import say
from dist_lem.cli.tables import show_table
from dist_lem.errors import printable
from dist_lem.report.formats import cell, number, option_name, percent
from dist_lem.report.migrations import migrants_by_island
from dist_lem.report.solution import figures_of
from dist_lem.report.summary import varying

BEST_SHOWN = 10
ROWS_SHOWN = 48
FAILURES_SHOWN = 3


def show_plan(study: Study, fresh: bool) -> None:
    plan = study.plan
    stored = 0 if fresh else study.stored_trials()
    planned = plan.replicates > 0
    configs = np.bincount(plan.label_index, planned)
    trials = np.bincount(plan.label_index, plan.replicates)
    rows = ((label, f"{configs[i]:,.0f}", f"{trials[i]:,.0f}") for i, label in enumerate(plan.labels))
    show_table(plan.job.title, ["algorithm", "configurations", "trials"], rows, {1, 2})
    print(f"{plan.total:,} trials in all: {stored:,} stored in {study.folder.path}, {plan.total - stored:,} to run.")


def show_summary(run: Run) -> None:
    summary = run.summary
    problems = summary["instance_id"].nunique()
    best = summary[summary["rank"] <= (BEST_SHOWN if problems == 1 else max(1, ROWS_SHOWN // max(problems, 1)))]
    best = best.head(ROWS_SHOWN)
    names = [*varying(summary, "problem_"), "algorithm"]
    names += varying(summary, "algorithm_") + varying(summary, "budget_")
    columns = {name: best[name].map(number) for name in names} | {
        "mean": best["mean"].map(number),
        "std": best["std"].map(lambda spread: number(round(spread, 9), 3)),
        "best": best["best"].map(number),
        "feasible": best["feasible_share"].map(lambda share: percent(share, 0)),
        "gap": best["gap"].map(percent),
    }
    headings = [option_name(name) or name for name in columns]
    numeric = [i for i, name in enumerate(columns) if name not in names or best[name].dtype != object]
    title = (
        "Configurations, best first"
        if len(best) == len(summary)
        else f"Best {len(best)} of {len(summary):,} configurations"
    )
    show_table(title, headings, zip(*columns.values(), strict=True), numeric)
    if problems == 1 and pd.notna(bound := summary["bound"].max()):
        print(f"Lower bound: {number(bound, 8)}. ", end="")
    print("Objectives and gaps are over feasible trials.")
    _show_migrations(run)
    _show_limits(run)
    print(printable(f"{len(run._scores.trials):,} of {run.planned_trials:,} trials are in {run.path}"))


def show_solution(run: Run) -> None:
    solution = run.solution
    for name, table in solution.tables.items():
        if len(table):
            head = table if len(table) <= ROWS_SHOWN else table.head(BEST_SHOWN)
            title = name if len(head) == len(table) else f"{name} (first {len(head)} of {len(table):,} rows)"
            rows = (map(cell, row) for row in head.itertuples(index=False))
            numeric = [i for i, kind in enumerate(head.dtypes) if pd.api.types.is_numeric_dtype(kind)]
            show_table(title, list(map(str, head.columns)), map(list, rows), numeric)
    show_table("result", ["figure", "value"], figures_of(solution), {1})
    _show_migrations(run)
    _show_limits(run)
    print(printable(f"The tables are in {run.path / 'solution'}"))


def _show_migrations(run: Run) -> None:
    counts = migrants_by_island(run._folder, run._scores).groupby("algorithm")[["arrived", "accepted"]].sum()
    for label, (arrived, accepted) in counts.head(BEST_SHOWN).iterrows():
        print(
            printable(
                f"{label}: {accepted:,} of {arrived:,} migrants were taken in ({percent(accepted / arrived, 0)})."
            )
        )


def _show_limits(run: Run) -> None:
    for notice in run._scores.time_limits:
        print(notice)


def show_report(run: Run, answered: bool = True) -> None:
    if answered:
        print(printable("\n" + "\n".join(run._report.answer)))
    print(printable(f"The report is {run.path / 'report.html'}"))


def show_mismatches(run: Run, mismatches: pd.DataFrame) -> None:
    for trial_id, mismatch in mismatches.head(ROWS_SHOWN).itertuples(index=False):
        print(printable(f"trial {trial_id}: {mismatch}"))
    audited = int(run._scores.trials["objective"].count())
    print(f"{audited - len(mismatches):,} of {audited:,} stored solutions pass the audit.")


def show_failures(run: Run) -> int:
    trials = run._scores.trials
    if failed := int(trials["failed"].sum()):
        say(f"{failed:,} of {len(trials):,} trials failed. The `error` column of trials/ has the details.")
        for headline, count in run._scores.errors.most_common(FAILURES_SHOWN):
            say(f"  {count:,} × {headline}")
    return failed
