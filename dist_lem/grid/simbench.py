"""SimBench's grids and profiles (Meinecke and others, Energies 13, 3290, 2020; ODbL), read from its package.

The package keeps all grids of a scenario in one set of CSV files, of about 140 MB. What a job draws from those is
`derived`: a run keeps the grid and the profiles of its own days, and their hashes are part of each problem's identity.
So a stored run needs no package, and cannot be resumed with other data.
"""

import datetime
import json
import re
import shutil
import tempfile
from collections.abc import Set
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, unknown
from dist_lem.grid.profiles import ACTIVE_SUFFIX, REACTIVE_SUFFIX, DayProfiles, Profiles, local_times
from dist_lem.grid.reference import quietly
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.sources import Sources

if TYPE_CHECKING:
    from pandapower import pandapowerNet

PREFIX = "simbench:"
CREDIT = "SimBench (Meinecke and others, Energies 13, 3290, 2020; ODbL)"
NEEDS_EXTRA = 'a SimBench grid needs its extra: pip install "dist-lem[simbench]"'

_BARE_CODE = re.compile(r"\d-[A-Za-z_]+-\w+-[\w.]*-\d-(no_)?sw")
_PROFILE_FILES = ("LoadProfile.csv", "RESProfile.csv", "PowerPlantProfile.csv")
# The converter splits a table's subnets at "_", and fails unless it then has two columns and this many rows.
_LEAST_ROWS = 2


def is_simbench(name: str) -> bool:
    """Say whether a job means a SimBench grid by that name."""
    return name.lower().startswith(PREFIX)


def refuse_bare_code(name: str) -> None:
    """Explain a name that is no file, and is a SimBench code without the prefix."""
    if _BARE_CODE.fullmatch(name):
        raise InputError(f'{name} looks like a SimBench code. Write "{PREFIX}{name}".')


def grid_json(name: str, sources: Sources) -> str:
    """Return the grid of that name without its profiles, as `pandapower.to_json` writes it."""
    return sources.derived(f"{name}/grid.json", lambda: _as_json(_converted(_code_of(name)))).decode()


def day_profiles(name: str, net: "pandapowerNet", day: datetime.date | None, sources: Sources) -> DayProfiles:
    """Return one day of the profiles that the grid's loads and generators name. The year is read once for all days."""

    def from_package() -> bytes:
        year = _shared_year(name, net, sources)
        with at(name):
            profiles = year.of_day(day)
        content = {
            "source": CREDIT,
            "day": str(profiles.day),
            "minutes": profiles.clock.minutes,
            "starts": profiles.clock.starts.tolist(),
            "values": {heading: values.tolist() for heading, values in profiles.values.items()},
        }
        return json.dumps(content, separators=(",", ":")).encode()

    kept = json.loads(sources.derived(f"{name}/{day}.json", from_package))
    return DayProfiles(
        day=datetime.date.fromisoformat(kept["day"]),
        clock=Clock(np.array(kept["starts"]), kept["minutes"]),
        values={heading: np.array(values, float) for heading, values in kept["values"].items()},
    )


def profile_dates(name: str, net: "pandapowerNet", sources: Sources) -> list[datetime.date]:
    """Return the days for which the grid has profiles, in order."""

    def from_package() -> bytes:
        return json.dumps([str(day) for day in _shared_year(name, net, sources).dates()]).encode()

    return [datetime.date.fromisoformat(day) for day in json.loads(sources.derived(f"{name}/days.json", from_package))]


def _shared_year(name: str, net: "pandapowerNet", sources: Sources) -> Profiles:
    return sources.once(("simbench year", name), lambda: _year_of(_code_of(name), net))


def _package() -> ModuleType:
    """Return the package `simbench`, or say how to install it."""
    try:
        with quietly():
            import simbench
    except ImportError:
        raise InputError(NEEDS_EXTRA) from None
    return simbench


@cache
def _all_codes() -> list[str]:
    """Return the codes of all grids. Those of the complete data are left out, since their grids overlap."""
    return [code for code in _package().collect_all_simbench_codes() if "complete_data" not in code]


def _code_of(name: str) -> str:
    """Return the code in a name such as "simbench:1-LV-rural1--2-sw"."""
    code = name[len(PREFIX) :].strip()
    if code not in _all_codes():
        raise InputError(unknown("SimBench code", code, sorted(_all_codes(), key=len)))
    return code


