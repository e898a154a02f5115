"""The box that algorithms search, and the one place where genes are decoded into points of the problem."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel
from dist_lem.compiled.lanes import WIDTH, floor, load, maximum, minimum, store, where
from dist_lem.contract.model import Model

ROWS_AT_A_TIME = 128  # the bounds stay in registers for so many rows, and those rows stay in the processor's cache


class DecodingRule(NamedTuple):
    """The problem's own box, for kernels. Each array is (genes,) of floats."""

    lower: Array
    upper: Array
    is_integer: Array  # 1 or 0


class Genes:
    """A problem's variables as an algorithm sees them: all continuous, and integers widened by a half at each end."""

    def __init__(self, problem: Model) -> None:
        self.integer = problem.integer
        widening = np.where(self.integer, 0.5, 0.0)
        self.lower = problem.lower - widening
        self.upper = problem.upper + widening
        self.rule = DecodingRule(
            lower=np.array(problem.lower, float),
            upper=np.array(problem.upper, float),
            is_integer=np.array(problem.integer, float),
        )

    def decode(self, genes: Array) -> Array:
        """Return the points that rows of genes mean. A point decodes to itself, so it can go back to an algorithm."""
        x = np.empty(genes.shape)
        decode(genes, x, self.rule)
        return x


@kernel
def decode(genes: Array, x: Array, rule: DecodingRule) -> None:
    """Fill x with the first rows of `genes`, with the integer ones rounded and all clipped to their bounds."""
    for first_row in range(0, len(x), ROWS_AT_A_TIME):
        end_row = min(first_row + ROWS_AT_A_TIME, len(x))
        for j in range(0, x.shape[1], WIDTH):
            lower = load(rule.lower, j)
            upper = load(rule.upper, j)
            is_integer = load(rule.is_integer, j) > 0
            for i in range(first_row, end_row):
                value = load(genes, (i, j))
                rounded = where(is_integer, floor(value + 0.5), value)
                store(x, (i, j), minimum(maximum(rounded, lower), upper))
