"""A run's best point in the user's terms."""

import json
import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing, best_first, excess_of, excesses_of, is_better
from dist_lem.contract.charts import Chart
from dist_lem.contract.model import Metrics, Tables
from dist_lem.contract.objectives import as_shown
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError
from dist_lem.report.formats import OBJECTIVE_DIGITS, cell, csv_text, file_stem, number, percent
from dist_lem.report.fronts import KNEE, PointChoice, front_table, read_fronts, row_of
from dist_lem.results.folder import RunFolder
from dist_lem.results.meaning.evidence import written_solution
from dist_lem.results.reading import read_table
from dist_lem.results.schema import FRONTS, METRIC
from dist_lem.results.scores import Scores
from dist_lem.search.bound import outcome_at
from dist_lem.search.outcome import Outcome
from dist_lem.storage.files import write_file
from dist_lem.storage.paths import Location

MOST_BROKEN_NAMED = 5  # enough to see which kind of limit is at fault
FRONT_TABLE = "front"  # the name of a solution's table that lists its front


@dataclass(frozen=True)
class Solution:
    """The best point of a run, which `Run.solution` gives.

    Attributes:
        objective: What the point costs; lower is better. None if the run found no point at all. With several
            objectives it is the negative of its front's hypervolume, to which `bound` and `gap` then refer.
        violation: By how much the point breaks the constraints, in sum. None if there is no point.
        feasible: Whether the violation is small enough to count as none.
        bound: No feasible point has a lower objective. None if the run has no bound.
        gap: (objective − bound) as a share of the larger of their sizes. It needs a feasible point and a bound.
        metrics: The problem's own figures for the point, by name.
        tables: The point as DataFrames, by name, such as a market's "schedule" and "prices".
        trial_id: The trial that found the point. None if doing nothing is better than what any trial found.
        broken: The constraints that an infeasible point breaks, in words, as far as the problem tells them apart.
        objectives: The point's value of each objective by name, if the problem has several. The table "front" then
            lists all points of its front.
        point: Its number in that table.

    Example:
        >>> import dist_lem
        >>> solution = dist_lem.solve("jobs/clear-market.toml").solution
        >>> if solution.feasible:
        ...     print(solution.objective, solution.gap)
        ...     print(solution.tables["prices"])
    """

    objective: float | None
    violation: float | None
    feasible: bool
    bound: float | None
    gap: float | None
    metrics: Metrics
    tables: dict[str, pd.DataFrame]
    trial_id: str | None = None
    broken: tuple[str, ...] = ()
    objectives: dict[str, float] = field(default_factory=dict)
    point: int | None = None

    def to_json(self) -> str:
        """Return the solution as `dist-lem solve --json` prints it. A table is a list of rows, and NaN is null.

        Example:
            >>> list(json.loads(solution.to_json()))
            ['objective', 'feasible', 'bound', 'gap', 'metrics', 'tables']
        """
        document: dict[str, object] = {
            "objective": self.objective,
            "feasible": self.feasible,
            "bound": self.bound,
            "gap": self.gap,
            "metrics": self.metrics,
            "tables": {name: table.to_dict("records") for name, table in self.tables.items()},
        }
        if self.objectives:
            document |= {"objectives": self.objectives, "point": self.point}
        return json.dumps(_finite_or_none(document), default=str, allow_nan=False)


@dataclass(frozen=True)
class ShownSolution:
    """A problem's best solution, as the report shows it."""

    problem: str  # its swept options in words; empty if the run has one problem
    solution: Solution
    charts: list[Chart]

    @property
    def title(self) -> str:
        """The words that its captions and the titles of its tables start with."""
        if self.problem:
            return f"Best solution for {self.problem}"
        return "Best solution"


