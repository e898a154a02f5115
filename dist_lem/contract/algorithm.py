"""The contract of an algorithm: what it is told, what it declares, and the methods that go with each declaration."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call
from dist_lem.contract.model import Scores
from dist_lem.contract.problem import Problem


@dataclass(frozen=True)
class Setting:
    """All that an algorithm is told about its run.

    An integer gene's range is widened by a half at each end and rounded before evaluation, so that every
    value is equally likely and an algorithm may treat all genes as continuous.
    """

    lower: Array  # (genes,)
    upper: Array  # (genes,)
    integer: Array  # (genes,) bool
    seed: np.random.SeedSequence
    evaluations: int | None  # the budget is one of these two; the first population counts in both
    generations: int | None
    start: Array | None = None  # (points, genes) to put in the first population
    use_rate: float | None = None  # the share of what is offered that the problem needs, if it has one
    # These matter only to a search with restarts, each of whose runs gets a setting of its own.
    restart: int = 0  # how many runs went before
    fitness_to_beat: float = np.inf  # of the best point that is known
    objectives: int = 1  # more only for an algorithm that seeks a front

    def generations_for(self, population: int) -> int:
        """Return how many generations of that size the run has, counting a last one that is cut short."""
        if self.generations:
            return self.generations
        return ((self.evaluations or 1) + population - 1) // population


@dataclass(frozen=True, kw_only=True)
class AlgorithmAbilities:
    """What an algorithm declares that it can do. Most of these promise the methods of a protocol below."""

    compiled: bool = False  # it is a `CompiledAlgorithm`
    proposes: bool = False  # it is a `Proposer`, and is never asked
    trades_migrants: bool = False  # it is a `MigrantTrader`
    uses_gradients: bool = False  # its numbers depend on whether the problem has gradients
    sees_scores: bool = False  # it is a `ScoreReader`
    ends_its_runs: bool = False  # it gives no more candidates once it has converged or stalled


class Algorithm(Protocol):
    """A search whose state is plain data, so that it can be pickled between any two generations."""

    def ask(self) -> Array:
        """Return the next candidates, (candidates, genes). The next call may overwrite the array."""

    def tell(self, fitness: Array) -> None:
        """Take their fitness. Lower is better, and a candidate that could not be scored has infinity."""


class CompiledAlgorithm(Algorithm, Protocol):
    """An algorithm whose `ask` and `tell` are one kernel each, which a compiled loop can call in their place."""

    candidates: Array  # (members, genes); before the first `tell` it holds the first population
    generation: int  # how many have been told

    def vary_call(self) -> Call:
        """Return a kernel(generation, ...) that writes the next candidates and returns their number; 0 ends."""

    def select_call(self) -> Call:
        """Return a kernel(generation, fitness, ...) that takes their fitness."""


class Proposer(Protocol):
    """An algorithm that works on the problem itself before it names its candidates."""

    def propose(self, problem: Problem, evaluations_left: int, /) -> tuple[Array, int]:
        """Return the next candidates, and the evaluations spent on them. To give no candidate ends the search."""

    def tell(self, fitness: Array) -> None:
        """Take their fitness."""


class ScoreReader(Protocol):
    """An algorithm that weighs objective and constraints itself."""

    scores: Scores  # only if it is compiled: the arrays into which the compiled loop writes, in place of `observe`

    def observe(self, scores: Scores) -> None:
        """Take the candidates' scores, just before `tell` gets their fitness."""


class MigrantTrader(Protocol):
    """An algorithm that can live on an island."""

    def members(self) -> tuple[Array, Array]:
        """Return the members, (members, genes), and their fitness."""

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        """Replace the members at those places."""
