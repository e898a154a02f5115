"""One population, and the loop of ask, evaluate and tell that advances it."""

from typing import NamedTuple, cast

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import clock
from dist_lem.contract.abilities import CompiledEvaluation
from dist_lem.contract.algorithm import Algorithm, Proposer, ScoreReader, Setting
from dist_lem.contract.genes import Genes
from dist_lem.contract.model import Scores
from dist_lem.contract.problem import Problem
from dist_lem.search.budget import BUDGET_SPENT, CONVERGED, Budget
from dist_lem.search.burst import ALGORITHM_ENDED, RECORD_NEEDS_ATTENTION, BurstLimits, run_burst
from dist_lem.search.member import UNLIMITED, Member, Stage
from dist_lem.search.outcome import Outcome
from dist_lem.search.record import Record, outcome_of, score
from dist_lem.search.supervisor import Supervisor


class Generation(NamedTuple):
    """The points that an island wants evaluated."""

    x: Array  # (candidates, genes)
    is_whole: bool  # False if the budget ends within it


class Island:
    """One algorithm with its population, its budget and the record of its search.

    It starts where it first advances, so that making one on the driver runs no algorithm's code.
    """

    # These exist once it has started.
    genes: Genes
    record: Record
    supervisor: Supervisor
    stage: Stage

    def __init__(self, member: Member, budget: Budget, seed: np.random.SeedSequence, target: float) -> None:
        """Prepare a search that also stops at a feasible objective of `target` or less."""
        self.member = member
        self.budget = budget
        self.seed = seed
        self.target = target
        self.max_evaluations = budget.evaluations or UNLIMITED
        self.max_generations = budget.generations or UNLIMITED
        self.allowance = UNLIMITED  # evaluations, before which `auto` has its islands pause
        self.has_started = False
        self.stop_reason: str | None = None

    def advance(self, problem: Problem, until: int = UNLIMITED, pause_at: float = np.inf) -> None:
        """Run to the generation `until`, or until `clock()` passes `pause_at`, or to the end of the search."""
        if not self.has_started:
            self.start(problem)
        until = min(until, self.max_generations)
        while not self.stop_reason and self.record.generations < until:
            self.step(problem, until)
            if clock() >= pause_at:
                return

    @property
    def algorithm(self) -> Algorithm | Proposer:
        """The member's algorithm, in its present run."""
        return self.supervisor.algorithm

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
        outcome = outcome_of(self.record, stop_reason)
        if self.member.abilities.proposes:  # it has a rule of its own for constraints
            outcome.was_misled = False
        return outcome

    def start(self, problem: Problem) -> None:
        """Make the record and the algorithm."""
        self.genes = Genes(problem)
        patience = self.budget.stagnation or np.inf
        self.record = Record(len(self.genes.lower), problem.penalty, self.target, patience)
        self.record.by_rules = bool(self.member.by_rules)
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
        self.supervisor = self._new_supervisor(setting)
        self.stage = self.supervisor.start_run()
        self.has_started = True

    def step(self, problem: Problem, until: int = UNLIMITED) -> None:
        """Run one generation, or many if the algorithm and the problem both offer kernels."""
        # Asked anew each time, since a problem that is spread over workers may change its answer.
        evaluation = problem.compiled() if self.stage.abilities.compiled else None
        if evaluation is not None:
            self._run_burst(evaluation, until)
            return
        generation = self.ask(problem)
        if generation is not None:
            self.tell(generation, problem.scores(generation.x))

    def ask(self, problem: Problem) -> Generation | None:
        """Return the next generation. If the algorithm has none, go on to the next stage and return None."""
        if self.stage.abilities.proposes:
            candidates, spent = cast(Proposer, self.stage.algorithm).propose(problem, self._evaluations_left())
            self.record.count_evaluations(spent)
        else:
            candidates = cast(Algorithm, self.stage.algorithm).ask()
        if len(candidates) == 0:
            self._begin_next_stage(has_ended=True)
            return None
        x = self.genes.decode(candidates[: self._evaluations_left()])
        return Generation(x, is_whole=len(x) == len(candidates))

    def tell(self, generation: Generation, scores: Scores) -> None:
        """Record the scores of the generation that was last asked for, and pass them on to the algorithm."""
        if self.member.by_rules is None and self.record.generations == 0:
            self.record.by_rules = scores.constraints is not None
        fitness = np.empty(len(generation.x))
        needs_attention = score(generation.x, scores.objective, scores.violation, fitness, self.record.arrays)
        if generation.is_whole:
            if self.stage.abilities.sees_scores:
                cast(ScoreReader, self.stage.algorithm).observe(scores)
            self.stage.algorithm.tell(fitness)
        self._look_ahead(needs_attention, scores)

    def _new_supervisor(self, setting: Setting) -> Supervisor:
        return Supervisor(self.member, setting, self.record)

    def _run_burst(self, evaluation: CompiledEvaluation, until: int) -> None:
        """Do what many calls of `ask` and `tell` would do, in one compiled loop."""
        limits = BurstLimits(min(until, self.stage.end), self.allowance, self.max_evaluations)
        ending = run_burst(self.stage, evaluation, self.genes, self.record, limits)
        if ending == ALGORITHM_ENDED:
            self._begin_next_stage(has_ended=True)
        else:
            self._look_ahead(needs_attention=ending == RECORD_NEEDS_ATTENTION)

    def _look_ahead(self, needs_attention: bool, scores: Scores | None = None) -> None:
        """After a generation, stop the search or end the stage if the time for that has come."""
        if needs_attention:
            self.stop_reason = self.record.attend()
        if self.stop_reason:
            return
        generations = self.record.generations
        if self.record.evaluations == self.max_evaluations or generations == self.max_generations:
            self.stop_reason = BUDGET_SPENT
        elif generations == self.stage.end:
            self._begin_next_stage(has_ended=False, scores=scores)

    def _begin_next_stage(self, has_ended: bool, scores: Scores | None = None) -> None:
        stage = self.supervisor.next_stage(self.stage, has_ended, scores)
        if stage is None:
            self.stop_reason = CONVERGED
        else:
            self.stage = stage

    def _evaluations_left(self) -> int:
        return self.max_evaluations - self.record.evaluations