def best_solution(folder: RunFolder, scores: Scores, instance_id: str, problem: Problem) -> Solution:
    """Return the best of one problem's trials, or the point that does nothing if that is better still."""
    stored = best_trial(scores, instance_id)
    if stored.trial_id is None:
        return stored
    if problem.front_setting is not None and stored.feasible:
        return front_solution(folder, stored, problem, KNEE)
    trial_id: str | None = stored.trial_id
    bound = stored.bound
    x = _stored_point(folder, stored.trial_id)
    best = Outcome(x=x, objective=stored.objective, violation=stored.violation)

    idle_x = problem.idle()
    if idle_x is not None and problem.front_setting is None:  # a search for a front has been offered it
        idle = outcome_at(problem, idle_x)
        if idle.feasible and is_better(_standing_of(idle), _standing_of(best)):
            best = idle
            x = idle_x
            trial_id = None

    best.bound = bound
    metrics = problem.metrics(x)
    tables = _all_tables(problem, x)
    return Solution(
        objective=best.objective,
        violation=best.violation,
        feasible=best.feasible,
        bound=bound,
        gap=best.gap,
        metrics=metrics,
        tables=tables,
        trial_id=trial_id,
        broken=() if best.feasible else tuple(problem.broken(x, metrics, tables)),
    )


def front_solution(folder: RunFolder, trial: Solution, problem: Problem, point: PointChoice) -> Solution:
    """Return a point of a feasible trial's front. `trial` has that trial's figures."""
    assert problem.front_setting is not None and trial.trial_id is not None
    objectives = problem.front_setting.objectives
    front = read_fronts(folder, objectives, [trial.trial_id]).get(trial.trial_id)
    if front is None:
        raise InputError(f"{folder.path / FRONTS} lacks trial {trial.trial_id}. `dist-lem repair` redoes it.")
    row = row_of(point, front, objectives)
    points = read_table(folder, FRONTS, ["trial_id", "x"], pa.array([trial.trial_id]))["x"]
    x = np.array(points[row].values, float)
    values = as_shown(front[row], objectives)
    tables = _all_tables(problem, x)
    if FRONT_TABLE in tables:
        raise InputError(f'tables(x) has a table "{FRONT_TABLE}", which is the name of the front. Give it another.')
    return replace(
        trial,
        metrics=problem.metrics(x),
        tables=tables | {FRONT_TABLE: front_table(front, objectives)},
        objectives=dict(zip(problem.front_setting.names, values.tolist(), strict=True)),
        point=row + 1,
    )


def _all_tables(problem: Problem, x: Array) -> Tables:
    with threadpool_limits(1):  # as in a trial, so that a solver's figures do not depend on the number of cores
        return problem.tables(x) | problem.slow_tables(x)


def solution_as_stored(folder: RunFolder, scores: Scores, instance_id: str) -> Solution:
    """Return the best of one problem's trials without asking the problem. It has tables only if `solve` wrote them."""
    stored = best_trial(scores, instance_id)
    if stored.trial_id is None:
        return stored
    (row,) = read_table(folder, "trials", trial_ids=pa.array([stored.trial_id])).to_pylist()
    metrics = {name.removeprefix(METRIC): value for name, value in row.items() if name.startswith(METRIC)}
    written = written_solution(folder)
    if written is None or written.objective != stored.objective:
        return replace(stored, metrics=metrics)
    return replace(stored, metrics=metrics, tables=written.tables)


def best_trial(scores: Scores, instance_id: str) -> Solution:
    """Return the figures of one problem's best trial, without metrics or tables."""
    configs = scores.configs[scores.configs["instance_id"] == instance_id]
    trials = scores.trials[scores.trials["config"].isin(configs.index) & scores.trials["objective"].notna()]
    if trials.empty:
        bound = _bound_of(scores, instance_id)
        return Solution(objective=None, violation=None, feasible=False, bound=bound, gap=None, metrics={}, tables={})

    order = best_first(excesses_of(trials["violation"].to_numpy()), trials["objective"].to_numpy())
    return figures_of(scores, trials.iloc[order[:1]])


