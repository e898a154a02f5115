"""Charts of fronts: points and attainment bands for two objectives, and parallel coordinates for more.

A `front` here is (points, objectives), all minimised.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.objectives import Objective, as_shown, signs_of
from dist_lem.report.formats import number
from dist_lem.report.fronts import KNEE, MOST_TRIALS, notable_rows, read_fronts
from dist_lem.report.standings import Standings
from dist_lem.report.trial_charts import MOST_LINES, best_of_each_label, evenly_spaced

MOST_THREAD_PANELS = 4  # of one problem; each takes the width of the page
BAND_STEPS = 400
RANGE_DIGITS = 3
PLACE_RANGE = (-4, 104)  # keeps a line at 0 or 100 % clear of the frame


class Fronts(NamedTuple):
    """The fronts of one configuration's trials, from the largest hypervolume to the least."""

    configuration: str
    of_trials: list[Array]

    @property
    def median(self) -> Array:
        """The front of the trial in the middle."""
        return self.of_trials[(len(self.of_trials) - 1) // 2]


def front_charts(standings: Standings) -> list[Chart]:
    """Return the charts that compare the best configurations' fronts, if the run has several objectives."""
    objectives = standings.objectives
    if not objectives:
        return []
    point_plots = []
    band_plots = []
    thread_plots = []
    for problem in evenly_spaced(standings.problems):
        configurations = _read_configurations(standings, problem)
        if not configurations:
            continue
        if len(objectives) > 2:
            thread_plots += _thread_plots(configurations[:MOST_THREAD_PANELS], objectives, problem)
            continue
        dots = [_dots(each.configuration, each.median, objectives) for each in configurations]
        point_plots.append(_plane(dots, objectives, problem))
        if any(len(each.of_trials) > 1 for each in configurations):
            band_plots.append(_plane(_attainment_lines(configurations, objectives), objectives, problem))

    attainment_caption = (
        "Attainment: half of a configuration's trials have matched or beaten each point of its line. The band reaches "
        "from what one trial has attained to what all have."
    )
    charts = [
        Chart("fronts", "The front of each configuration's median trial.", point_plots, columns=1),
        Chart("attainment", attainment_caption, band_plots, columns=1),
        Chart("fronts", "The front of each configuration's median trial. A line is a point.", thread_plots, columns=1),
    ]
    return [chart for chart in charts if chart.panels]


def knee_chart(front: Array, objectives: Sequence[Objective]) -> Chart:
    """Chart one front with its extremes and its knee."""
    notable = notable_rows(front, objectives)
    marked = {KNEE: [notable.pop(KNEE)], "extremes": list(notable.values())}
    if len(objectives) == 2:
        marks = [replace(_dots(name, front[rows], objectives), style="rings") for name, rows in marked.items()]
        plot = _plane([_dots("front", front, objectives), *marks], objectives, title="")
    else:
        lines = [replace(_threads(name, front[rows], front), style="line") for name, rows in marked.items()]
        plot = _parallel_axes([_threads("front", front, front), *lines], front, objectives, title="")
    return Chart("front", "Its front. The solution is the knee.", [plot], columns=1)


def attainment(fronts: list[Array], first_objective: Array) -> Array:
    """Return the least second objective that each front reaches within each limit on the first, (fronts, limits)."""
    reached = []
    for front in fronts:  # each is in the order of its first objective
        points_within = np.searchsorted(front[:, 0], first_objective, side="right")
        reached.append(np.append(np.inf, front[:, 1])[points_within])
    return np.array(reached)


def _read_configurations(standings: Standings, problem: str) -> list[Fronts]:
    rows = standings.table[(standings.table["problem"] == problem) & (standings.table["feasible_share"] > 0)]
    ids_by_name = {}
    for config, name in best_of_each_label(rows, MOST_LINES)["configuration"].items():
        ids_by_name[name] = standings.best_trial_ids(config, among=MOST_TRIALS)
    all_ids = [trial_id for ids in ids_by_name.values() for trial_id in ids]
    stored = read_fronts(standings.folder, standings.objectives, all_ids)
    found = [Fronts(name, [stored[each] for each in ids if each in stored]) for name, ids in ids_by_name.items()]
    return [each for each in found if each.of_trials]


# --- Two objectives ---


def _plane(series: list[Series], objectives: Sequence[Objective], title: str) -> Plot:
    return Plot(objectives[0].label, objectives[1].label, series, title, is_tall=True)


def _dots(name: str, points: Array, objectives: Sequence[Objective]) -> Series:
    across, up = as_shown(points, objectives).T
    return Series(name, across, up, "dots")


def _attainment_lines(configurations: list[Fronts], objectives: Sequence[Objective]) -> list[Series]:
    """Return each configuration's median attainment, within the band from its best to its worst."""
    firsts = np.unique(np.concatenate([front[:, 0] for each in configurations for front in each.of_trials]))
    limits = firsts[np.linspace(0, len(firsts) - 1, min(len(firsts), BAND_STEPS)).round().astype(int)]
    highest = max(front[0, 1] for each in configurations for front in each.of_trials)
    across_sign, up_sign = signs_of(objectives)

    lines = []
    for each in configurations:
        best, median, worst = np.quantile(
            attainment(each.of_trials, limits), [0, 0.5, 1], axis=0, method="inverted_cdf"
        )
        is_reached = np.isfinite(best)
        # Where some trial has no point yet, the band is open towards the worst that any front has.
        band = (up_sign * best[is_reached], up_sign * np.minimum(worst, highest)[is_reached])
        line = np.where(np.isfinite(median), up_sign * median, np.nan)
        lines.append(Series(each.configuration, across_sign * limits[is_reached], line[is_reached], "step", band))
    return lines


# --- More objectives ---


def _thread_plots(configurations: list[Fronts], objectives: Sequence[Objective], problem: str) -> list[Plot]:
    """Return a panel for each configuration, all on the same scales."""
    together = np.concatenate([each.median for each in configurations])
    plots = []
    for each in configurations:
        title = ", ".join(part for part in (each.configuration, problem) if part)
        plots.append(_parallel_axes([_threads(each.configuration, each.median, together)], together, objectives, title))
    return plots


def _threads(name: str, points: Array, scale: Array) -> Series:
    """Return a line for each point across the objectives, which go from the best to the worst of those in `scale`."""
    spans = np.ptp(scale, axis=0)
    places = 100 * (points - scale.min(axis=0)) / np.where(spans > 0, spans, 1)
    lifted_pen = np.full((len(points), 1), np.nan)  # between two lines
    axes = np.tile(np.arange(points.shape[1] + 1), len(points))
    return Series(name, axes, np.hstack([places, lifted_pen]).ravel(), "threads")


def _parallel_axes(series: list[Series], scale: Array, objectives: Sequence[Objective], title: str) -> Plot:
    ranges = []
    for objective, values in zip(objectives, scale.T, strict=True):
        best = number(objective.sign * float(values.min()), RANGE_DIGITS)
        worst = number(objective.sign * float(values.max()), RANGE_DIGITS)
        ranges.append(f"{objective.name} from {best} to {worst}")
    names = [objective.name for objective in objectives]
    return Plot("; ".join(ranges), "From best to worst (%)", series, title, ticks=names, y_range=PLACE_RANGE)
