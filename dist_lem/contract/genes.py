"""The box that algorithms search, and the one place where integer genes are decoded."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel
from dist_lem.compiled.lanes import WIDTH, floor, load, maximum, minimum, store, where
from dist_lem.contract.problem import Problem


class Genes:
    def __init__(self, problem: Problem) -> None:
        self.integer = problem.integer
        self.lower = problem.lower - 0.5 * self.integer
        self.upper = problem.upper + 0.5 * self.integer
        self.rule = np.array([problem.lower, problem.upper, self.integer], float)

    def decode(self, genes: Array) -> Array:
        """Points of the problem. A point decodes to itself, so it can be handed back to an algorithm."""
        x = np.empty(genes.shape)
        decode(genes, x, self.rule)
        return x


@kernel
def decode(genes: Array, x: Array, rule: Array) -> None:
    for start in range(0, len(x), 128):  # the rule stays in registers for a band of rows
        for j in range(0, x.shape[1], WIDTH):
            lower, upper, whole = load(rule, (0, j)), load(rule, (1, j)), load(rule, (2, j)) > 0
            for i in range(start, min(start + 128, len(x))):
                value = load(genes, (i, j))
                store(x, (i, j), minimum(maximum(where(whole, floor(value + 0.5), value), lower), upper))
