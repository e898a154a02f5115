"""Charts of results against swept options: heat maps, curves, sizes and sensitivities.

`rows` here are rows of `Standings.table`, and an `option` is the name of one of its columns, such as "algorithm_F".
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.contract.charts import Chart, HeatMap, Plot, Series
from dist_lem.report.formats import axis_name, number, option_values
from dist_lem.report.standings import Standings
from dist_lem.report.summary import varying_solver_options

# These keep a chart readable, and the report of a large sweep short.
MOST_PANELS = 6
MOST_LINES = 7
MOST_CHARTS = 6  # of one kind

LOG_AXIS_RATIO = 16  # of an option's highest value to its lowest; from here on a linear axis crowds the low ones


class Measure(NamedTuple):
    """What a chart shows of each configuration. The three series are indexed by `config`."""

    label: str
    value: pd.Series
    low: pd.Series | None = None  # the ends of its interval, if it has one
    high: pd.Series | None = None
    is_maximised: bool = False


class Grid(NamedTuple):
    """The two options that a heat map sets against each other."""

    across: str
    up: str


class Slice(NamedTuple):
    """Rows among which one option varies while the others are held."""

    rows: pd.DataFrame
    held: str  # the other options' values, in words


def option_charts(standings: Standings) -> list[Chart]:
    """Return the charts that suit the options that the job sweeps."""
    problem_options = _independent(standings.table, standings.problem_options)
    if standings.days is not None:  # the chart of the days shows the problems, with a line for each variant
        return _solver_charts(standings, [], standings.searches)
    if not standings.can_compare_problems:
        first_problem = standings.searches[standings.searches["problem"].isin(standings.problems[:1])]
        return _solver_charts(standings, [], first_problem)
    charts = _solver_charts(standings, problem_options, standings.searches)

    sizes = [option for option in problem_options if _is_size(standings.table, option)]
    charts += [_size_chart(standings, size, problem_options) for size in sizes[:MOST_CHARTS]]

    others = [option for option in problem_options if option not in sizes]
    if others:
        charts.append(_sensitivity_chart(standings, others[:MOST_PANELS], problem_options))
    return charts


def _solver_charts(standings: Standings, problem_options: list[str], searches: pd.DataFrame) -> list[Chart]:
    """Return heat maps for each label that was swept as a grid, and then a curve for each option of the others."""
    charts = []
    rows_by_option: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for place, (label, rows) in enumerate(searches.groupby("algorithm", sort=False)):
        solver_options = _independent(rows, varying_solver_options(rows))
        grid = _grid_among(rows, solver_options if solver_options else problem_options)
        if grid is None:
            for option in solver_options:
                rows_by_option[option].append(rows)
        elif place < MOST_CHARTS:
            charts.append(_heat_map_chart(standings, str(label), rows, grid, solver_options + problem_options))

    for option in list(rows_by_option)[:MOST_CHARTS]:
        charts.append(_curve_chart(standings, option, pd.concat(rows_by_option[option])))
    return charts


# --- How the options were swept ---


def _independent(rows: pd.DataFrame, options: list[str]) -> list[str]:
    """Return the options, but only the first of those that always change together."""
    first_with_pattern: dict[bytes, str] = {}
    for option in options:
        pattern, _values = rows[option].factorize()  # which rows share a value
        first_with_pattern.setdefault(pattern.tobytes(), option)
    return list(first_with_pattern.values())


def _grid_among(rows: pd.DataFrame, options: list[str]) -> Grid | None:
    """Return the two options with the most values, if they were swept as a grid."""
    if len(options) < 2:
        return None
    value_counts = {option: rows[option].nunique() for option in options}
    across, up = sorted(options, key=lambda option: -value_counts[option])[:2]

    # A row may lack an option, as a named case lacks the sizes of a generated one. It then fills no cell.
    filled_cells = len(rows[[across, up]].dropna().drop_duplicates())
    more_than_a_cross = filled_cells >= value_counts[across] + value_counts[up]  # as one-at-a-time would leave
    at_least_half = filled_cells >= value_counts[across] * value_counts[up] / 2
    if more_than_a_cross and at_least_half:
        return Grid(across, up)
    return None


def _group_numbers(rows: pd.DataFrame, options: list[str]) -> pd.Series:
    """Number the groups of rows that agree in those options, from 0. To lack an option is one more value of it."""
    if not options:
        return pd.Series(0, rows.index)
    return rows.groupby(options, dropna=False, sort=False).ngroup()


def _slice_along(rows: pd.DataFrame, option: str, options: list[str]) -> Slice:
    """Hold all the options but one, at the values at which that one was swept furthest."""
    held = [name for name in options if name != option]
    groups = _group_numbers(rows, held)
    widest_group = rows[option].groupby(groups).nunique().idxmax()
    rows = rows[groups == widest_group]
    return Slice(rows, _held_values(rows, held))


def _held_values(rows: pd.DataFrame, held: list[str]) -> str:
    """Return in words the values of options in which all these rows agree."""
    return option_values(held, [rows[option].iloc[0] for option in held])


def _levels(values: pd.Series) -> Array:
    """Return the values that an option takes, in order."""
    return np.sort(values.dropna().unique())


def _is_size(rows: pd.DataFrame, option: str) -> bool:
    """Say whether an option counts something in a generated case, such as its customers."""
    if not option.startswith("problem_case_") or option == "problem_case_seed":
        return False
    return pd.api.types.is_signed_integer_dtype(rows[option]) and rows[option].min() > 0


# --- What is plotted ---


def _gap_or_objective(standings: Standings, rows: pd.DataFrame) -> Measure:
    """Return the mean gap, which can be compared between problems, if every mean has one. Else return the mean."""
    has_gap = rows["gap"].notna()
    if has_gap.any() and (has_gap == rows["mean"].notna()).all():
        return Measure("Mean gap (%)", 100 * rows["gap"], 100 * rows["gap_low"], 100 * rows["gap_high"])
    return _objective(standings, rows)


def _objective(standings: Standings, rows: pd.DataFrame) -> Measure:
    """Return the mean objective."""
    return Measure(standings.objective_name, rows["mean"], rows["mean_low"], rows["mean_high"], standings.sign < 0)


def _best_configurations(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the rows of each of the configurations with the best mean ranks, by name."""
    mean_ranks = rows.groupby("configuration")["rank"].mean()
    names = sorted(mean_ranks.nsmallest(MOST_LINES).index)
    return {name: rows[rows["configuration"] == name] for name in names}


