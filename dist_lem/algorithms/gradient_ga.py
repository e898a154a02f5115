"""Gradient-enhanced genetic algorithm. Cioara, Antal and Pop, eDREAM deliverable D3.3, section 4, 2019."""

from collections import Counter
from typing import Any, Literal

import numpy as np
from pydantic import Field

from dist_lem.algorithms.descent import Descent
from dist_lem.algorithms.ga import GaOptions, GeneticAlgorithm
from dist_lem.algorithms.population import MAX_POPULATION
from dist_lem.arrays import Array
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting

MOST_POLISHED_GENES = 300  # SLSQP's work grows with their cube


class GradientGaOptions(GaOptions):
    population: int = Field(20, ge=2, le=MAX_POPULATION, description="Members")
    descent: Literal["adam", "plain"] = Field("adam", description="How the continuous genes move")
    steps: int = Field(20, ge=0, le=1_000_000, description="Of descent, for each new member")
    rate: float = Field(0.1, gt=0, le=1, description="The longest first step, as a share of the range")
    barrier: float | None = Field(
        None, ge=0, description="μ, the weight of log(1 + violation); by default it suits the objective"
    )
    polish: int = Field(3, ge=0, description="New members that SLSQP finishes, each generation")


class GradientGa(GeneticAlgorithm):
    """Genetic algorithm whose members descend along the gradient of their continuous genes."""

    options_model = GradientGaOptions
    abilities = AlgorithmAbilities(proposes=True, trades_migrants=True, uses_gradients=True)

    def __init__(self, setting: Setting, options: GradientGaOptions) -> None:
        super().__init__(setting, options)
        self.options, self.rng = options, np.random.default_rng(setting.seed)
        self.barrier = options.barrier
        self.scores = self.fitness.copy()  # `fitness` holds ranks here
        self.standing = np.full((2, options.population), np.inf)  # broken constraints, and the barrier's value
        self.arrived = np.zeros(options.population, bool)
        self.polished = Counter[bytes]()  # by integer genes

    def members(self) -> tuple[Array, Array]:
        return self.x, self.scores

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        self.x[places], self.scores[places], self.arrived[places] = x, fitness, True

    def propose(self, problem: Any, left: int) -> tuple[Array, int]:
        options, whole = self.options, self.integer
        descent = Descent(problem, self.barrier or 0.0, left - len(self.x))
        if self.barrier is None and descent.affords(len(self.x)):
            sizes = np.abs(descent.values(descent.decoded(self.x))[0])
            self.barrier = descent.barrier = max(100.0, float(np.median(np.nan_to_num(sizes, posinf=0))))
        if self.arrived.any() and descent.affords(self.arrived.sum()):
            self.standing[:, self.arrived] = descent.standing(descent.decoded(self.x[self.arrived]))[0]
            self.arrived[:] = False
        self.fitness[np.lexsort(self.standing[::-1])] = np.arange(len(self.x))
        x = self.ask()
        if self.generation and whole.any():  # among many continuous genes, the GA's own rate would seldom reach these
            redrawn = self.rng.uniform(self.lower[whole], self.upper[whole], (len(x), whole.sum()))
            stepped = np.clip(
                x[:, whole] + self.rng.choice([-1, 1], redrawn.shape), self.lower[whole], self.upper[whole]
            )
            redrawn = np.where(self.rng.random(redrawn.shape) < 0.7, stepped, redrawn)
            x[:, whole] = np.where(self.rng.random(redrawn.shape) < 1 / whole.sum(), redrawn, x[:, whole])
        # A child of good parents wants short steps and a newcomer long ones, so each draws its own.
        rates = options.rate * self.rng.random((len(x), 1)) ** (3 if self.generation else 0)
        x[:], self.found = descent.descend(descent.decoded(x), options.steps, rates, options.descent == "adam")
        if 0 < len(descent.free) <= MOST_POLISHED_GENES and self.found is not None:
            ranked = self.found[1].argsort(kind="stable").tolist()  # by the barrier alone: a polish may mend the rest
            for i in sorted(ranked, key=lambda i: self.polished[x[i, whole].tobytes()])[: options.polish]:
                self.polished[x[i, whole].tobytes()] += 1
                x[i], self.found[:, i] = descent.polish(x[i], self.found[:, i])
        return x, descent.spent

    def tell(self, fitness: Array) -> None:
        places = self.places[: len(fitness)]
        self.scores[places] = fitness
        self.standing[:, places] = [0 * np.isinf(fitness), fitness] if self.found is None else self.found
        super().tell(fitness)