def _bound_of(scores: Scores, instance_id: str) -> float | None:
    bounds = scores.configs["bound"][scores.configs["instance_id"] == instance_id]
    return float(bounds.max()) if bounds.notna().any() else None


def figures_of(scores: Scores, trial: pd.DataFrame) -> Solution:
    """Return the figures of one row of `Scores.trials`, without metrics or tables."""
    bound = _bound_of(scores, scores.configs["instance_id"][trial["config"].item()])
    best = Outcome(objective=trial["objective"].item(), violation=trial["violation"].item(), bound=bound)
    return Solution(
        objective=best.objective,
        violation=best.violation,
        feasible=best.feasible,
        bound=bound,
        gap=best.gap,
        metrics={},
        tables={},
        trial_id=scores.trial_ids(trial).item(),
    )


def result_rows(solution: Solution) -> list[tuple[str, str]]:
    """Return the name and the text of each figure of the result, and then of each metric."""
    feasible = "yes" if solution.feasible else f"no, violation {number(solution.violation)}"
    result = [
        ("objective", number(solution.objective, OBJECTIVE_DIGITS)),
        ("feasible", feasible),
        ("bound", number(solution.bound, OBJECTIVE_DIGITS)),
        ("gap", percent(solution.gap)),
    ]
    if solution.objectives:
        result = _front_rows(solution)
    metrics = [(name, cell(value)) for name, value in solution.metrics.items()]
    return result + [(name, text) for name, text in metrics if name not in solution.objectives]


def _front_rows(solution: Solution) -> list[tuple[str, str]]:
    """Return the figures of a point on a front, and then those of the front."""
    assert solution.objective is not None
    rows = [("point", f"{solution.point} of {len(solution.tables[FRONT_TABLE])}")]
    rows += [(name, number(value, OBJECTIVE_DIGITS)) for name, value in solution.objectives.items()]
    rows += [("feasible", "yes"), ("hypervolume", number(-solution.objective, OBJECTIVE_DIGITS))]
    if solution.bound is not None:
        rows += [("its bound", number(-solution.bound, OBJECTIVE_DIGITS)), ("gap", percent(solution.gap))]
    return rows


def infeasibility_of(solution: Solution) -> str | None:
    """Return the sentences that say that a solution is infeasible and what it breaks, or None if it is not."""
    if solution.feasible or solution.objective is None:
        return None
    if not solution.broken:
        return f"No feasible point was found. The nearest one has a violation of {number(solution.violation)}."
    named = "; ".join(solution.broken[:MOST_BROKEN_NAMED])
    others = len(solution.broken) - MOST_BROKEN_NAMED
    rest = f"; and {others:,} more" if others > 0 else ""
    return f"No feasible point was found. The nearest one breaks these limits: {named}{rest}."


def write_solution(solution: Solution, folder: Location) -> None:
    """Write solution.json, and each table as a CSV file."""
    folder.mkdir(exist_ok=True)
    write_file(folder / "solution.json", solution.to_json())
    for name, table in solution.tables.items():
        write_file(folder / f"{file_stem(name)}.csv", csv_text(table))


def _stored_point(folder: RunFolder, trial_id: str) -> Array:
    """Return the best point that a trial stored."""
    points = read_table(folder, "solutions", trial_ids=pa.array([trial_id]))["x"]
    if len(points) == 0:
        raise InputError(f"{folder.path / 'solutions'} lacks trial {trial_id}. `dist-lem repair` redoes it.")
    return np.array(points[0].values, float)


def _standing_of(outcome: Outcome) -> Standing:
    """Return what decides the place of an outcome that has a point."""
    assert outcome.objective is not None and outcome.violation is not None
    return Standing(excess=excess_of(outcome.violation), cost=outcome.objective)


def _finite_or_none(value: object) -> object:
    """Return a copy with None for every NaN and infinity, which JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite_or_none(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite_or_none(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
