"""What a user's problem says about one point: its metrics, tables, charts and audit, checked and adapted."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.model import Metrics, Tables
from dist_lem.errors import InputError, shown
from dist_lem.job.plugins.binding import users_code
from dist_lem.job.plugins.exits import exit_as_error
from dist_lem.job.plugins.model import PluginModel

if TYPE_CHECKING:
    import pandas as pd

LARGEST_STORED_INT = 2**63 - 1  # Parquet's
MOST_CHARTS = 50  # each takes a few tenths of a second to draw
MOST_LINES = 50  # of one chart; a legend holds no more


@exit_as_error
def metrics(model: PluginModel, x: Array) -> Metrics:
    """Return the user's figures for one point as plain values, which a column can hold."""
    checked: Metrics = {}
    for name, value in model.own.metrics(x.copy()).items():
        if isinstance(value, np.generic):
            value = value.item()
        is_storable_int = isinstance(value, int) and abs(value) <= LARGEST_STORED_INT
        if not is_storable_int and not isinstance(value, float | str | None):
            raise InputError(f"{model.name}: metric {shown(str(name))} is {shown(value)}. Give a number or text.")
        checked[str(name)] = value
    return checked


def tables(model: PluginModel, x: Array) -> Tables:
    """Return the user's tables for one point as DataFrames."""
    import pandas as pd

    with users_code(f"{model.name}: tables() failed"):
        return {str(name): pd.DataFrame(table) for name, table in model.own.tables(x.copy()).items()}


def charts(model: PluginModel, point_tables: Tables) -> list[Chart]:
    """Return a chart for each table in the dict that the user's method gives, or its own list of charts."""
    import pandas as pd

    with users_code(f"{model.name}: charts() failed"):
        given = model.own.charts({name: table.copy() for name, table in point_tables.items()})
        if isinstance(given, list) and all(isinstance(chart, Chart) for chart in given):
            return given
        if not isinstance(given, Mapping) or len(given) > MOST_CHARTS:
            raise InputError(f"{model.name}: charts() must return a dict of up to {MOST_CHARTS} DataFrames, by title.")
        return [_chart_of(model, str(title), pd.DataFrame(table)) for title, table in given.items()]


def _chart_of(model: PluginModel, title: str, table: "pd.DataFrame") -> Chart:
    """Return each column of numbers against the index: as lines if that holds numbers too, and else as bars."""
    from pandas.api.types import is_numeric_dtype

    numbers = table.select_dtypes(["number", "bool"]).astype(float)
    if not 1 <= numbers.shape[1] <= MOST_LINES or numbers.empty:
        raise InputError(
            f"{model.name}: the chart {shown(title)} needs rows, and 1 to {MOST_LINES} columns of numbers."
        )
    if is_numeric_dtype(table.index):
        ticks = None
        series = [Series(str(name), table.index.to_numpy(float), y.to_numpy()) for name, y in numbers.items()]
    else:
        ticks = [str(label) for label in table.index]
        series = [Series(str(name), np.arange(len(table)), y.to_numpy(), "bar") for name, y in numbers.items()]
    y_label = series[0].name if len(series) == 1 else title
    return Chart(title, title, [Plot(str(table.index.name or ""), y_label, series, ticks=ticks)], columns=1)


def audit(model: PluginModel, point_metrics: Metrics, point_tables: Tables) -> Audit:
    """Return what the user's method works out from the tables: an objective, or that and a violation.

    An `assert` that fails in it is a fault of the point.
    """
    with users_code(f"{model.name}: audit() failed"):
        try:
            found = model.own.audit(point_metrics, point_tables)
        except AssertionError as error:
            return Audit(objective=np.nan, faults=[str(error) or "an assert in audit() failed"])
    if isinstance(found, Audit):
        return found
    is_pair = isinstance(found, tuple) and len(found) == 2
    if is_pair and model.objectives and np.isscalar(found[0]):  # two objectives, and no violation
        is_pair = False
    objective, violation = found if is_pair else (found, 0.0)
    remedy = ". Return the point's objective, or a tuple (objective, violation)."
    if objective is None:
        raise InputError(f"{model.name}: audit returned None{remedy}")
    result = Audit()
    if model.objectives:
        values = model.checked_array("audit", objective, (len(model.objectives),), remedy)
        for name, value in zip(model.objectives, values, strict=True):
            result.find(name, value)
    else:
        result.objective = float(model.checked_array("audit", objective, (), remedy))
    excess = float(model.checked_array("audit", violation, (), remedy))
    result.limit(excess, f"audit() finds a violation of {excess:g}")
    return result
