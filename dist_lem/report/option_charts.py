"""Results against swept options: heat maps, curves, sensitivities and sizes."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np
import pandas as pd

from dist_lem.contract.charts import Chart, HeatMap, Plot, Series
from dist_lem.report.formats import axis_name, number
from dist_lem.report.standings import Standings, setting
from dist_lem.report.summary import varying

MOST_PANELS = 6
MOST_LINES = 7
MOST_CHARTS = 6  # of one kind


def option_charts(standings: Standings) -> Iterator[Chart]:
    curves: dict[str, list[pd.DataFrame]] = {}
    problem_axes = _axes(standings.table, standings.problem_options)
    for turn, (label, rows) in enumerate(standings.searches.groupby("algorithm", sort=False)):
        axes = _axes(rows, varying(rows, "algorithm_") + varying(rows, "budget_"))
        plane = _plane(rows, axes or problem_axes)
        if plane and turn < MOST_CHARTS:
            yield _heat_maps(standings, str(label), rows, plane, axes + problem_axes)
        for axis in [] if plane else axes:
            curves.setdefault(axis, []).append(rows)
    for axis, parts in list(curves.items())[:MOST_CHARTS]:
        yield _curves(standings, axis, pd.concat(parts))
    sizes = [axis for axis in problem_axes if _is_size(standings.table, axis)]
    yield from (_against_size(standings, axis, problem_axes) for axis in sizes[:MOST_CHARTS])
    if others := [axis for axis in problem_axes if axis not in sizes]:
        yield _sensitivities(standings, others[:MOST_PANELS], problem_axes)


def _axes(rows: pd.DataFrame, columns: list[str]) -> list[str]:
    """Of options that always change together, the first."""
    codes = {rows[name].factorize()[0].tobytes(): name for name in reversed(columns)}
    return [name for name in columns if name in codes.values()]


def _plane(rows: pd.DataFrame, axes: list[str]) -> list[str]:
    """The two options with the most values, if they were swept as a grid."""
    plane = sorted(axes, key=lambda name: -rows[name].nunique())[:2]
    counts = [rows[name].nunique() for name in plane]
    filled = len(rows.drop_duplicates(plane)) if len(plane) == 2 else 0
    return plane if filled >= max(sum(counts), prod(counts) / 2) and filled else []


def _slice(rows: pd.DataFrame, axis: str, axes: list[str]) -> tuple[pd.DataFrame, str]:
    """The rows in which only `axis` varies, at the others' values that give it most values, and those in words."""
    others = [name for name in axes if name != axis]
    if not others:
        return rows, ""
    groups = rows.groupby(others, dropna=False, sort=False).ngroup()
    rows = rows[groups == rows[axis].groupby(groups).nunique().idxmax()]
    return rows, ", ".join(setting(name, rows[name].iloc[0]) for name in others if pd.notna(rows[name].iloc[0]))


def _heat_maps(standings: Standings, label: str, rows: pd.DataFrame, plane: list[str], axes: list[str]) -> Chart:
    measure, values = standings.measure(rows)
    rows, others = rows.assign(y=values["y"]), [name for name in axes if name not in plane]
    groups = list(rows.groupby(others, dropna=False, sort=False)) if others else [((), rows)]
    x, y = (np.sort(rows[name].dropna().unique()) for name in plane)
    panels = []
    for key, part in groups[:MOST_PANELS]:
        grid = part.groupby(plane[::-1])["y"].mean().unstack().reindex(index=y, columns=x).to_numpy(float)
        title = ", ".join(map(setting, others, key))
        panels.append(
            HeatMap(
                axis_name(plane[0]), axis_name(plane[1]), measure, [*map(number, x)], [*map(number, y)], grid, title
            )
        )
    caption = f"{label}: {axis_name(plane[0])} against {axis_name(plane[1])}. A star marks the best cell."
    if rows["feasible_share"].min() < 1:
        caption += " Cells are means over feasible trials, and grey where there are none."
    caption += f" These are {len(panels)} of {len(groups):,} such maps." * (len(groups) > len(panels))
    return Chart("heat-map", caption, sorted(panels, key=lambda panel: panel.title))


