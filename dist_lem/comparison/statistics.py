"""Tests and intervals, from SciPy."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from dist_lem.arrays import Array

ALPHA = 0.05
MOST_RIVALS = 10
LEAST_PAIRS = 6  # with fewer, even a clean sweep has p > ALPHA
LEAST_PROBLEMS = 5  # for the chi-squared approximation of Friedman's test
LEAST_FOR_INTERVAL = 3
RESAMPLES = 2000
_AT_ONCE = 4_000_000  # resampled values


class Paired(NamedTuple):
    statistic: float
    p: float
    effect: float  # the matched-pairs rank-biserial correlation, from −1 to 1


def family_size(pairs: int) -> int:
    """As many comparisons as that many pairs could still show to be significant after Holm's correction."""
    return min(MOST_RIVALS, int(ALPHA * 2.0 ** min(pairs - 1, 20)))


def signed_rank(differences: Array) -> Paired:
    """Wilcoxon's two-sided test. Zeros are left out, and an infinite difference outranks any other."""
    differences = differences[differences != 0]
    if not len(differences):
        return Paired(0.0, 1.0, 0.0)
    signed = np.sign(differences) * stats.rankdata(np.abs(differences))
    if len(signed) <= 13:  # SciPy's own exact test with ties takes a call for each permutation
        flips = 1 - 2 * (np.arange(2 ** len(signed))[:, None] >> np.arange(len(signed)) & 1)
        p = float((np.abs(flips @ signed) >= abs(signed.sum())).mean())
    else:
        p = float(stats.wilcoxon(signed).pvalue)
    total = np.abs(signed).sum()
    return Paired((total - abs(signed.sum())) / 2, p, signed.sum() / total)


def holm(p: Array) -> Array:
    order = np.argsort(p, kind="stable")
    adjusted = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return adjusted[np.argsort(order)]


def friedman(ranks: Array) -> tuple[float, float]:
    """The statistic and p of ranks, (entrants, problems). For two entrants it is the sign test's."""
    if (ranks == ranks[0, 0]).all():
        return 0.0, 1.0
    if len(ranks) == 2:
        wins, decided = int((ranks[0] == 1).sum()), int((ranks[0] != 1.5).sum())
        return (2 * wins - decided) ** 2 / decided, stats.binomtest(wins, decided).pvalue
    return tuple(map(float, stats.friedmanchisquare(*ranks)))  # type: ignore[return-value]


def mean_intervals(values: Array, groups: Array, count: int) -> Array:
    """(count, 2): a seeded percentile bootstrap of each group's mean. `groups` is sorted."""
    intervals, sizes = np.full((count, 2), np.nan), np.bincount(groups, minlength=count)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes >= LEAST_FOR_INTERVAL]).tolist():
        alike = np.flatnonzero(sizes == size)
        for part in np.array_split(alike, min(len(alike), 1 + len(alike) * size * RESAMPLES // _AT_ONCE)):
            result = stats.bootstrap(
                (values[starts[part, None] + np.arange(size)],),
                np.mean,
                axis=1,
                n_resamples=RESAMPLES,
                batch=max(1, _AT_ONCE // (size * len(part))),
                confidence_level=1 - ALPHA,
                method="percentile",
                rng=np.random.default_rng(1),
            )
            intervals[part] = np.transpose(result.confidence_interval)
    return intervals
