"""A convex relaxation of the AC power flow, from which bounds are proven. docs/methods.md derives it.

- `two_ports` rewrites the branches in variables in which all of the flow's equations but one are linear.
- `demand` writes what the nodes draw in those variables.
- `intervals` and `ranges` find how far each variable can go, and `loops` adds what a meshed grid needs.
- `program` writes one period as a cone program, with cuts from those ranges.
- `cones` solves such a program, and proves a bound from its dual solution.
"""
