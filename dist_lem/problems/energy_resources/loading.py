"""From a job's options to a day's resources on a grid."""

from dist_lem.errors import InputError, at, unknown
from dist_lem.grid import PowerFlow
from dist_lem.grid.buses import Buses
from dist_lem.grid.limits import Limits
from dist_lem.grid.networks import load_network
from dist_lem.inputs.sources import Sources
from dist_lem.problems.energy_resources.assembly import assemble
from dist_lem.problems.energy_resources.generator import CASES, generate
from dist_lem.problems.energy_resources.horizon import horizon_of
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.network import grid_size
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions, Generated, Market, Supplier
from dist_lem.problems.energy_resources.own_elements import own_elements
from dist_lem.problems.energy_resources.reading import CaseFiles, CaseInput, ResourceTables, profile_key
from dist_lem.problems.kind import require_file


def build(options: EnergyResourcesOptions, sources: Sources) -> EnergyResources:
    """Return the model that the options describe."""
    if isinstance(options.case, Generated) or options.case in CASES:
        given = _generated_case(options)
    else:
        given = _own_case(options.case, options, sources)
    horizon = horizon_of(given, options, sources)
    _check_replaced_profiles(options, given.tables)

    with at(given.name):
        flow = PowerFlow(given.net, options.engine)
    limits = Limits(given.net, flow, options)
    limits.hold_angles(flow, options.max_angle_degree)
    grid = grid_size(given.net, flow, limits)

    case = assemble(given, horizon, Buses(given.net, flow), grid, options)
    return EnergyResources(case, flow, limits, options)


def _generated_case(options: EnergyResourcesOptions) -> CaseInput:
    """Return the synthetic case that the options name or give the size of."""
    if options.network:
        raise InputError("a generated case has its own network. Remove `network`, or give a case of your own.")
    if isinstance(options.case, Generated):
        return generate(options.case)
    return generate(Generated(stressed=options.case == "stressed-201"))


def _own_case(path: str, options: EnergyResourcesOptions, sources: Sources) -> CaseInput:
    """Read a user's folder or workbook. The network's loads and generators stand in where it has no such table."""
    if not sources.exists(path) and not sources.files_in(path):
        require_file(path, CASES, sources)
    files = CaseFiles(path, sources)

    network_name = options.network or files.network
    if not network_name:
        raise InputError(f'{path} needs one network. Put a network.json in its folder, or add network = "...".')
    whole_net = sources.once(("network", network_name), lambda: load_network(network_name, sources))
    resources = files.read_resources()
    own = own_elements(whole_net, network_name, given_tables=resources.keys())
    sources.note_reading(own.description)
    tables = ResourceTables.of(own.tables | resources, network_name)

    profiles = {}
    profiles_place = path
    table = files.read_profiles(sorted(tables.used_profiles() | {"load"}))
    if table is not None:
        profiles = {key: table[key] for key in table.headings if key != "period"}
        profiles_place = f"{table.place}, up to row {table.rows[-1]}"
    return CaseInput(network_name, own.net, tables, profiles, profiles_place, Supplier(), Market(), own.taken)


def _check_replaced_profiles(options: EnergyResourcesOptions, tables: ResourceTables) -> None:
    """Refuse a series in the job for a profile that nothing uses, which is most likely misspelt."""
    used = tables.used_profiles()
    for name in options.profiles:
        if profile_key(name) not in used:
            raise InputError("profiles: " + unknown("profile", name, sorted(used)))
