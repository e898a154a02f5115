"""The honest test: a schedule in scenarios that its search never saw, beside the one made for the forecast alone."""

from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.problems.energy_resources.case import RENEWABLE
from dist_lem.problems.energy_resources.exact import best_point
from dist_lem.problems.energy_resources.schedule import ProposedPowers
from dist_lem.problems.energy_resources.uncertain.model import AT_THE_TOP, UncertainDay, over_the_day
from dist_lem.problems.energy_resources.uncertain.outlook import Outlook
from dist_lem.problems.energy_resources.uncertain.risk import is_violated, risk_figures

if TYPE_CHECKING:
    import pandas as pd

RESAMPLES = 1000
CONFIDENCE = 0.95
FIGURES = ("expected_cost", "cvar", "violation_share")
SHARE = FIGURES.index("violation_share")
THIS = "this schedule"
FORECAST = "for the forecast"
DIFFERENCE = "difference"


class UnseenResults(NamedTuple):
    """What comes of one schedule in each unseen scenario."""

    cost: Array  # NaN for a scenario without a power flow
    is_violated: Array


def unseen_tables(model: UncertainDay, x: Array) -> Tables:
    """Return the table `unseen`, or nothing if the job has no other scenarios."""
    if model.unseen is None:
        return {}
    this = results_in(model.unseen, model, x)
    forecast = results_in(model.unseen, model, forecast_point(model))
    return {"unseen": unseen_table(this, forecast, model.unseen.probability, model.risk.alpha)}


def results_in(unseen: Outlook, model: UncertainDay, x: Array) -> UnseenResults:
    """Score one point in each of those scenarios."""
    outcomes = model.outcomes(model.decide(x[None])[0], unseen)
    return UnseenResults(outcomes.cost, is_violated(over_the_day(outcomes.excess_kva)))


def forecast_point(model: UncertainDay) -> Array:
    """Return the best schedule for the forecast alone, as a point. A renewable that it does not curtail has no cap."""
    forecast = model.forecast
    schedule = forecast.schedule_of(best_point(forecast))
    renewables = forecast.case.of_kind(RENEWABLE)
    offer_mw = schedule.offer_mw.copy()
    is_whole = offer_mw[:, renewables] >= AT_THE_TOP * forecast.case.offers.max_mw[:, renewables]
    offer_mw[:, renewables] = np.where(is_whole, model.case.offers.max_mw[:, renewables], offer_mw[:, renewables])
    bought_mw = np.nan_to_num(schedule.supplier_mw + schedule.market_mw)
    powers = ProposedPowers(schedule.battery_mw, offer_mw, schedule.unit_mvar, bought_mw)
    return model.stated.point_of(model.lower, powers)


def unseen_table(this: UnseenResults, forecast: UnseenResults, probability: Array, alpha: float) -> "pd.DataFrame":
    """Return a row for each figure of each schedule and of their difference."""
    import pandas as pd

    costs = np.array([this.cost, forecast.cost])
    violated = np.array([this.is_violated, forecast.is_violated])
    rng = np.random.default_rng(0)  # the same point must always give the same table
    count = len(probability)
    value = _figures(costs, violated, probability, alpha)
    resampled = []
    for _ in range(RESAMPLES):
        drawn = rng.integers(count, size=count)  # the same for both schedules, so that their difference is paired
        resampled.append(_figures(costs[:, drawn], violated[:, drawn], probability[drawn], alpha))
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=0)

    # A bootstrap would call a share of 0 certain, so each schedule's own share gets Wilson's interval.
    own_shares = np.s_[:2, SHARE]
    effective_count = 1 / (probability**2).sum()  # the count itself if all are equally likely
    low[own_shares], high[own_shares] = _wilson_interval(value[own_shares], effective_count)
    if np.array_equal(this.is_violated, forecast.is_violated):
        # Likewise, their shares may differ by as much as that of the scenarios in which only one breaks a limit.
        _, (most,) = _wilson_interval(np.zeros(1), effective_count)
        low[-1, SHARE] = -most
        high[-1, SHARE] = most

    index = pd.MultiIndex.from_product([[THIS, FORECAST, DIFFERENCE], FIGURES], names=["schedule", "figure"])
    columns = {"value": value.ravel(), "low": low.ravel(), "high": high.ravel(), "scenarios": count}
    return pd.DataFrame(columns, index).reset_index()


def _figures(costs: Array, violated: Array, weight: Array, alpha: float) -> Array:
    """Return FIGURES for both schedules and their difference, (3, 3). A scenario without a power flow has no cost."""
    has_cost = np.isfinite(costs).all(axis=0)
    rows = np.full((2, len(FIGURES)), np.nan)
    for row, cost, is_broken in zip(rows, costs, violated, strict=True):
        if has_cost.any():
            figures = risk_figures(cost[has_cost], weight[has_cost] / weight[has_cost].sum(), alpha)
            row[:SHARE] = figures.expected_cost, figures.cvar
        row[SHARE] = weight[is_broken].sum() / weight.sum()
    return np.vstack([rows, rows[0] - rows[1]])


def _wilson_interval(share: Array, count: float) -> tuple[Array, Array]:
    """Return the ends of Wilson's (1927) interval for shares of that many equally likely trials."""
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    centre = (share + z**2 / (2 * count)) / (1 + z**2 / count)
    half = z * np.sqrt(share * (1 - share) / count + z**2 / (4 * count**2)) / (1 + z**2 / count)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)
