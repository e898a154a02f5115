"""Where each member's next run begins, given what the islands know.

The two explorers never start from a migrant, so the islands cannot all collapse into one basin. The local searches
do, and so they finish what the explorers find.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.algorithms.cma_es import CmaOptions, affordable_population
from dist_lem.algorithms.cma_parameters import default_population
from dist_lem.algorithms.integer_moves import with_integer_move
from dist_lem.algorithms.l_shade import LShade, LShadeOptions
from dist_lem.arrays import Array
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

# After its first run, the exploring CMA-ES has this many times the usual population, and this much more each time.
# Many runs of middling size do better than a few large ones, because their results can be averaged.
EXPLORING_POPULATION = 3.0
POPULATION_GROWTH = 1.2
MOST_GROWTHS = 30
EXPLORING_SIGMAS = (0.07, 0.2)  # it draws its step size between these, as shares of the range

EVALUATIONS_A_MEMBER = 300  # of L-SHADE's first population
LEAST_L_SHADE_POPULATION = 20

LOCAL_POPULATION = 4.0  # at most, in usual populations
LOCAL_SIGMAS = (0.003, 0.1)
NEAR_BEST_CHANCE = 0.7  # that the local CMA-ES starts at the best point, and not anywhere

LEAST_BASINS = 3  # for their centre to be worth a run
AVERAGED_SHARE = 0.8  # of the basins, which leaves out those of runs that went astray
CENTRE_SIGMA = 0.01

INTEGER_MOVE_CHANCE = 0.75  # that a descent starts after a move of the best point's integer genes
RANDOM_STARTS = 4  # otherwise it starts at the best of so many random points


class Knowledge(NamedTuple):
    """What an island has learnt by the start of a run, by itself or through migration."""

    runs: int  # that it has had
    best: Array | None  # (genes,) the best known point
    is_best_foreign: bool  # another island found it, and this one has yet to match it
    new_basins: list[Array]  # the best ends of the explorers' runs, best first; empty if none is new since its last run


class RunStart(NamedTuple):
    """How a run begins."""

    options: Options | None = None  # of the member's algorithm
    points: Array | None = None  # (points, genes) for its first generation; None is anywhere


def for_cma_es(known: Knowledge, setting: Setting, rng: np.random.Generator) -> RunStart:
    """Start anywhere: first with the usual settings, which are the quickest on one basin, and then more widely."""
    if known.runs == 0:
        return RunStart(CmaOptions())
    factor = EXPLORING_POPULATION * POPULATION_GROWTH ** min(known.runs - 1, MOST_GROWTHS)
    return RunStart(CmaOptions(population=_population(factor, setting), sigma=_between(EXPLORING_SIGMAS, rng)))


def for_l_shade(known: Knowledge, setting: Setting, rng: np.random.Generator) -> RunStart:
    """Start anywhere, with a population that is small enough to converge within the run."""
    usual = LShade.suggested_population(None, len(setting.lower), setting.evaluations)
    affordable = max((setting.evaluations or 0) // EVALUATIONS_A_MEMBER, LEAST_L_SHADE_POPULATION)
    return RunStart(LShadeOptions(population=min(usual, affordable)))


def for_local_cma_es(known: Knowledge, setting: Setting, rng: np.random.Generator) -> RunStart:
    """Start with small steps: at the centre of the basins if there is a new one, and else mostly at the best point.

    Where local optima lie on the slopes of one large funnel, independent runs err in different directions. The mean
    of their ends is then nearer to the bottom than any of them.
    """
    if len(known.new_basins) >= LEAST_BASINS:
        count = max(round(AVERAGED_SHARE * len(known.new_basins)), LEAST_BASINS)
        return RunStart(CmaOptions(sigma=CENTRE_SIGMA), np.mean(known.new_basins[:count], axis=0)[None])
    population = _population(1 + (LOCAL_POPULATION - 1) * rng.random(), setting)
    options = CmaOptions(population=population, sigma=_between(LOCAL_SIGMAS, rng))
    if known.best is not None and rng.random() < NEAR_BEST_CHANCE:
        return RunStart(options, known.best[None])
    return RunStart(options)


def at_best(known: Knowledge, setting: Setting, rng: np.random.Generator) -> RunStart:
    """Start at the best known point, or anywhere as long as there is none."""
    return RunStart(points=None if known.best is None else known.best[None])


def for_sqp(known: Knowledge, setting: Setting, rng: np.random.Generator) -> RunStart:
    """Polish another island's best point. Without one, descend after an integer move, or from anywhere."""
    if known.best is not None and known.is_best_foreign:
        return RunStart(points=known.best[None])
    if known.best is not None and setting.integer.any() and rng.random() < INTEGER_MOVE_CHANCE:
        return RunStart(points=with_integer_move(known.best, setting)[None])
    shares = rng.random((RANDOM_STARTS, len(setting.lower)))
    return RunStart(points=setting.lower + shares * (setting.upper - setting.lower))


def _population(factor: float, setting: Setting) -> int:
    usual = default_population(len(setting.lower))
    return max(affordable_population(int(factor * usual), setting), usual)


def _between(ends: tuple[float, float], rng: np.random.Generator) -> float:
    """Draw a number between two ends, evenly on a log scale."""
    low, high = ends
    return low * (high / low) ** rng.random()
