"""The day's AC optimum, with a price for every bus. docs/methods.md derives the method.

- `choices` lists what can be chosen, and `planes` linearises the power flow around one choice.
- `step` finds the cheapest choice nearby that keeps to the planes, with `battery_step` for the batteries.
- `descent` repeats that until nothing moves. It lets a unit be partly on, and a battery go both ways in a period.
- `rounding` settles those cases, with `directions` for the batteries, and `switches` and `commitment` for the rest.
- `targets` adds planes for limits on the peak import and the curtailment, which a point of a front needs.
- `point` makes a point of the model from the result.
"""
