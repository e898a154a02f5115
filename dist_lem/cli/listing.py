"""`dist-lem list`."""

import inspect
from pkgutil import resolve_name
from typing import Literal, get_args, get_origin

from dist_lem.algorithms import ALGORITHMS
from dist_lem.cli.tables import show_table
from dist_lem.errors import InputError, shown, unknown
from dist_lem.job.plugin_loading import from_entry_point, installed
from dist_lem.job.registry import ALGORITHM_GROUP, PROBLEM_GROUP, SOLVERS
from dist_lem.options import Options
from dist_lem.problems import PROBLEMS
from dist_lem.search.bound import ExactOptions
from dist_lem.search.heuristic import HeuristicOptions
from dist_lem.search.migration import IslandsOptions

SECTIONS = ("problems", "algorithms", "cases")
_SOLVER_OPTIONS: dict[str, type[Options]] = {
    "exact": ExactOptions,
    "islands": IslandsOptions,
    "heuristic": HeuristicOptions,
}


def show_kinds(name: str | None) -> None:
    if name is None or name in SECTIONS:
        for section in [name] if name else SECTIONS:
            _show_section(section)
        print("For a kind's options: dist-lem list KIND")
    elif name in PROBLEMS:
        kind = resolve_name(PROBLEMS[name])
        _show_options(f"{name}: {kind.summary}", kind.options_model)
        if kind.cases:
            show_table("Cases", ["case", "what it is"], kind.cases.items())
    elif name in ALGORITHMS:
        _show_options(f"{name}: {_summary(name)}", resolve_name(ALGORITHMS[name]).options_model)
    elif name in _SOLVER_OPTIONS:
        _show_options(f"{name}: {SOLVERS[name]}", _SOLVER_OPTIONS[name])
    elif name in SOLVERS:
        print(f"{name}: {SOLVERS[name]}. It takes that solver's options.")
    elif name in (points := installed(PROBLEM_GROUP) | installed(ALGORITHM_GROUP)):
        target = from_entry_point(points[name]).target
        print(f"{name}{inspect.signature(target) if callable(target) else ''}\n{inspect.getdoc(target) or ''}")
    else:
        raise InputError(unknown("kind", name, [*PROBLEMS, *ALGORITHMS, *SOLVERS, *points]))


def _show_section(section: str) -> None:
    if section == "problems":
        rows = {name: resolve_name(PROBLEMS[name]).summary for name in PROBLEMS}
        show_table("Problems", ["kind", "what it is"], _plug_ins(PROBLEM_GROUP, rows).items())
    elif section == "algorithms":
        rows = {name: _summary(name) for name in ALGORITHMS} | SOLVERS
        show_table("Algorithms", ["kind", "what it is"], _plug_ins(ALGORITHM_GROUP, rows).items())
    else:
        cases = ((case, name, text) for name in PROBLEMS for case, text in resolve_name(PROBLEMS[name]).cases.items())
        show_table("Cases", ["case", "problem", "what it is"], cases)


def _plug_ins(group: str, rows: dict[str, str]) -> dict[str, str]:
    """The rows, then the installed plug-ins."""
    return rows | {name: f"Plug-in: {point.value}" for name, point in installed(group).items() if name not in rows}


def _summary(name: str) -> str:
    return (inspect.getdoc(resolve_name(ALGORITHMS[name])) or "").partition("\n")[0].rstrip(".")


def _show_options(title: str, model: type[Options]) -> None:
    rows = []
    for name, field in model.model_fields.items():
        default = "required" if field.is_required() else field.get_default(call_default_factory=True)
        meaning = field.description or ""
        if get_origin(field.annotation) is Literal:
            meaning += ": " + ", ".join(get_args(field.annotation))
        spelt = "-" if default is None else default if field.is_required() else shown(default)
        rows.append((field.alias or name, spelt, meaning))
    show_table(title, ["option", "default", "meaning"], rows)
