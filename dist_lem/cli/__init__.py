"""The `dist-lem` command, which parses its arguments, calls the API and prints.

Each command imports what it needs when it is called, so that `--help` stays quick.
"""

from dist_lem.cli.commands import app


def main() -> None:
    """Run the command that the program's arguments name."""
    app(prog_name="dist-lem")
