"""The commands and their flags."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from dist_lem import __version__
from dist_lem.cli.session import FAILED, results_only, session
from dist_lem.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="A job file (TOML).")]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, such as outputs/tuning.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run folder. Default: outputs/<job name>.")]
Cpus = Annotated[int | None, typer.Option(metavar="N", help="Default: all. 1 runs in this process, without Ray.")]
Address = Annotated[str | None, typer.Option(metavar="ADDR", help="Join the Ray cluster at this address.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change the job, as in --set trials=3. Repeatable."),
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Move an existing run aside and start anew.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check the job and count its trials; run nothing.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]

RESUME = "Interrupted. Finished trials are stored; run the same command to resume."


def _version(wanted: bool) -> None:
    if wanted:
        print(f"dist-lem {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Clear local electricity markets with evolutionary algorithms. Start with `dist-lem init`."""


@app.command()
def sweep(
    job: JobFile,
    out: Out = None,
    cpus: Cpus = None,
    address: Address = None,
    settings: Settings = None,
    fresh: Fresh = False,
    dry_run: DryRun = False,
    no_report: NoReport = False,
    quiet: Quiet = False,
) -> None:
    """Run every trial of a job that is not stored yet."""
    _run(job, out, cpus, address, settings, fresh, dry_run, no_report, quiet, solving=False, as_json=False)


@app.command()
def solve(
    job: JobFile,
    out: Out = None,
    cpus: Cpus = None,
    address: Address = None,
    settings: Settings = None,
    fresh: Fresh = False,
    dry_run: DryRun = False,
    no_report: NoReport = False,
    quiet: Quiet = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the solution as JSON.")] = False,
) -> None:
    """Solve a job's one problem and show the best solution."""
    _run(job, out, cpus, address, settings, fresh, dry_run, no_report, quiet, solving=True, as_json=as_json)


def _run(
    job: Path,
    out: Path | None,
    cpus: int | None,
    address: str | None,
    settings: list[str] | None,
    fresh: bool,
    dry_run: bool,
    no_report: bool,
    quiet: bool,
    solving: bool,
    as_json: bool,
) -> None:
    with session(quiet, RESUME):
        from dist_lem.api.study import Study
        from dist_lem.cli import printing
        from dist_lem.job.file import parse_override

        with results_only():
            study = Study(job, out, dict(map(parse_override, settings or [])), solving)
        if dry_run:
            return printing.show_plan(study, fresh)
        with results_only():
            run = study.run(cpus, address, fresh, not no_report, quiet)
        if as_json:
            print(run.solution.to_json())
        elif solving:
            printing.show_solution(run)
        else:
            printing.show_summary(run)
        if not (as_json or no_report):
            printing.show_report(run, answered=not solving)
        failed = printing.show_failures(run)
    if failed or (solving and not run.solution.feasible):
        raise typer.Exit(FAILED)


@app.command()
def report(folder: RunFolder) -> None:
    """Summarise a run, finished or not, and write its report."""
    with session():
        from dist_lem.api import open_run
        from dist_lem.cli import printing

        with results_only():
            (run := open_run(folder)).report()
        printing.show_summary(run)
        printing.show_report(run)
        printing.show_failures(run)


@app.command()
def verify(folder: RunFolder, quiet: Quiet = False) -> None:
    """Audit a run's stored solutions against its problem's rules."""
    with session(quiet):
        from dist_lem.api import open_run
        from dist_lem.cli import printing

        with results_only():
            mismatches = (run := open_run(folder)).verify(quiet=quiet)
        printing.show_mismatches(run, mismatches)
    if len(mismatches):
        raise typer.Exit(FAILED)


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder of runs.")] = Path("outputs"),
    token: Annotated[str | None, typer.Option(envvar="DIST_LEM_TOKEN", help="Then every route needs it.")] = None,
    cpus: Annotated[int | None, typer.Option(metavar="N", min=1, help="Workers. Default: one a CPU, up to 8.")] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", min=0.001, max=86_400, help="For one solve.")] = 30,
) -> None:
    """Serve the coalition API, and the runs in a browser."""
    with session(interrupted="Stopped."):
        if not all(map(find_spec, ("fastapi", "uvicorn", "python_multipart"))):
            raise InputError('serve needs its extra: pip install "dist-lem[serve]"')
        from dist_lem.service.server import serve

        serve(host, port, out, token, cpus, time_limit)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Default: here.")] = Path()) -> None:
    """Write the example jobs and their data. Overwrites nothing."""
    with session():
        from dist_lem.cli.examples import write_examples

        write_examples(folder)


@app.command("list")
def list_kinds(kind: Annotated[str | None, typer.Argument(metavar="[KIND]")] = None) -> None:
    """Show problems, algorithms and cases, or one kind's options."""
    with session():
        from dist_lem.cli.listing import show_kinds

        show_kinds(kind)
