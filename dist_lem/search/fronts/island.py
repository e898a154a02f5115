"""One population that seeks a front, alone or as an island."""

from typing import cast

import numpy as np

from dist_lem.algorithms.fronts.base import FrontAlgorithm
from dist_lem.algorithms.fronts.pool import Pool
from dist_lem.arrays import Array
from dist_lem.comparison.fronts import in_order
from dist_lem.comparison.order import is_feasible
from dist_lem.compiled import clock
from dist_lem.contract.algorithm import Setting
from dist_lem.contract.genes import Genes
from dist_lem.contract.model import Scores
from dist_lem.contract.problem import Problem
from dist_lem.search.budget import BUDGET_SPENT, STAGNATED, Budget
from dist_lem.search.epoch import EpochReport, EpochRequest
from dist_lem.search.fronts.record import FrontRecord
from dist_lem.search.member import UNLIMITED, Member
from dist_lem.search.migration import IslandsOptions, Migrants
from dist_lem.search.outcome import Outcome
from dist_lem.search.topology import shuffled

MEASURING_GROWTH = 1.25  # of the generations, from one measurement of the hypervolume to the next


class FrontIsland:
    """One algorithm with its budget and the record of its search. It starts where it first advances."""

    # These exist once it has started.
    genes: Genes
    record: FrontRecord
    algorithm: FrontAlgorithm

    def __init__(self, member: Member, budget: Budget, seed: np.random.SeedSequence) -> None:
        self.member = member
        self.budget = budget
        self.seed = seed
        self.max_evaluations = budget.evaluations or UNLIMITED
        self.max_generations = budget.generations or UNLIMITED
        self.has_started = False
        self.stop_reason: str | None = None
        self._measure_at = 1.0  # a number of generations

    def advance(self, problem: Problem, until: int = UNLIMITED, pause_at: float = np.inf) -> None:
        """Run to the generation `until`, or until `clock()` passes `pause_at`, or to the end of the search."""
        if not self.has_started:
            self._start(problem)
        while not self.stop_reason and self.record.generations < until:
            self._run_generation(problem)
            self._look_ahead()
            if clock() >= pause_at:
                return

    @property
    def generations(self) -> int:
        """How many generations it has run."""
        return self.record.generations

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return max(self.record.evaluations / self.max_evaluations, self.record.generations / self.max_generations)

    def outcome(self, stop_reason: str) -> Outcome:
        """Return the front that it has found."""
        return self.record.outcome(stop_reason)

    def _start(self, problem: Problem) -> None:
        assert problem.front_setting is not None
        self.genes = Genes(problem)
        self.record = FrontRecord(problem.front_setting, len(problem.lower), problem.penalty)
        setting = Setting(
            lower=self.genes.lower,
            upper=self.genes.upper,
            integer=self.genes.integer,
            seed=self.seed,
            evaluations=self.budget.evaluations,
            generations=self.budget.generations,
            start=self.member.start,
            objectives=len(problem.front_setting.objectives),
        )
        self.algorithm = cast(FrontAlgorithm, self.member.make(setting, self.member.options))
        self.has_started = True

        idle = problem.idle()  # it lies outside the bounds, so no search would find it
        if idle is not None:
            objectives, violations = problem.evaluate(idle[None].copy())
            if is_feasible(violations[0]):
                self.record.offer(Pool(idle[None].copy(), np.ascontiguousarray(objectives), excess=np.zeros(1)))

    def _run_generation(self, problem: Problem) -> None:
        candidates = self.algorithm.ask()
        x = self.genes.decode(candidates[: self.max_evaluations - self.record.evaluations])
        generation = self.record.take(x, problem.scores(x))
        if len(x) == len(candidates):  # otherwise the budget ends within this generation
            self.algorithm.tell(generation.objectives, generation.excess)

    def _look_ahead(self) -> None:
        """After a generation, measure the front if that is due, and stop if the time for that has come."""
        record = self.record
        patience = self.budget.stagnation or UNLIMITED
        if record.generations >= self._measure_at or record.generations - record.last_gain >= patience:
            record.measure()
            self._measure_at = MEASURING_GROWTH * record.generations
        if record.evaluations == self.max_evaluations or record.generations == self.max_generations:
            self.stop_reason = BUDGET_SPENT
        elif record.generations - record.last_gain >= patience:
            self.stop_reason = STAGNATED


class MigratingFrontIsland(FrontIsland):
    """An island that trades migrants between its epochs."""

    def __init__(
        self,
        member: Member,
        budget: Budget,
        seed: np.random.SeedSequence,
        *,
        options: IslandsOptions,
        migration_seed: np.random.SeedSequence,
    ) -> None:
        super().__init__(member, budget, seed)
        self.options = options
        self.migration_rng = np.random.default_rng(migration_seed)

    def run_epoch(self, problem: Problem, request: EpochRequest, pause_at: float) -> EpochReport:
        """Admit the arrivals, advance to the end of the epoch or to `pause_at`, and choose the emigrants."""
        accepted = None
        if request.arrivals is not None:
            scores = request.arrivals.scores
            assert scores is not None
            accepted = self.algorithm.receive(Pool(request.arrivals.x, scores.objective, scores.violation))

        self.advance(problem, request.until, pause_at)
        is_complete = self.stop_reason is not None or self.record.generations == request.until

        leaving = None
        if is_complete:
            self.record.measure()
            if self.options.topology != "none":
                leaving = self._emigrants()
        return EpochReport(
            accepted=accepted,
            is_complete=is_complete,
            emigrants=leaving,
            stop_reason=self.stop_reason,
            evaluations=self.record.evaluations,
            standing=self.record.standing,
            least_fitness=self.record.standing.cost,
        )

    def _emigrants(self) -> Migrants:
        """Return copies of points that are spread along the island's front, or of random members, or of all."""
        members = self.algorithm.members
        count = self.options.migrants
        if count == "all":
            leaving = members.at(in_order(members.objectives))
        elif self.options.send == "random":
            leaving = members.at(np.array(shuffled(self.migration_rng, len(members.x))[:count]))
        else:
            front = self.record.front()
            leaving = front.at(spread_over(len(front.x), count, self.migration_rng))
        return Migrants(leaving.x, leaving.objectives[:, 0], Scores(leaving.objectives, leaving.excess))


def spread_over(points: int, count: int, rng: np.random.Generator) -> Array:
    """Return `count` places at equal steps among that many, from a random start, so that each gets its turn."""
    if points <= count:
        return np.arange(points)
    return ((np.arange(count) + rng.random()) * points / count).astype(int)
