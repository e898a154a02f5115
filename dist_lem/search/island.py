"""One population, and the loop of ask, evaluate and tell that advances it."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import clock
from dist_lem.contract.algorithm import Algorithm, AlgorithmAbilities, CompiledAlgorithm, Proposer, Setting
from dist_lem.contract.genes import Genes
from dist_lem.contract.problem import CompiledEvaluation, Problem
from dist_lem.search.budget import BUDGET_SPENT, CONVERGED, Budget
from dist_lem.search.burst import ALGORITHM_ENDED, RECORD_NEEDS_ATTENTION, run_burst
from dist_lem.search.outcome import Outcome
from dist_lem.search.record import Record, outcome_of, score

UNLIMITED = sys.maxsize  # a count that no search reaches, and that a kernel can still take


@dataclass(frozen=True)
class Member:
    """An algorithm with its options, yet to be started. It runs alone, or as a member of an island model."""

    make: Callable[[Setting, Any], Algorithm | Proposer]  # usually the algorithm's class
    options: Any  # the second argument of `make`, whose type depends on the algorithm
    population: int
    abilities: AlgorithmAbilities  # they say which protocols the algorithm follows
    start: Array | None = None  # (points, genes) to put in the first population


class Island:
    """One algorithm with its population, its budget and the record of its search.

    It starts where it first advances, so that making one on the driver runs no algorithm's code.
    """

    # These exist once it has started.
    algorithm: Algorithm | Proposer
    genes: Genes
    record: Record

    def __init__(self, member: Member, budget: Budget, seed: np.random.SeedSequence, target: float) -> None:
        """Prepare a search that also stops at a feasible objective of `target` or less."""
        self.member = member
        self.budget = budget
        self.seed = seed
        self.target = target
        self.max_evaluations = budget.evaluations or UNLIMITED
        self.max_generations = budget.generations or UNLIMITED
        self.has_started = False
        self.stop_reason: str | None = None

    def advance(self, problem: Problem, until: int = UNLIMITED, pause_at: float = np.inf) -> None:
        """Run to the generation `until`, or until `clock()` passes `pause_at`, or to the end of the search."""
        if not self.has_started:
            self._start(problem)
        until = min(until, self.max_generations)
        while not self.stop_reason and self.record.generations < until:
            # Asked anew each time, since a problem that is spread over workers may change its answer.
            evaluation = problem.compiled() if self.member.abilities.compiled else None
            if evaluation is None:
                self.stop_reason = self._run_generation(problem)
            else:
                self.stop_reason = self._run_burst(evaluation, until)
            if not self.stop_reason and self._has_spent_budget():
                self.stop_reason = BUDGET_SPENT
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
        """Return the best that it has found."""
        return outcome_of(self.record, stop_reason)

    def _start(self, problem: Problem) -> None:
        self.genes = Genes(problem)
        patience = self.budget.stagnation or np.inf
        self.record = Record(len(self.genes.lower), problem.penalty, self.target, patience)
        setting = Setting(
            lower=self.genes.lower,
            upper=self.genes.upper,
            integer=self.genes.integer,
            seed=self.seed,
            evaluations=self.budget.evaluations,
            generations=self.budget.generations,
            start=self.member.start,
            use_rate=problem.use_rate,
        )
        self.algorithm = self.member.make(setting, self.member.options)
        self.has_started = True

    def _run_generation(self, problem: Problem) -> str | None:
        """Ask, evaluate and tell once. Return the reason to stop, if the algorithm or the record has one."""
        candidates = self._next_candidates(problem)
        if len(candidates) == 0:
            return CONVERGED

        x = self.genes.decode(candidates[: self._evaluations_left()])
        objective, violation = problem.evaluate(x)
        fitness = np.empty(len(x))
        needs_attention = score(x, objective, violation, fitness, self.record.arrays)
        if len(x) == len(candidates):  # otherwise the budget ends within this generation
            self.algorithm.tell(fitness)
        return self.record.attend() if needs_attention else None

    def _next_candidates(self, problem: Problem) -> Array:
        if not self.member.abilities.proposes:
            return cast(Algorithm, self.algorithm).ask()
        candidates, spent = cast(Proposer, self.algorithm).propose(problem, self._evaluations_left())
        self.record.count_evaluations(spent)
        return candidates

    def _run_burst(self, evaluation: CompiledEvaluation, until: int) -> str | None:
        """Do what many calls of `_run_generation` would do, in one compiled loop."""
        algorithm = cast(CompiledAlgorithm, self.algorithm)
        ending = run_burst(algorithm, evaluation, self.genes, self.record, until, self.max_evaluations)
        if ending == ALGORITHM_ENDED:
            return CONVERGED
        if ending == RECORD_NEEDS_ATTENTION:
            return self.record.attend()
        return None

    def _evaluations_left(self) -> int:
        return self.max_evaluations - self.record.evaluations

    def _has_spent_budget(self) -> bool:
        return self.record.evaluations == self.max_evaluations or self.record.generations == self.max_generations
