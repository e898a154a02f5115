"""Finding what a `kind` names: something built in, or a plug-in."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from dist_lem.algorithms import ALGORITHMS
from dist_lem.algorithms.fronts import FRONT_ALGORITHMS
from dist_lem.errors import InputError, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.job.file import name_of
from dist_lem.job.plugins.binding import Plugin
from dist_lem.job.plugins.loading import from_entry_point, from_file, from_object, installed
from dist_lem.problems import PROBLEMS
from dist_lem.problems.kind import ProblemKind

if TYPE_CHECKING:
    from dist_lem.algorithms.fronts.base import FrontAlgorithm
    from dist_lem.algorithms.population import PopulationAlgorithm

# The groups of entry points in which installed packages offer kinds.
PROBLEM_GROUP = "dist_lem.problems"
ALGORITHM_GROUP = "dist_lem.algorithms"

# The kinds of an [[algorithm]] table that are no single algorithm.
SOLVERS = {
    "auto": "Islands of unlike searches that need no tuning; the default for your own problem",
    "islands": "Several algorithms side by side, trading their best",
    "exact": "The problem's exact solver; runs once per problem",
    "heuristic": "The problem's own method, which starts from its relaxation",
    "recommended": "The solver that the problem recommends",
}


def find_problem(kind: object, sources: Sources) -> ProblemKind | Plugin:
    """Return the built-in problem or the plug-in that the `kind` of a [problem] table names."""
    if isinstance(kind, str) and kind in PROBLEMS:
        return resolve_name(PROBLEMS[kind])
    return _find_plugin(kind, list(PROBLEMS), PROBLEM_GROUP, sources)


def find_front_algorithm(kind: object, sources: Sources) -> "type[FrontAlgorithm]":
    """Return the class of an algorithm for several objectives, or explain why that kind is none."""
    if isinstance(kind, str) and kind in FRONT_ALGORITHMS:
        return resolve_name(FRONT_ALGORITHMS[kind])
    fitting = [*FRONT_ALGORITHMS, "auto", "islands"]
    is_misspelt = isinstance(kind, str) and kind not in [*ALGORITHMS, *installed(ALGORITHM_GROUP)] and ":" not in kind
    if kind is None or is_misspelt:
        _find_plugin(kind, [*FRONT_ALGORITHMS, *SOLVERS], ALGORITHM_GROUP, sources)
    name = kind if isinstance(kind, str) else name_of(kind)
    raise InputError(f"{name} takes one objective, and this problem has several. Choose from: {', '.join(fitting)}.")


def find_algorithm(kind: object, sources: Sources) -> "type[PopulationAlgorithm] | Plugin":
    """Return the built-in algorithm's class or the plug-in that the `kind` of an [[algorithm]] table names."""
    if isinstance(kind, str) and kind in ALGORITHMS:
        return resolve_name(ALGORITHMS[kind])
    if isinstance(kind, str) and kind in FRONT_ALGORITHMS and kind not in installed(ALGORITHM_GROUP):
        raise InputError(
            f"{kind} takes several objectives, and this problem has one. Name them in `objectives` of [problem], "
            f"or choose from: {', '.join(ALGORITHMS)}, auto."
        )
    plugin = _find_plugin(kind, [*ALGORITHMS, *SOLVERS], ALGORITHM_GROUP, sources)
    if not isinstance(plugin.target, type):
        raise InputError(f"{plugin.name} is not a class. Give the algorithm's class: every trial makes its own.")
    plugin.require(plugin.target, "ask", "tell")
    return plugin


def _find_plugin(kind: object, built_in: list[str], group: str, sources: Sources) -> Plugin:
    """Load a plug-in, once for the whole job, or explain a kind that names nothing."""
    if kind is None:
        raise InputError(f'"kind" is missing. Add one of: {", ".join(built_in)}.')
    is_a_toml_value = isinstance(kind, str | int | float | list | dict)
    if not is_a_toml_value:
        return sources.once(("object", id(kind)), lambda: from_object(kind))
    if isinstance(kind, str):
        if ":" in kind or kind.endswith(".py"):
            return sources.once(("plug-in", kind), lambda: from_file(kind, sources))
        if kind in installed(group):
            return sources.once((group, kind), lambda: from_entry_point(installed(group)[kind]))
    known = [*built_in, *installed(group)]
    raise InputError(unknown("kind", kind, known) + ' For your own, write "mine.py:Mine".')
