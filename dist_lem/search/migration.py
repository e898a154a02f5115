"""The options of the island model, and its three steps: who leaves, where they go, and whom they replace.

With `migrants = "all"` the islands are pooled instead: all their members are ranked and dealt out again like cards.
"""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from dist_lem.arrays import Array
from dist_lem.contract.algorithm import MigrantTrader
from dist_lem.contract.model import Scores
from dist_lem.errors import shown
from dist_lem.options import Options
from dist_lem.search.topology import TOPOLOGIES, shuffled

MAX_ISLANDS = 10_000  # the driver holds every island's state, and routes all their migrants itself
DEFAULT_MEMBERS = ("de", "hyde", "hyde-df", "ga")
# With several objectives these take the place of the options' defaults. One migrant would tell little of a front.
FRONT_DEFAULTS = {"members": [{"kind": "nsga-ii"}, {"kind": "gde3"}], "every": 10, "migrants": 10}


def _count_or_all(migrants: object) -> object:
    """Check the option `migrants`. Left to pydantic, a bad value would get one message for each of its two types."""
    is_count = type(migrants) is int and migrants >= 1  # `isinstance` would let true and false pass
    if not is_count and migrants != "all":
        raise ValueError(f'got {shown(migrants)}. Give a whole number from 1, or "all".')
    return migrants


class IslandsOptions(Options):
    """The options of an [[algorithm]] table of the kind "islands"."""

    count: int | None = Field(None, ge=1, le=MAX_ISLANDS, description="Islands; one for each member by default")
    members: list[dict[str, Any]] = Field(
        default_factory=lambda: [{"kind": kind} for kind in DEFAULT_MEMBERS],
        min_length=1,
        description="Algorithms, dealt to the islands in turn",
    )
    topology: Literal["ring", "full", "star", "random", "none"] = Field("ring", description="Who sends to whom")
    every: int = Field(100, ge=1, description="Generations between migrations")
    migrants: Annotated[int | Literal["all"], PlainValidator(_count_or_all)] = Field(
        1, description='Sent along each link; "all" pools, ranks and deals out every member'
    )
    send: Literal["best", "random"] = Field("best", description="Who leaves, as a copy")
    replace: Literal["worst", "random"] = Field("worst", description="Who makes way for a better migrant")

    @model_validator(mode="before")
    @classmethod
    def _pooling_is_full(cls, table: object) -> object:
        """Make "full" the default topology where the islands are pooled."""
        if isinstance(table, dict) and table.get("migrants") == "all":
            return {"topology": "full", **table}
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.migrants == "all" and self.topology not in ("full", "none"):
            raise ValueError(f'migrants = "all" pools every island, which a {self.topology} cannot. Use "full".')
        if self.count and self.count < len(self.members) and "members" in self.model_fields_set:
            raise ValueError(f"count = {self.count} leaves out some of the {len(self.members)} members. Raise it.")
        return self


class Migrants(NamedTuple):
    """Members of a population, with their fitness."""

    x: Array  # (migrants, genes)
    fitness: Array  # (migrants,); with several objectives it is the first, so that a pool is dealt out along the front
    scores: Scores | None = None  # only with several objectives

    @classmethod
    def joined(cls, groups: list["Migrants"]) -> "Migrants":
        """Return those groups as one."""
        x = np.concatenate([group.x for group in groups])
        fitness = np.concatenate([group.fitness for group in groups])
        scores = [group.scores for group in groups if group.scores is not None]
        if not scores:
            return cls(x, fitness)
        objectives = np.concatenate([each.objective for each in scores])
        return cls(x, fitness, Scores(objectives, np.concatenate([each.violation for each in scores])))

    def at(self, rows: Array | list[int]) -> "Migrants":
        """Return a copy of those at these rows."""
        scores = None if self.scores is None else Scores(self.scores.objective[rows], self.scores.violation[rows])
        return Migrants(self.x.take(rows, axis=0), self.fitness[rows], scores)


class Arrivals(NamedTuple):
    """The migrants that are bound for one island."""

    senders: Array  # (migrants,) the island that each comes from
    migrants: Migrants


def emigrants(algorithm: MigrantTrader, options: IslandsOptions, rng: np.random.Generator) -> Migrants:
    """Return copies of the members that an island sends."""
    members = _members_of(algorithm)
    leaving = shuffled(rng, len(members.fitness)) if options.send == "random" else _fittest_first(members.fitness)
    if options.migrants != "all":
        leaving = leaving[: options.migrants]
    return members.at(leaving)


