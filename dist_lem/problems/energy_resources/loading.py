"""From a job's options to a day's resources on a grid."""

import datetime
from functools import partial
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.grid import PowerFlow
from dist_lem.grid.buses import Buses
from dist_lem.grid.limits import Limits
from dist_lem.grid.networks import load_network
from dist_lem.inputs.clock import DAY, Clock
from dist_lem.inputs.series import read_series
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.assembly import assemble, link_of
from dist_lem.problems.energy_resources.generator import CASES, PLACE, PROFILES, generate
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.network import emptied, most_loss_mw, rating_mw
from dist_lem.problems.energy_resources.options import MAX_PERIODS, EnergyResourcesOptions, Generated, Market, Supplier
from dist_lem.problems.energy_resources.reading import COLUMNS, CaseFiles, made_table, profile_key


def build(options: EnergyResourcesOptions, sources: Sources) -> EnergyResources:
    case, supplier, market = options.case, Supplier(), Market()
    if isinstance(case, Generated) or case in CASES:
        if options.network:
            raise InputError("a generated case has its own network. Remove `network`, or give a case of your own.")
        size = case if isinstance(case, Generated) else Generated(stressed=case == "stressed-201")
        net, tables, supplier, market = generate(size)
        name, profiles, place = PLACE, dict(PROFILES), PLACE
    else:
        if not sources.exists(case) and not sources.files_in(case) and not any(mark in case for mark in "./\\"):
            raise InputError(unknown("case", case, CASES) + " Or give the path of your own.")
        files = CaseFiles(case, sources)
        if not (name := options.network or files.network or ""):
            raise InputError(f'{case} needs one network. Put a network.json in its folder, or add network = "...".')
        loaded = sources.once(("network", name), lambda: load_network(name, sources))
        with at(name):
            net, own = emptied(loaded)
        tables = {kind: made_table(kind, name, **own[kind]) for kind in own} | files.resources()
        used = {profile_key(text) for kind in ("generators", "loads") for text in tables[kind]["profile"] if text}
        table = files.profiles(sorted(used | {"load"}))
        profiles = {key: table[key] for key in table.headings if key != "period"} if table else {}
        place = f"{table.place}, up to row {table.rows[-1]}" if table else case
    tables = {kind: made_table(kind, name) for kind in COLUMNS} | tables
    clock, day, profiles = _horizon(options, sources, profiles, place)
    _check_profiles(options, tables)
    with at(name):
        flow = PowerFlow(net, options.engine)
    limits = Limits(net, flow, options)
    limits.hold_angles(flow, options.max_angle_degree)
    rating = rating_mw(net, limits)
    link = link_of(
        (supplier, options.supplier), (market, options.market), profiles.get("price"), len(clock), rating, tables
    )
    resources = assemble(
        tables, Buses(net, flow), (clock, day, profiles), link, options, (rating, most_loss_mw(net, limits))
    )
    return EnergyResources(resources, flow, limits, options)


def _check_profiles(options: EnergyResourcesOptions, tables: dict[str, Table]) -> None:
    used = {profile_key(text) for kind in ("generators", "loads") for text in tables[kind]["profile"] if text}
    for name in options.profiles:
        if profile_key(name) not in used:
            raise InputError("profiles: " + unknown("profile", name, sorted(used)))


def _horizon(
    options: EnergyResourcesOptions, sources: Sources, own: dict[str, Array], place: str
) -> tuple[Clock, datetime.date | None, dict[str, Array]]:
    """The periods, their day if known, and every profile on them. The prices set the periods, or else the profiles."""
    files: dict[str, Any] = {"price": options.prices} if options.prices else {}
    files |= {profile_key(name): file for name, file in options.profiles.items()}
    series = {key: sources.once(("series", file), partial(read_series, file, sources)) for key, file in files.items()}
    given = [
        (key, one.per_mwh if key == "price" else one.values, one.clock, files[key].file) for key, one in series.items()
    ]
    rest = [(key, values, None, place) for key, values in own.items() if key not in series]
    given = given + rest if options.prices else rest + given
    minutes = options.period_minutes
    if not given:
        clock = Clock.plain(DAY // (minutes or 60), minutes or 60)
    elif (known := given[0][2] or _whole_day(given[0][1], (24, 96, 288))) is not None:
        if (stepped := known.stepped(minutes or known.minutes)) is None:
            raise InputError(f"period_minutes = {minutes} does not divide the day of {given[0][3]}. Try 15 or 60.")
        clock = stepped
    else:
        count = len(given[0][1])
        if not minutes and count in (46, 48, 50, 92, 100, 144):
            likely = 5 * round(DAY / count / 5)
            raise InputError(f"{given[0][3]} has {count} periods. Say how long they are: period_minutes = {likely}.")
        clock = Clock.plain(count, minutes or 60)
    if len(clock) > MAX_PERIODS:
        raise InputError(f"the horizon has {len(clock):,} periods; the limit is {MAX_PERIODS}. Raise period_minutes.")
    profiles = {}
    for key, values, own_clock, where in given:
        if own_clock is None and len(values) == len(clock):
            profiles[key] = values
            continue
        source = own_clock or _whole_day(values, (24, 48, 96, 144, 288))
        if source is None or (
            len(source) * source.minutes < DAY - 60 and len(source) * source.minutes != len(clock) * clock.minutes
        ):
            raise InputError(
                f"{where}: the profile {shown(key)} has {len(values)} values, and the day has {len(clock)} periods. "
                "Give one for each, or a whole day of 24, 48 or 96."
            )
        if key != "price" and values.min() < 0:
            raise InputError(
                f"{where}: the profile {shown(key)} is negative at {source.times()[values.argmin()]}. Give 0 or more."
            )
        profiles[key] = source.aligned(np.asarray(values, float), clock)
    return clock, series["price"].day if options.prices else None, profiles


def _whole_day(values: Array, lengths: tuple[int, ...]) -> Clock | None:
    return Clock.of_day(len(values)) if len(values) in lengths else None
