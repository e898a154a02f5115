"""Finding what a `kind` names: something built in, or a plug-in."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from dist_lem.algorithms import ALGORITHMS
from dist_lem.errors import InputError, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.job.plugins.binding import Plugin
from dist_lem.job.plugins.loading import from_entry_point, from_file, from_object, installed
from dist_lem.problems import PROBLEMS
from dist_lem.problems.kind import ProblemKind

if TYPE_CHECKING:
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


def find_algorithm(kind: object, sources: Sources) -> "type[PopulationAlgorithm] | Plugin":
    """Return the built-in algorithm's class or the plug-in that the `kind` of an [[algorithm]] table names."""
    if isinstance(kind, str) and kind in ALGORITHMS:
        return resolve_name(ALGORITHMS[kind])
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
