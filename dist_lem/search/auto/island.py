"""One island of `auto`: a member's runs, one after another, within the evaluations that each epoch allows."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing, fitness_of, is_better
from dist_lem.contract.algorithm import CompiledAlgorithm, MigrantTrader, Setting
from dist_lem.contract.model import Scores
from dist_lem.search.auto.roster import ROLES, MemberName, Role
from dist_lem.search.auto.starts import Knowledge
from dist_lem.search.budget import Budget
from dist_lem.search.island import Island
from dist_lem.search.member import Member
from dist_lem.search.record import Record
from dist_lem.search.seeds import for_restart
from dist_lem.search.supervisor import Supervisor

USUAL_POPULATION = 50  # it only spaces the reviews, since each run chooses a population of its own
LEAST_RUN_EVALUATIONS = 100  # a plan for fewer would be all start and no search
MOST_DOUBLINGS = 50  # of a run's length, which is past any budget


class Basin(NamedTuple):
    """Where an explorer's run ended."""

    fitness: float
    x: Array  # (genes,)


class News(NamedTuple):
    """What migrates at the end of an epoch."""

    best: Array  # (genes,) the best point of all islands
    standing: Standing  # of that point
    basins: list[Basin]  # the best of all explorers', best first
    basin_count: int  # of all that were ever found


class AutoSupervisor(Supervisor):
    """Plans each run from what the other islands have found, and from the evaluations that this one can expect."""

    def __init__(self, role: Role, member: Member, setting: Setting, record: Record, expected: int) -> None:
        super().__init__(member, setting, record)
        self.role = role
        self.expected_evaluations = expected  # its count at the end of the trial, at its present share
        self.news = News(np.empty(0), Standing(np.inf, np.inf), basins=[], basin_count=0)
        self.unreported_basins: list[Basin] = []
        self.has_seen_violation = False  # in the first generation of a run
        self._basins_seen = 0
        self._rng = np.random.default_rng(setting.seed)

    def _plan_run(self) -> tuple[Setting, object]:
        if self.runs > 0 and self.role.explores:
            x, fitness = cast(MigrantTrader, self.algorithm).members()
            self.unreported_basins.append(Basin(float(fitness.min()), x[fitness.argmin()].copy()))

        best = self.record.arrays.best_x.copy()
        standing = self.record.standing
        is_best_foreign = is_better(self.news.standing, standing)
        if is_best_foreign:
            best = self.news.best
            standing = self.news.standing
        has_new_basins = self.news.basin_count > self._basins_seen
        self._basins_seen = self.news.basin_count
        known = Knowledge(
            runs=self.runs,
            best=best if standing.excess < np.inf else None,
            is_best_foreign=is_best_foreign,
            new_basins=[basin.x for basin in self.news.basins] if has_new_basins else [],
        )

        setting = replace(
            self.setting,
            seed=for_restart(self.setting.seed, self.runs),
            evaluations=self._evaluations_of_run(),
            fitness_to_beat=fitness_of(standing),
        )
        start = self.role.start_of_run(known, setting, self._rng)
        has_warm_start = self.runs == 0 and setting.start is not None
        return (setting if has_warm_start else replace(setting, start=start.points)), start.options

    def _evaluations_of_run(self) -> int:
        """Return the next run's budget: twice the last one's, or all that is left if no longer run could follow."""
        left = max(self.expected_evaluations - self.record.evaluations, LEAST_RUN_EVALUATIONS)
        if self.role.first_run_length is None:
            return left
        planned = self.role.first_run_length * len(self.setting.lower) * 2 ** min(self.runs, MOST_DOUBLINGS)
        return planned if left >= 2 * planned else left

    def _run_progress(self) -> float:
        """Let a run that ends by itself go on past its plan, since its island's share may have grown."""
        return 0.0 if self.member.abilities.ends_its_runs else super()._run_progress()

    def _take_first_scores(self, scores: Scores) -> None:
        super()._take_first_scores(scores)
        if (scores.violation > 0).any():
            self.has_seen_violation = True

    def _can_polish(self, scores: Scores) -> bool:
        """Leave that to the island that does nothing else."""
        return False


class AutoIsland(Island):
    """An island that pauses at its `allowance`."""

    supervisor: AutoSupervisor

    def __init__(
        self,
        name: MemberName,
        start: Array | None,
        *,
        evaluations: int,
        first_share: float,
        seed: np.random.SeedSequence,
        target: float,
    ) -> None:
        self.role = ROLES[name]
        algorithm = self.role.algorithm
        member = Member(
            name, algorithm, None, USUAL_POPULATION, algorithm.abilities, start, by_rules=True, restarts=True
        )
        super().__init__(member, Budget(evaluations=evaluations), seed, target)
        self.allowance = 0
        self._first_expectation = int(first_share * evaluations)

    @property
    def has_work(self) -> bool:
        """Whether it can afford its next generation in this epoch."""
        most_candidates = len(cast(CompiledAlgorithm, self.stage.algorithm).candidates)
        return not self.stop_reason and self.record.evaluations + most_candidates <= self.allowance

    def _new_supervisor(self, setting: Setting) -> AutoSupervisor:
        return AutoSupervisor(self.role, self.member, setting, self.record, self._first_expectation)
