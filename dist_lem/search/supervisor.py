"""What any algorithm can be given from outside: restarts, and the feasibility rules with their tolerance and polish.

A search is cut into stages, and between two of them the supervisor reviews it. Reviews fall on fixed generations, so
they do not depend on where a trial pauses.

The tolerance is the ε of Takahama and Sakai (CEC 2006). A violation within it counts as none. It starts at the
violation of a run's better first candidates and shrinks to nothing, which lets a population travel along a thin
feasible region.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from dist_lem.algorithms.local_search import free_genes_of
from dist_lem.algorithms.sqp import MAX_FREE_GENES, Sqp
from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION, fitness_of, has_settled, is_feasible
from dist_lem.contract.algorithm import Algorithm, AlgorithmAbilities, MigrantTrader, Proposer, Setting
from dist_lem.contract.model import Scores
from dist_lem.search.member import Member, Stage
from dist_lem.search.record import Record
from dist_lem.search.seeds import for_restart

REVIEWS = 40  # in a run of the planned length
LEAST_GENERATIONS_A_STAGE = 10  # a review may cost as many evaluations as a generation

TOLERATED_SHARE = 0.2  # of a run's first candidates, as in the paper
SHRINKING_SHARE = 0.5  # of a run, after which the tolerance is gone
SHRINKING_GENERATIONS = 50  # and as many again for every ten genes, in a run that ends by itself

POLISH_SHARE = 0.05  # of the budget, at its end

# A run has stalled once it has not gained for this many generations, this many more for each gene, and this share of
# its planned length. The last spares an algorithm whose early steps are wide by design.
LEAST_PATIENCE = 50
PATIENCE_PER_GENE = 10
PATIENT_SHARE = 0.25


class Supervisor:
    """Starts each run of an island's algorithm, and says what the island is to do next."""

    # These describe the present run, and exist once the first has started.
    algorithm: Algorithm | Proposer
    run_setting: Setting

    def __init__(self, member: Member, setting: Setting, record: Record) -> None:
        self.member = member
        self.setting = setting  # of the whole search
        self.record = record
        self.runs = 0  # that have started
        self.wants_polish = False
        self.has_had_tolerance = False  # in any run

    def start_run(self) -> Stage:
        """Start the algorithm, for the first time or anew, and return its first stage."""
        member = self.member
        self.run_setting, options = self._plan_run()
        self.algorithm = member.make(self.run_setting, options)
        self.runs += 1
        self._first_generation = self.record.generations
        self._first_evaluation = self.record.evaluations
        self._planned_generations = self.run_setting.generations_for(member.population)
        self._first_tolerance: float | None = None
        self._forget_gains()

        self.record.tolerance = FEASIBLE_VIOLATION
        if member.by_rules is not False and not member.abilities.sees_scores:
            # The first generation goes through Python, so that the first review gets its scores.
            return Stage(self.algorithm, replace(member.abilities, compiled=False), self._first_generation + 1)
        return self._stretch()

    def next_stage(self, last: Stage, has_ended: bool, scores: Scores | None) -> Stage | None:
        """Review the search after a stage, and return the next one, or None if the search is over.

        Args:
            last: The stage that is over.
            has_ended: Whether its algorithm gave no more candidates.
            scores: Those of its last generation, if that went through Python.
        """
        if last.algorithm is not self.algorithm:  # it was a rescoring or the polish
            self.record.take_least_told()
            return self._stretch()
        if self._first_tolerance is None and scores is not None and self.record.by_rules:
            self._take_first_scores(scores)

        is_over = has_ended or (self.member.restarts and self._is_run_spent())
        is_last = is_over and not self.member.restarts
        if self.wants_polish and (is_last or self._progress() >= 1 - POLISH_SHARE):
            return self._polish()
        if is_over:
            return None if is_last else self.start_run()
        tolerance = self._planned_tolerance()
        if tolerance != self.record.tolerance:
            self.record.tolerance = tolerance
            self.has_had_tolerance = True
            return self.rescoring()
        return self._stretch()

    def rescoring(self) -> Stage:
        """Return the stage that evaluates the members again, and gives them their fitness under today's tolerance."""
        self._forget_gains()
        return Stage(Rescoring(cast(MigrantTrader, self.algorithm)), AlgorithmAbilities(), self.record.generations + 1)

    def _plan_run(self) -> tuple[Setting, object]:
        """Return the setting and the options of the next run, which has what is left of the budget."""
        setting = self.setting
        if self.runs == 0:
            return setting, self.member.options
        later_setting = replace(
            setting,
            seed=for_restart(setting.seed, self.runs),
            evaluations=setting.evaluations and setting.evaluations - self.record.evaluations,
            generations=setting.generations and setting.generations - self.record.generations,
            start=None,
            restart=self.runs,
            fitness_to_beat=fitness_of(self.record.standing) if self.record.by_rules else self.record.least_fitness,
        )
        return later_setting, self.member.options

    def _stretch(self) -> Stage:
        """Return the stage in which the algorithm runs up to its next review, if it needs one."""
        abilities = self.member.abilities
        is_shrinking = not is_feasible(self.record.tolerance)
        needs_watching = self.member.restarts and not abilities.ends_its_runs
        if not (is_shrinking or needs_watching or self.wants_polish):
            return Stage(self.algorithm, abilities)
        generations = LEAST_GENERATIONS_A_STAGE
        if not (is_shrinking and abilities.ends_its_runs):
            generations = max(generations, self._planned_generations // REVIEWS)
        if self.wants_polish and self._progress() > 1 - 4 * POLISH_SHARE:
            generations = LEAST_GENERATIONS_A_STAGE  # so that the polish gets its share
        return Stage(self.algorithm, abilities, self.record.generations + generations)

    def _progress(self) -> float:
        """Return the share of the whole budget that is spent."""
        return _share_spent(self.setting, self.record.evaluations, self.record.generations)

    def _run_progress(self) -> float:
        """Return the share of this run's budget that is spent."""
        evaluations = self.record.evaluations - self._first_evaluation
        return _share_spent(self.run_setting, evaluations, self.record.generations - self._first_generation)

    def _forget_gains(self) -> None:
        self.record.take_least_told()
        self._least_fitness = np.inf
        self._last_gain = self.record.generations

    def _is_run_spent(self) -> bool:
        """Say whether the run has used its budget, has converged, or has stalled."""
        if self._run_progress() >= 1:
            return True
        abilities = self.member.abilities
        if abilities.ends_its_runs or not is_feasible(self.record.tolerance):
            return False
        to_beat = self.run_setting.fitness_to_beat
        least = self.record.take_least_told()
        if least < self._least_fitness and not has_settled(least, self._least_fitness, to_beat):
            self._least_fitness = least
            self._last_gain = self.record.generations

        if abilities.trades_migrants:
            _, fitness = cast(MigrantTrader, self.algorithm).members()
            if len(fitness) > 1 and has_settled(float(fitness.min()), float(fitness.max()), to_beat):
                return True
        patience = LEAST_PATIENCE + PATIENCE_PER_GENE * len(self.setting.lower)
        return self.record.generations - self._last_gain >= max(patience, PATIENT_SHARE * self._planned_generations)

    def _take_first_scores(self, scores: Scores) -> None:
        """Set the first tolerance, and find out whether a polish has anything to work with."""
        self._first_tolerance = 0.0
        violations = np.sort(scores.violation[np.isfinite(scores.violation)])
        if len(violations) and self.member.abilities.trades_migrants:  # no other algorithm can be rescored
            self._first_tolerance = float(violations[int(TOLERATED_SHARE * len(violations))])
        if self.runs == 1:
            self.wants_polish = self._can_polish(scores)

    def _can_polish(self, scores: Scores) -> bool:
        has_constraints = scores.constraints is not None and scores.constraints.size > 0
        return has_constraints and 0 < len(free_genes_of(self.setting)) <= MAX_FREE_GENES

    def _planned_tolerance(self) -> float:
        """Return the tolerance that is due. It falls geometrically from its first value to FEASIBLE_VIOLATION."""
        if self._first_tolerance is None or is_feasible(self._first_tolerance):
            return FEASIBLE_VIOLATION
        done = self._run_progress() / SHRINKING_SHARE
        if self.member.abilities.ends_its_runs:
            generations = SHRINKING_GENERATIONS * (1 + len(self.setting.lower) / 10)
            done = max(done, (self.record.generations - self._first_generation) / generations)

        # Halving in whole steps gives the same bits on every machine, as a power would not.
        all_halvings = np.frexp(self._first_tolerance / FEASIBLE_VIOLATION)[1]
        return max(float(np.ldexp(self._first_tolerance, -int(min(done, 1) * all_halvings))), FEASIBLE_VIOLATION)

    def _polish(self) -> Stage:
        """Return the stage that descends from the best point, by each constraint's own value."""
        self.wants_polish = False
        start = self.record.arrays.best_x[None].copy()
        return Stage(Sqp(replace(self.setting, start=start), None), Sqp.abilities)


def _share_spent(setting: Setting, evaluations: int, generations: int) -> float:
    if setting.evaluations:
        return evaluations / setting.evaluations
    return generations / (setting.generations or 1)


class Rescoring:
    """An `Algorithm` of one generation, whose candidates are another algorithm's members."""

    def __init__(self, trader: MigrantTrader) -> None:
        self.trader = trader
        self.candidates = np.array(trader.members()[0], float, order="C")

    def ask(self) -> Array:
        """Return the members."""
        return self.candidates

    def tell(self, fitness: Array) -> None:
        """Put them back in their places, with that fitness."""
        self.trader.receive(np.arange(len(fitness)), self.candidates, fitness)
