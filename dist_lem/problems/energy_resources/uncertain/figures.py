"""A schedule's tables under scenarios as charts."""

import numpy as np

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.model import Tables
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.risk import risk_figures
from dist_lem.problems.energy_resources.uncertain.unseen import FORECAST, THIS

MOST_BINS = 30


def risk_charts(model: UncertainDay, tables: Tables) -> list[Chart]:
    """Return the charts of one point's tables."""
    charts = [_imbalance_chart(tables)]
    if np.isfinite(tables["scenarios"]["cost"]).all():
        charts.insert(0, _cost_chart(model, tables))
    return charts


def _cost_chart(model: UncertainDay, tables: Tables) -> Chart:
    """Return the spread of the scenarios' costs, with its mean, its VaR and its CVaR marked."""
    cost = tables["scenarios"]["cost"].to_numpy()
    probability = tables["scenarios"]["probability"].to_numpy()
    figures = risk_figures(cost, probability, model.risk.alpha)
    shares, edges = np.histogram(cost, min(MOST_BINS, 2 * int(np.sqrt(len(cost)))), weights=100 * probability)
    outline = np.concatenate([[0], np.repeat(shares, 2), [0]])
    series = [Series("scenarios", np.repeat(edges, 2), outline, band=(0 * outline, outline))]
    marks = {"expected cost": figures.expected_cost, "VaR": figures.var, "CVaR": figures.cvar}
    series += [Series(name, [value, value], [0, 1.1 * shares.max()]) for name, value in marks.items()]

    caption = (
        f"The day's cost in the scenarios. The CVaR is the mean of the dearest {100 * (1 - model.risk.alpha):g} %."
    )
    return Chart("costs", caption + _on_unseen(tables), [Plot("Cost of the day (m.u.)", "Probability (%)", series)], 1)


def _on_unseen(tables: Tables) -> str:
    """Return the sentences that say how the schedule does in scenarios that the search never saw."""
    if "unseen" not in tables:
        return " The job has no other scenarios to test it on, so these figures may flatter it."
    table = tables["unseen"]

    def told(schedule: str) -> str:
        expected_cost, cvar, violation_share = table.loc[table["schedule"] == schedule, "value"]
        return f"costs {expected_cost:,.6g} with a CVaR of {cvar:,.6g}, and breaks a limit in {violation_share:.1%}"

    return (
        f" In {table['scenarios'][0]:,} scenarios that the search never saw it {told(THIS)}."
        f" The schedule made for the forecast alone {told(FORECAST)}."
    )


def _imbalance_chart(tables: Tables) -> Chart:
    """Return the imbalance of each period as a fan, beside what is bought the day before."""
    table = tables["imbalance"]
    market = tables["market"]
    periods = np.arange(len(table))
    times = list(table["time"])
    fan = [
        Series("mean, and 5 to 95 %", periods, table["mean_mw"], band=(table["p5_mw"], table["p95_mw"])),
        Series("median, and 25 to 75 %", periods, table["p50_mw"], band=(table["p25_mw"], table["p75_mw"])),
    ]
    bought = Series("bought", periods, market["bought_mw"] + market["supplier_mw"] - market["sold_mw"], "bar")
    panels = [
        Plot("Time", "Imbalance (MW; short is positive)", fan, ticks=times),
        Plot("Time", "Bought the day before (MW)", [bought], ticks=times),
    ]
    return Chart("imbalance", "What the scenarios need beyond what was bought the day before.", panels)
