"""The network that a job names: a file, a SimBench grid, or one that comes with pandapower."""

import inspect
import io
import json
import logging
import random
from collections.abc import Callable
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from dist_lem.errors import InputError, at, unknown
from dist_lem.grid.bisite import bisite13
from dist_lem.grid.description import PASSED_OVER
from dist_lem.grid.matpower import from_m, from_mat
from dist_lem.grid.profiles import has_profiles, without_profiles
from dist_lem.grid.reference import quietly
from dist_lem.grid.screen import screened
from dist_lem.grid.simbench import grid_json, is_simbench, refuse_bare_code
from dist_lem.inputs.cells import check_archive
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.text import decode

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

NetworkMaker: TypeAlias = Callable[[], "pandapowerNet"]

MAX_NETWORK_MB = 200  # a file is read whole, so a larger limit would risk more memory
BUNDLED_SEED = 1  # the Kerber networks draw their house connections, and a name must always give the same network
# Where MATPOWER's extension for DC lines keeps them, and where MatACDC and PowerModels do.
_DC_FIELDS = ("mpc.dcline", "mpc.branchdc", "mpc.dcbranch")
# Without one of these, a power flow would only fail to converge.
_NEEDED_COLUMNS = {
    "bus": ("vn_kv",),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
}

log = logging.getLogger("dist_lem")


def read_network(path_or_name: str | PathLike[str]) -> "pandapowerNet":
    """Return the pandapower network that a job's `network` would give.

    Args:
        path_or_name: A file in pandapower's .json or .xlsx or in MATPOWER's .m or .mat, or the name of one of
            pandapower's own networks, or "bisite13", or "simbench:" and a code, which gives that grid without its
            profiles. A relative path starts from the current folder.

    Returns:
        A new network, which is yours to change. The buses of a MATPOWER file keep their numbers.

    Raises:
        InputError: There is no such file or name, or the file cannot be read as a network.

    Example:
        >>> net = read_network("case33bw")
        >>> print(f"{len(net.bus)} buses with {net.load['p_mw'].sum():.3f} MW of load")
        33 buses with 3.715 MW of load
    """
    if not isinstance(path_or_name, str | PathLike):
        raise InputError(f"got a {type(path_or_name).__name__}. Give a network's path or name.")
    return load_network(fspath(path_or_name), Sources(Path()))


def shared_network(name: str, sources: Sources) -> "pandapowerNet":
    """Return a job's `network`, without any profiles. All its problems get the same object, so leave it unchanged."""

    def load() -> "pandapowerNet":
        net = load_network(name, sources)
        if has_profiles(net) or is_simbench(name):
            net = without_profiles(net)
            net[PASSED_OVER] = [*net.get(PASSED_OVER, []), "its profiles (energy-resources uses those of a `case`)"]
        return net

    return sources.once(("network", name), load)


def is_network_workbook(name: str, sources: Sources) -> bool:
    """Say whether a file is a workbook with the sheets that `pandapower.to_excel` writes."""
    from python_calamine import CalamineError, CalamineWorkbook

    if not sources.exists(name):
        return False
    data = sources.read(name, MAX_NETWORK_MB)
    check_archive(data, name)
    try:
        sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)).sheet_names
    except CalamineError:
        return False
    return "bus" in sheets and "parameters" in sheets


def load_network(name: str, sources: Sources) -> "pandapowerNet":
    """Return the network in the file of that name. A name without a suffix is that of a bundled network."""
    if is_simbench(name):
        text = grid_json(name, sources)
        with at(name), quietly():
            return _from_json(text)
    refuse_bare_code(name)
    suffix = Path(name).suffix.lower()
    if not suffix:
        return _bundled(name)
    if suffix not in (".json", ".xlsx", ".m", ".mat"):
        raise InputError(f"{name}: give a network as pandapower's .json or .xlsx, or as MATPOWER's .m or .mat.")
    data = sources.read(name, MAX_NETWORK_MB)
    check_archive(data, name)
    text = decode(data, name) if suffix in (".json", ".m") else ""  # its errors name the file themselves
    with at(name), quietly():
        try:
            net = _from_file(suffix, data, text)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"it cannot be read as a network ({error!r}). Save it again, with pandapower or MATPOWER."
            ) from None
    if len(net.controller):
        log.warning(f"{name}: its controllers are not run. Taps and set-points stay as saved.")
    if any(field in net.get(PASSED_OVER, []) for field in _DC_FIELDS):
        log.warning(f"{name}: its DC lines carry nothing, as in MATPOWER's runpf. Give their ends as generators.")
    return net


