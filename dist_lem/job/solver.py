"""One variant of an [[algorithm]] table, checked against its problem and budget."""

from dataclasses import dataclass
from typing import Any

from dist_lem.errors import InputError
from dist_lem.interfaces import HasExact, Problem
from dist_lem.job.identity import chosen
from dist_lem.job.registry import algorithm_class
from dist_lem.options import validate
from dist_lem.search.bound import ExactOptions
from dist_lem.search.budget import Budget
from dist_lem.search.island import Member

MAX_POPULATION_GENES = 500_000_000  # 4 GB for each copy of a population


@dataclass(frozen=True)
class Solver:
    runs: Member | ExactOptions
    identity: Any  # what decides its results
    options: dict[str, Any]  # resolved, with the kind
    population: int = 0  # 0 if unknown


def resolve_solver(table: dict[str, Any], problem: Problem, budget: Budget) -> Solver:
    options = dict(table)
    kind = options.pop("kind", None)
    if kind == "recommended":
        return resolve_solver(problem.advice.algorithm | options, problem, budget)
    if kind == "exact":
        if not isinstance(problem, HasExact):
            raise InputError('this problem has no exact solver. Use kind = "recommended".')
        exact = validate(ExactOptions, options)
        return Solver(exact, [kind, chosen(exact)], {"kind": kind, **exact.model_dump()})
    solver = _member(kind, options, problem)
    if budget.evaluations and budget.evaluations < solver.population:
        raise InputError(
            f"the first population of {solver.population:,} is more than the budget of {budget.evaluations:,} "
            "evaluations. Raise the budget or lower the population."
        )
    return solver


def _member(kind: Any, table: dict[str, Any], problem: Problem) -> Solver:
    algorithm = algorithm_class(kind)
    if problem.advice.population:
        table = {"population": problem.advice.population, **table}
    options = validate(algorithm.options_model, table)
    if (genes := options.population * len(problem.lower)) > MAX_POPULATION_GENES:
        raise InputError(
            f"population = {options.population:,} makes {genes:,} genes; the limit is {MAX_POPULATION_GENES:,}. "
            "Lower the population."
        )
    identity = [kind, algorithm.revision, chosen(options)]
    return Solver(Member(algorithm, options), identity, {"kind": kind, **options.model_dump()}, options.population)
