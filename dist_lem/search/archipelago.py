"""The island model: every island advances one epoch, then all migrate at once.

An `Archipelago` only hands out orders and takes in reports. Whoever carries them out, and in whatever order,
the result is the same.
"""

import pickle
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.search.budget import Budget
from dist_lem.search.island import Island, Member
from dist_lem.search.migration import IslandsOptions, Migrants, admit, emigrants, route
from dist_lem.search.outcome import Outcome
from dist_lem.search.record import merged_outcome

MAX_LOGGED = 2_000_000  # migrants of one trial, 80 MB; later epochs are not logged
MAX_MARKS = 2000


@dataclass(frozen=True)
class Islands:
    members: tuple[Member, ...]  # one for each island
    rule: IslandsOptions
    revision: ClassVar[int] = 1  # raise it when the same seed would give other numbers


class Order(NamedTuple):
    until: int  # the generation that ends the epoch
    arrivals: Migrants | None = None


class Report(NamedTuple):
    accepted: Array | None  # of the order's arrivals
    done: bool  # with the epoch
    offer: Migrants | None
    stop_reason: str | None
    evaluations: int
    standing: tuple[float, float, float]  # as Record gives it


class Settlement(Island):
    """An island that trades migrants."""

    rule: IslandsOptions
    rng: np.random.Generator

    def carry_out(self, problem: Problem, order: Order, pause_at: float) -> Report:
        accepted = None if order.arrivals is None else admit(self.algorithm, order.arrivals, self.rule, self.rng)
        self.advance(problem, order.until, pause_at)
        record = self.record
        done = bool(self.stop_reason) or record.generations == order.until
        offer = emigrants(self.algorithm, self.rule, self.rng) if done and self.rule.topology != "none" else None
        return Report(accepted, done, offer, self.stop_reason, record.evaluations, record.standing)


class Archipelago:
    def __init__(self, plan: Islands, budget: Budget, seed: int, replicate: int, target: float) -> None:
        def stream(*key: int) -> np.random.SeedSequence:
            return np.random.SeedSequence(seed, spawn_key=(replicate, *key))

        self.rule, self.budget = plan.rule.model_copy(update={"members": []}), budget
        self.rng = np.random.default_rng(stream(0, 2))
        self.islands: list[Settlement | bytes] = []  # pickled, while an actor holds the living one
        parts = budget.shared([member.population for member in plan.members])
        for place, (member, part) in enumerate(zip(plan.members, parts, strict=True)):
            island = Settlement(member, part, stream(place), target)
            island.rule, island.rng = self.rule, np.random.default_rng(stream(place, 1))
            self.islands.append(island)
        self.until = self.rule.every
        self.orders = dict.fromkeys(range(len(parts)), Order(self.until))  # what is left of this epoch
        self.stop_reason: str | None = None
        self._reports: dict[int, Report] = {}  # each island's latest
        self._evaluations = [[0] * len(parts)]  # of each island, at the ends of epochs
        self._standing, self._last_gain = (np.inf, np.inf, np.inf), 0
        self._travelling: dict[int, tuple[Array, Array]] = {}  # senders and fitness of each island's arrivals
        self._arrived: list[Array] = []
        self._log_room = MAX_LOGGED
        self.epochs = 0

    def advance(self, problem: Problem, pause_at: float = np.inf) -> None:
        """Carry out the orders in this process."""
        while self.orders:
            place = next(iter(self.orders))
            self.take(place, self._island(place).carry_out(problem, self.orders[place], pause_at))
            if clock() >= pause_at:
                return

    def take(self, place: int, report: Report) -> None:
        self._reports[place] = report
        if report.accepted is not None and place in self._travelling:
            senders, fitness = self._travelling.pop(place)
            rows = np.empty((len(senders), 5))
            rows[:, 0], rows[:, 1], rows[:, 2] = self.until - self.rule.every, senders, place
            rows[:, 3], rows[:, 4] = fitness, report.accepted
            self._arrived.append(rows[senders != place])
        if report.done:
            del self.orders[place]
        else:
            self.orders[place] = Order(self.until)
        if not self.orders:
            self._end_epoch()

    @property
    def generations(self) -> int:
        """Of all islands together, roughly."""
        return self.epochs * self.rule.every * len(self.islands)

    @property
    def progress(self) -> float:
        if self.budget.evaluations:
            return sum(report.evaluations for report in self._reports.values()) / self.budget.evaluations
        return min(
            (self.until - self.rule.every * len(self.orders) / len(self.islands)) / (self.budget.generations or 1), 1
        )

    def outcome(self, stop_reason: str) -> Outcome:
        places = sorted(self._reports)
        records = [self._island(place).record for place in places]
        marks = np.array([*np.array(self._evaluations)[:, places], [record.evaluations for record in records]])
        outcome = merged_outcome(records, marks, stop_reason)
        if self._arrived:
            rows = np.concatenate(self._arrived)
            outcome.migrations = rows[np.lexsort((rows[:, 2], rows[:, 0]))]
        return outcome

    def _island(self, place: int) -> Settlement:
        island = self.islands[place]
        self.islands[place] = living = pickle.loads(island) if isinstance(island, bytes) else island
        return living

    def _end_epoch(self) -> None:
        reports = [self._reports[place] for place in range(len(self.islands))]
        self.epochs += 1
        if len(self._evaluations) == MAX_MARKS:
            del self._evaluations[1::2]
        self._evaluations.append([report.evaluations for report in reports])
        standing = *min(report.standing[:2] for report in reports), min(report.standing[2] for report in reports)
        if standing != self._standing:
            self._standing, self._last_gain = standing, self.until
        open_islands = [place for place, report in enumerate(reports) if not report.stop_reason]
        reasons = [report.stop_reason for report in reports]
        if "target gap" in reasons or not open_islands:
            self.stop_reason = (
                "target gap" if "target gap" in reasons else "budget" if "budget" in reasons else reasons[0]
            )
        elif self.until - self._last_gain >= (self.budget.stagnation or np.inf):
            self.stop_reason = "stagnation"
        else:
            offers = [report.offer for report in reports if report.offer]
            arrivals = route(offers, open_islands, self.rule, self.rng) if offers else {}
            if self._log_room > 0:
                self._travelling = {place: (senders, who.fitness) for place, (senders, who) in arrivals.items()}
                self._log_room -= sum(len(senders) for senders, _ in arrivals.values())
            self.until += self.rule.every
            self.orders = {
                place: Order(self.until, arrivals[place][1] if place in arrivals else None) for place in open_islands
            }
