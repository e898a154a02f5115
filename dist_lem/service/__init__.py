"""`dist-lem serve`: the coalition API, and pages for runs.

The `server` passes each request through the `guard` to the routes for programs (`api`) or for people (`pages`).
Whatever takes long is one of the `tasks`, which a `pool` of worker processes carries out. Both sides meet in the
folder of `outputs`.
"""
