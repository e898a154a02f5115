"""AC power flow for many cases on one pandapower network.

`PowerFlow`, `FlowResult` and `read_network` are public; see docs/power-flow.md and docs/networks.md. The other modules
serve them and the problems that have a grid:

- `networks` reads a network, with `screen` for pandapower's files, and `matpower` and `matlab` for MATPOWER's.
  `bisite` is the built-in network, `simbench` reads SimBench's, and `profiles` the profiles that a network carries.
  `description` puts a network into words.
- `layout`, `branches` and `generators` turn a network into plain arrays.
- `solver` and `kernels` are the compiled solver, which `methods`, `factorisation` and `equations` prepare. `reference`
  is pandapower's, which backs it up, and `added_demand` puts demand into a network for that.
- `sensitivity` gives the slopes of a solved flow, and `relaxation` the convex model from which bounds are proven.
- `shape` places a network for a map, and `strain` finds the limits that a schedule reaches.
- `buses`, `limits`, `assessor` and `tables` are what a problem uses. They may read the underscored attributes of a
  `PowerFlow`, which are hidden from users but not from this package.
"""

from dist_lem.grid.flow import PowerFlow
from dist_lem.grid.networks import read_network
from dist_lem.grid.result import FlowResult

__all__ = ["FlowResult", "PowerFlow", "read_network"]
