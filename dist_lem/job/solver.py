"""One variant of an [[algorithm]] table, checked against its problem and budget."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.sources import Sources
from dist_lem.job.identity import chosen, digest
from dist_lem.job.instance import Instance
from dist_lem.job.plugins.algorithm import PluginAlgorithm, algorithm_abilities
from dist_lem.job.plugins.binding import Plugin
from dist_lem.job.registry import SOLVERS, find_algorithm, find_front_algorithm
from dist_lem.job.warm_start import starting_point
from dist_lem.options import validate
from dist_lem.search.archipelago import Islands
from dist_lem.search.auto.roster import Auto, AutoOptions, auto_for
from dist_lem.search.bound import ExactOptions
from dist_lem.search.budget import Budget
from dist_lem.search.heuristic import HeuristicOptions, HeuristicSearch
from dist_lem.search.member import Member, SearchOptions
from dist_lem.search.migration import FRONT_DEFAULTS, IslandsOptions

if TYPE_CHECKING:
    from dist_lem.algorithms.fronts.base import FrontAlgorithm
    from dist_lem.algorithms.population import PopulationAlgorithm

MAX_POPULATION_GENES = 500_000_000  # 4 GB for each copy of a population
UNKNOWN_POPULATION = 50  # a plug-in's weight in the islands' budget, if it has no option of that name

Method = TypeVar("Method", bound=Member | Islands | Auto | ExactOptions, covariant=True)
Startable = TypeVar("Startable", Member, Auto)


@dataclass(frozen=True)
class Solver(Generic[Method]):
    """A way to solve a problem, with what a run stores about it."""

    method: Method  # what a trial runs
    identity: list[object]  # all that decides its results
    options: dict[str, Any]  # with the kind and all defaults
    population: int = 0  # 0 if unknown
    has_users_code: bool = False


def resolve_solver(table: dict[str, Any], instance: Instance, budget: Budget, sources: Sources) -> Solver:
    """Return the solver that an [[algorithm]] table without a sweep describes."""
    problem = instance.problem
    options = dict(table)
    kind = options.pop("kind", None)
    if kind == "recommended":
        return resolve_solver({**problem.advice.algorithm, **options}, instance, budget, sources)
    if kind == "exact":
        return _exact(options, problem)
    if kind == "heuristic":
        return _heuristic(options, problem)
    if kind == "auto" and problem.front_setting is None:
        return _auto(options, instance, budget, sources)

    solver: Solver
    if kind == "auto":
        solver = _front_auto(options, instance, budget, sources)
    elif kind == "islands":
        solver = _islands(options, instance, budget, sources)
    else:
        solver = _algorithm(table, instance, budget.evaluations, sources, is_alone=True)
    _check_population(solver.population, problem, budget)
    return solver


def _exact(table: dict[str, Any], problem: Problem) -> Solver[ExactOptions]:
    if problem.exact_obstacle:
        raise InputError(f'{problem.exact_obstacle} Without one, use kind = "recommended".')
    options = validate(ExactOptions, table)
    return Solver(options, ["exact", chosen(options)], {"kind": "exact", **options.model_dump()})


def _heuristic(table: dict[str, Any], problem: Problem) -> Solver[Member]:
    if problem.heuristic_obstacle:
        raise InputError(f'{problem.heuristic_obstacle} Use kind = "recommended".')
    options = validate(HeuristicOptions, table)
    member = Member("heuristic", HeuristicSearch, options, population=1, abilities=HeuristicSearch.abilities)
    return Solver(member, ["heuristic", chosen(options)], {"kind": "heuristic", **options.model_dump()})


def _auto(table: dict[str, Any], instance: Instance, budget: Budget, sources: Sources) -> Solver[Auto]:
    warm_start = table.pop("warm_start", None)
    options = validate(AutoOptions, table)
    auto = auto_for(instance.problem, options, budget)
    solver = Solver(
        method=auto,
        identity=["auto", Auto.revision, chosen(options)],
        options={"kind": "auto", **options.model_dump(), "members": list(auto.members)},
    )
    return _with_warm_start(solver, warm_start, instance, sources)


def _front_auto(table: dict[str, Any], instance: Instance, budget: Budget, sources: Sources) -> Solver[Member]:
    from dist_lem.algorithms.fronts.adaptive import AdaptiveFront, suitable_population

    warm_start = table.pop("warm_start", None)
    assert instance.problem.front_setting is not None
    table = {"population": suitable_population(instance.problem.front_setting.size, budget.evaluations)} | table
    return _with_warm_start(_built_in("auto", AdaptiveFront, table), warm_start, instance, sources)


def _check_population(population: int, problem: Problem, budget: Budget) -> None:
    if budget.evaluations and budget.evaluations < population:
        raise InputError(
            f"the first population of {population:,} is more than the budget of {budget.evaluations:,} "
            "evaluations. Raise the budget or lower the population."
        )
    genes = population * len(problem.lower)
    if genes > MAX_POPULATION_GENES:
        raise InputError(
            f"a population of {population:,} makes {genes:,} genes; the limit is {MAX_POPULATION_GENES:,}. "
            "Lower the population."
        )


def _algorithm(
    table: dict[str, Any], instance: Instance, evaluations: int | None, sources: Sources, is_alone: bool
) -> Solver[Member]:
    """Return a single algorithm, built in or the user's, which may also be one island."""
    options = dict(table)
    kind = options.pop("kind", None)
    warm_start = options.pop("warm_start", None)
    if instance.problem.front_setting is not None:
        solver = _built_in(kind, find_front_algorithm(kind, sources), options)
        return _with_warm_start(solver, warm_start, instance, sources)

    algorithm = find_algorithm(kind, sources)
    search_options = _take_search_options(options, algorithm)
    if isinstance(algorithm, Plugin):
        solver = _plugin(algorithm, options, sources)
    else:
        problem = instance.problem
        suggested = algorithm.suggested_population(problem.advice.population, len(problem.lower), evaluations)
        solver = _built_in(kind, algorithm, {"population": suggested, **options} if suggested else options)
        if warm_start is None and algorithm.needs_warm_start(solver.method.options):
            raise InputError('start = "given" needs a point. Add warm_start = "outputs/an-earlier-run".')
    if instance.is_plugin:
        solver = replace(solver, identity=[*solver.identity, *_help_taken(solver.method, instance.problem)])
    solver = _with_search_options(solver, search_options, instance, is_alone)
    return _with_warm_start(solver, warm_start, instance, sources)


