"""Racing: dropping configurations that are clearly worse. F-race: Birattari and others, GECCO 2002."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import excesses_of, ranks_of
from dist_lem.comparison.statistics import not_clearly_behind
from dist_lem.job.plan import Plan, config_id_text
from dist_lem.search.packed import PackedOutcomes

# Ranks overlook how badly a trial can go, and the report's measure is the mean. So the configurations with the best
# means, one in this many, are never dropped.
ONE_SPARED_IN = 20


class Race:
    """One race for each problem and budget. A decision rests on whole rounds only, so a resume repeats it."""

    def __init__(self, plan: Plan, done: Array) -> None:
        assert plan.racing
        self.plan = plan
        self.rule = plan.racing
        self.done = done.copy()  # (trials,) bool
        self.excess = np.full(plan.total, np.nan)  # (trials,), as is the next; NaN without a score
        self.objective = np.full(plan.total, np.nan)
        self.allowed = plan.replicates.copy()  # the trials that each configuration gets, as far as is known
        self._decide_after = self.rule.first  # trials of each configuration

    @property
    def planned(self) -> int:
        """The number of trials that the run has if nothing more is dropped."""
        return int((self._first_trials(self.allowed) | self.done).sum())

    @property
    def dropped(self) -> dict[str, int]:
        """For each dropped `config_id`, the number of trials after which it was dropped."""
        configs = np.flatnonzero(self.allowed < self.plan.replicates)
        return {config_id_text(self.plan.ids[config]): int(self.allowed[config]) for config in configs}

    def note(self, numbers: Array, outcomes: PackedOutcomes) -> None:
        """Take in the outcomes of the trials with those numbers."""
        self.done[numbers] = True
        self.excess[numbers] = excesses_of(outcomes.violation)
        self.objective[numbers] = outcomes.objective

    def next_round(self) -> Array:
        """Mark the trials that the next decision needs, (trials,) bool. None is marked when the race is over."""
        while True:
            wanted = self._first_trials(np.minimum(self.allowed, self._decide_after)) & ~self.done
            if wanted.any() or self._decide_after >= self.plan.trials:
                return wanted
            for rivals in self._rivals():
                self._drop_the_worse(rivals)
            self._decide_after += self.rule.every

    def _first_trials(self, counts: Array) -> Array:
        """Mark so many trials of each configuration."""
        plan = self.plan
        ends = plan.offsets[:-1] + counts
        return np.arange(plan.total) < np.repeat(ends, plan.replicates)

    def _rivals(self) -> list[Array]:
        """Return the configurations that are still in each race which has more than one."""
        plan = self.plan
        alive = np.flatnonzero((self.allowed == plan.trials) & ~plan.is_exact)
        race_of = alive // plan.per_budget
        races = np.split(alive, np.flatnonzero(np.diff(race_of)) + 1)
        return [rivals for rivals in races if len(rivals) > 1]

    def _drop_the_worse(self, rivals: Array) -> None:
        trials = self.plan.offsets[rivals, None] + np.arange(self._decide_after)
        excess = self.excess[trials]
        objective = self.objective[trials]
        kept = not_clearly_behind(ranks_of(excess, objective), self.rule.alpha)

        means = np.where(excess == 0, objective, np.inf).mean(axis=1)
        spared = means.argsort(kind="stable")[: 1 + self.plan.per_budget // ONE_SPARED_IN]
        kept[spared] |= np.isfinite(means[spared])
        self.allowed[rivals[~kept]] = self._decide_after
