"""Gradient-enhanced genetic algorithm. Cioara, Antal and Pop, eDREAM deliverable D3.3, section 4, 2019.

The genetic algorithm makes children. Each child's continuous genes then descend on a barrier function
(`barrier.py`, `descent.py`), and the most promising children are finished by SLSQP (`polish.py`).
"""

from collections import Counter
from typing import Literal

import numpy as np
from pydantic import Field

from dist_lem.algorithms.barrier import Barrier, Merits
from dist_lem.algorithms.descent import descend
from dist_lem.algorithms.ga import GaOptions, GeneticAlgorithm
from dist_lem.algorithms.polish import polish
from dist_lem.algorithms.population import MAX_POPULATION
from dist_lem.arrays import Array
from dist_lem.comparison.order import best_first
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.contract.genes import Genes
from dist_lem.contract.problem import Problem

MOST_POLISHED_GENES = 300  # SLSQP's work grows with their cube
LEAST_MU = 100.0  # so that constraints still count where the objective is near 0
NEIGHBOUR_CHANCE = 0.7  # that an integer gene's mutation is a step of one, which refines, and not a jump anywhere
CHILD_RATE_POWER = 3  # a uniform number to this power is mostly small, and now and then near 1


class GradientGaOptions(GaOptions):
    """The options of `gradient-ga`, besides those of `ga`."""

    population: int = Field(20, ge=2, le=MAX_POPULATION, description="Members")
    descent: Literal["adam", "plain"] = Field("adam", description="How the continuous genes move")
    steps: int = Field(20, ge=0, le=1_000_000, description="Of descent, for each new member")
    rate: float = Field(0.1, gt=0, le=1, description="The longest first step, as a share of the range")
    barrier: float | None = Field(
        None, ge=0, description="μ, the weight of log(1 + violation); by default it suits the objective"
    )
    polish: int = Field(3, ge=0, description="New members that SLSQP finishes, each generation")


class GradientGa(GeneticAlgorithm):
    """Genetic algorithm whose members descend along the gradient of their continuous genes.

    Members rank by their `Merits`, which have two parts. The GA's kernel sorts by one number, so before each
    generation `population.fitness` is given their ranks. Their true fitness, which islands compare, is in `scores`.
    """

    options_model = GradientGaOptions
    abilities = AlgorithmAbilities(proposes=True, trades_migrants=True, uses_gradients=True)

    def __init__(self, setting: Setting, options: GradientGaOptions) -> None:
        super().__init__(setting, options)
        size = options.population
        self.options = options
        self.integer = setting.integer
        self.generator = np.random.default_rng(setting.seed)  # for the choices that are made outside the kernel
        self.mu = options.barrier  # None until it has been suited to the objective
        self.scores = np.full(size, np.inf)
        self.merits = Merits.unknown(size)
        self.candidate_merits: Merits | None = None
        self.immigrants = np.zeros(size, bool)  # the members whose merits are yet to be found
        self.times_polished = Counter[bytes]()  # for each set of integer genes

    def members(self) -> tuple[Array, Array]:
        """Return the members, (members, genes), and their fitness."""
        return self.population.x, self.scores

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        """Replace the members at those places with migrants."""
        self.population.x[places] = x
        self.scores[places] = fitness
        self.immigrants[places] = True

    def propose(self, problem: Problem, evaluations_left: int) -> tuple[Array, int]:
        """Return the next candidates, descended and polished, and the evaluations that this took."""
        genes = Genes(problem)
        kept_for_scoring = self.options.population
        barrier = Barrier(problem, self.mu or 0.0, budget=evaluations_left - kept_for_scoring)
        if self.mu is None:
            self._suit_mu(barrier, genes)
        self._rank_members(barrier, genes)

        candidates = self.ask()
        if self.generation > 0 and self.integer.any():
            self._mutate_integers(candidates)

        rates = self._draw_rates(len(candidates))
        descended = descend(barrier, genes.decode(candidates), self.options.steps, rates, self.options.descent)
        candidates[:] = descended.x
        self.candidate_merits = descended.merits
        if descended.merits is not None and 0 < len(barrier.free_genes) <= MOST_POLISHED_GENES:
            self._polish_some(barrier, candidates, descended.merits)
        return candidates, barrier.spent

    def tell(self, fitness: Array) -> None:
        """Take the candidates' fitness. It also ranks those whose merits were not found."""
        places = self.replaced[: len(fitness)]
        self.scores[places] = fitness
        if self.candidate_merits is None:
            self.merits.put(places, broken=0, value=fitness)
        else:
            self.merits.put(places, self.candidate_merits.broken, self.candidate_merits.value)
        super().tell(fitness)

    def _suit_mu(self, barrier: Barrier, genes: Genes) -> None:
        """Set μ to the median size of the members' objectives, if the budget allows evaluating them."""
        if not barrier.affords(len(self.population.x)):
            return
        objective = barrier.evaluate(genes.decode(self.population.x)).objective
        sizes = np.nan_to_num(np.abs(objective), posinf=0)
        self.mu = max(LEAST_MU, float(np.median(sizes)))
        barrier.mu = self.mu

    def _rank_members(self, barrier: Barrier, genes: Genes) -> None:
        """Find the merits of immigrants, and give the GA each member's rank as its fitness."""
        if self.immigrants.any() and barrier.affords(int(self.immigrants.sum())):
            merits = barrier.merits(barrier.evaluate(genes.decode(self.population.x[self.immigrants])))
            self.merits.put(self.immigrants, merits.broken, merits.value)
            self.immigrants[:] = False
        order = best_first(self.merits.broken, self.merits.value)
        self.population.fitness[order] = np.arange(len(order))

    def _mutate_integers(self, candidates: Array) -> None:
        """Mutate about one integer gene of each candidate. Among many continuous genes, the GA seldom reaches them."""
        lower = self.box.lower[self.integer]
        upper = self.box.upper[self.integer]
        values = candidates[:, self.integer]
        anywhere = self.generator.uniform(lower, upper, values.shape)
        neighbour = np.clip(values + self.generator.choice([-1, 1], values.shape), lower, upper)
        mutated = np.where(self.generator.random(values.shape) < NEIGHBOUR_CHANCE, neighbour, anywhere)
        mutates = self.generator.random(values.shape) < 1 / self.integer.sum()
        candidates[:, self.integer] = np.where(mutates, mutated, values)

    def _draw_rates(self, count: int) -> Array:
        """Return each candidate's first step, (candidates, 1).

        A child of good parents wants short steps and a newcomer long ones, so each draws its own. The first
        population takes the whole rate.
        """
        power = CHILD_RATE_POWER if self.generation > 0 else 0
        return self.options.rate * self.generator.random((count, 1)) ** power

    def _polish_some(self, barrier: Barrier, candidates: Array, merits: Merits) -> None:
        """Polish the candidates whose integer genes have been polished least often, and among those the best."""

        def integer_genes(i: int) -> bytes:
            return candidates[i, self.integer].tobytes()

        by_value = merits.value.argsort(kind="stable").tolist()  # a polish may mend broken constraints
        by_novelty = sorted(by_value, key=lambda i: self.times_polished[integer_genes(i)])
        for i in by_novelty[: self.options.polish]:
            self.times_polished[integer_genes(i)] += 1
            polished = polish(barrier, candidates[i], merits.standing(i))
            candidates[i] = polished.x
            merits.put(i, broken=polished.standing.excess, value=polished.standing.cost)
