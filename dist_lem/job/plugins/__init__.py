"""Users' own classes, adapted to the contract.

`loading` finds the class that a `kind` names, and `binding` checks a job's options against its constructor. A problem
then becomes a `model` with `abilities`, and an algorithm goes through `algorithm`. This is the only package that looks
into an object to see what it has. Every call of the user's code stands under `users_code` or `exit_as_error`.
"""
