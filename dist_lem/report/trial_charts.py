"""Charts of the best configurations' trials: convergence, success, spread and migration."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.contract.charts import Boxes, Chart, Plot, Series
from dist_lem.report.standings import Standings
from dist_lem.results.reading import read_table

MOST_PROBLEMS = 3
MOST_LINES = 7
MOST_BOXES = 15
MOST_TRIALS = 500  # of a configuration
MOST_ISLANDS = 64
MOMENTS = 120
TARGETS = (0.01, 0.001)
LEAST_GAP = 1e-6  # where a logarithmic axis ends


def trial_charts(standings: Standings) -> Iterator[Chart]:
    names = standings.problems
    shown = [names[k] for k in np.unique(np.linspace(0, len(names) - 1, MOST_PROBLEMS).round().astype(int)) if names]
    some = f" These are {len(shown)} of the {len(names):,} problems." * (len(shown) < len(names))
    convergence, success, boxes = list[Any](), list[Any](), list[Any]()
    for problem in shown:
        rows = standings.searches[
            (standings.searches["problem"] == problem) & (standings.searches["feasible_share"] > 0)
        ]
        if (rows["algorithm_kind"].eq("heuristic") & rows["trials"].eq(1)).all():  # nothing to compare
            continue
        bound = rows["bound"].max()
        paths = _paths(standings, _varied(rows, MOST_LINES))
        convergence.append(_convergence(paths, bound, standings.objective_name, problem))
        if pd.notna(bound):
            gaps = {name: (used, _gap(reached, bound)) for name, (used, reached) in paths.items()}
            floored = {name: (used, 100 * np.maximum(gap, LEAST_GAP)) for name, (used, gap) in gaps.items()}
            convergence.append(
                Plot("Evaluations", "Gap to the bound (%)", _bands(floored), problem, log_x=True, log_y=True)
            )
            success += [_success(gaps, target, problem) for target in TARGETS]
        if rows["trials"].max() > 1:
            boxes.append(_boxes(standings, _varied(rows, MOST_BOXES), bound, problem))
    captions = {
        "convergence": "The best feasible objective so far: median and quartiles over the trials.",
        "success": "The share of trials that have come that close to the bound.",
        "spread": "Final objectives of the feasible trials: median, quartiles and outliers, best first.",
    }
    for (name, caption), panels in zip(captions.items(), (convergence, success, boxes), strict=True):
        if panels:
            yield Chart(name, caption + some, panels, columns=1 if name == "spread" else 2)


def migration_chart(migrants: pd.DataFrame) -> Iterator[Chart]:
    panels = []
    for (problem, name), rows in list(migrants.groupby(["problem", "configuration"], sort=False))[:6]:
        rows = rows.head(MOST_ISLANDS)
        x, title = np.arange(len(rows)), f"{name}, {problem}" if problem else name
        layers = {"taken in": rows["accepted"], "turned away": rows["arrived"] - rows["accepted"]}
        series = [Series(layer, x, counts, "stack") for layer, counts in layers.items()]
        panels.append(Plot("Receiving island", "Migrants, in all trials", series, title, [*map(str, rows["island"])]))
    if panels:
        yield Chart("migration", "The migrants that each island took in.", panels)


def _varied(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """The best, but each label's best before any label's second."""
    turn = rows.groupby("algorithm").cumcount().to_numpy()
    return rows.iloc[np.sort(turn.argsort(kind="stable")[:count])]


Paths = dict[str, tuple[Array, Array]]  # evaluations (moments,), and a figure (trials, moments)


def _paths(standings: Standings, rows: pd.DataFrame) -> Paths:
    """Infinity stands for no feasible point yet."""
    ids = {}
    for config, name in rows["configuration"].items():
        trials = standings.trials_of(config)
        ids[name] = standings.scores.trial_ids(trials[~trials["failed"]].head(MOST_TRIALS)).tolist()
    wanted = pa.array([trial for own in ids.values() for trial in own])
    history = read_table(standings.folder, "history", trial_ids=wanted).to_pandas()
    used, objective = history["evaluations"].to_numpy(), history["objective"].fillna(np.inf).to_numpy()
    places, paths = history.groupby("trial_id").indices, {}
    for name, trials in ids.items():
        if steps := [places[trial] for trial in trials if trial in places]:
            ends = min(used[own[0]] for own in steps), max(used[own[-1]] for own in steps)
            moments = np.unique(np.geomspace(*ends, MOMENTS).round())
            reached = [np.append(np.inf, objective[own])[np.searchsorted(used[own], moments, "right")] for own in steps]
            paths[name] = moments, np.array(reached)
    return paths


def _gap(objective: Array, bound: float) -> Array:
    with np.errstate(invalid="ignore"):
        gap = (objective - bound) / np.maximum(np.abs(objective), abs(bound) or 1e-300)
    return np.where(np.isfinite(objective), gap, np.inf)


def _bands(paths: Paths) -> list[Series]:
    series = []
    for name, (used, values) in paths.items():
        quartiles = np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
        low, median, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
        series.append(Series(name, used, median, "step" if np.isfinite(median).sum() > 1 else "marked", (low, high)))
    return series


def _convergence(paths: Paths, bound: float, y_label: str, title: str) -> Plot:
    series = _bands(paths)
    if series and pd.notna(bound):
        ends = [min(one.x[0] for one in series), max(one.x[-1] for one in series)]
        series.append(Series("bound", ends, [bound, bound], "reference"))
    return Plot("Evaluations", y_label, series, title, log_x=True)


def _success(gaps: Paths, target: float, problem: str) -> Plot:
    series = [Series(name, used, 100 * (gap <= target).mean(axis=0), "step") for name, (used, gap) in gaps.items()]
    return Plot("Evaluations", f"Trials within {100 * target:g} % (%)", series, problem, log_x=True, y_range=(-4, 104))


def _boxes(standings: Standings, rows: pd.DataFrame, bound: float, problem: str) -> Boxes:
    names, samples = [], []
    for config, name in rows["configuration"].items():
        trials = standings.trials_of(config)
        samples.append(trials["objective"][trials["feasible"]].to_numpy())
        names.append(name + f", {len(samples[-1])} of {len(trials)} feasible" * (len(samples[-1]) < len(trials)))
    return Boxes(standings.objective_name, names, samples, ("bound", bound) if pd.notna(bound) else None, problem)
