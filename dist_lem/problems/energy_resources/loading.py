"""From a job's options to a day's resources on a grid."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.errors import InputError, at, unknown
from dist_lem.grid import PowerFlow
from dist_lem.grid.buses import Buses
from dist_lem.grid.limits import Limits
from dist_lem.grid.networks import shared_network
from dist_lem.grid.simbench import refuse_bare_code
from dist_lem.inputs.days import date_of
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.assembly import assemble
from dist_lem.problems.energy_resources.generator import CASES, generate
from dist_lem.problems.energy_resources.horizon import Horizon, horizon_of
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.network import GridSize, grid_size
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions, Generated, Market, Supplier
from dist_lem.problems.energy_resources.own_elements import own_elements
from dist_lem.problems.energy_resources.picking import pick_day
from dist_lem.problems.energy_resources.profiled import is_profiled, profiles_line, read_profiled, used_profiles
from dist_lem.problems.energy_resources.reading import CaseFiles, CaseInput, ResourceTables, made_table, profile_key
from dist_lem.problems.energy_resources.scenarios.sets import scenario_sets
from dist_lem.problems.energy_resources.sessions import sessions_of_day
from dist_lem.problems.energy_resources.slack import within_the_grid
from dist_lem.problems.energy_resources.times import TimedTable, read_times
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.outlook import at_its_highest, outlook_of
from dist_lem.problems.kind import require_file

if TYPE_CHECKING:
    from pandapower import pandapowerNet


class Grid(NamedTuple):
    """What a problem needs of its network apart from the resources. It is the same on every day."""

    flow: PowerFlow
    limits: Limits
    buses: Buses
    size: GridSize


def build(options: EnergyResourcesOptions, sources: Sources) -> EnergyResources | UncertainDay:
    """Return the model that the options describe."""
    files = _files_of(options, sources)
    if _is_generated(options):
        given = _generated_case(options, files)
    elif is_profiled(options, sources):
        given = _profiled_case(options, files, sources)
    else:
        given = _own_case(options, files, sources)
    profiles = files.read_profiles(sorted(given.tables.used_profiles() | {"load"}), options.day)
    if profiles is not None:
        given = given._replace(profiles=given.profiles | profiles.values, profiles_place=profiles.place)
    horizon = horizon_of(given, profiles.dated if profiles else {}, options, sources)
    given = given._replace(tables=_of_one_day(given.tables, files, horizon, sources))
    _check_replaced_profiles(options, given.tables)

    grid = _grid_of(given, options, sources)
    case = assemble(given, horizon, grid.buses, grid.size, options)
    forecast = EnergyResources(case, grid.flow, grid.limits, options)
    if options.scenarios is None:
        return forecast

    seen, unseen = scenario_sets(options, given, horizon, sources)
    widest = assemble(given, at_its_highest(horizon, seen), grid.buses, grid.size, options)
    return UncertainDay(
        forecast,
        replace(widest, slack=within_the_grid(widest.slack, given, grid.size.rating_mw, options)),
        seen=outlook_of(seen, given.tables, horizon, case),
        unseen=None if unseen is None else outlook_of(unseen, given.tables, horizon, case),
        names=seen.names,
        options=options,
    )


def _grid_of(given: CaseInput, options: EnergyResourcesOptions, sources: Sources) -> Grid:
    """Return the case's grid. The problems of a sweep share it as far as their options allow."""

    def new_flow() -> PowerFlow:
        with at(given.name):
            return options.power_flow(given.net)

    def with_limits(flow: PowerFlow) -> Grid:
        limits = Limits(given.net, flow, options)
        limits.hold_angles(flow, options.max_angle_degree)
        return Grid(flow, limits, Buses(given.net, flow), grid_size(given.net, flow, limits))

    if given.net_key is None:
        return with_limits(new_flow())
    flow_key = ("flow", given.net_key, options.flow_key)
    flow = sources.once(flow_key, new_flow)
    limit_options = (options.min_vm_pu, options.max_vm_pu, options.max_loading_percent, options.max_angle_degree)
    return sources.once((*flow_key, limit_options), partial(with_limits, flow))


def _has_only_tables(options: EnergyResourcesOptions) -> bool:
    """Say whether the job gives a network and tables in place of a case."""
    return "case" not in options.model_fields_set and bool(options.network and options.tables)


def _is_generated(options: EnergyResourcesOptions) -> bool:
    return not _has_only_tables(options) and (isinstance(options.case, Generated) or options.case in CASES)


def _files_of(options: EnergyResourcesOptions, sources: Sources) -> CaseFiles:
    """Return the user's files: those of the folder or workbook, if there is one, and the job's own tables."""
    if _is_generated(options) or _has_only_tables(options) or is_profiled(options, sources):
        return CaseFiles(None, options.tables, sources)
    path = str(options.case)
    if not sources.exists(path) and not sources.files_in(path):
        refuse_bare_code(path)
        require_file(path, CASES, sources)
    return CaseFiles(path, options.tables, sources)