def _from_file(suffix: str, data: bytes, text: str) -> "pandapowerNet":
    """Return the network in a file, from its bytes or its text as the format needs."""
    if suffix == ".json":
        return _from_json(text)
    if suffix == ".xlsx":
        return _from_excel(data)
    if suffix == ".m":
        return from_m(text)
    return from_mat(data)


def _from_json(text: str) -> "pandapowerNet":
    """Return the network that `pandapower.to_json` wrote."""
    import pandapower as pp

    try:
        content = screened(json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not JSON ({error.msg}). Save it with pandapower.to_json.") from None
    # Some versions of pandapower write the tables bare, and some write them as a string of JSON.
    tables = content.get("_object", content) if isinstance(content, dict) else {}
    if "bus" not in tables:
        raise InputError("it holds no pandapower network. Write one with pandapower.to_json.")
    if isinstance(tables, dict):
        left_out = [key for key, table in tables.items() if table is None]
        for key in left_out:
            del tables[key]
    return _checked(pp.from_json_string(json.dumps(content), convert=True))


def _from_excel(data: bytes) -> "pandapowerNet":
    """Return the network that `pandapower.to_excel` wrote. Its cells may hold JSON, so they are screened too."""
    import pandas as pd
    from pandapower.convert_format import convert_format
    from pandapower.io_utils import from_dict_of_dfs

    sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, index_col=0, engine="calamine")
    if "bus" not in sheets or "parameters" not in sheets:
        raise InputError("it holds no pandapower network. Write one with pandapower.to_excel.")
    sheets = {name: _without_empty_rows(sheet) for name, sheet in sheets.items()}
    for sheet in sheets.values():
        for column in sheet.select_dtypes(object):
            sheet[column] = sheet[column].map(screened)
    net = from_dict_of_dfs(sheets)
    convert_format(net)
    return _checked(net)


def _without_empty_rows(sheet: "pd.DataFrame") -> "pd.DataFrame":
    """Return a sheet without the rows that someone has left empty, which would turn its index into fractions."""
    is_empty = sheet.index.isna() & sheet.isna().all(axis=1)
    if not is_empty.any():
        return sheet
    sheet = sheet[~is_empty].copy()
    if sheet.index.dtype == float and not sheet.index.hasnans:
        sheet.index = sheet.index.astype(int)
    return sheet


def _checked(net: "pandapowerNet") -> "pandapowerNet":
    """Return a network, or refuse one whose buses or branches have lost a figure since pandapower saved it."""
    if net.bus.empty:
        raise InputError("it has no buses. Is it the right file?")
    for name, columns in _NEEDED_COLUMNS.items():
        table = net[name]
        if table.empty:
            continue
        for column in columns:
            if column not in table:
                raise InputError(f"its table {name} has no column {column}. Keep pandapower's headings, in row 1.")
            is_missing = ~np.isfinite(table[column].to_numpy(float)) & table["in_service"].to_numpy(bool)
            if is_missing.any():
                raise InputError(f"{name} {table.index[is_missing][0]} has no {column}. Give it a number.")
    return net


def _bundled(name: str) -> "pandapowerNet":
    """Return dist-lem's own network, or one in `pandapower.networks`, whose name may leave out "create_"."""
    makers = {"bisite13": bisite13} | _bundled_makers()
    maker = makers.get(name.removeprefix("create_"))
    if maker is None:
        raise InputError(unknown("network", name, makers) + " Or give the path of your own.")
    callers_state = random.getstate()
    try:
        random.seed(BUNDLED_SEED)
        with quietly():
            return maker()
    finally:
        random.setstate(callers_state)


def _bundled_makers() -> dict[str, NetworkMaker]:
    """Return the public functions of `pandapower.networks` that need no argument, by their networks' names."""
    import pandapower.networks

    makers: dict[str, NetworkMaker] = {}
    for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction):
        is_public = function.__module__.startswith("pandapower.networks.") and not name.startswith("_")
        parameters = inspect.signature(function).parameters.values()
        if is_public and all(_is_optional(parameter) for parameter in parameters):
            makers[name.removeprefix("create_")] = function
    return makers


def _is_optional(parameter: inspect.Parameter) -> bool:
    """Say whether a call may leave the parameter out."""
    return parameter.default is not parameter.empty or parameter.kind == parameter.VAR_KEYWORD
