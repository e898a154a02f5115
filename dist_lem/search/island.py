"""One population and the ask, evaluate, tell loop that advances it."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import clock, kernel
from dist_lem.compiled.calls import addressed, invoke
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.contract.genes import Genes, decode
from dist_lem.contract.problem import Problem
from dist_lem.search.budget import Budget
from dist_lem.search.outcome import Outcome
from dist_lem.search.record import EVALUATIONS, GENERATIONS, Record, outcome_of, score

CONVERGED = "converged"
GENES_PER_BURST = 10_000_000  # some 20 ms of compiled generations; then the clock and Ctrl-C get a turn


@dataclass(frozen=True)
class Member:
    """An algorithm with its options, yet to be started."""

    make: Callable[[Setting, Any], Any]
    options: Any
    population: int
    abilities: AlgorithmAbilities
    start: Array | None = None  # (points, genes)


class Island:
    """It starts where it first advances, so that making one runs no algorithm's code."""

    genes: Genes
    record: Record

    def __init__(self, member: Member, budget: Budget, seed: np.random.SeedSequence, target: float) -> None:
        self.member, self.budget, self.seed, self.target = member, budget, seed, target
        self.algorithm: Any = None
        self.ceiling, self.last = budget.evaluations or sys.maxsize, budget.generations or sys.maxsize
        self.stop_reason: str | None = None

    def advance(self, problem: Problem, until: int = sys.maxsize, pause_at: float = np.inf) -> None:
        """Run to generation `until`, or until `clock()` passes `pause_at`, or to the end."""
        if self.algorithm is None:
            self._start(problem)
        record, until = self.record, min(until, self.last)
        while record.generations < until and not self.stop_reason:
            compiled = problem.compiled() if self.member.abilities.compiled else None
            if self._burst(compiled, until) if compiled else self._generation(problem):
                self.stop_reason = self.stop_reason or record.attend()
            if record.evaluations == self.ceiling or record.generations == self.last:
                self.stop_reason = self.stop_reason or "budget"
            if clock() >= pause_at:
                return

    @property
    def generations(self) -> int:
        return self.record.generations

    @property
    def progress(self) -> float:
        return max(self.record.evaluations / self.ceiling, self.record.generations / self.last)

    def outcome(self, stop_reason: str) -> Outcome:
        return outcome_of(self.record, stop_reason)

    def _start(self, problem: Problem) -> None:
        member, budget = self.member, self.budget
        self.genes = genes = Genes(problem)
        self.record = Record(len(genes.lower), problem.penalty, self.target, budget.stagnation or np.inf)
        box, use_rate = (genes.lower, genes.upper, genes.integer), problem.use_rate
        setting = Setting(*box, self.seed, budget.evaluations, budget.generations, member.start, use_rate)
        self.algorithm = member.make(setting, member.options)

    def _generation(self, problem: Problem) -> bool:
        if self.member.abilities.proposes:
            candidates, spent = self.algorithm.propose(problem, self.ceiling - self.record.evaluations)
            self.record.state[EVALUATIONS] += spent
        else:
            candidates = self.algorithm.ask()
        if not len(candidates):
            self.stop_reason = CONVERGED
            return False
        x = self.genes.decode(candidates[: self.ceiling - self.record.evaluations])
        fitness = np.empty(len(x))
        attention = score(x, *problem.evaluate(x), fitness, *self.record.arrays)
        if len(x) == len(candidates):  # else the budget ends within this generation
            self.algorithm.tell(fitness)
        return attention

    def _burst(self, compiled: Any, until: int) -> bool:
        """As many calls of `_generation`, with no Python between them."""
        algorithm, record = self.algorithm, self.record
        x, scores = np.empty(algorithm.candidates.shape), np.empty((3, len(algorithm.candidates)))
        per_generation = len(x) * max(x.shape[1], compiled.cost)
        until = min(until, record.generations + 1 + GENES_PER_BURST // per_generation)
        attention = _generations(
            addressed(algorithm.vary_call(), 0),
            addressed(compiled.call, x, scores[0], scores[0]),
            addressed(algorithm.select_call(), 0, scores[0]),
            (algorithm.candidates, x, scores, self.genes.rule),
            record.arrays,
            until,
            self.ceiling,
        )
        algorithm.generation = record.generations
        if attention < 0:
            self.stop_reason = CONVERGED
        return attention > 0


@kernel
def _generations(vary: Any, evaluate: Any, select: Any, arrays: Any, record: Any, until: int, ceiling: int) -> int:
    """1 asks for `Record.attend`, and −1 says that the algorithm has ended."""
    candidates, points, scores, rule = arrays
    state = record[0]
    for generation in range(int(state[GENERATIONS]), until):
        asked = invoke(vary[0], (generation, *vary[1])) if generation else len(candidates)
        if not asked:
            return -1
        count = min(asked, ceiling - int(state[EVALUATIONS]))
        x, objective, violation, fitness = points[:count], scores[0][:count], scores[1][:count], scores[2][:count]
        decode(candidates, x, rule)
        invoke(evaluate[0], (x, objective, violation, *evaluate[1]))
        attention = score(x, objective, violation, fitness, *record)
        if count == asked:
            invoke(select[0], (generation, fitness, *select[1]))
        if attention or state[EVALUATIONS] == ceiling:
            return int(attention)
    return 0