def route(
    offers: list[Migrants], running: list[int], options: IslandsOptions, rng: np.random.Generator
) -> dict[int, Arrivals]:
    """Return the arrivals of each running island that gets any, given the emigrants that every island offers.

    An island that has ended still sends along its links, but adds nothing to a pool.
    """
    sizes = [len(offer.fitness) for offer in offers]
    pool = Migrants.joined(offers)
    senders = np.repeat(np.arange(len(offers)), sizes)
    first_rows = np.cumsum([0, *sizes])  # of each island's offer in the pool, and then the pool's end

    if options.migrants == "all":
        rows_by_island = _dealt_like_cards(pool.fitness, senders, first_rows, running)
    else:
        rows_by_island = _sent_along_links(first_rows, running, options.topology, rng)
    return {island: Arrivals(senders[rows], pool.at(rows)) for island, rows in rows_by_island.items() if len(rows)}


def admit(algorithm: MigrantTrader, arrivals: Migrants, options: IslandsOptions, rng: np.random.Generator) -> Array:
    """Put arrivals in the place of members, and return which arrivals were accepted, (migrants,) bool.

    The fittest arrival comes first. Each must beat the member that it would replace, and not be on the island yet.
    """
    count = len(arrivals.fitness)
    if options.migrants == "all":
        algorithm.receive(np.arange(count), arrivals.x, arrivals.fitness.copy())  # the log still reads the original
        return np.ones(count, bool)

    members = _members_of(algorithm)
    places = _places_to_give_up(members.fitness, options, rng)
    taken: list[int] = []  # rows of the arrivals; the first of them goes to the first of the places, and so on
    for row in _fittest_first(arrivals.fitness).tolist():
        if len(taken) == len(places):
            break
        replaced = places[len(taken)]
        if arrivals.fitness[row] < members.fitness[replaced] and _is_new(arrivals, row, members, taken):
            taken.append(row)

    accepted = np.zeros(count, bool)
    if taken:
        rows = np.array(taken)
        algorithm.receive(np.array(places[: len(rows)]), arrivals.x[rows], arrivals.fitness[rows])
        accepted[rows] = True
    return accepted


def _members_of(algorithm: MigrantTrader) -> Migrants:
    x, fitness = algorithm.members()
    return Migrants(np.asarray(x), np.asarray(fitness))


def _fittest_first(fitness: Array) -> Array:
    """Return the rows in order of fitness. Migration is part of the search, so it sees only what an algorithm sees."""
    return fitness.argsort(kind="stable")


def _places_to_give_up(fitness: Array, options: IslandsOptions, rng: np.random.Generator) -> Array | list[int]:
    """Return the places of all members, in the order in which they make way for migrants."""
    if options.replace == "random":
        return shuffled(rng, len(fitness))
    return _fittest_first(fitness)[::-1]


def _is_new(arrivals: Migrants, row: int, members: Migrants, taken: list[int]) -> bool:
    """Say whether the arrival in that row differs from every member, and from the arrivals taken before it."""
    point = arrivals.x[row]
    if taken and _is_among(point, arrivals.x[taken]):
        return False
    is_equally_fit = members.fitness == arrivals.fitness[row]  # no other member can be the same point
    return not (is_equally_fit.any() and _is_among(point, members.x[is_equally_fit]))


def _is_among(point: Array, points: Array) -> bool:
    return bool((points == point).all(axis=1).any())


def _sent_along_links(
    first_rows: Array, running: list[int], topology: str, rng: np.random.Generator
) -> dict[int, Array]:
    """Return the rows of the pool that each running island gets: the whole offer of each island linked to it."""
    received: dict[int, list[int]] = {island: [] for island in running}
    island_count = len(first_rows) - 1
    for link in TOPOLOGIES[topology](island_count, rng):
        if link.receiver in received:
            received[link.receiver].extend(range(first_rows[link.sender], first_rows[link.sender + 1]))
    return {island: np.array(rows, int) for island, rows in received.items()}


def _dealt_like_cards(fitness: Array, senders: Array, first_rows: Array, running: list[int]) -> dict[int, Array]:
    """Return the rows of the pool that each running island gets when they are dealt in turn, the fittest first.

    An island leaves the round once it has as many as it gave.
    """
    rows = np.flatnonzero(np.isin(senders, running))
    deck = rows[_fittest_first(fitness[rows])]

    # For the n-th member that it gave, an island has a turn in the n-th round.
    rounds = rows - first_rows[senders[rows]]
    turns = senders[rows][rounds.argsort(kind="stable")]
    return {island: deck[turns == island] for island in running}
