"""The covariance matrix C of CMA-ES, in its full form or as its diagonal alone.

Steps are shaped by the Cholesky factor of C in place of its eigenvectors (Krause, Arbonès and Igel, NeurIPS 2016).
That is quicker, and needs no library whose last digits could differ between machines.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline
from dist_lem.compiled.lanes import WIDTH, counting_from, every_lane, load, sqrt, store, where

LEAST_PIVOT = 1e-15  # of its gene's variance; what is left below this is the rounding of the factorisation


class Covariance(NamedTuple):
    """C, and the upper triangle U with C = UᵀU. In the diagonal form both matrices have no rows."""

    variances: Array  # (genes,) the diagonal of C
    matrix: Array  # (genes, genes) of which only the upper triangle is kept up
    factor: Array  # (genes, genes)


def new_covariance(genes: int, is_diagonal: bool) -> Covariance:
    """Return the identity."""
    rows = 0 if is_diagonal else genes
    return Covariance(np.ones(genes), np.eye(rows, genes), np.eye(rows, genes))


@inline
def shape_steps(covariance: Covariance, normals: Array, steps: Array) -> None:
    """Turn each row of standard normals into a step that has the covariance C."""
    size, genes = normals.shape
    is_diagonal = len(covariance.matrix) == 0
    for j in range(0, genes, WIDTH):
        for i in range(size):
            if is_diagonal:
                step = load(normals, (i, j)) * sqrt(load(covariance.variances, j))
            else:
                step = every_lane(0.0)
                for k in range(min(j + WIDTH, genes)):
                    step += normals[i, k] * load(covariance.factor, (k, j))
            store(steps, (i, j), step)


@inline
def add_steps(covariance: Covariance, kept: float, steps: Array, weights: Array) -> None:
    """Do C ← kept × C + Σ weight × step stepᵀ."""
    count, genes = steps.shape
    for j in range(0, genes, WIDTH):
        variances = kept * load(covariance.variances, j)
        for i in range(count):
            step = load(steps, (i, j))
            variances += weights[i] * step * step
        store(covariance.variances, j, variances)

    for k in range(len(covariance.matrix)):
        for j in range(k - k % WIDTH, genes, WIDTH):
            entries = kept * load(covariance.matrix, (k, j))
            for i in range(count):
                entries += weights[i] * steps[i, k] * load(steps, (i, j))
            store(covariance.matrix, (k, j), entries)


@inline
def factorise(covariance: Covariance) -> bool:
    """Bring the factor up to date, row by row. Return False if C is too near to singular for that."""
    factor = covariance.factor
    genes = len(factor)
    for k in range(genes):
        for j in range(k - k % WIDTH, genes, WIDTH):
            rest = load(covariance.matrix, (k, j))
            for earlier in range(k):
                rest -= factor[earlier, k] * load(factor, (earlier, j))
            store(factor, (k, j), where(counting_from(j) >= k, rest, 0.0))

        pivot = factor[k, k]
        if not pivot > LEAST_PIVOT * covariance.variances[k]:
            return False
        scale = 1 / np.sqrt(pivot)
        for j in range(k - k % WIDTH, genes, WIDTH):
            store(factor, (k, j), scale * load(factor, (k, j)))
    return True
