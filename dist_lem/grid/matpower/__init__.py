"""MATPOWER's files as pandapower networks that mean the same, with the file's own bus numbers.

`case` checks the file's matrices, and `network` and `branches` build the network from them. pandapower's converter is
not used, because it loses statuses and ratings. docs/networks.md states the rules.
"""

import io
from typing import TYPE_CHECKING

from scipy.io import loadmat

from dist_lem.errors import InputError
from dist_lem.grid.matlab import read_case
from dist_lem.grid.matpower.case import checked_case
from dist_lem.grid.matpower.network import network_of

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# How the files begin that MATLAB and Octave save in formats that SciPy cannot read.
_OTHER_FORMATS = (b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave", b"Octave-1")


def from_m(text: str) -> "pandapowerNet":
    """Return the network of a case file in MATLAB's language."""
    return network_of(checked_case(read_case(text)))


def from_mat(data: bytes) -> "pandapowerNet":
    """Return the network of a .mat file, which holds the case as one struct or as separate variables."""
    if data.startswith(_OTHER_FORMATS):
        raise InputError(
            "it is in MATLAB's format 7.3, or in Octave's own. Save it with save('case.mat', 'mpc', '-v7')."
        )
    variables = loadmat(io.BytesIO(data), simplify_cells=True)
    structs = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if "mpc" in structs:  # the one that MATPOWER takes
        fields = structs["mpc"]
    elif len(structs) > 1:
        raise InputError(f"it holds {len(structs)} cases. Name one of them mpc, or save one to a file.")
    elif structs:
        (fields,) = structs.values()
    else:
        fields = {name: value for name, value in variables.items() if not name.startswith("__")}
    return network_of(checked_case(fields))
