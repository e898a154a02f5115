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

from dist_lem.interfaces import HasIdle, Metrics, Problem
from dist_lem.report.formats import csv_text
from dist_lem.results.atomic import write_file
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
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


def _finite(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def best_solution(folder: RunFolder, trials: pd.DataFrame, problem: Problem) -> Solution:
    """The best of one problem's trials, unless doing nothing is better still."""
    bound = None if trials["bound"].isna().all() else float(trials["bound"].max())
    scored = trials.dropna(subset="fitness")
    best, trial_id = Outcome(), None
    if len(scored):
        excess = scored["violation"].mask(scored["feasible"], 0)
        row = scored.assign(excess=excess).sort_values(["excess", "fitness", "trial_id"]).iloc[0]
        trial_id = row["trial_id"]
        x = np.array(read_table(folder, "solutions", trial_ids=pa.array([trial_id]))["x"][0].as_py())
        best = Outcome(x=x, objective=float(row["objective"]), violation=float(row["violation"]))
        if isinstance(problem, HasIdle):
            idle = outcome_at(problem, problem.idle())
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
