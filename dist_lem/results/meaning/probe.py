"""A problem's scores at a few fixed points, by which a later release can tell whether it reads the same problem.

A hash of the model's arrays would also change with their layout, and with a last digit on another machine. Scores
change only with the problem. Stored runs hold them, so the points must stay as they are.
"""

import math
from typing import TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.problem import Problem

Probe: TypeAlias = list[float | None]  # None stands for a figure that is not finite, which JSON cannot hold

# Figures that agree to this share are the same. A power flow is solved ten times as closely, and a corrected price or
# rating moves a score by far more.
AGREEMENT = 1e-7

# The multiples of these numbers fall evenly between whole numbers, and need no random generator that could change.
_IRRATIONAL_STEPS = (math.sqrt(2), math.sqrt(3))


def probe_of(problem: Problem) -> Probe:
    """Return the number of genes, the sums of their bounds, and the objectives and violations of the fixed points."""
    objectives, violations = problem.evaluate(_fixed_points(problem))
    figures = [len(problem.lower), problem.lower.sum(), problem.upper.sum(), *objectives.ravel(), *violations]
    return [float(figure) if np.isfinite(figure) else None for figure in figures]


def probes_differ(stored: Probe, found: Probe) -> bool:
    """Say whether two probes are of different problems."""
    return len(stored) != len(found) or figures_differ(np.array(stored, float), np.array(found, float))


def figures_differ(stored: Array, found: Array, agreement: float = AGREEMENT) -> bool:
    """Say whether any of the figures is further from its stored value than rounding explains."""
    return not np.allclose(stored, found, rtol=agreement, atol=agreement, equal_nan=True)


def _fixed_points(problem: Problem) -> Array:
    """Return the two corners of the box, which strain the limits, and two points that use a part of everything."""
    gene_numbers = np.arange(1, len(problem.lower) + 1)
    scattered = np.outer(_IRRATIONAL_STEPS, gene_numbers) % 1
    points = np.vstack([problem.lower, problem.upper, problem.lower + scattered * (problem.upper - problem.lower)])
    points = np.where(problem.integer, points.round(), points)
    return np.clip(points, problem.lower, problem.upper)
