"""`vpp`: forming a virtual power plant. Cioara, Antal and Pop, eDREAM deliverable D3.3, 2019."""

from dist_lem.problems.kind import ProblemKind
from dist_lem.problems.vpp.loading import VppOptions, build

KIND = ProblemKind("Which prosumers form a virtual power plant, and how each runs", VppOptions, build, {})
