"""Generalised differential evolution, third version. Kukkonen and Lampinen, CEC 2005."""

from pydantic import Field

from dist_lem.algorithms.de import DeOptions, de_params, de_trials
from dist_lem.algorithms.fronts.base import LEAST_POPULATION, MAX_FRONT_POPULATION, FrontAlgorithm
from dist_lem.algorithms.fronts.crowding import drop_most_crowded_in_turn
from dist_lem.algorithms.fronts.dominance import dominates, end_of_layer, keep_whole_layers, sort_into_layers
from dist_lem.algorithms.fronts.pool import Pool, Selection, close_ranks, copy_point
from dist_lem.algorithms.population import Population, SearchBox
from dist_lem.algorithms.stream import new_random_source
from dist_lem.compiled import kernel
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options


class Gde3Options(Options):
    """The options of `gde3`."""

    population: int = Field(100, ge=LEAST_POPULATION, le=MAX_FRONT_POPULATION, description="Members")
    F: float = Field(0.5, gt=0, le=2, description="Scale of the differences")
    Cr: float = Field(0.2, ge=0, le=1, description="Share of genes taken from the mutant")


class Gde3(FrontAlgorithm):
    """For several objectives: differential evolution that keeps a trial beside its target if neither dominates."""

    options_model = Gde3Options

    def __init__(self, setting: Setting, options: Gde3Options) -> None:
        super().__init__(setting, options.population)
        self.params = de_params(DeOptions(**options.model_dump()), genes=len(setting.lower))
        self.rng = new_random_source(self.stream, draws=self.size * self.params.member_draws)

    def vary(self) -> None:
        """Make a trial for each member, as `de` does with the strategy rand/1. That needs no fitness."""
        members = self.members
        population = Population(members.x, fitness=members.excess, candidates=self.pool.x[self.size :])
        de_trials(self.generation, population, SearchBox(self.box.lower, self.box.upper), self.rng, self.params)

    def select(self) -> None:
        """Set each trial against its target, and then cut the population down to its size."""
        self.survive(_set_against_targets(self.pool))

    def survive(self, count: int) -> None:
        """Keep the best layers, and of the last one the least crowded points."""
        _survive(self.pool, self.selection, count, self.size)


@kernel
def _set_against_targets(pool: Pool) -> int:
    """Let a trial replace a target that it dominates, and drop one that its target dominates. Return the rows left."""
    size = len(pool.x) // 2
    count = size
    for target in range(size):
        trial = size + target
        if dominates(pool, trial, target):
            copy_point(pool, trial, pool, target)
        elif not dominates(pool, target, trial):
            copy_point(pool, trial, pool, count)
            count += 1
    return count


@kernel
def _survive(pool: Pool, selection: Selection, count: int, size: int) -> None:
    sort_into_layers(pool, selection, count)
    start = keep_whole_layers(selection, count, size)
    layer = selection.order[start : end_of_layer(selection, start, count)]
    drop_most_crowded_in_turn(layer, pool.objectives, selection, size - start)
    close_ranks(pool, selection, size)
