"""Finding what a `kind` names: something built in, or a plug-in."""

from pkgutil import resolve_name
from typing import Any

from dist_lem.algorithms import ALGORITHMS
from dist_lem.errors import InputError, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.job.plugin import Plugin
from dist_lem.job.plugin_loading import from_entry_point, from_file, from_object, installed
from dist_lem.problems import PROBLEMS
from dist_lem.problems.kind import ProblemKind

PROBLEM_GROUP, ALGORITHM_GROUP = "dist_lem.problems", "dist_lem.algorithms"  # of entry points
SOLVERS = {
    "islands": "Several algorithms side by side, trading their best",
    "exact": "The problem's exact solver; runs once per problem",
    "heuristic": "The problem's own method, which starts from its relaxation",
    "recommended": "The solver that the problem recommends",
}


def find_problem(kind: Any, sources: Sources) -> ProblemKind | Plugin:
    return _find(kind, PROBLEMS, [], PROBLEM_GROUP, sources)


def find_algorithm(kind: Any, sources: Sources) -> Any:
    """A built-in algorithm's class, or a Plugin."""
    found = _find(kind, ALGORITHMS, list(SOLVERS), ALGORITHM_GROUP, sources)
    if isinstance(found, Plugin):
        if not isinstance(found.target, type):
            raise InputError(f"{found.name} is not a class. Give the algorithm's class: every trial makes its own.")
        found.require(found.target, "ask", "tell")
    return found


def _find(kind: Any, built_in: dict[str, str], others: list[str], group: str, sources: Sources) -> Any:
    if kind is None:
        raise InputError(f'"kind" is missing. Add one of: {", ".join([*built_in, *others])}.')
    if not isinstance(kind, str | int | float | list | dict):
        return sources.once(("object", id(kind)), lambda: from_object(kind))
    if isinstance(kind, str):
        if kind in built_in:
            return resolve_name(built_in[kind])
        if ":" in kind or kind.endswith(".py"):
            return sources.once(("plug-in", kind), lambda: from_file(kind, sources))
        if kind in installed(group):
            return sources.once((group, kind), lambda: from_entry_point(installed(group)[kind]))
    known = [*built_in, *others, *installed(group)]
    raise InputError(unknown("kind", kind, known) + ' For your own, write "mine.py:Mine".')
