"""One variant of a job's [problem] table, built."""

from dataclasses import dataclass
from typing import Any

from dist_lem.inputs.sources import Sources
from dist_lem.interfaces import Problem
from dist_lem.job.identity import chosen, digest
from dist_lem.job.registry import problem_kind
from dist_lem.options import validate


@dataclass(frozen=True)
class Instance:
    id: str
    problem: Problem
    options: dict[str, Any]  # resolved, with the kind


def build_instance(table: dict[str, Any], sources: Sources) -> Instance:
    name = table.get("kind")
    with sources.watch() as files:
        kind = problem_kind(name)
        options = validate(kind.options_model, {key: value for key, value in table.items() if key != "kind"})
        problem = kind.build(options, sources)
    contents = sorted(sources.hashes[file] for file in files)
    identity = digest(name, kind.revision, chosen(options), contents)
    return Instance(identity, problem, {"kind": name, **options.model_dump()})