def _folder_of(code: str) -> Path:
    """Return the package's folder for the code's scenario, which is the last but one of its parts."""
    scenario = code.split("-")[-2]
    return Path(_package().complete_data_path(scenario))


# --- The grid ---


def _converted(code: str) -> "pandapowerNet":
    """Return the grid as the package converts it.

    The package would parse all grids and all profiles first, which takes several times as long and 400 MB more. So it
    is given a copy of its files without most of the rows that it would drop.
    """
    simbench = _package()
    folder = _folder_of(code)
    upper, lower = simbench.get_relevant_subnets(code, str(folder))
    subnets = {subnet.encode() for subnet in [*simbench.ensure_iterability(upper), *lower]}
    with tempfile.TemporaryDirectory() as excerpt, quietly():
        _write_excerpt(folder, subnets, Path(excerpt))
        net = simbench.get_simbench_net(code, input_path=excerpt)
    del net["profiles"]
    return net


def _write_excerpt(folder: Path, subnets: Set[bytes], excerpt: Path) -> None:
    """Copy a scenario's files, with only the rows that may belong to those subnets, and profiles without any rows."""
    # The package checks that both ends of each switch are among the nodes, even if it then drops the switch.
    switches = _lines_of(folder / "Switch.csv", subnets)
    switched_nodes = {node for line in switches[1:] for node in line.split(b";")[1:3]}

    for file in folder.glob("*.csv"):
        with file.open("rb") as opened:
            header = opened.readline()
        if file.stem.endswith("Profile"):
            lines = [header]
        elif file.stem == "Switch":
            lines = switches
        elif file.stem == "Node":
            lines = _lines_of(file, subnets, switched_nodes)
        elif header.split(b";")[-2] == b"subnet":
            lines = _lines_of(file, subnets)
        else:
            shutil.copy(file, excerpt)
            continue
        (excerpt / file.name).write_bytes(b"".join(lines))


def _lines_of(file: Path, subnets: Set[bytes], ids: Set[bytes] = frozenset()) -> list[bytes]:
    """Return a table's header, and the rows that name one of those subnets or have one of those ids.

    A row's id is its first cell. Its last but one names its subnet, or at a border both, as in "MV1.101_LV1.101".
    """
    borders = 0
    with file.open("rb") as opened:
        lines = [opened.readline()]
        for line in opened:
            cells = line.split(b";")
            names = cells[-2].split(b"_")
            is_at_border = len(names) > 1
            borders += is_at_border
            is_needed_by_converter = is_at_border and borders <= _LEAST_ROWS
            if is_needed_by_converter or cells[0] in ids or not subnets.isdisjoint(names):
                lines.append(line)
    return lines


def _as_json(net: "pandapowerNet") -> bytes:
    """Return the network as JSON that depends on its data alone, since the hash of that identifies a problem."""
    import pandapower as pp
    import pandas as pd

    net.name = CREDIT
    net.version = net.format_version
    for name, table in net.items():
        if isinstance(table, pd.DataFrame):  # the package adds columns in an order that differs between processes
            net[name] = table.sort_index(axis="columns")
    with quietly():
        return pp.to_json(net, indent=None, sort_keys=True).encode()


# --- The profiles ---


def _year_of(code: str, net: "pandapowerNet") -> Profiles:
    """Return the year of the profiles that the grid uses. No other column of the package's files is parsed."""
    from pyarrow import csv

    of_loads = {name + suffix for name in net.load["profile"].dropna() for suffix in (ACTIVE_SUFFIX, REACTIVE_SUFFIX)}
    wanted = of_loads | {*net.sgen["profile"].dropna(), *net.gen["profile"].dropna()}

    times = None  # all files have the same
    values: dict[str, Array] = {}
    for name in _PROFILE_FILES:
        file = _folder_of(code) / name
        with file.open(encoding="utf-8") as opened:
            headings = [heading for heading in opened.readline().strip().split(";") if heading in wanted]
        if not headings:
            continue
        columns = csv.ConvertOptions(include_columns=["time", *headings], column_types=dict.fromkeys(headings, "f8"))
        table = csv.read_csv(file, csv.ReadOptions(use_threads=False), csv.ParseOptions(delimiter=";"), columns)
        values |= {heading: table[heading].to_numpy() for heading in headings}
        if times is None:
            times = local_times(table["time"].to_pandas())
    assert times is not None, "every SimBench grid has loads"
    return Profiles(times, values)