def _line_plot(lines: dict[str, pd.DataFrame], option: str, measure: Measure, title: str = "") -> Plot:
    """Plot the measure against an option. `lines` has the name and the rows of each line."""
    levels = _levels(pd.concat([rows[option] for rows in lines.values()]))
    is_numeric = np.issubdtype(levels.dtype, np.number)

    series = []
    for name, rows in lines.items():
        rows = rows.dropna(subset=option).sort_values(option)
        x = rows[option].to_numpy() if is_numeric else np.searchsorted(levels, rows[option])
        band = None
        if measure.low is not None and measure.high is not None:
            band = (measure.low.loc[rows.index], measure.high.loc[rows.index])
        series.append(Series(name, x, measure.value.loc[rows.index], "marked", band))

    plot = Plot(axis_name(option), measure.label, series, title)
    if is_numeric:
        return replace(plot, log_x=levels[0] > 0 and levels[-1] >= LOG_AXIS_RATIO * levels[0])
    return replace(plot, ticks=[number(level) for level in levels])


# --- The four kinds of chart ---


def _heat_map_chart(standings: Standings, label: str, rows: pd.DataFrame, grid: Grid, options: list[str]) -> Chart:
    """Chart one label's results over the grid, with a map for each setting of the other options."""
    measure = _gap_or_objective(standings, rows)
    across_levels = _levels(rows[grid.across])
    up_levels = _levels(rows[grid.up])
    on_grid = rows.dropna(subset=[grid.across, grid.up]).assign(measure=measure.value)
    held = [option for option in options if option not in grid]
    groups = _group_numbers(on_grid, held)
    map_count = groups.nunique()

    panels = []
    for group in range(min(map_count, MOST_PANELS)):
        map_rows = on_grid[groups == group]
        cells = map_rows.groupby([grid.up, grid.across])["measure"].mean().unstack()
        heat_map = HeatMap(
            x_label=axis_name(grid.across),
            y_label=axis_name(grid.up),
            measure=measure.label,
            columns=[number(level) for level in across_levels],
            rows=[number(level) for level in up_levels],
            values=cells.reindex(index=up_levels, columns=across_levels).to_numpy(float),
            title=_held_values(map_rows, held),
            is_maximised=measure.is_maximised,
        )
        panels.append(heat_map)
    panels.sort(key=lambda panel: panel.title)

    caption = f"{label}: {axis_name(grid.across)} against {axis_name(grid.up)}. A star marks the best cell."
    if rows["feasible_share"].min() < 1:
        caption += " Cells are means over feasible trials, and grey where there are none."
    if map_count > len(panels):
        caption += f" These are {len(panels)} of {map_count:,} such maps."
    return Chart("heat-map", caption, panels)


