"""A run's best point in the user's terms."""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.contract.problem import Metrics, Problem
from dist_lem.errors import InputError
from dist_lem.report.formats import cell, csv_text, number, percent
from dist_lem.results.atomic import write_file
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
from dist_lem.results.scores import Scores
from dist_lem.search.bound import outcome_at
from dist_lem.search.outcome import Outcome


@dataclass(frozen=True)
class Solution:
    """The best point of a run. If the run found none, `objective` is None."""

    objective: float | None
    violation: float | None
    feasible: bool
    bound: float | None
    gap: float | None
    metrics: Metrics
    tables: dict[str, pd.DataFrame]
    trial_id: str | None = None

    def to_json(self) -> str:
        tables = {name: table.to_dict("records") for name, table in self.tables.items()}
        figures = {name: getattr(self, name) for name in ("objective", "feasible", "bound", "gap", "metrics")}
        return json.dumps(_finite(figures | {"tables": tables}), default=str, allow_nan=False)


def figures_of(solution: Solution) -> list[tuple[str, str]]:
    """The result and the metrics, as text."""
    result = {
        "objective": number(solution.objective, 8),
        "feasible": "yes" if solution.feasible else f"no, violation {number(solution.violation)}",
        "bound": number(solution.bound, 8),
        "gap": percent(solution.gap),
    }
    return [*result.items(), *((name, cell(value)) for name, value in solution.metrics.items())]


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def best_solution(folder: RunFolder, scores: Scores, instance_id: str, problem: Problem) -> Solution:
    """The best of one problem's trials, unless doing nothing is better still."""
    configs = scores.configs[scores.configs["instance_id"] == instance_id]
    bound = None if configs["bound"].isna().all() else float(configs["bound"].max())
    scored = scores.trials[scores.trials["config"].isin(configs.index) & scores.trials["objective"].notna()]
    best, trial_id = Outcome(), None
    if len(scored):
        first = np.lexsort((scored["objective"], scored["violation"].mask(scored["feasible"], 0)))[:1]
        row, trial_id = scored.iloc[first[0]], scores.trial_ids(scored.iloc[first]).iloc[0]
        points = read_table(folder, "solutions", trial_ids=pa.array([trial_id]))["x"]
        if not len(points):
            raise InputError(f"{folder.path / 'solutions'} lacks trial {trial_id}. Restore it, or use --fresh.")
        x = np.array(points[0].values, float)
        best = Outcome(x=x, objective=float(row["objective"]), violation=float(row["violation"]))
        if (nothing := problem.idle()) is not None:
            idle = outcome_at(problem, nothing)
            if idle.feasible and (not best.feasible or (idle.objective or 0.0) < row["objective"]):
                best, trial_id = idle, None
    best.bound = bound
    metrics, tables = ({}, {}) if best.x is None else (problem.metrics(best.x), problem.tables(best.x))
    return Solution(best.objective, best.violation, best.feasible, bound, best.gap, metrics, tables, trial_id)


def write_solution(solution: Solution, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    write_file(folder / "solution.json", solution.to_json())
    for name, table in solution.tables.items():
        file_name = re.sub(r"[^\w-]", "_", name)
        write_file(folder / f"{file_name}.csv", csv_text(table))
