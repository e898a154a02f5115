"""The island model: every island advances one epoch, and then all migrate at once.

An `Archipelago` only hands out requests and takes in reports. The result is the same whichever process serves the
requests, and in whatever order. That is what lets `cluster/` put the islands on Ray actors.
"""

import pickle
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeAlias

import numpy as np

from dist_lem.comparison.order import Standing, index_of_best, is_better
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.search.budget import BUDGET_SPENT, STAGNATED, TARGET_REACHED, Budget
from dist_lem.search.epoch import EpochReport, EpochRequest, MigratingIsland
from dist_lem.search.epoch_log import EpochLog
from dist_lem.search.fronts.island import MigratingFrontIsland
from dist_lem.search.fronts.record import FrontRecord, merged_front_outcome
from dist_lem.search.member import Member
from dist_lem.search.migration import IslandsOptions, route
from dist_lem.search.migration_log import MigrationLog
from dist_lem.search.outcome import Outcome
from dist_lem.search.record import merged_outcome
from dist_lem.search.seeds import Seeds

AnyIsland: TypeAlias = MigratingIsland | MigratingFrontIsland


@dataclass(frozen=True)
class Islands:
    """An island model with its options, yet to be started."""

    members: tuple[Member, ...]  # one for each island
    rule: IslandsOptions  # how they migrate
    revision: ClassVar[int] = 1  # raise it when the same seed would give other numbers


class Archipelago:
    """The islands of one trial, and the migration between them. Islands are numbered from 0."""

    def __init__(self, model: Islands, budget: Budget, seeds: Seeds, target: float, seeks_front: bool) -> None:
        # Every island carries these options with it, so the members' tables, which are not needed again, are dropped.
        self.options = model.rule.model_copy(update={"members": []})
        self.budget = budget
        self.stop_reason: str | None = None
        self.epochs = 0  # that have ended

        # While an actor holds the living island, this list holds its last state, pickled.
        self.islands: list[AnyIsland | bytes] = []
        new_island = MigratingFrontIsland if seeks_front else partial(MigratingIsland, target=target)
        budgets = budget.split([member.population for member in model.members])
        for number, member in enumerate(model.members):
            island = new_island(
                member,
                budgets[number],
                seeds.for_algorithm(number),
                options=self.options,
                migration_seed=seeds.for_migration(number),
            )
            self.islands.append(island)

        self._epoch_end = self.options.every  # the generation that ends this epoch
        # What is left of this epoch, by island.
        self.requests = {number: EpochRequest(self._epoch_end) for number in range(len(self.islands))}
        self._reports: dict[int, EpochReport] = {}  # each island's latest
        self._epoch_log = EpochLog([member.kind for member in model.members])
        self._topology_rng = np.random.default_rng(seeds.for_topology())
        self._log = MigrationLog()

        self._best = Standing(np.inf, np.inf)
        self._least_fitness = np.inf
        self._last_gain = 0  # the end of the last epoch in which either of the two improved

    def advance(self, problem: Problem, pause_at: float = np.inf) -> None:
        """Serve the requests in this process, until `clock()` passes `pause_at` or the search ends."""
        while self.requests:
            number, request = next(iter(self.requests.items()))
            report = self._living_island(number).run_epoch(problem, request, pause_at)
            self.take_report(number, report)
            if clock() >= pause_at:
                return

    def take_report(self, number: int, report: EpochReport) -> None:
        """Take in one island's report. The last one of an epoch brings the next epoch's requests, or the end."""
        self._reports[number] = report
        if report.accepted is not None:
            self._log.note_answer(number, report.accepted)
        if report.is_complete:
            del self.requests[number]
        else:
            self.requests[number] = EpochRequest(self._epoch_end)  # it has admitted its arrivals already
        if not self.requests:
            self._end_epoch()

    @property
    def generations(self) -> int:
        """Roughly how many generations all islands together have run."""
        return self.epochs * self.options.every * len(self.islands)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        if self.budget.evaluations:
            return sum(report.evaluations for report in self._reports.values()) / self.budget.evaluations
        mean_generations_to_go = self.options.every * len(self.requests) / len(self.islands)
        mean_generations = self._epoch_end - mean_generations_to_go
        return min(mean_generations / (self.budget.generations or 1), 1)

    def outcome(self, stop_reason: str) -> Outcome:
        """Return the best that any island has found, with their joint history and the log of migrants."""
        started = sorted(self._reports)  # a time limit can end the trial before every island has had a turn
        records: list[Any] = [self._living_island(number).record for number in started]
        epoch_counts = self._epoch_log.counts[:, started]
        final_counts = [record.evaluations for record in records]
        merged = merged_front_outcome if isinstance(records[0], FrontRecord) else merged_outcome
        outcome = merged(records, np.vstack([epoch_counts, final_counts]), stop_reason)
        outcome.migrations = self._log.table()
        outcome.epochs = self._epoch_log.rows()
        return outcome

    def _living_island(self, number: int) -> AnyIsland:
        """Return that island, unpickled if it last ran on an actor."""
        stored = self.islands[number]
        island = pickle.loads(stored) if isinstance(stored, bytes) else stored
        self.islands[number] = island
        return island

    def _end_epoch(self) -> None:
        reports = [self._reports[number] for number in range(len(self.islands))]
        self.epochs += 1
        self._epoch_log.note([report.evaluations for report in reports], [report.standing for report in reports])
        self._note_gain(reports)
        self.stop_reason = self._reason_to_stop(reports)
        if self.stop_reason is None:
            self._start_epoch(reports)

    def _note_gain(self, reports: list[EpochReport]) -> None:
        """Note whether this epoch improved the best point of all islands, or their least fitness."""
        standings = [report.standing for report in reports]
        best = standings[index_of_best(standings)]
        least_fitness = min(report.least_fitness for report in reports)
        if is_better(best, self._best) or least_fitness < self._least_fitness:
            self._best = best
            self._least_fitness = least_fitness
            self._last_gain = self._epoch_end

    def _reason_to_stop(self, reports: list[EpochReport]) -> str | None:
        reasons = [report.stop_reason for report in reports]
        if TARGET_REACHED in reasons:
            return TARGET_REACHED
        if None not in reasons:  # every island has ended
            return BUDGET_SPENT if BUDGET_SPENT in reasons else reasons[0]
        if self.budget.stagnation and self._epoch_end - self._last_gain >= self.budget.stagnation:
            return STAGNATED
        return None

    def _start_epoch(self, reports: list[EpochReport]) -> None:
        """Route the emigrants, and ask each island that is still running for another epoch."""
        running = [number for number, report in enumerate(reports) if report.stop_reason is None]
        offers = [report.emigrants for report in reports if report.emigrants is not None]
        arrivals = route(offers, running, self.options, self._topology_rng) if offers else {}
        self._log.note_routed(self._epoch_end, arrivals)

        self._epoch_end += self.options.every
        for number in running:
            migrants = arrivals[number].migrants if number in arrivals else None
            self.requests[number] = EpochRequest(self._epoch_end, migrants)
