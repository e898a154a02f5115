"""A run's files, on disk or in object storage. Warm starts need this as well as `results`.

A `Location` is a `pathlib.Path`, or an `ObjectPath`, which reads like one. `files` and `locking` do what differs
between the two, so the rest of dist-lem need not ask which it has.
"""
