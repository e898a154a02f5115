"""Finding what a `kind` names."""

from pkgutil import resolve_name
from typing import Any

from dist_lem.algorithms import ALGORITHMS
from dist_lem.errors import InputError, unknown
from dist_lem.problems import PROBLEMS
from dist_lem.problems.kind import ProblemKind

SOLVERS = {
    "exact": "The problem's exact solver; runs once per problem",
    "recommended": "The solver that the problem recommends",
}


def problem_kind(kind: Any) -> ProblemKind:
    return _find(kind, PROBLEMS, [])


def algorithm_class(kind: Any) -> Any:
    return _find(kind, ALGORITHMS, list(SOLVERS))


def _find(kind: Any, built_in: dict[str, str], others: list[str]) -> Any:
    if kind is None:
        raise InputError(f'"kind" is missing. Add one of: {", ".join([*built_in, *others])}.')
    if not isinstance(kind, str) or kind not in built_in:
        raise InputError(unknown("kind", kind, [*built_in, *others]))
    return resolve_name(built_in[kind])