def _curve_chart(standings: Standings, option: str, rows: pd.DataFrame) -> Chart:
    """Chart the results against one option of the solvers, with a panel for each problem."""
    measure = _gap_or_objective(standings, rows)
    problems = list(rows.groupby("problem", sort=False))
    panels = []
    for problem, problem_rows in problems[:MOST_PANELS]:
        panels.append(_line_plot(_line_of_each_label(problem_rows, option), option, measure, title=problem))
    return Chart("curve", f"The effect of {axis_name(option)}: means with 95 % bootstrap intervals.", panels)


def _line_of_each_label(rows: pd.DataFrame, option: str) -> dict[str, pd.DataFrame]:
    """Return each label's rows along one option, under a name that says at what its other options are held."""
    labels = list(rows.groupby("algorithm", sort=False))
    lines = {}
    for label, label_rows in labels[:MOST_LINES]:
        options = _independent(label_rows, varying_solver_options(label_rows))
        line = _slice_along(label_rows, option, options)
        name = f"{label} ({line.held})" if line.held else label
        lines[name] = line.rows
    return lines


def _size_chart(standings: Standings, size: str, options: list[str]) -> Chart:
    """Chart the time and the result against one size of a generated case."""
    rows, held = _slice_along(standings.table, size, options)
    lines = _best_configurations(rows)
    time_plot = _line_plot(lines, size, Measure("Mean time of a trial (s)", rows["seconds"]))
    result_plot = _line_plot(lines, size, _gap_or_objective(standings, rows))

    caption = "Time and result against size."
    followers = [option for option in standings.problem_options if option not in options]
    also_growing = [axis_name(option) for option in followers if rows[option].nunique() > 1]
    if also_growing:
        caption += f" Also growing: {', '.join(also_growing)}."
    if held:
        caption += f" With {held}."
    return Chart("size", caption, [replace(time_plot, log_y=True), result_plot])


def _sensitivity_chart(standings: Standings, shown: list[str], options: list[str]) -> Chart:
    """Chart the objective and the bound against each of the `shown` options of the problem."""
    panels = []
    for option in shown:
        rows = _slice_along(standings.table, option, options).rows
        plot = _line_plot(_best_configurations(rows), option, _objective(standings, rows))
        panels.append(_with_bounds(plot, rows, option))
    caption = "Sensitivity to the problem's options, one at a time: means with 95 % bootstrap intervals."
    return Chart("sensitivity", caption, panels)


def _with_bounds(plot: Plot, rows: pd.DataFrame, option: str) -> Plot:
    """Add the problems' bounds to a plot against that option, as a line of reference."""
    bounded = rows.dropna(subset="bound").drop_duplicates("instance_id")
    if bounded.empty:
        return plot
    bound_plot = _line_plot({"bound": bounded}, option, Measure("Bound", bounded["bound"]))
    if bound_plot.ticks != plot.ticks:  # some named value has no bound, so the others' would be misplaced
        return plot
    bounds = replace(bound_plot.series[0], style="reference")
    return replace(plot, series=[*plot.series, bounds])
