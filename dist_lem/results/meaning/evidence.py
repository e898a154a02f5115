"""What a run without probes still shows of how its files were read.

Each method returns a difference in words, or None if it finds none.
"""

import json
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from dist_lem.arrays import Array
from dist_lem.comparison.order import best_first, excesses_of
from dist_lem.job.instance import Instance
from dist_lem.job.plan import Plan
from dist_lem.results.folder import RunFolder
from dist_lem.results.meaning.probe import figures_differ
from dist_lem.results.reading import read_table
from dist_lem.search.bound import Bound
from dist_lem.search.island import Member
from dist_lem.search.trial import Trial

# A sample of each problem's trials is enough, and keeps a run of any size quick to check.
MOST_POINTS = 2000  # of all problems together, unless that leaves one without any
MOST_POINTS_EACH = 50
MOST_REPLAYS_EACH = 3

# For figures that magnify the last digits of a power flow, as a violation, a penalty or a solver's answer does.
LOOSE_AGREEMENT = 1e-5

_COLUMNS = ["trial_id", "config_id", "instance_id", "replicate", "objective", "violation"]


class WrittenSolution(NamedTuple):
    """What solution.json holds of the best point."""

    objective: float | None
    tables: dict[str, pd.DataFrame]


class Evidence:
    """A sample of a run's trials, which is read at its first use."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder

    def has_trials(self, instance: Instance) -> bool:
        """Say whether the run has a finished trial of that problem."""
        return instance.id in self._sample

    def of_points(self, instance: Instance) -> str | None:
        """Score the stored points again."""
        problem = instance.problem
        for trial in self._sample[instance.id].itertuples():
            x = self._points.get(trial.trial_id)
            if x is None:
                continue
            if len(x) != len(problem.box_of(x).lower):
                return f"a stored point has {len(x):,} genes, and the problem now has {len(problem.lower):,}"
            (objective,), (violation,) = problem.evaluate(np.array([x]))
            if figures_differ(trial.objective, objective):
                return f"a stored point's objective was {trial.objective:.9g}, and is now {objective:.9g}"
            if figures_differ(trial.violation, violation, LOOSE_AGREEMENT):
                return f"a stored point's violation was {trial.violation:.9g}, and is now {violation:.9g}"
        return None

    def of_solution_tables(self, instance: Instance) -> str | None:
        """Compare the tables that `solve` wrote. They also hold what costs nothing, such as an idle hour's price."""
        written = written_solution(self._folder)
        trials = self._sample[instance.id]
        if written is None or len(self._sample) > 1:
            return None
        trial_ids = trials.loc[trials["objective"] == written.objective, "trial_id"]
        points = [self._points[trial_id] for trial_id in trial_ids if trial_id in self._points]
        if len(points) == MOST_POINTS_EACH:  # the point that was written may then be outside the sample
            return None
        difference = None
        for x in points:  # the tables are of one of them
            difference = _difference_in_tables(written.tables, instance.problem.tables(x))
            if difference is None:
                break
        return difference

    def of_first_generations(self, instance: Instance, plan: Plan) -> str | None:
        """Begin some stored trials again. Their first points are random, and touch what a best point leaves idle."""
        if not self.has_trials(instance):
            return None
        trials = self._sample[instance.id]
        configs = [plan.config(index) for index in plan.find(trials["config_id"].tolist()).tolist() if index >= 0]
        recipes = {config.id: config.recipe for config in configs if isinstance(config.recipe.solver, Member)}
        replayed = trials[trials["config_id"].isin(recipes) & trials["trial_id"].isin(self._first_steps.index)]
        for stored in replayed.drop_duplicates("replicate").head(MOST_REPLAYS_EACH).itertuples():
            history = _first_steps_of(Trial(recipes[stored.config_id], stored.replicate, Bound()), instance)
            first = self._first_steps.loc[stored.trial_id]
            if history is None or history[0, 0] != first["evaluations"]:
                continue
            if figures_differ(first["fitness"], history[0, 1], LOOSE_AGREEMENT):
                return f"a trial began at a fitness of {first['fitness']:.9g}, and now begins at {history[0, 1]:.9g}"
        return None

    @cached_property
    def _sample(self) -> dict[str, pd.DataFrame]:
        """Some trials of each problem, by its `instance_id`. The best come first."""
        trials = read_table(self._folder, "trials", [*_COLUMNS, "status"]).to_pandas()
        trials = trials[trials["status"] == "ok"].sort_values("trial_id")
        trials = trials.iloc[best_first(excesses_of(trials["violation"].to_numpy()), trials["objective"].to_numpy())]
        problems = max(trials["instance_id"].nunique(), 1)
        count = min(max(MOST_POINTS // problems, 1), MOST_POINTS_EACH)
        return {str(instance_id): rows.head(count) for instance_id, rows in trials.groupby("instance_id")}

    @cached_property
    def _points(self) -> dict[str, Array]:
        solutions = self._sampled_rows("solutions")
        return dict(zip(solutions["trial_id"], solutions["x"], strict=True))

    @cached_property
    def _first_steps(self) -> pd.DataFrame:
        """The first row of each sampled trial's history, by `trial_id`."""
        return self._sampled_rows("history").drop_duplicates("trial_id").set_index("trial_id")

    def _sampled_rows(self, name: str) -> pd.DataFrame:
        trial_ids = [trial_id for trials in self._sample.values() for trial_id in trials["trial_id"]]
        return read_table(self._folder, name, trial_ids=pa.array(trial_ids, pa.string())).to_pandas()


def written_solution(folder: RunFolder) -> WrittenSolution | None:
    """Return the solution.json that `solve` wrote last, or None if there is none that can be read."""
    try:
        written = json.loads((folder.path / "solution" / "solution.json").read_bytes())
        tables = {name: pd.DataFrame(rows) for name, rows in written["tables"].items()}
        return WrittenSolution(written["objective"], tables)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def _difference_in_tables(written: dict[str, pd.DataFrame], now: dict[str, pd.DataFrame]) -> str | None:
    """Compare the columns of numbers that both have. A table that is now laid out in other rows tells nothing."""
    for name, old in written.items():
        new = now.get(name)
        if new is None or len(new) != len(old):
            continue
        for column in old.select_dtypes("number").columns.intersection(new.select_dtypes("number").columns):
            stored = old[column].to_numpy(float)
            is_known = np.isfinite(stored)
            if figures_differ(stored[is_known], new[column].to_numpy(float)[is_known], LOOSE_AGREEMENT):
                return f"the best point's table `{name}` now has other values in `{column}`"
    return None


def _first_steps_of(trial: Trial, instance: Instance) -> Array | None:
    """Run a trial for as short a time as it can, and return its history so far."""
    with threadpool_limits(1):  # as in a run
        outcome = trial.advance(instance.problem, slice_s=0)
    if outcome is None:
        assert trial.search is not None
        outcome = trial.search.outcome("paused")
    return outcome.history
