"""`energy-resources` with scenarios: one schedule, decided the day before, is scored in each of them.

- From genes to a cost: model.py. `hedging` adds the purchase to the encodings, `outlook` holds the scenarios as arrays,
  `kernels` turns a schedule into each scenario's demand, and `risk` makes one figure of the scenarios' costs.
- The problem's own methods: `program` is the linear program without the grid, which `bound` solves. `exact` starts from
  its answer, and `descent` brings the grid in.
- With several objectives: objectives.py scores them, and trade_offs.py makes a `goal` of a subproblem for `exact`.
- For the user: tables.py and figures.py, and `unseen` for the test on scenarios that the search never saw.
- For `verify`: audit.py and unseen_audit.py, which work out scenarios anew by `replay` and `plain_flow`.
"""
