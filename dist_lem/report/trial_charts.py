"""Charts of the best configurations' trials: how they converge, how many succeed, and how their results spread.

`rows` here are one problem's rows of `Standings.table`, best first.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.contract.charts import Boxes, Chart, Plot, Series
from dist_lem.report.standings import Standings
from dist_lem.results.reading import read_table

# These keep a chart readable, and the report of a large run quick.
MOST_PROBLEMS = 3
MOST_LINES = 7
MOST_BOXES = 15
MOST_TRIALS = 500  # of one configuration, for its quartiles
POINTS_ON_A_LINE = 120

TARGET_GAPS = (0.01, 0.001)  # a trial succeeds when it comes this near to the bound
LEAST_GAP = 1e-6  # smaller gaps are drawn as this one, since a logarithmic axis has no 0
TINY = 1e-300  # stands in for a bound of 0, so that an objective of 0 has a gap of 0
PERCENT_RANGE = (-4, 104)  # keeps a line at 0 or 100 % clear of the frame


class Convergence(NamedTuple):
    """How the trials of one configuration improved."""

    configuration: str
    evaluations: Array  # (points,)
    objective: Array  # (trials, points): the best feasible one so far, or infinity while there is none


def trial_charts(standings: Standings) -> list[Chart]:
    """Return the charts of convergence, success and spread, as far as the run has anything to show in them."""
    problems = evenly_spaced(standings.problems)
    convergence_plots = []
    success_plots = []
    box_plots = []
    for problem in problems:
        rows = standings.searches[standings.searches["problem"] == problem]
        rows = rows[rows["feasible_share"] > 0]
        is_lone_heuristic_trial = rows["algorithm_kind"].eq("heuristic") & rows["trials"].eq(1)
        if is_lone_heuristic_trial.all():  # there is no search to compare
            continue
        bound = float((standings.sign * rows["bound"]).max()) if rows["bound"].notna().any() else None

        convergences = _read_convergences(standings, best_of_each_label(rows, MOST_LINES))
        convergence_plots.append(_objective_plot(convergences, bound, standings, problem))
        if bound is not None:
            convergence_plots.append(_gap_plot(convergences, bound, problem))
        if bound is not None and not standings.objectives:  # a front of few points stays far from its bound
            success_plots += [_success_plot(convergences, bound, target, problem) for target in TARGET_GAPS]
        if rows["trials"].max() > 1:
            box_plots.append(_box_plot(standings, best_of_each_label(rows, MOST_BOXES), bound, problem))

    which = ""
    if len(problems) < len(standings.problems):
        which = f" These are {len(problems)} of the {len(standings.problems):,} problems."
    measure = "hypervolume" if standings.objectives else "objective"
    convergence_caption = f"The best feasible {measure} so far: median and quartiles over the trials.{which}"
    success_caption = f"The share of trials that have come that close to the bound.{which}"
    spread_caption = f"Final {measure}s of the feasible trials: median, quartiles and outliers, best first.{which}"
    charts = [
        Chart("convergence", convergence_caption, convergence_plots),
        Chart("success", success_caption, success_plots),
        Chart("spread", spread_caption, box_plots, columns=1),
    ]
    return [chart for chart in charts if chart.panels]


def evenly_spaced(problems: list[str]) -> list[str]:
    """Return MOST_PROBLEMS of the problems, from the first to the last."""
    if len(problems) <= MOST_PROBLEMS:
        return problems
    places = np.linspace(0, len(problems) - 1, MOST_PROBLEMS).round().astype(int)
    return [problems[place] for place in places]


def best_of_each_label(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return that many rows in their order, taking each label's best before any label's second."""
    place_in_label = rows.groupby("algorithm").cumcount().to_numpy()
    chosen = place_in_label.argsort(kind="stable")[:count]
    return rows.iloc[np.sort(chosen)]


def _read_convergences(standings: Standings, rows: pd.DataFrame) -> list[Convergence]:
    """Read the histories of these configurations, in one pass over the run's files."""
    ids_by_configuration = {}
    all_ids = []
    for config, name in rows["configuration"].items():
        trials = standings.trials_of(config)
        trials = trials[~trials["failed"]].head(MOST_TRIALS)
        ids_by_configuration[name] = standings.scores.trial_ids(trials).tolist()
        all_ids += ids_by_configuration[name]

    history = read_table(standings.folder, "history", trial_ids=pa.array(all_ids)).to_pandas()
    places_by_trial = history.groupby("trial_id").indices
    convergences = []
    for name, trial_ids in ids_by_configuration.items():
        places = [places_by_trial[trial_id] for trial_id in trial_ids if trial_id in places_by_trial]
        if places:
            convergences.append(_convergence(name, history, places))
    return convergences


