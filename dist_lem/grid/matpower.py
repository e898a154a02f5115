"""MATPOWER cases as pandapower networks, with the file's own bus numbers."""

import io
from typing import Any

import numpy as np
from scipy.io import loadmat

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.matlab import read_case

_WIDTHS = {"bus": 13, "gen": 10, "branch": 11}
BASE_KV, TAP, SHIFT, STATUS = 9, 8, 9, 10


def from_m(text: str) -> Any:
    return _network(read_case(text))


def from_mat(data: bytes) -> Any:
    content = loadmat(io.BytesIO(data), simplify_cells=True)
    structs = [value for value in content.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError(f"it holds {len(structs)} cases. Save one to a file.")
    return _network(structs[0] if structs else content)


def _network(case: dict[str, Any]) -> Any:
    from pandapower.converter.pypower import from_ppc

    for name in ("baseMVA", *_WIDTHS):
        if name not in case:
            raise InputError(f"it has no mpc.{name}. Give a case in MATPOWER's format 2.")
    if np.size(case.get("dcline", [])):
        raise InputError("it has DC lines, which pandapower's converter leaves out. Model them as loads.")
    bus, gen, branch = matrices = [np.array(case[name], float, ndmin=2) for name in _WIDTHS]
    for (name, width), matrix in zip(_WIDTHS.items(), matrices, strict=True):
        if matrix.shape[1] < width:
            raise InputError(f"mpc.{name} has {matrix.shape[1]} columns. It needs {width}.")
    if len(strangers := np.setdiff1d([*gen[:, 0], *branch[:, :2].ravel()], bus[:, 0])):
        raise InputError(f"a branch or generator is on bus {strangers[0]:g}, which mpc.bus lacks. Add it.")
    base_mva = float(np.squeeze(case["baseMVA"]))
    bus[bus[:, BASE_KV] == 0, BASE_KV] = 1  # per-unit results do not depend on it
    branch[branch[:, TAP] == 0, TAP] = 1
    _make_convertible(bus, branch, base_mva)
    return from_ppc({"version": "2", "baseMVA": base_mva, "bus": bus, "gen": gen, "branch": branch})


def _make_convertible(bus: Array, branch: Array, base_mva: float) -> None:
    """Restate the transformers as equivalent ones that pandapower's converter takes without changing them."""
    place = {number: row for row, number in enumerate(bus[:, 0])}
    for row in np.flatnonzero((branch[:, TAP] != 1) | (branch[:, SHIFT] != 0)):
        line = branch[row]
        start, end = place[line[0]], place[line[1]]
        # It would take their charging for magnetising current, whatever its sign.
        bus[[start, end], 5] += line[STATUS] * line[4] / 2 * base_mva / np.array([line[TAP] ** 2, 1])
        line[4] = 0
        if bus[start, BASE_KV] < bus[end, BASE_KV]:  # and it puts every tap on the high-voltage side
            line[2:4] *= line[TAP] ** 2
            line[[0, 1, TAP, SHIFT]] = line[1], line[0], 1 / line[TAP], -line[SHIFT]
