"""Racing: dropping configurations that are clearly worse. F-race: Birattari and others, GECCO 2002."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import ranks_of
from dist_lem.job.plan import Plan
from dist_lem.search.outcome import Outcome

ONE_SPARED_IN = 20  # configurations, for its mean


def survivors(ranks: Array, alpha: float) -> Array:
    """ranks: (configurations, trials). Friedman's test, then Conover's against the best; for two, the sign test."""
    from scipy import stats

    (k, b), sums = ranks.shape, ranks.sum(axis=1)
    squares, tied = (ranks**2).sum(), b * k * (k + 1) ** 2 / 4
    if k < 2 or squares == tied:
        return np.ones(k, bool)
    if k == 2:
        decided = stats.binomtest(int((ranks[0] == 1).sum()), int((ranks[0] != 1.5).sum())).pvalue < alpha
        return (sums == sums.min()) | (not decided)
    if stats.chi2.sf((k - 1) * ((sums**2).sum() - b * tied) / (squares - tied), k - 1) >= alpha:
        return np.ones(k, bool)
    freedom = (b - 1) * (k - 1)
    margin = stats.t.isf(alpha / 2, freedom) * np.sqrt(max(2 * (b * squares - (sums**2).sum()) / freedom, 0))
    return sums - sums.min() <= margin


class Race:
    """One race for each problem and budget. A round's decision rests on whole rounds only, so a resume repeats it."""

    def __init__(self, plan: Plan, done: Array) -> None:
        assert plan.racing
        self.plan, self.rule, self.done = plan, plan.racing, done.copy()
        self.excess, self.objective = np.full((2, plan.total), np.nan)
        self.allowed = plan.replicates.copy()  # trials of each configuration, as far as is known
        self._alive = np.flatnonzero((plan.replicates == plan.trials) & ~plan.is_exact)
        self._reached = self.rule.first

    @property
    def planned(self) -> int:
        return int((self._within(self.allowed) | self.done).sum())

    @property
    def dropped(self) -> dict[str, int]:
        """config_id → the trials after which it was dropped."""
        out = np.flatnonzero(self.allowed < self.plan.replicates)
        return {f"{self.plan.ids[index]:016x}": int(self.allowed[index]) for index in out}

    def note(self, number: int, outcome: Outcome) -> None:
        self.done[number] = True
        if outcome.objective is not None and outcome.violation is not None:
            self.excess[number] = 0 if outcome.feasible else outcome.violation
            self.objective[number] = outcome.objective

    def next_round(self) -> Array:
        """(trials,) bool: those that the next decision needs. None at all when the race is over."""
        while True:
            wanted = self._within(np.minimum(self.allowed, self._reached)) & ~self.done
            if wanted.any() or self._reached >= self.plan.trials:
                return wanted
            self._decide()
            self._reached += self.rule.every

    def _within(self, counts: Array) -> Array:
        plan = self.plan
        return np.arange(plan.total) < np.repeat(plan.offsets[:-1] + counts, plan.replicates)

    def _decide(self) -> None:
        plan, alive = self.plan, self._alive
        for field in np.split(alive, np.flatnonzero(np.diff(alive // plan.per_budget)) + 1):
            if len(field) > 1:
                trials = plan.offsets[field, None] + np.arange(self._reached)
                kept = survivors(ranks_of(self.excess[trials], self.objective[trials]), self.rule.alpha)
                # Ranks overlook how badly a trial can go, and the report's measure is the mean.
                means = np.where(self.excess[trials] == 0, self.objective[trials], np.inf).mean(axis=1)
                spared = means.argsort(kind="stable")[: 1 + plan.per_budget // ONE_SPARED_IN]
                kept[spared] |= np.isfinite(means[spared])
                self.allowed[field[~kept]] = self._reached
        self._alive = alive[self.allowed[alive] == plan.trials]