def _lines(parts: dict[str, pd.DataFrame], axis: str, values: pd.DataFrame, y_label: str, title: str = "") -> Plot:
    levels = np.sort(pd.concat([rows[axis] for rows in parts.values()]).dropna().unique())
    numeric = levels.dtype.kind in "if"
    series = []
    for name, rows in parts.items():
        rows = rows.dropna(subset=axis).sort_values(axis)
        x, own = rows[axis].to_numpy() if numeric else np.searchsorted(levels, rows[axis]), values.loc[rows.index]
        band = (own["low"], own["high"]) if "low" in own else None
        series.append(Series(name, x, own["y"], "reference" if name == "bound" else "marked", band))
    wide = numeric and levels[0] > 0 and levels[-1] >= 16 * levels[0]
    return Plot(axis_name(axis), y_label, series, title, None if numeric else [*map(number, levels)], log_x=wide)


def _curves(standings: Standings, axis: str, rows: pd.DataFrame) -> Chart:
    measure, values = standings.measure(rows)
    panels = []
    for problem, own in list(rows.groupby("problem", sort=False))[:MOST_PANELS]:
        parts = {}
        for label, part in list(own.groupby("algorithm", sort=False))[:MOST_LINES]:
            part, fixed = _slice(part, axis, _axes(part, varying(part, "algorithm_") + varying(part, "budget_")))
            parts[f"{label} ({fixed})" if fixed else label] = part
        panels.append(_lines(parts, axis, values, measure, problem))
    return Chart("curve", f"The effect of {axis_name(axis)}: means with 95 % bootstrap intervals.", panels)


def _by_solver(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    best = rows.groupby("configuration")["rank"].mean().nsmallest(MOST_LINES).index.sort_values()
    return {name: rows[rows["configuration"] == name] for name in best}


def _is_size(rows: pd.DataFrame, axis: str) -> bool:
    generated = axis.startswith("problem_case_") and axis != "problem_case_seed" and rows[axis].dtype.kind == "i"
    return generated and rows[axis].min() > 0


def _against_size(standings: Standings, axis: str, axes: list[str]) -> Chart:
    rows, fixed = _slice(standings.table, axis, axes)
    parts, (measure, values) = _by_solver(rows), standings.measure(rows)
    time = _lines(parts, axis, rows[["seconds"]].set_axis(["y"], axis=1), "Mean time of a trial (s)")
    along = [axis_name(name) for name in standings.problem_options if name not in axes and rows[name].nunique() > 1]
    caption = "Time and result against size." + f" Also growing: {', '.join(along)}." * bool(along)
    panels = [replace(time, log_y=True), _lines(parts, axis, values, measure)]
    return Chart("size", caption + f" With {fixed}." * bool(fixed), panels)


def _sensitivities(standings: Standings, shown: list[str], axes: list[str]) -> Chart:
    table, panels = standings.table, []
    values = table[["mean", "mean_low", "mean_high"]].set_axis(["y", "low", "high"], axis=1)
    for axis in shown:
        rows, _ = _slice(table, axis, axes)
        plot = _lines(_by_solver(rows), axis, values, standings.objective_name)
        if len(bounded := rows.dropna(subset="bound").drop_duplicates("instance_id")):
            bound = _lines({"bound": bounded}, axis, table[["bound"]].set_axis(["y"], axis=1), "")
            if bound.ticks == plot.ticks:
                plot = replace(plot, series=[*plot.series, *bound.series])
        panels.append(plot)
    caption = "Sensitivity to the problem's options, one at a time: means with 95 % bootstrap intervals."
    return Chart("sensitivity", caption, panels)
