"""The `dist-lem` command, which parses its arguments, calls the API and prints.

Each command imports what it needs when it is called, so that `--help` stays quick.
"""

import gc

from dist_lem.cli.commands import app

# Python looks for garbage after every 700 new objects, and the imports alone make a million that stay.
OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    """Run the command that the program's arguments name."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="dist-lem")
    finally:
        gc.freeze()  # which spares the exit a last walk through all those objects
