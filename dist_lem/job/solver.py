"""One variant of an [[algorithm]] table, checked against its problem and budget."""

from dataclasses import dataclass, replace
from typing import Any

from dist_lem.contract.algorithm import AlgorithmAbilities
from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.sources import Sources
from dist_lem.job.identity import chosen, digest
from dist_lem.job.instance import Instance
from dist_lem.job.plugin import Plugin
from dist_lem.job.plugin_algorithm import PluginAlgorithm
from dist_lem.job.registry import SOLVERS, find_algorithm
from dist_lem.job.warm_start import starting_point
from dist_lem.options import validate
from dist_lem.search.archipelago import Islands
from dist_lem.search.bound import ExactOptions
from dist_lem.search.budget import Budget
from dist_lem.search.heuristic import HeuristicOptions, HeuristicSearch
from dist_lem.search.island import Member
from dist_lem.search.migration import IslandsOptions

MAX_POPULATION_GENES = 500_000_000  # 4 GB for each copy of a population
UNKNOWN_POPULATION = 50  # a plug-in's weight in the islands' budget, if it has no option of that name


@dataclass(frozen=True)
class Solver:
    runs: Member | Islands | ExactOptions
    identity: Any  # what decides its results
    options: dict[str, Any]  # resolved, with the kind
    population: int = 0  # 0 if unknown


def resolve_solver(table: dict[str, Any], instance: Instance, budget: Budget, sources: Sources) -> Solver:
    options, problem = dict(table), instance.problem
    kind = options.pop("kind", None)
    if kind == "recommended":
        return resolve_solver(problem.advice.algorithm | options, instance, budget, sources)
    if kind == "exact":
        if obstacle := problem.exact_obstacle:
            raise InputError(f'{obstacle} Without one, use kind = "recommended".')
        exact = validate(ExactOptions, options)
        return Solver(exact, [kind, chosen(exact)], {"kind": kind, **exact.model_dump()})
    if kind == "heuristic":
        if not problem.has_heuristic:
            raise InputError('this problem has no method of its own. Use kind = "recommended".')
        own = validate(HeuristicOptions, options)
        return Solver(
            Member(HeuristicSearch, own, 1, HeuristicSearch.abilities),
            [kind, chosen(own)],
            {"kind": kind, **own.model_dump()},
        )
    if kind == "islands":
        solver = _islands(options, instance, budget, sources)
    else:
        solver = _member(table, instance, budget.evaluations, sources)
    if budget.evaluations and budget.evaluations < solver.population:
        raise InputError(
            f"the first population of {solver.population:,} is more than the budget of {budget.evaluations:,} "
            "evaluations. Raise the budget or lower the population."
        )
    if (genes := solver.population * len(problem.lower)) > MAX_POPULATION_GENES:
        raise InputError(
            f"a population of {solver.population:,} makes {genes:,} genes; the limit is {MAX_POPULATION_GENES:,}. "
            "Lower the population."
        )
    return solver


def _member(table: dict[str, Any], instance: Instance, evaluations: int | None, sources: Sources) -> Solver:
    table, problem = dict(table), instance.problem
    kind, warm_start = table.pop("kind", None), table.pop("warm_start", None)
    algorithm = find_algorithm(kind, sources)
    identity: list[Any]
    if isinstance(algorithm, Plugin):
        call = algorithm.bind(table, sources, skip=1)
        size = call.options.get("population")
        size = size if type(size) is int and size > 0 else 0
        trades = all(hasattr(call.make, name) for name in ("members", "receive"))
        member = Member(PluginAlgorithm, call, size or UNKNOWN_POPULATION, AlgorithmAbilities(trades_migrants=trades))
        identity, resolved = [call.identity], {"kind": algorithm.name, **call.options}
    else:
        if size := algorithm.suggested_population(problem.advice.population, len(problem.lower), evaluations):
            table = {"population": size, **table}
        options = validate(algorithm.options_model, table)
        if algorithm.needs_warm_start(options) and warm_start is None:
            raise InputError('start = "given" needs a point. Add warm_start = "outputs/an-earlier-run".')
        member = Member(algorithm, options, size := options.population, algorithm.abilities)
        identity, resolved = [kind, algorithm.revision, chosen(options)], {"kind": kind, **options.model_dump()}
    if warm_start is not None:
        with at("warm_start"):
            start = starting_point(warm_start, instance, sources)
        member, resolved["warm_start"] = replace(member, start=start[None]), warm_start
        identity.append(digest(start.tobytes().hex()))
    return Solver(member, identity, resolved, size)


def _islands(table: dict[str, Any], instance: Instance, budget: Budget, sources: Sources) -> Solver:
    shared = {"warm_start": table.pop("warm_start")} if "warm_start" in table else {}
    rule = validate(IslandsOptions, table)
    count = rule.count or len(rule.members)
    solvers, members = [], []
    for number, entry in enumerate(rule.members[:count], 1):
        with at(f"member {number}"):
            if isinstance(entry.get("kind"), str) and entry["kind"] in SOLVERS:
                raise InputError(f'{shown(entry["kind"])} cannot be an island. Name an algorithm, such as "de".')
            solver = _member(shared | entry, instance, budget.evaluations and budget.evaluations // count, sources)
            assert isinstance(solver.runs, Member)
            _check_migrants(rule, solver, solver.runs)
        solvers.append(solver)
        members.append(solver.runs)
    members = [members[place % len(members)] for place in range(count)]
    population = sum(member.population for member in members)
    rule = rule.model_copy(update={"count": count, "members": []})
    identity = ["islands", Islands.revision, chosen(rule), [solver.identity for solver in solvers]]
    options = {"kind": "islands", **rule.model_dump(), "members": [solver.options for solver in solvers], **shared}
    return Solver(Islands(tuple(members), rule), identity, options, population)


def _check_migrants(rule: IslandsOptions, solver: Solver, member: Member) -> None:
    if rule.topology == "none":
        return
    if not member.abilities.trades_migrants:
        raise InputError(
            f"{solver.options['kind']} cannot trade migrants. Give it the methods members() and "
            'receive(places, x, fitness), or use topology = "none".'
        )
    if rule.migrants != "all" and 0 < solver.population < rule.migrants:
        raise InputError(
            f"migrants = {rule.migrants:,} is more than its population of {solver.population:,}. "
            'Send fewer, or use migrants = "all".'
        )
