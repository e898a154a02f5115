"""The compiled power flow, which solves WIDTH cases at a time, one case to a lane.

`voltages` finds the voltages of one block of cases. It tries a quick iteration, `fixed_point` or `chord`, and then
`newton`. The last two share the equations in `balance` and their `jacobian`, and `generators` has the reactive limits.

`block` derives the flows and totals from the voltages. `batch` runs the blocks for `PowerFlow.solve`, and `assessment`
runs them for a search. `records` and `phasors` hold the data and the arithmetic that all these share.
"""
