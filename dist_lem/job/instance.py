"""One variant of a job's [problem] table, built."""

from dataclasses import dataclass
from typing import Any

from dist_lem.contract.problem import Problem
from dist_lem.inputs.sources import Sources
from dist_lem.job.identity import chosen, digest
from dist_lem.job.plugins.abilities import adapt_problem
from dist_lem.job.plugins.binding import Plugin
from dist_lem.job.registry import find_problem
from dist_lem.options import validate


@dataclass(frozen=True)
class Instance:
    """A problem with the name and the options that a run stores for it."""

    id: str
    problem: Problem
    options: dict[str, Any]  # with the kind and all defaults
    is_plugin: bool = False
    files: tuple[str, ...] = ()  # the user's files that dist-lem's own readers made it from
    reads_input: bool = False  # it has such files, or a network that the job names


def build_instance(table: dict[str, Any], sources: Sources) -> Instance:
    """Build the problem that a [problem] table without a sweep describes."""
    given = dict(table)
    name = given.pop("kind", None)
    kind = find_problem(name, sources)
    if isinstance(kind, Plugin):
        call = kind.bind(given, sources)
        return Instance(call.identity, adapt_problem(kind, call), {"kind": kind.name, **call.options}, is_plugin=True)

    with sources.watch() as files_read:
        options = validate(kind.options_model, given)
        model = kind.build(options, sources)
    file_hashes = sorted(sources.hashes[file] for file in files_read)
    return Instance(
        id=digest(name, kind.revision, chosen(options), file_hashes),
        problem=Problem(model, kind.abilities_of(model)),
        options={"kind": name, **options.model_dump()},
        files=tuple(sorted(files_read)),
        reads_input=bool(files_read) or "network" in chosen(options),
    )
