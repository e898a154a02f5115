"""The network that a job names: a file, or one that comes with pandapower."""

import inspect
import io
import json
import logging
import random
from pathlib import Path
from typing import Any

from dist_lem.errors import InputError, at, unknown
from dist_lem.grid.matpower import from_m, from_mat
from dist_lem.grid.reference import quietly
from dist_lem.grid.screen import screened
from dist_lem.inputs.cells import check_archive
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.text import decode

MAX_NETWORK_MB = 200

log = logging.getLogger("dist_lem")


def load_network(name: str, sources: Sources) -> Any:
    suffix = Path(name).suffix.lower()
    if not suffix:
        return _bundled(name)
    if suffix not in (".json", ".xlsx", ".m", ".mat"):
        raise InputError(f"{name}: give a network as pandapower's .json or .xlsx, or as MATPOWER's .m or .mat.")
    data = sources.read(name, MAX_NETWORK_MB)
    check_archive(data, name)
    text = decode(data, name) if suffix in (".json", ".m") else ""
    with at(name), quietly():
        try:
            if suffix in (".m", ".mat"):
                return from_m(text) if suffix == ".m" else from_mat(data)
            net = _from_json(text) if suffix == ".json" else _from_excel(data)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"it cannot be read as a network ({error!r}). Save it again, with pandapower or MATPOWER."
            ) from None
    if len(net.controller):
        log.warning(f"{name}: its controllers are not run. Taps and set-points stay as saved.")
    return net


def _from_json(text: str) -> Any:
    import pandapower as pp

    content = screened(json.loads(text))
    tables = content.get("_object", content) if isinstance(content, dict) else {}
    if "bus" not in tables:
        raise InputError("it holds no pandapower network. Write one with pandapower.to_json.")
    if isinstance(tables, dict):
        for key in [key for key, table in tables.items() if table is None]:
            del tables[key]
    return pp.from_json_string(json.dumps(content), convert=True)


def _from_excel(data: bytes) -> Any:
    import pandas as pd
    from pandapower.convert_format import convert_format
    from pandapower.io_utils import from_dict_of_dfs

    sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, index_col=0, engine="calamine")
    if not {"bus", "parameters"} <= set(sheets):
        raise InputError("it holds no pandapower network. Write one with pandapower.to_excel.")
    for sheet in sheets.values():
        for column in sheet.select_dtypes(object):
            sheet[column] = sheet[column].map(screened)
    net = from_dict_of_dfs(sheets)
    convert_format(net)
    return net


def _bundled(name: str) -> Any:
    import pandapower.networks

    makers = {
        key.removeprefix("create_"): maker
        for key, maker in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if maker.__module__.startswith("pandapower.networks.") and not key.startswith("_")
        if all(
            p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in inspect.signature(maker).parameters.values()
        )
    }
    if (maker := makers.get(name.removeprefix("create_"))) is None:
        raise InputError(unknown("network", name, makers) + " Or give the path of your own.")
    state = random.getstate()
    try:
        random.seed(1)  # the Kerber networks draw their house connections
        with quietly():
            return maker()
    finally:
        random.setstate(state)
