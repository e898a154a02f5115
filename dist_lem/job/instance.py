"""One variant of a job's [problem] table, built."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.identity import chosen, digest
from dist_lem.job.objectives import FrontOptions, offered_by, with_objectives
from dist_lem.job.plugins.abilities import adapt_problem
from dist_lem.job.plugins.binding import Plugin, users_code
from dist_lem.job.plugins.trade_offs import stated_reference_point
from dist_lem.job.registry import find_problem
from dist_lem.options import validate
from dist_lem.problems.kind import ProblemKind

ReferencePoints: TypeAlias = Mapping[str, list[float]]  # by `instance_id`, with the signs that users see


@dataclass(frozen=True)
class Instance:
    """A problem with the name and the options that a run stores for it."""

    id: str
    problem: Problem
    options: dict[str, Any]  # with the kind and all defaults
    is_plugin: bool = False
    files: tuple[str, ...] = ()  # the user's files that dist-lem's own readers made it from
    reads_input: bool = False  # it has such files, or a network that the job names


def build_instance(
    table: dict[str, Any], sources: Sources, known: ReferencePoints | None = None, has_one_objective: bool = False
) -> Instance:
    """Build the problem that a [problem] table without a sweep describes.

    Args:
        table: The table.
        sources: Through which its files are read.
        known: Reference points that were found earlier, and are kept.
        has_one_objective: It ran with one, so a plug-in means something else by `objectives`.
    """
    own_table = dict(table)
    name = own_table.pop("kind", None)
    kind = find_problem(name, sources)
    front_keys = [key for key in FrontOptions.model_fields if key in table and not _takes(kind, key)]
    front_table = {key: own_table.pop(key) for key in front_keys}

    if isinstance(kind, ProblemKind):
        instance = _built_in(name, kind, own_table, sources)
        if "objectives" in table:
            return _with_front(instance, front_table, known or {})
    else:
        call = kind.bind(own_table, sources)
        problem = adapt_problem(kind, call, has_one_objective)
        instance = Instance(call.identity, problem, {"kind": kind.name, **call.options}, is_plugin=True)
        if offered_by(problem):
            with users_code(f"{kind.name} cannot be scored"):
                return _with_front(instance, _front_table_of_plugin(problem, table, front_table), known or {})

    if "objectives" in front_table:
        raise InputError('objectives: the class has only one. Name them in it: objectives = ["cost", "risk"].')
    if front_table:
        raise InputError(f"{front_keys[0]} is for several objectives. Name them in `objectives`, or remove it.")
    return instance


def _front_table_of_plugin(problem: Problem, table: dict[str, Any], front_table: dict[str, Any]) -> dict[str, Any]:
    """Return the keys for a plug-in's front. The job's come first, even if the constructor takes them too."""
    keys = front_table | {key: table[key] for key in ("reference_point", "front_size") if key in table}
    if "reference_point" not in keys:
        keys["reference_point"] = stated_reference_point(problem.model, validate(FrontOptions, keys).objectives)
    return keys


def _takes(kind: ProblemKind | Plugin, key: str) -> bool:
    """Say whether a key is one of the problem's own."""
    if isinstance(kind, Plugin):
        return kind.is_maker and kind.takes(key)
    return key in kind.options_model.model_fields


def _built_in(name: str, kind: ProblemKind, table: dict[str, Any], sources: Sources) -> Instance:
    with sources.watch() as files_read:
        options = validate(kind.options_model, table)
        model = kind.build(options, sources)
    file_hashes = sorted(sources.hashes[file] for file in files_read)
    return Instance(
        id=digest(name, kind.revision, chosen(options), file_hashes),
        problem=Problem(model, kind.abilities_of(model)),
        options={"kind": name, **options.model_dump()},
        files=tuple(sorted(files_read)),
        reads_input=bool(files_read) or "network" in chosen(options),
    )


def _with_front(instance: Instance, table: dict[str, Any], known: ReferencePoints) -> Instance:
    """Return the instance with the objectives that the table names, or else with all that the problem has."""
    options = validate(FrontOptions, table)
    instance_id = digest(instance.id, chosen(options))
    problem = with_objectives(instance.problem, options, known.get(instance_id))
    return replace(instance, id=instance_id, problem=problem, options=options.model_dump() | instance.options)
