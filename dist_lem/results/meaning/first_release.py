"""What the first release misread in such a way that no stored score need show it.

A rating that no stored point reaches costs nothing, and neither does a profile that is an hour late at a flat price.
"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import Instance

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def misread_by_first_release(instance: Instance, sources: Sources) -> str | None:
    """Say what the first release got wrong in the problem's files, or None if there is no such thing."""
    for name in instance.files:
        if name in sources.shifted:
            return f"the first release took the times in {name} from UTC, or took the periods' ends for their starts"
        if Path(name).suffix.lower() in (".m", ".mat"):
            from dist_lem.grid.networks import load_network

            element = _misread_element(sources.once(("plain network", name), partial(load_network, name, sources)))
            if element is not None:
                return f"{name} has {element}, which the first release could misread"
    return None


def _misread_element(net: "pandapowerNet") -> str | None:
    trafo = net.trafo
    if not trafo["in_service"].all():
        return "a transformer that is switched off"
    is_rated = np.isfinite(trafo["df"])
    has_no_tap = (trafo["tap_pos"] == 0) & (trafo["shift_degree"] == 0)
    if (is_rated & has_no_tap).any():
        return "a rated transformer without a tap"
    buses_with_unit_off = net.sgen.loc[~net.sgen["in_service"], "bus"]
    if buses_with_unit_off.isin([*net.gen["bus"], *net.ext_grid["bus"]]).any():
        return "a generator that is switched off beside one that holds the voltage"
    return None
