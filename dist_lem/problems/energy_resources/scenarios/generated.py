"""Scenarios that are the forecasts with random errors."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.clock import Clock
from dist_lem.problems.energy_resources.scenario_options import GeneratedScenarios
from dist_lem.problems.energy_resources.scenarios.forecasts import PRICE, Forecasts, meaning_of
from dist_lem.problems.energy_resources.scenarios.records import Scenarios, check_size

HOURLY_CORRELATION = 0.8  # of an error with that of an hour before: a forecast that is off stays so for some hours

# One seed has a stream of random numbers for each set, so that a test never repeats what the search saw.
SEEN_STREAM = 0
UNSEEN_STREAM = 1


class ErrorSource(NamedTuple):
    """One entry of the job's `error`. All profiles that have it are off by the same share."""

    name: str  # as the job spells it
    label: str  # which seeds its draws
    deviation: float
    closeness: int  # of the name to its profiles


def generate_scenarios(form: GeneratedScenarios, forecasts: Forecasts, stream: int) -> Scenarios:
    """Return the scenarios that the seed gives in that stream."""
    source_of = _error_sources(form, forecasts)
    check_size(form.count, len(forecasts.clock), len(source_of))

    profiles = {}
    for source in dict.fromkeys(source_of.values()):
        # Seeding by the label keeps a profile's draws the same, whichever others are named.
        seed = np.random.SeedSequence(form.seed, spawn_key=(stream, *source.label.encode()))
        error = source.deviation * _correlated_normals(np.random.default_rng(seed), form.count, forecasts.clock)
        for key in source_of:
            if source_of[key] == source:
                profiles[key] = _with_error(key, error, forecasts)
    names = [str(number + 1) for number in range(form.count)]
    return Scenarios.equally_likely(names, {key: profiles[key] for key in source_of})


def _error_sources(form: GeneratedScenarios, forecasts: Forecasts) -> dict[str, ErrorSource]:
    """Return the error of each profile that has one. A load's reactive power has that of its active power."""
    fitting: dict[str, list[ErrorSource]] = {key: [] for key in forecasts.values}
    with at("error"):
        for name, deviation in form.error.items():
            meaning = meaning_of(name, forecasts)
            for key in meaning.keys:
                fitting[key].append(ErrorSource(name, meaning.label, deviation, meaning.closeness))
        source_of = {key: _closest(key, sources) for key, sources in fitting.items() if sources}
    return {key: source_of[forecasts.active_of.get(key, key)] for key in forecasts.with_reactive(source_of)}


def _closest(key: str, sources: list[ErrorSource]) -> ErrorSource:
    """Return the entry that fits a profile most closely, and refuse two that fit it alike."""
    closeness = max(source.closeness for source in sources)
    first, *others = [source for source in sources if source.closeness == closeness]
    if others:
        raise InputError(
            f"{shown(first.name)} and {shown(others[0].name)} both fit the profile {shown(key)}. "
            "Remove one, or give that profile one entry of its own."
        )
    return first


def _correlated_normals(rng: np.random.Generator, count: int, clock: Clock) -> Array:
    """Return standard normal z, (count, periods), with z(t) = ρ z(t − 1) + √(1 − ρ²) ε(t)."""
    correlation = HOURLY_CORRELATION**clock.hours
    fresh_share = np.sqrt(1 - correlation**2)
    normals = rng.standard_normal((count, len(clock)))  # row by row, so the first rows do not depend on the count
    for period in range(1, len(clock)):
        normals[:, period] = correlation * normals[:, period - 1] + fresh_share * normals[:, period]
    return normals


def _with_error(key: str, error: Array, forecasts: Forecasts) -> Array:
    """Return a profile in each scenario. A price's error is added, and a power's is a share of its forecast."""
    forecast = forecasts.values[key]
    if key == PRICE:
        return np.asarray(forecast + error * np.abs(forecast).mean())
    values: Array = forecast * np.maximum(1 + error, 0)  # a power may vanish, but never changes its direction
    if key in forecasts.renewable_mw:
        return np.asarray(np.minimum(values, np.maximum(forecast, 1)))  # 1 is the generators' rating
    return values
