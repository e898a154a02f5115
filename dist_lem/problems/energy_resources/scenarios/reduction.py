"""Fast forward selection: a few scenarios that stand for many.

The method is that of Heitsch and Römisch, "Scenario reduction algorithms in stochastic programming" (2003). It keeps
one scenario after another, each time the one that most lowers the distance between the two distributions,

    D = Σk probability(k) × the distance from k to the nearest scenario that is kept.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.problems.energy_resources.scenarios.forecasts import PRICE, Forecasts
from dist_lem.problems.energy_resources.scenarios.records import Scenarios

MAX_REDUCED = 10_000  # scenarios, whose distances in single precision take 400 MB
ROWS_AT_ONCE = 256  # of the distances, so that no second matrix of that size is ever held
TIE = 1e-7  # of D with one scenario kept. Choices this close are equal, so that rounding does not pick between them


class Reduction(NamedTuple):
    """What is left of a set of scenarios."""

    kept: Scenarios  # in their old order, each with the probability of those that are nearest to it
    dropped: Array  # the indices of the others


def reduce_scenarios(scenarios: Scenarios, count: int, forecasts: Forecasts) -> Reduction:
    """Keep that many of the scenarios, which must be fewer than there are."""
    if len(scenarios) > MAX_REDUCED:
        raise InputError(f"reduce_to takes at most {MAX_REDUCED:,} scenarios, and got {len(scenarios):,}. Give fewer.")
    distance = distances(points_mw(scenarios, forecasts))
    kept = np.sort(forward_selection(distance, scenarios.probability, count))

    nearest = np.concatenate([distance[rows][:, kept].argmin(axis=1) for rows in _blocks(np.arange(len(scenarios)))])
    nearest[kept] = np.arange(count)  # of two equal scenarios that are both kept, each keeps its own probability
    probability = np.bincount(nearest, weights=scenarios.probability)
    dropped = np.setdiff1d(np.arange(len(scenarios)), kept)
    return Reduction(replace(scenarios.part(kept), probability=probability), dropped)


def points_mw(scenarios: Scenarios, forecasts: Forecasts) -> Array:
    """Return the MW by which each profile is off its mean, (scenarios, profiles × periods)."""
    points = np.empty((len(scenarios), len(scenarios.profiles), len(forecasts.clock)))
    for index, (key, values) in enumerate(scenarios.profiles.items()):
        weight = _mw_per_price(values, forecasts) if key == PRICE else _mw_scaled_by(key, forecasts)
        points[:, index] = weight * (values - values.mean(axis=0))
    return points.reshape(len(scenarios), -1)


def _mw_scaled_by(key: str, forecasts: Forecasts) -> float:
    """Return the power of all resources that follow a profile. A Mvar counts as a MW."""
    return sum(powers.get(key, 0.0) for powers in (forecasts.load_mw, forecasts.renewable_mw, forecasts.load_mvar))


def _mw_per_price(prices: Array, forecasts: Forecasts) -> float:
    """Return the MW that move as much money at the mean price as one unit of price does at the case's mean power."""

    def mean_mw(powers: dict[str, float]) -> float:
        return sum(mw * float(np.abs(forecasts.values[key]).mean()) for key, mw in powers.items())

    # A case of only batteries has no such power. Its price is then all that varies, and any weight will do.
    power_mw = max(mean_mw(forecasts.load_mw), mean_mw(forecasts.renewable_mw)) or 1.0
    mean_price = float(np.abs(prices).mean())
    return power_mw / mean_price if mean_price > 0 else 0.0


def distances(points: Array) -> Array:
    """Return the Euclidean distance between each two rows, by |a − b|² = |a|² + |b|² − 2 a·b."""
    squares = np.einsum("ij,ij->i", points, points)
    distance = np.empty((len(points), len(points)), np.float32)
    for rows in _blocks(np.arange(len(points))):
        squared = squares[rows, None] + squares - 2 * (points[rows] @ points.T)
        distance[rows] = np.sqrt(np.maximum(squared, 0))
    np.fill_diagonal(distance, 0)
    return distance


def forward_selection(distance: Array, probability: Array, count: int) -> list[int]:
    """Return the indices of the scenarios to keep, in the order in which they are chosen. The first of equals wins."""
    to_kept = np.full(len(distance), np.inf)  # each scenario's distance to the nearest one that is kept
    if_kept = _share_of_d(np.arange(len(distance)), distance, probability, to_kept)  # D, if each were kept next
    tolerance = TIE * if_kept.min()
    kept = []
    for _ in range(count):
        chosen = int(np.argmax(if_kept <= if_kept.min() + tolerance))
        kept.append(chosen)
        if_kept[chosen] = np.inf

        # Only the scenarios that now have a nearer one change their share.
        served = np.flatnonzero(distance[:, chosen] < to_kept)
        if_kept -= _share_of_d(served, distance, probability, to_kept)
        to_kept[served] = distance[served, chosen]
        if_kept += _share_of_d(served, distance, probability, to_kept)
    return kept


def _share_of_d(indices: Array, distance: Array, probability: Array, to_kept: Array) -> Array:
    """Return for each candidate u the sum of probability(k) × min(distance(k, u), to_kept(k)) over those indices k."""
    share = np.zeros(len(distance))
    for rows in _blocks(indices):
        share += probability[rows] @ np.minimum(distance[rows], to_kept[rows, None])
    return share


def _blocks(indices: Array) -> list[Array]:
    return [indices[start : start + ROWS_AT_ONCE] for start in range(0, len(indices), ROWS_AT_ONCE)]
