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


def build_instance(table: dict[str, Any], sources: Sources, known: ReferencePoints | None = None) -> Instance:
    """Build the problem that a [problem] table without a sweep describes. A `known` reference point is kept."""
    given = dict(table)
    name = given.pop("kind", None)
    kind = find_problem(name, sources)
    front_table = {key: given.pop(key) for key in FrontOptions.model_fields if key in given and not _takes(kind, key)}
    if isinstance(kind, ProblemKind):
        instance = _built_in(name, kind, given, sources)
        has_several = "objectives" in table and len(offered_by(instance.problem)) > 1
        return _with_front(instance, front_table, has_several, known or {})

    call = kind.bind(given, sources)
    instance = Instance(call.identity, adapt_problem(kind, call), {"kind": kind.name, **call.options}, is_plugin=True)
    has_several = len(offered_by(instance.problem)) > 1
    with users_code(f"{kind.name} cannot be scored"):
        if has_several:
            for_the_front = {key: given[key] for key in ("reference_point", "front_size") if key in given}
            front_table = stated_reference_point(instance.problem.model) | for_the_front | front_table
        return _with_front(instance, front_table, has_several, known or {})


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


def _with_front(instance: Instance, table: dict[str, Any], has_several: bool, known: ReferencePoints) -> Instance:
    """Return the instance with the objectives that the table or the problem itself names, if there are any."""
    if not has_several and "objectives" not in table:
        if table:
            raise InputError(f"{next(iter(table))} is for several objectives. Name them in `objectives`, or remove it.")
        return instance
    options = validate(FrontOptions, table)
    instance_id = digest(instance.id, chosen(options))
    problem = with_objectives(instance.problem, options, known.get(instance_id))
    return replace(instance, id=instance_id, problem=problem, options=options.model_dump() | instance.options)
