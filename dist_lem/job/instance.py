"""One variant of a job's [problem] table, built."""

from dataclasses import dataclass
from typing import Any

from dist_lem.contract.problem import Problem
from dist_lem.inputs.sources import Sources
from dist_lem.job.identity import chosen, digest
from dist_lem.job.plugin import Plugin
from dist_lem.job.plugin_problem import plugin_problem
from dist_lem.job.registry import find_problem
from dist_lem.options import validate


@dataclass(frozen=True)
class Instance:
    id: str
    problem: Problem
    options: dict[str, Any]  # resolved, with the kind


def build_instance(table: dict[str, Any], sources: Sources) -> Instance:
    given = dict(table)
    name = given.pop("kind", None)
    kind = find_problem(name, sources)
    if isinstance(kind, Plugin):
        call = kind.bind(given, sources)
        return Instance(call.identity, plugin_problem(kind, call), {"kind": kind.name, **call.options})
    with sources.watch() as files:
        options = validate(kind.options_model, given)
        problem = Problem(kind.build(options, sources), kind.abilities)
    contents = sorted(sources.hashes[file] for file in files)
    identity = digest(name, kind.revision, chosen(options), contents)
    return Instance(identity, problem, {"kind": name, **options.model_dump()})
