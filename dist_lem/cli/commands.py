"""The commands and their flags. A command's docstring is its help."""

from contextlib import AbstractContextManager, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dist_lem import __version__
from dist_lem.cli.session import FAILED, results_only, session
from dist_lem.errors import InputError

if TYPE_CHECKING:
    from dist_lem.api.study import Study

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

JobFile = Annotated[str, typer.Argument(metavar="JOB", help="A job file (TOML).")]
RunFolder = Annotated[
    str, typer.Argument(metavar="RUN", help="A run folder, such as outputs/tuning or s3://bucket/tuning.")
]
Out = Annotated[
    str | None, typer.Option(metavar="DIR", help="The run folder, or s3://bucket/prefix. Default: outputs/<job name>.")
]
Cpus = Annotated[int | None, typer.Option(metavar="N", help="Default: all. 1 runs in this process, without Ray.")]
Address = Annotated[str | None, typer.Option(metavar="ADDR", help="Join the Ray cluster at this address.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change the job, as in --set trials=3. Repeatable."),
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Move an existing run aside and start anew.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check the job and count its trials; run nothing.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show only results and warnings.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the solution as JSON.")]
Point = Annotated[
    str | None,
    typer.Option(metavar="N", help="With several objectives: a point's number, or an objective. Default: knee."),
]

SERVE_MODULES = ("fastapi", "uvicorn", "python_multipart")  # what the extra `serve` installs
RESUME = "Interrupted. Finished trials are stored; run the same command to resume."


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dist-lem {__version__}")
        raise typer.Exit


Version = Annotated[bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")]


@app.callback()
def _before_any_command(version: Version = False) -> None:
    """Clear local electricity markets with evolutionary algorithms. Start with `dist-lem init`."""


@app.command()
def sweep(
    job: JobFile,
    *,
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
    with _painter_for(cpus, wanted=not (no_report or dry_run)), session(quiet, RESUME):
        from dist_lem.cli import printing

        study = _study_of(job, out, settings, solving=False)
        if dry_run:
            printing.show_plan(study, fresh)
            return
        with results_only():
            run = study.run(cpus=cpus, address=address, fresh=fresh, report=not no_report, quiet=quiet)
        printing.show_summary(run)
        if not no_report:
            printing.show_answer(run)
            printing.show_report_path(run)
        failed = printing.show_failures(run)
    if failed:
        raise typer.Exit(FAILED)


@app.command()
def solve(
    job: JobFile,
    *,
    out: Out = None,
    cpus: Cpus = None,
    address: Address = None,
    settings: Settings = None,
    fresh: Fresh = False,
    dry_run: DryRun = False,
    no_report: NoReport = False,
    quiet: Quiet = False,
    as_json: AsJson = False,
    point: Point = None,
) -> None:
    """Solve a job's one problem and show the best solution."""
    with _painter_for(cpus, wanted=not (no_report or dry_run)), session(quiet, RESUME):
        from dist_lem.cli import printing

        study = _study_of(job, out, settings, solving=True)
        if point is not None:
            study.choose_point(point)
        if dry_run:
            printing.show_plan(study, fresh)
            return
        with results_only():
            run = study.run(cpus=cpus, address=address, fresh=fresh, report=not no_report, quiet=quiet)
        if as_json:
            print(study.solution_of(run).to_json())
        else:
            printing.show_solution(run, study.solution_of(run))
            if not no_report:
                printing.show_report_path(run)
        failed = printing.show_failures(run)
    if failed or not run.solution.feasible:
        raise typer.Exit(FAILED)


def _painter_for(cpus: int | None, wanted: bool) -> AbstractContextManager[None]:
    """Return the context in which a second process gets ready to draw the report, if one is wanted."""
    from dist_lem.cluster.cpus import available_cpus
    from dist_lem.report.painter import painter_standing_by

    cpus_here = available_cpus()
    return painter_standing_by(min(cpus or cpus_here, cpus_here)) if wanted else nullcontext()


def _study_of(job: str, out: str | None, settings: list[str] | None, solving: bool) -> "Study":
    """Read and check a job, with the changes that --set makes."""
    from dist_lem.api.study import Study
    from dist_lem.job.file import parse_override

    overrides = {}
    if settings is not None:
        overrides = dict(parse_override(setting) for setting in settings)
    with results_only():
        return Study(job, out, overrides, solving)


@app.command()
def report(folder: RunFolder) -> None:
    """Summarise a run, finished or not, and write its report."""
    with _painter_for(cpus=None, wanted=True), session():
        from dist_lem.api import open_run
        from dist_lem.cli import printing

        with results_only():
            run = open_run(folder)
            run.report()
        printing.show_summary(run)
        printing.show_answer(run)
        printing.show_report_path(run)
        printing.show_failures(run)


@app.command()
def verify(folder: RunFolder, quiet: Quiet = False) -> None:
    """Audit a run's stored solutions against its problem's rules."""
    with session(quiet):
        from dist_lem.api import open_run
        from dist_lem.cli import printing

        with results_only():
            run = open_run(folder)
            mismatches = run.verify(quiet=quiet)
        printing.show_mismatches(run, mismatches)
    if not mismatches.empty:
        raise typer.Exit(FAILED)


@app.command()
def repair(
    folder: RunFolder,
    *,
    cpus: Cpus = None,
    address: Address = None,
    no_report: NoReport = False,
    quiet: Quiet = False,
) -> None:
    """Set a run's damaged parts aside, and redo their trials."""
    with session(quiet, RESUME):
        from dist_lem.api.repair import repair
        from dist_lem.cli import printing

        with results_only():
            run = repair(folder, cpus=cpus, address=address, report=not no_report, quiet=quiet)
        printing.show_summary(run)
        if not no_report:
            printing.show_report_path(run)
        failed = printing.show_failures(run)
    if failed:
        raise typer.Exit(FAILED)


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder of runs, on this machine.")] = "outputs",
    token: Annotated[str | None, typer.Option(envvar="DIST_LEM_TOKEN", help="Then every route needs it.")] = None,
    cpus: Annotated[int | None, typer.Option(metavar="N", min=1, help="Workers. Default: one a CPU, up to 8.")] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", min=0.001, max=86_400, help="For one solve.")] = 30,
) -> None:
    """Serve the coalition API, and the runs in a browser."""
    with session(interrupted="Stopped."):
        from dist_lem.storage.paths import local_path, scheme_of

        if scheme_of(out) is not None:
            raise InputError("--out is a URI, and serve works only on a folder of this machine. Copy the runs to one.")
        if any(find_spec(module) is None for module in SERVE_MODULES):
            raise InputError('serve needs its extra: pip install "dist-lem[serve]"')
        from dist_lem.service.server import serve

        serve(host, port, local_path(out), token, cpus, time_limit)


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Default: here.")] = Path()) -> None:
    """Write the example jobs and their data. Overwrites nothing."""
    with session():
        from dist_lem.cli.examples import write_examples
        from dist_lem.storage.paths import local_path

        write_examples(local_path(folder))


@app.command("list")
def list_kinds(kind: Annotated[str | None, typer.Argument(metavar="[KIND]")] = None) -> None:
    """Show problems, algorithms and cases, or one kind's options."""
    with session():
        from dist_lem.cli.listing import show_kinds

        show_kinds(kind)
