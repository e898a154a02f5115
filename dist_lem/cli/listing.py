"""`dist-lem list`, which shows the kinds that a job can name, and their options."""

import inspect
from collections.abc import Sequence
from importlib.metadata import EntryPoint
from pkgutil import resolve_name
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from dist_lem.algorithms import ALGORITHMS
from dist_lem.algorithms.fronts import FRONT_ALGORITHMS
from dist_lem.cli.tables import show_table
from dist_lem.contract.objectives import Objective
from dist_lem.errors import InputError, shown, unknown
from dist_lem.job.objectives import FrontOptions
from dist_lem.job.plugins.loading import from_entry_point, installed
from dist_lem.job.registry import ALGORITHM_GROUP, PROBLEM_GROUP, SOLVERS
from dist_lem.options import Options
from dist_lem.problems import PROBLEMS
from dist_lem.problems.kind import ProblemKind
from dist_lem.search.auto.roster import AutoOptions
from dist_lem.search.bound import ExactOptions
from dist_lem.search.heuristic import HeuristicOptions
from dist_lem.search.member import SearchOptions
from dist_lem.search.migration import IslandsOptions

SECTIONS = ("problems", "algorithms", "cases")
_ALL_ALGORITHMS = ALGORITHMS | FRONT_ALGORITHMS
_SOLVER_OPTIONS: dict[str, type[Options]] = {
    "auto": AutoOptions,
    "exact": ExactOptions,
    "islands": IslandsOptions,
    "heuristic": HeuristicOptions,
}


def show_kinds(name: str | None) -> None:
    """Show the section or the kind of that name, or all the sections if there is no name."""
    if name is not None and name not in SECTIONS:
        _show_kind(name)
        return
    if name in (None, "problems"):
        _show_problems()
    if name in (None, "algorithms"):
        _show_algorithms()
    if name in (None, "cases"):
        _show_cases()
    print("For a kind's options: dist-lem list KIND")


def _show_problems() -> None:
    summaries = {name: _problem_kind(name).summary for name in PROBLEMS}
    _show_section("Problems", summaries, installed(PROBLEM_GROUP))


def _show_algorithms() -> None:
    summaries = {name: _algorithm_summary(name) for name in _ALL_ALGORITHMS}
    _show_section("Algorithms", summaries | SOLVERS, installed(ALGORITHM_GROUP))


def _show_section(title: str, summaries: dict[str, str], plugins: dict[str, EntryPoint]) -> None:
    """Show the built-in kinds, and then the installed plug-ins that no built-in name hides."""
    rows = list(summaries.items())
    for name, entry_point in plugins.items():
        if name not in summaries:
            rows.append((name, f"Plug-in: {entry_point.value}"))
    show_table(title, ["kind", "what it is"], rows)


def _show_cases() -> None:
    rows = []
    for problem in PROBLEMS:
        for case, summary in _problem_kind(problem).cases.items():
            rows.append((case, problem, summary))
    show_table("Cases", ["case", "problem", "what it is"], rows)


def _show_kind(name: str) -> None:
    """Show the options of one problem, algorithm or plug-in."""
    if name in PROBLEMS:
        kind = _problem_kind(name)
        _show_options(f"{name}: {kind.summary}", kind.options_model)
        if kind.cases:
            show_table("Cases", ["case", "what it is"], kind.cases.items())
        if kind.objectives:
            _show_objectives(kind.objectives)
    elif name in _ALL_ALGORITHMS:
        _show_options(f"{name}: {_algorithm_summary(name)}", resolve_name(_ALL_ALGORITHMS[name]).options_model)
        if name in ALGORITHMS:
            _show_options("Every algorithm for one objective also takes these", SearchOptions)
    elif name in _SOLVER_OPTIONS:
        _show_options(f"{name}: {SOLVERS[name]}", _SOLVER_OPTIONS[name])
    elif name in SOLVERS:
        print(f"{name}: {SOLVERS[name]}. It takes that solver's options.")
    else:
        _show_plugin(name)


def _show_objectives(objectives: Sequence[Objective]) -> None:
    rows = [(each.name, "maximised" if each.is_maximised else "minimised", each.label) for each in objectives]
    show_table("Objectives", ["objective", "it is", "what it is"], rows)
    _show_options("For several objectives", FrontOptions)


def _show_plugin(name: str) -> None:
    """Show an installed plug-in's arguments, which are its options, and its docstring."""
    plugins = installed(PROBLEM_GROUP) | installed(ALGORITHM_GROUP)
    if name not in plugins:
        raise InputError(unknown("kind", name, [*PROBLEMS, *_ALL_ALGORITHMS, *SOLVERS, *plugins]))
    target = from_entry_point(plugins[name]).target
    arguments = inspect.signature(target) if callable(target) else ""
    print(f"{name}{arguments}")
    print(_docstring(target))


def _show_options(title: str, model: type[Options]) -> None:
    rows = []
    for name, field in model.model_fields.items():
        key = name if field.alias is None else field.alias
        rows.append((key, _default_of(field), _meaning_of(field)))
    show_table(title, ["option", "default", "meaning"], rows)


def _default_of(field: FieldInfo) -> str:
    """Return an option's default as a job file would spell it."""
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, Options):
        default = default.model_dump(by_alias=True, exclude_none=True)
    if default is None or default == {}:
        return "-"
    return _as_toml(default)


def _as_toml(value: object) -> str:
    """Return a value on one line of TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, float):
        return f"{value:.15g}"
    return shown(value)


def _meaning_of(field: FieldInfo) -> str:
    """Return an option's description, followed by its choices if it has a fixed few."""
    meaning = "" if field.description is None else field.description
    if get_origin(field.annotation) is Literal:
        choices = ", ".join(map(str, get_args(field.annotation)))
        meaning = f"{meaning}: {choices}" if meaning else choices
    return meaning


def _problem_kind(name: str) -> ProblemKind:
    return resolve_name(PROBLEMS[name])


def _algorithm_summary(name: str) -> str:
    """Return the first line of the docstring of an algorithm's class, without its full stop."""
    first_line, _, _rest = _docstring(resolve_name(_ALL_ALGORITHMS[name])).partition("\n")
    return first_line.rstrip(".")


def _docstring(thing: object) -> str:
    docstring = inspect.getdoc(thing)
    return "" if docstring is None else docstring
