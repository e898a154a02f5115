"""Who leaves an island, where they go, and whom they replace."""

from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.options import Options
from dist_lem.search.topology import TOPOLOGIES, shuffled

MAX_ISLANDS = 10_000
DEFAULT_MEMBERS = ("de", "hyde", "hyde-df", "ga")


def _count_or_all(migrants: Any) -> Any:
    if migrants != "all" and (type(migrants) is not int or migrants < 1):
        raise ValueError(f'got {shown(migrants)}. Give a whole number from 1, or "all".')
    return migrants


class IslandsOptions(Options):
    count: int | None = Field(None, ge=1, le=MAX_ISLANDS, description="Islands; one for each member by default")
    members: list[dict[str, Any]] = Field(
        default_factory=lambda: [{"kind": kind} for kind in DEFAULT_MEMBERS],
        min_length=1,
        description="Algorithms, dealt to the islands in turn",
    )
    topology: Literal["ring", "full", "star", "random", "none"] = Field("ring", description="Who sends to whom")
    every: int = Field(100, ge=1, description="Generations between migrations")
    migrants: Annotated[Any, PlainValidator(_count_or_all)] = Field(
        1, description='Sent along each link; "all" pools, ranks and deals out every member'
    )
    send: Literal["best", "random"] = Field("best", description="Who leaves, as a copy")
    replace: Literal["worst", "random"] = Field("worst", description="Who makes way for a better migrant")

    @model_validator(mode="before")
    @classmethod
    def _pooling_is_full(cls, table: Any) -> Any:
        return {"topology": "full", **table} if isinstance(table, dict) and table.get("migrants") == "all" else table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.migrants == "all" and self.topology not in ("full", "none"):
            raise ValueError(f'migrants = "all" pools every island, which a {self.topology} cannot. Use "full".')
        if self.count and self.count < len(self.members) and "members" in self.model_fields_set:
            raise ValueError(f"count = {self.count} leaves out some of the {len(self.members)} members. Raise it.")
        return self


class Migrants(NamedTuple):
    x: Array  # (migrants, genes)
    fitness: Array  # (migrants,)


def emigrants(algorithm: Any, rule: IslandsOptions, rng: np.random.Generator) -> Migrants:
    x, fitness = map(np.asarray, algorithm.members())
    chosen = shuffled(rng, len(fitness)) if rule.send == "random" else fitness.argsort(kind="stable")
    if rule.migrants != "all":
        chosen = chosen[: rule.migrants]
    return Migrants(x[chosen], fitness[chosen])


def admit(algorithm: Any, arrivals: Migrants, rule: IslandsOptions, rng: np.random.Generator) -> Array:
    """Take in the arrivals, best first, that beat the member they would replace and are not there yet."""
    if rule.migrants == "all":
        algorithm.receive(np.arange(len(arrivals.fitness)), *arrivals)
        return np.ones(len(arrivals.fitness), bool)
    x, fitness = map(np.asarray, algorithm.members())
    places = shuffled(rng, len(fitness)) if rule.replace == "random" else fitness.argsort(kind="stable")[::-1]
    taken: list[int] = []
    for k in arrivals.fitness.argsort(kind="stable").tolist():
        if len(taken) < len(places) and arrivals.fitness[k] < fitness[places[len(taken)]]:
            alike = [*x[fitness == arrivals.fitness[k]], *arrivals.x[taken]]
            if not any(np.array_equal(other, arrivals.x[k]) for other in alike):
                taken.append(k)
    if taken:
        algorithm.receive(np.array(places[: len(taken)]), arrivals.x[taken], arrivals.fitness[taken])
    accepted = np.zeros(len(arrivals.fitness), bool)
    accepted[taken] = True
    return accepted


def route(
    offers: list[Migrants], open_islands: list[int], rule: IslandsOptions, rng: np.random.Generator
) -> dict[int, tuple[Array, Migrants]]:
    """Each open island's arrivals, with the sender of each. An island that has ended still sends, but not to a pool."""
    sizes = [len(offer.fitness) for offer in offers]
    source, starts = np.repeat(np.arange(len(offers)), sizes), np.cumsum([0, *sizes])
    pool = Migrants(*map(np.concatenate, zip(*offers, strict=True)))
    picks: dict[int, Any] = {island: [] for island in open_islands}
    if rule.migrants == "all":
        present = np.flatnonzero(np.isin(source, open_islands))
        turns = source[present][(present - starts[source[present]]).argsort(kind="stable")]
        ranked = present[pool.fitness[present].argsort(kind="stable")]
        picks = {island: ranked[turns == island] for island in open_islands}
    else:
        for sender, receiver in TOPOLOGIES[rule.topology](len(offers), rng):
            if receiver in picks:
                picks[receiver] += range(starts[sender], starts[sender + 1])
    return {
        island: (source[rows], Migrants(pool.x[rows], pool.fitness[rows]))
        for island, rows in picks.items()
        if len(rows)
    }
