"""The bound that knows the grid's losses and limits. docs/methods.md shows why it is proven.

Give each battery's stored energy a worth in each period. The periods then no longer depend on each other, and the sum
of their least costs is a bound, whatever the worths.

- `supply` turns the resources into plain offers at those worths.
- `periods` bounds each period's least cost by the relaxed power flow, and narrows the relaxation pass by pass.
- `day` chooses the worths and the effort.
"""
