"""Where the scenarios of a day come from. docs/scenarios.md gives the rules, and `sets` is the way in.

- `records` holds the result, and the limit on its size.
- `forecasts` says which profiles may vary, and which of them a job means by a name.
- `table`, `generated` and `past` each make scenarios of one form.
- `reduction` picks a few that stand for many.
"""
