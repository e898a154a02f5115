"""The compiled power flow, which solves WIDTH cases at a time, one case to a lane.

`fixed_point` finds the voltages of one block of cases, and `block` derives the flows and totals from them. `batch`
runs the blocks for `PowerFlow.solve`, and `assessment` runs them for a search. `records` and `phasors` hold the data
and the arithmetic that these share.
"""
