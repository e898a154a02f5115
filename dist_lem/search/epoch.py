"""One island's part in an epoch, which is the run of generations between two migrations."""

from typing import NamedTuple, cast

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing
from dist_lem.contract.algorithm import MigrantTrader
from dist_lem.contract.problem import Problem
from dist_lem.search.budget import Budget
from dist_lem.search.island import Island
from dist_lem.search.member import Member
from dist_lem.search.migration import IslandsOptions, Migrants, admit, emigrants


class EpochRequest(NamedTuple):
    """What the archipelago asks of an island: to admit these arrivals, and then to run to the end of the epoch."""

    until: int  # the generation that ends the epoch
    arrivals: Migrants | None = None


class EpochReport(NamedTuple):
    """An island's answer to an `EpochRequest`."""

    accepted: Array | None  # (arrivals,) bool, if the request had arrivals
    is_complete: bool  # False if it paused before the end of the epoch
    emigrants: Migrants | None  # only once the epoch is complete
    stop_reason: str | None
    evaluations: int
    standing: Standing  # of its best point
    least_fitness: float


class MigratingIsland(Island):
    """An island that trades migrants between its epochs."""

    def __init__(
        self,
        member: Member,
        budget: Budget,
        seed: np.random.SeedSequence,
        target: float,
        *,
        options: IslandsOptions,
        migration_seed: np.random.SeedSequence,
    ) -> None:
        super().__init__(member, budget, seed, target)
        self.options = options
        self.migration_rng = np.random.default_rng(migration_seed)

    def run_epoch(self, problem: Problem, request: EpochRequest, pause_at: float) -> EpochReport:
        """Admit the arrivals, advance to the end of the epoch or to `pause_at`, and choose the emigrants."""
        accepted = None
        if request.arrivals is not None:
            accepted = admit(self._trader, request.arrivals, self.options, self.migration_rng)
            if accepted.any() and self.supervisor.has_had_tolerance and not self.stop_reason:
                self.stage = self.supervisor.rescoring()  # their fitness was found under their own island's tolerance

        self.advance(problem, request.until, pause_at)
        is_complete = self.stop_reason is not None or self.record.generations == request.until

        leaving = None
        if is_complete and self.options.topology != "none":
            leaving = emigrants(self._trader, self.options, self.migration_rng)
        return EpochReport(
            accepted=accepted,
            is_complete=is_complete,
            emigrants=leaving,
            stop_reason=self.stop_reason,
            evaluations=self.record.evaluations,
            standing=self.record.standing,
            least_fitness=self.record.least_fitness,
        )

    @property
    def _trader(self) -> MigrantTrader:
        """The algorithm, which a job lets onto a linked island only if it declares `trades_migrants`."""
        return cast(MigrantTrader, self.algorithm)
