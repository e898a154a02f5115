"""A run that sweeps `day`. Its days are no rivals: they follow each other, and their figures add up.

Everything here comes from the stored trials, so no problem is built.
"""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from dist_lem.comparison.order import best_first, excesses_of
from dist_lem.report.formats import option_values
from dist_lem.report.summary import varying_problem_options
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
from dist_lem.results.schema import METRIC
from dist_lem.results.scores import Scores

DAY_OPTION = "problem_day"
LEAST_DAYS = 4  # fewer are told one by one, as other problems are
ENERGY_SUFFIX = "_mwh"  # of the metrics that add up over the days
# The metrics of the grid's extremes, and how each is taken over several days.
EXTREMES = {"max_loading_percent": "max", "min_vm_pu": "min", "max_vm_pu": "max"}
LOADING_DECIMALS = 1  # of a per cent, as it is shown
LEAST_ENERGY_MWH = 1e-6  # a watt-hour. Less is a solver's rounding


class NotableDay(NamedTuple):
    """The day whose solution the report shows."""

    instance_id: str
    reason: str  # completes the words "the day"


@dataclass(frozen=True)
class Days:
    """The best trial of each day.

    Attributes:
        table: A row for each problem, by variant and then by day, indexed by `instance_id`. Its columns are `variant`,
            `day`, `feasible`, `objective`, `bound`, `gap`, `violation` and the problem's metrics. A variant is the
            values of the problem's other swept options in words, and is empty if there are none. A day whose trials all
            failed has no objective.
        compares_solvers: Whether any day has several configurations.
    """

    table: pd.DataFrame
    compares_solvers: bool

    @property
    def variants(self) -> dict[str, pd.DataFrame]:
        """The rows of each variant, by its name."""
        return {str(name): rows for name, rows in self.table.groupby("variant", sort=False)}

    @property
    def notable(self) -> NotableDay | None:
        """The day that strains the grid most, as far as the figures tell, or None if no day has a result."""
        table = self.table.dropna(subset="objective")
        if table.empty:
            return None
        if not table["feasible"].all():
            return NotableDay(table["violation"].idxmax(), "that is furthest from feasible")
        if "curtailed_mwh" in table and table["curtailed_mwh"].max() > LEAST_ENERGY_MWH:
            return NotableDay(table["curtailed_mwh"].idxmax(), "with the most curtailment")
        fullest = fullest_of(table)
        if len(fullest) > 1 and "loss_mwh" in fullest:
            return NotableDay(fullest["loss_mwh"].idxmax(), "with the most losses among those of the highest loading")
        if len(fullest) > 0:
            return NotableDay(fullest.index[0], "with the highest loading")
        return NotableDay(table["objective"].idxmax(), "with the highest objective")


def days_of(folder: RunFolder, scores: Scores) -> Days | None:
    """Return the run's days, or None if it does not sweep enough of them."""
    configs = scores.configs
    if DAY_OPTION not in configs or configs[DAY_OPTION].nunique() < LEAST_DAYS:
        return None
    problems = configs.drop_duplicates("instance_id").set_index("instance_id")
    dates = problems[DAY_OPTION].map(_date_or_none)
    if dates.isna().any():  # a user's problem may mean something else by its `day`
        return None

    others = [option for option in varying_problem_options(configs) if option != DAY_OPTION]
    variants = [option_values(others, values) for values in problems[others].astype(object).to_numpy()]
    best = _best_trials(scores)
    table = pd.DataFrame({"variant": variants, "day": dates}, problems.index)
    table = table.join(best[["feasible", "objective"]])
    table["bound"] = configs.groupby("instance_id")["bound"].max()
    table = table.join(best[["gap", "violation"]])
    metrics = _metrics_of(folder, best["trial_id"])
    table = table.join(metrics.drop(columns=table.columns, errors="ignore"))

    by_variant_and_day = problems.sort_values([*others, DAY_OPTION]).index
    return Days(table.loc[by_variant_and_day], compares_solvers=len(configs) > len(problems))


def by_month(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the totals of one variant's rows in each month."""
    months = rows["day"].map(lambda day: f"{day:%Y-%m}")
    return pd.DataFrame([{"month": month} | totals_of(days) for month, days in rows.groupby(months)])


def totals_of(rows: pd.DataFrame) -> dict[str, float]:
    """Return how many days some rows have, the sums over the feasible ones, and the grid's extremes over all."""
    feasible = rows[rows["feasible"]]
    summed = ["objective", *(name for name in rows if name.endswith(ENERGY_SUFFIX))]
    totals = {"days": len(rows), "feasible_days": len(feasible)}
    totals |= feasible[summed].sum(min_count=1, skipna=False).to_dict()
    return totals | {name: rows[name].agg(extreme) for name, extreme in EXTREMES.items() if name in rows}


def fullest_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with the highest loading. A limit that binds on many days makes them equal but for rounding."""
    if "max_loading_percent" not in rows:
        return rows.iloc[:0]
    loading_percent = rows["max_loading_percent"].round(LOADING_DECIMALS)
    return rows[loading_percent == loading_percent.max()]


def energies_of(rows: pd.DataFrame) -> list[str]:
    """Return the columns of the energies, without those that are 0 on every day."""
    return [name for name in rows if name.endswith(ENERGY_SUFFIX) and rows[name].abs().max() > LEAST_ENERGY_MWH]


def _date_or_none(day: object) -> datetime.date | None:
    """Return the date that an option's text names."""
    try:
        return datetime.date.fromisoformat(day) if isinstance(day, str) else None
    except ValueError:
        return None


def _best_trials(scores: Scores) -> pd.DataFrame:
    """Return each problem's best trial with its `trial_id`, indexed by `instance_id`."""
    trials = scores.trials
    trials = trials.iloc[best_first(excesses_of(trials["violation"].to_numpy()), trials["objective"].to_numpy())]
    trials = trials.assign(instance_id=scores.configs["instance_id"].to_numpy()[trials["config"]])
    best = trials.drop_duplicates("instance_id")
    return best.assign(trial_id=scores.trial_ids(best)).set_index("instance_id")


def _metrics_of(folder: RunFolder, trial_ids: pd.Series) -> pd.DataFrame:
    """Return the metrics of those trials that are numbers, under the index of `trial_ids`."""
    trials = read_table(folder, "trials", trial_ids=pa.array(trial_ids.tolist())).to_pandas().set_index("trial_id")
    columns = [name for name in trials.select_dtypes("number") if name.startswith(METRIC)]
    metrics = trials.loc[trial_ids, columns].set_axis(trial_ids.index)
    return metrics.rename(columns=lambda name: name.removeprefix(METRIC))