def _take_search_options(table: dict[str, Any], algorithm: "type[PopulationAlgorithm] | Plugin") -> SearchOptions:
    """Remove the keys that every algorithm takes from its table. A plug-in keeps those that its constructor takes."""
    keys = [key for key in SearchOptions.model_fields if key in table]
    if isinstance(algorithm, Plugin):
        keys = [key for key in keys if not algorithm.takes(key)]
    return validate(SearchOptions, {key: table.pop(key) for key in keys})


def _with_search_options(
    solver: Solver[Member], given: SearchOptions, instance: Instance, is_alone: bool
) -> Solver[Member]:
    """Return the solver with its restarts and its rule for constraints.

    An algorithm that ends its own runs has restarts by default, and the feasibility rules too, unless it must agree
    with other islands. Any algorithm follows those rules if a user's problem gives each constraint's own value.
    """
    ends_its_runs = solver.method.abilities.ends_its_runs
    restarts = ends_its_runs if given.restarts is None else given.restarts
    by_rules: bool | None = False
    if given.constraints is not None:
        by_rules = given.constraints == "feasibility"
    elif ends_its_runs and is_alone:
        by_rules = True
    elif instance.is_plugin:
        by_rules = None
    return replace(
        solver,
        method=replace(solver.method, by_rules=by_rules, restarts=restarts),
        identity=[*solver.identity, chosen(given)] if chosen(given) else solver.identity,
        options=solver.options | given.model_dump(exclude_none=True),
    )


def _with_warm_start(
    solver: Solver[Startable], warm_start: object, instance: Instance, sources: Sources
) -> Solver[Startable]:
    if warm_start is None:
        return solver
    with at("warm_start"):
        start = starting_point(warm_start, instance, sources)
    return replace(
        solver,
        method=replace(solver.method, start=start[None]),
        identity=[*solver.identity, digest(start.tobytes().hex())],
        options={**solver.options, "warm_start": warm_start},
    )