def _convergence(configuration: str, history: pd.DataFrame, places_of_trials: list[Array]) -> Convergence:
    """Bring trials onto one scale of evaluations. Each trial is given as the places of its rows in `history`."""
    evaluations = history["evaluations"].to_numpy()
    objective = history["objective"].fillna(np.inf).to_numpy()
    first = min(evaluations[places[0]] for places in places_of_trials)
    last = max(evaluations[places[-1]] for places in places_of_trials)
    scale = np.unique(np.geomspace(first, last, POINTS_ON_A_LINE).round())

    reached = []
    for places in places_of_trials:
        rows_so_far = np.searchsorted(evaluations[places], scale, side="right")
        objective_after = np.append(np.inf, objective[places])  # after no row, one row, and so on
        reached.append(objective_after[rows_so_far])
    return Convergence(configuration, scale, np.array(reached))


def _gaps(objective: Array, bound: float) -> Array:
    """Return each objective's gap to the bound, or infinity where there is no feasible point yet."""
    scale = np.maximum(np.abs(objective), max(abs(bound), TINY))
    with np.errstate(invalid="ignore"):  # infinity over infinity
        gaps = (objective - bound) / scale
    return np.where(np.isfinite(objective), gaps, np.inf)


def _median_line(convergence: Convergence, values: Array) -> Series:
    """Return the median of `values`, (trials, points), within a band between the quartiles."""
    # This method picks one trial's value and never interpolates, which infinity would spoil.
    quartiles = np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
    low, median, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
    is_line = np.isfinite(median).sum() > 1  # a lone point needs a marker to be seen
    style: Literal["step", "marked"] = "step" if is_line else "marked"
    return Series(convergence.configuration, convergence.evaluations, median, style, band=(low, high))


def _objective_plot(convergences: list[Convergence], bound: float | None, standings: Standings, problem: str) -> Plot:
    """Plot the objective or the hypervolume against the evaluations, with its bound."""
    series = [_median_line(convergence, standings.sign * convergence.objective) for convergence in convergences]
    if convergences and bound is not None:
        first = min(convergence.evaluations[0] for convergence in convergences)
        last = max(convergence.evaluations[-1] for convergence in convergences)
        series.append(Series("bound", [first, last], [standings.sign * bound] * 2, "reference"))
    return Plot("Evaluations", standings.objective_name, series, problem, log_x=True)


def _gap_plot(convergences: list[Convergence], bound: float, problem: str) -> Plot:
    """Plot the gap against the evaluations."""
    series = []
    for convergence in convergences:
        gap_percent = 100 * np.maximum(_gaps(convergence.objective, bound), LEAST_GAP)
        series.append(_median_line(convergence, gap_percent))
    return Plot("Evaluations", "Gap to the bound (%)", series, problem, log_x=True, log_y=True)


def _success_plot(convergences: list[Convergence], bound: float, target_gap: float, problem: str) -> Plot:
    """Plot the share of trials that have reached the target gap against the evaluations."""
    series = []
    for convergence in convergences:
        has_succeeded = _gaps(convergence.objective, bound) <= target_gap
        success_percent = 100 * has_succeeded.mean(axis=0)
        series.append(Series(convergence.configuration, convergence.evaluations, success_percent, "step"))
    y_label = f"Trials within {100 * target_gap:g} % (%)"
    return Plot("Evaluations", y_label, series, problem, log_x=True, y_range=PERCENT_RANGE)


def _box_plot(standings: Standings, rows: pd.DataFrame, bound: float | None, problem: str) -> Boxes:
    """Return a box of the feasible trials' objectives for each configuration."""
    names = []
    samples = []
    for config, name in rows["configuration"].items():
        trials = standings.trials_of(config)
        objectives = standings.sign * trials["objective"][trials["feasible"]].to_numpy()
        if len(objectives) < len(trials):
            name += f", {len(objectives)} of {len(trials)} feasible"
        names.append(name)
        samples.append(objectives)
    reference = None if bound is None else ("bound", standings.sign * bound)
    return Boxes(standings.objective_name, names, samples, reference, problem)
