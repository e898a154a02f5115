"""The charging sessions of one day, each with the energy that it must draw within that day."""

import datetime
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.inputs.clock import HOUR, Clock
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.fleet import ROUNDING_KWH, check_fleet_size
from dist_lem.problems.energy_resources.picking import Picked, give_notice, is_minority, pick_day
from dist_lem.problems.energy_resources.times import TimedTable, Times

LEAST_STAY_H = 1e-9  # the length of a stay is divided by, even that of a faulty one
LOST_MINUTES = 1  # times are read to the minute, so a stay may have been nearly this much longer


class DaysSessions(NamedTuple):
    """The sessions that overlap the day."""

    table: Table  # with their times as numbers, and the column day_kwh
    day: datetime.date | None
    description: str  # the line that tells the user what was taken


class _Stays(NamedTuple):
    """How long each session is plugged in."""

    whole_h: Array
    outside_h: Array  # before the day and after it


def sessions_of_day(timed: TimedTable, day: datetime.date | None, clock: Clock) -> DaysSessions:
    """Return the day's sessions. Each gets the share of its energy that the day has of its stay.

    Faults are noted in the table.
    """
    picked = pick_day(timed, day, clock, may_leave_out=True)
    table = picked.table
    check_fleet_size(len(table), len(clock))
    table.at_least(0, "energy_kwh", "power_kw")
    _check_times(table, clock)
    _mend_short_stays(table, clock)

    stays = _stays(table, clock)
    most_kwh = table["power_kw"] * stays.whole_h
    is_beyond_power = (stays.whole_h > 0) & (table["energy_kwh"] > most_kwh + ROUNDING_KWH)
    is_lowered = is_beyond_power & table.sound & _may_be_lowered(timed.table, picked)
    _blame_energy(table, stays.whole_h, is_beyond_power & ~is_lowered)
    lost_kwh = (table["energy_kwh"] - most_kwh)[is_lowered].sum()
    give_notice(table, is_lowered, f"lowered by {lost_kwh:,.6g} kWh, to what power_kw gives during the stay")

    share_within_day = 1 - stays.outside_h / np.maximum(stays.whole_h, LEAST_STAY_H)
    table.columns["day_kwh"] = np.where(is_lowered, most_kwh, table["energy_kwh"]) * share_within_day
    counts = {
        "cut at the day's ends": int(np.count_nonzero(stays.outside_h)),
        "lowered to what their power gives": int(is_lowered.sum()),
        "left out for their times": picked.left_out,
    }
    return DaysSessions(table, picked.day, _described(timed, picked, counts))


def _check_times(table: Table, clock: Clock) -> None:
    """Note the sessions that end before they begin, and those without a date that lie outside the day."""
    times = Times.of(table)
    is_backwards = times.departure < times.arrival
    remedy = "For the next morning, give a date or write 31:00 for 07:00."
    table.check(is_backwards, "departure", f"the departure is not after its arrival. {remedy}")
    ends_before = (times.departure <= clock.start) & (times.arrival < clock.start)
    is_outside = ends_before | (times.arrival >= clock.end)
    table.check(is_outside & ~is_backwards, "arrival", "the session lies outside the day. Remove it, or give a date.")
    table.sound &= ~is_backwards


def _mend_short_stays(table: Table, clock: Clock) -> None:
    """Lengthen the stays that only the clock makes too short, such as one that begins and ends within a minute."""
    times = Times.of(table)
    is_too_short = table["energy_kwh"] > table["power_kw"] * _stays(table, clock).whole_h + ROUNDING_KWH
    times.departure[is_too_short | (times.departure == times.arrival)] += LOST_MINUTES

    # A log that does not follow the change of the clocks may have a whole stay in the hour that the day skips.
    is_skipped = _stays(table, clock).whole_h == 0
    times.arrival[is_skipped] += HOUR
    times.departure[is_skipped] += HOUR


def _stays(table: Table, clock: Clock) -> _Stays:
    """Return the lengths of the stays. Within the day, an hour that the clocks skip or repeat counts as it passes."""
    times = Times.of(table)
    after_minutes = np.maximum(times.departure - clock.end, 0)
    before_minutes = np.maximum(clock.start - times.arrival, 0)
    outside_h = (after_minutes + before_minutes) / HOUR
    within_h = clock.shares(times.arrival, times.departure).sum(axis=0) * clock.hours
    return _Stays(within_h + outside_h, outside_h)


def _may_be_lowered(whole: Table, picked: Picked) -> Array:
    """Mark the picked rows that have dates, unless most of the table asks for more than its power gives."""
    spans = picked.spans
    most_kwh = whole["power_kw"] * (spans.end - spans.begin + LOST_MINUTES) / HOUR
    return spans.is_dated[picked.indices] & is_minority(whole["energy_kwh"] > most_kwh)


def _blame_energy(table: Table, stay_h: Array, is_beyond_power: Array) -> None:
    """Note that those sessions cannot draw their energy during their stay."""
    energy_kwh = table["energy_kwh"]
    power_kw = table["power_kw"]
    written_h = stay_h - LOST_MINUTES / HOUR

    def message(row: int) -> str:
        return (
            f"no charging can cover it: {power_kw[row]:g} kW for {written_h[row]:.4g} h gives "
            f"{power_kw[row] * written_h[row]:.4g} of {energy_kwh[row]:g} kWh. Lower it, raise the power, or lengthen "
            "the stay."
        )

    table.check(is_beyond_power, "energy_kwh", message)


def _described(timed: TimedTable, picked: Picked, counts: dict[str, int]) -> str:
    """Return the line on a table of sessions. `counts` says how many were changed, and how."""
    table = picked.table
    taken = f"{len(table):,} of {len(timed.table):,} sessions, {table['day_kwh'].sum():,.6g} kWh"
    changes = "".join(f"; {count:,} {change}" for change, count in counts.items() if count > 0)
    return f"{table.place}: {timed.clock}, {picked.day or 'no date'}, {taken}{changes}"
