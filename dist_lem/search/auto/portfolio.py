"""The islands of one trial of `auto`, epoch by epoch.

Within an epoch the islands do not depend on each other, so the order of their generations changes no result. With a
compiled problem each runs in bursts of its own. Otherwise they go in step, and their candidates make one batch, which
is what lets many processes share a slow evaluation.
"""

import numpy as np

from dist_lem.comparison.order import Standing, index_of_best, is_better
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.search.auto.island import AutoIsland, Basin, News
from dist_lem.search.auto.roster import Auto, evaluations_in
from dist_lem.search.auto.shares import Shares
from dist_lem.search.budget import BUDGET_SPENT, STAGNATED, TARGET_REACHED, Budget
from dist_lem.search.epoch_log import EpochLog
from dist_lem.search.member import UNLIMITED
from dist_lem.search.outcome import Outcome
from dist_lem.search.record import merged_outcome
from dist_lem.search.seeds import Seeds

EPOCHS = 60  # in a trial, as far as these two limits allow:
SHORTEST_EPOCH = 200  # evaluations
LONGEST_EARLY_EPOCH = 5000  # since a trial with a time limit may never come near its budget
EPOCH_GROWTH = 0.1  # a later epoch may be this share of all before it

MOST_BASINS = 20  # that are kept for averaging


class Portfolio:
    """The islands of one trial, their shares of the budget, and the migration between them."""

    def __init__(self, auto: Auto, budget: Budget, seeds: Seeds, target: float) -> None:
        self.auto = auto
        self.budget = evaluations_in(budget, auto.evaluations_a_generation)
        self.patience = (budget.stagnation or np.inf) * auto.evaluations_a_generation  # evaluations without a gain
        self.shares = Shares(len(auto.members))
        self.islands: list[AutoIsland] = []
        first_shares = self.shares.of_next_epoch(auto.weights(has_constraints=False))
        for number, share in enumerate(first_shares):
            seed = seeds.for_algorithm(number)
            name = auto.members[number]
            island = AutoIsland(name, auto.start, evaluations=self.budget, first_share=share, seed=seed, target=target)
            self.islands.append(island)

        self.has_started = False
        self.stop_reason: str | None = None
        self._granted = 0  # evaluations, in all epochs so far
        self._log = EpochLog(list(auto.members))
        self._best = Standing(np.inf, np.inf)
        self._last_gain = 0  # the evaluations at the end of the last epoch that improved the best point
        self._basins: list[Basin] = []
        self._basin_count = 0

    def advance(self, problem: Problem, pause_at: float = np.inf) -> None:
        """Run until `clock()` passes `pause_at`, or to the end of the search."""
        if not self.has_started:
            for island in self.islands:
                island.start(problem)
            self._start_epoch()
            self.has_started = True
        while not self.stop_reason:
            working = [island for island in self.islands if island.has_work]
            if not working:
                self._end_epoch()
                continue
            if problem.compiled() is None:
                _step_together(working, problem)
            else:
                for island in working:
                    island.step(problem)
            if clock() >= pause_at:
                return

    @property
    def evaluations(self) -> int:
        """How many evaluations all islands have used."""
        return sum(island.record.evaluations for island in self.islands)

    @property
    def generations(self) -> int:
        """How many generations the busiest island has run."""
        return max(island.generations for island in self.islands)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return self.evaluations / self.budget

    def outcome(self, stop_reason: str) -> Outcome:
        """Return the best that any island has found, with their joint history and each one's own."""
        records = [island.record for island in self.islands]
        counts = np.vstack([self._log.counts, [record.evaluations for record in records]])
        outcome = merged_outcome(records, counts, stop_reason)
        outcome.epochs = self._log.rows()
        return outcome

    def _end_epoch(self) -> None:
        standings = [island.record.standing for island in self.islands]
        self._log.note([island.record.evaluations for island in self.islands], standings)
        leader = self.islands[index_of_best(standings)]
        if self.auto.options.shift_budget:
            self.shares.note_epoch(self._best, standings)
        if is_better(leader.record.standing, self._best):
            self._best = leader.record.standing
            self._last_gain = self.evaluations
        if self.auto.options.migrate:
            self._migrate(leader)

        self.stop_reason = self._reason_to_stop()
        if self.stop_reason is not None:
            return
        if self._granted < self.budget:
            self._start_epoch()
        else:  # what was too little for each island's next generation goes to the best of them
            leader.max_evaluations = leader.record.evaluations + self.budget - self.evaluations
            leader.allowance = UNLIMITED

    def _reason_to_stop(self) -> str | None:
        if any(island.stop_reason == TARGET_REACHED for island in self.islands):
            return TARGET_REACHED
        if self.evaluations == self.budget:
            return BUDGET_SPENT
        if self.evaluations - self._last_gain >= self.patience:
            return STAGNATED
        return None

    def _migrate(self, leader: AutoIsland) -> None:
        """Tell every island the best point, and where the explorers' runs have ended."""
        for island in self.islands:
            found = island.supervisor.unreported_basins
            if found:
                self._basins = sorted(self._basins + found, key=lambda basin: basin.fitness)[:MOST_BASINS]
                self._basin_count += len(found)
                found.clear()
        news = News(leader.record.arrays.best_x.copy(), self._best, self._basins, self._basin_count)
        for island in self.islands:
            island.supervisor.news = news

    def _start_epoch(self) -> None:
        """Raise each island's allowance by its share of the next epoch's evaluations."""
        longest = max(LONGEST_EARLY_EPOCH, int(EPOCH_GROWTH * self._granted))
        length = min(max(self.budget // EPOCHS, SHORTEST_EPOCH), longest, self.budget - self._granted)
        self._granted += length

        has_constraints = any(island.supervisor.has_seen_violation for island in self.islands)
        shares = self.shares.of_next_epoch(self.auto.weights(has_constraints))
        grants = (shares * length).astype(int)
        grants[shares.argmax()] += length - grants.sum()
        for island, grant, share in zip(self.islands, grants.tolist(), shares.tolist(), strict=True):
            island.allowance += grant
            island.supervisor.expected_evaluations = island.allowance + int(share * (self.budget - self._granted))


def _step_together(islands: list[AutoIsland], problem: Problem) -> None:
    """Run one generation of each island, with one evaluation for all their candidates."""
    asked = []
    for island in islands:
        generation = island.ask(problem)
        if generation is not None:  # otherwise its run has ended, and it joins the next batch with a new one
            asked.append((island, generation))
    if not asked:
        return

    scores = problem.scores(np.concatenate([generation.x for _, generation in asked]))
    first_row = 0
    for island, generation in asked:
        end_row = first_row + len(generation.x)
        island.tell(generation, scores.at(slice(first_row, end_row)))
        first_row = end_row