def _generated_case(options: EnergyResourcesOptions, files: CaseFiles) -> CaseInput:
    """Return the synthetic case that the options describe, with the job's tables in place of its own."""
    if options.network:
        raise InputError("a generated case has its own network. Remove `network`, or give a case of your own.")
    size = options.case if isinstance(options.case, Generated) else Generated(stressed=options.case == "stressed-201")
    generated = generate(size)
    tables = files.read_resources()
    if "vehicles" in tables:  # the generated trips are those of the generated vehicles
        tables.setdefault("trips", made_table("trips", generated.name))
    return generated._replace(tables=generated.tables._replace(**tables))


def _own_case(options: EnergyResourcesOptions, files: CaseFiles, sources: Sources) -> CaseInput:
    """Read a user's network and resources. Its own loads and generators stand in where there is no such table."""
    network_name = options.network or files.network
    if not network_name:
        raise InputError(f'{files.case} needs one network. Put a network.json in its folder, or add network = "...".')
    return _case_on(shared_network(network_name, sources), network_name, files, sources)


def _profiled_case(options: EnergyResourcesOptions, files: CaseFiles, sources: Sources) -> CaseInput:
    """Read a network that brings its own profiles and storage, with the job's tables in place of its elements."""
    name = str(options.case)
    if options.network:
        raise InputError(f"the case {name} is a network itself. Remove `network`.")
    whole_net, all_profiles = read_profiled(name, date_of(options.day), sources)
    given = _case_on(whole_net, name, files, sources, all_profiles.values.keys())
    with at(name):
        profiles = used_profiles(all_profiles, given.tables)
    if not profiles.values and not options.tables:
        raise InputError(f"{name}: no load or generator names any of its profiles. Give them a column `profile`.")
    sources.note_reading(profiles_line(name, profiles))
    return given._replace(network_profiles=profiles)


def _case_on(
    whole_net: "pandapowerNet", name: str, files: CaseFiles, sources: Sources, headings: Collection[str] | None = None
) -> CaseInput:
    """Return the case of a network's own elements and the user's tables. `headings` are as in `own_elements`."""
    resources = files.read_resources()
    net_key = ("own elements", name, frozenset(resources), headings is None)
    own = sources.once(net_key, partial(own_elements, whole_net, name, resources.keys(), headings))
    sources.note_reading(own.description)
    # Each problem notes its faults in a copy of its own.
    own_tables = {kind: table.part(np.arange(len(table))) for kind, table in own.tables.items()}
    return CaseInput(
        name=name,
        net=own.net,
        tables=ResourceTables.of(own_tables | resources, name),
        profiles={},
        profiles_place=files.case or name,
        supplier=Supplier(),
        market=Market(),
        taken=own.taken,
        net_key=net_key,
    )


def _of_one_day(tables: ResourceTables, files: CaseFiles, horizon: Horizon, sources: Sources) -> ResourceTables:
    """Return the tables with only the day's sessions and trips. Without a day, the sessions' dates choose it."""

    def timed(kind: str, table: Table, begins: str, ends: str) -> TimedTable:
        file = files.files.get(kind)
        if file is None:
            return read_times(table, begins, ends)
        return sources.once(("times", kind, file), partial(read_times, table, begins, ends, file.utc_to))

    own_sessions_day = files.day_of("sessions")
    all_sessions = timed("sessions", tables.sessions, begins="arrival", ends="departure")
    sessions = sessions_of_day(all_sessions, own_sessions_day or horizon.day, horizon.clock)
    if len(tables.sessions) > 0:
        sources.note_reading(sessions.description)

    day = horizon.day if own_sessions_day else sessions.day
    all_trips = timed("trips", tables.trips, begins="departure", ends="arrival")
    trips = pick_day(all_trips, files.day_of("trips") or day, horizon.clock, may_leave_out=False)
    if trips.spans.is_dated.any():
        taken = f"{len(trips.table):,} of {len(tables.trips):,} trips"
        sources.note_reading(f"{tables.trips.place}: {all_trips.clock}, {trips.day}, {taken}")
    return tables._replace(sessions=sessions.table, trips=trips.table)


def _check_replaced_profiles(options: EnergyResourcesOptions, tables: ResourceTables) -> None:
    """Refuse a series in the job for a profile that nothing uses, which is most likely misspelt."""
    used = tables.used_profiles()
    for name in options.profiles:
        if profile_key(name) not in used:
            raise InputError("profiles: " + unknown("profile", name, sorted(used)))
