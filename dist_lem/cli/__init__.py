"""The `dist-lem` command: parse, call the API, print. Heavy imports wait until a command needs them."""

from dist_lem.cli.commands import app


def main() -> None:
    app(prog_name="dist-lem")
