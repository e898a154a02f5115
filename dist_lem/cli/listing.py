"""`dist-lem list`."""

import inspect
from typing import Literal, get_args, get_origin

from dist_lem.algorithms import ALGORITHMS
from dist_lem.cli.tables import show_table
from dist_lem.errors import InputError, shown, unknown
from dist_lem.job.registry import SOLVERS, algorithm_class, problem_kind
from dist_lem.options import Options
from dist_lem.problems import PROBLEMS
from dist_lem.search.bound import ExactOptions

SECTIONS = ("problems", "algorithms", "cases")


def show_kinds(name: str | None) -> None:
    if name is None or name in SECTIONS:
        for section in [name] if name else SECTIONS:
            _show_section(section)
        print("For a kind's options: dist-lem list KIND")
    elif name in PROBLEMS:
        kind = problem_kind(name)
        _show_options(f"{name}: {kind.summary}", kind.options_model)
        if kind.cases:
            show_table("Cases", ["case", "what it is"], kind.cases.items())
    elif name in ALGORITHMS:
        _show_options(f"{name}: {_summary(name)}", algorithm_class(name).options_model)
    elif name == "exact":
        _show_options(f"{name}: {SOLVERS[name]}", ExactOptions)
    elif name in SOLVERS:
        print(f"{name}: {SOLVERS[name]}. It takes that solver's options.")
    else:
        raise InputError(unknown("kind", name, [*PROBLEMS, *ALGORITHMS, *SOLVERS]))


def _show_section(section: str) -> None:
    if section == "problems":
        show_table("Problems", ["kind", "what it is"], ((name, problem_kind(name).summary) for name in PROBLEMS))
    elif section == "algorithms":
        rows = {name: _summary(name) for name in ALGORITHMS} | SOLVERS
        show_table("Algorithms", ["kind", "what it is"], rows.items())
    else:
        cases = ((case, name, text) for name in PROBLEMS for case, text in problem_kind(name).cases.items())
        show_table("Cases", ["case", "problem", "what it is"], cases)


def _summary(name: str) -> str:
    return (inspect.getdoc(algorithm_class(name)) or "").partition("\n")[0].rstrip(".")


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