def _built_in(
    kind: str, algorithm: "type[PopulationAlgorithm | FrontAlgorithm]", table: dict[str, Any]
) -> Solver[Member]:
    options = validate(algorithm.options_model, table)
    all_options = options.model_dump()
    population = all_options["population"]
    return Solver(
        method=Member(kind, algorithm, options, population, algorithm.abilities),
        identity=[kind, algorithm.revision, chosen(options)],
        options={"kind": kind, **all_options},
        population=population,
    )


def _plugin(plugin: Plugin, table: dict[str, Any], sources: Sources) -> Solver[Member]:
    call = plugin.bind(table, sources, skip=1)  # the first argument is the run's setting
    population = call.options.get("population")
    if type(population) is not int or population < 1:
        population = 0
    return Solver(
        method=Member(
            plugin.name, PluginAlgorithm, call, population or UNKNOWN_POPULATION, algorithm_abilities(plugin)
        ),
        identity=[call.identity],
        options={"kind": plugin.name, **call.options},
        population=population,
        has_users_code=True,
    )


def _help_taken(member: Member, problem: Problem) -> list[str]:
    """Name the abilities of a user's problem that change this algorithm's numbers.

    A stored run may have been made without them, from the very same class, and the two must not mix.
    """
    taken = []
    if member.abilities.uses_gradients and problem.has_gradient:
        taken.append("gradient")
    if problem.abilities.use_rate is not None:
        taken.append("use rate")
    return taken


def _islands(table: dict[str, Any], instance: Instance, budget: Budget, sources: Sources) -> Solver[Islands]:
    shared_keys = ("warm_start", *SearchOptions.model_fields)
    for_every_member = {key: table.pop(key) for key in shared_keys if key in table}
    if instance.problem.front_setting is not None:
        table = FRONT_DEFAULTS | table
    rule = validate(IslandsOptions, table)
    count = rule.count or len(rule.members)
    evaluations_each = budget.evaluations // count if budget.evaluations else None

    solvers = []
    for number, entry in enumerate(rule.members[:count], 1):
        with at(f"member {number}"):
            if isinstance(entry.get("kind"), str) and entry["kind"] in SOLVERS:
                example = "de" if instance.problem.front_setting is None else "gde3"
                raise InputError(f'{shown(entry["kind"])} cannot be an island. Name an algorithm, such as "{example}".')
            solver = _algorithm(for_every_member | entry, instance, evaluations_each, sources, is_alone=count == 1)
            _check_migrants(rule, solver)
        solvers.append(solver)

    members = tuple(solvers[place % len(solvers)].method for place in range(count))  # dealt out in turn
    _check_one_measure(members, rule)
    rule = rule.model_copy(update={"count": count, "members": []})
    member_options = [solver.options for solver in solvers]
    return Solver(
        method=Islands(members, rule),
        identity=["islands", Islands.revision, chosen(rule), [solver.identity for solver in solvers]],
        options={"kind": "islands", **rule.model_dump(), "members": member_options, **for_every_member},
        population=sum(member.population for member in members),
        has_users_code=any(solver.has_users_code for solver in solvers),
    )


def _check_one_measure(members: tuple[Member, ...], rule: IslandsOptions) -> None:
    if rule.topology != "none" and len({member.by_rules for member in members}) > 1:
        raise InputError(
            "the members treat constraints in different ways, so a migrant's fitness would mean nothing to its hosts. "
            'Set constraints = "feasibility" or "penalty" once, for all islands.'
        )


def _check_migrants(rule: IslandsOptions, solver: Solver[Member]) -> None:
    if rule.topology == "none":
        return
    if not solver.method.abilities.trades_migrants:
        raise InputError(
            f"{solver.options['kind']} cannot trade migrants. Give it the methods members() and "
            'receive(places, x, fitness), or use topology = "none".'
        )
    if rule.migrants != "all" and 0 < solver.population < rule.migrants:
        raise InputError(
            f"migrants = {rule.migrants:,} is more than its population of {solver.population:,}. "
            'Send fewer, or use migrants = "all".'
        )
