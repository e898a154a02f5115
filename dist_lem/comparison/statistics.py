"""The statistical tests and intervals of reports and of racing."""

from typing import NamedTuple

import numpy as np
import scipy  # it loads `scipy.stats` at its first use, which takes most of a second, and which few reports need

from dist_lem.arrays import Array
from dist_lem.comparison.order import mid_ranks

ALPHA = 0.05  # the customary level of significance
MOST_RIVALS = 10  # each further comparison weakens all the others through Holm's correction
LEAST_PAIRS = 6  # with fewer, even a clean sweep has p > ALPHA
LEAST_PROBLEMS = 5  # for the chi-squared approximation of Friedman's test
LEAST_FOR_INTERVAL = 3  # two values resample to only three different means
RESAMPLES = 2000  # which leaves 50 beyond each end of an interval
MOST_EXACT_STEPS = 10_000_000  # of the exact test: about 10 ms, which is enough for any 270 pairs
RESAMPLED_AT_ONCE = 4_000_000  # values, 32 MB


class SignedRankTest(NamedTuple):
    """The result of Wilcoxon's test."""

    statistic: float  # the smaller of the two sums of ranks
    p: float
    effect: float  # the matched-pairs rank-biserial correlation, from −1 to 1


class FriedmanTest(NamedTuple):
    """The result of Friedman's test."""

    statistic: float
    p: float


def family_size(pairs: int) -> int:
    """Return as many comparisons as that many pairs could still show to be significant after Holm's correction."""
    # A clean sweep has p = 2 / 2^pairs. The cap only keeps the power finite.
    odds_against_a_clean_sweep = 2.0 ** min(pairs - 1, 20)
    return min(MOST_RIVALS, int(ALPHA * odds_against_a_clean_sweep))


def signed_rank(differences: Array) -> SignedRankTest:
    """Run Wilcoxon's two-sided test. Zeros are left out, and an infinite difference outranks any other."""
    differences = differences[differences != 0]
    if not len(differences):
        return SignedRankTest(statistic=0.0, p=1.0, effect=0.0)
    ranks = mid_ranks(np.abs(differences))
    won = float(ranks[differences > 0].sum())
    lost = float(ranks[differences < 0].sum())
    statistic = min(won, lost)
    p = min(2 * _chance_of_at_most(statistic, ranks), 1.0)
    return SignedRankTest(statistic, p, effect=(won - lost) / (won + lost))


def _chance_of_at_most(rank_sum: float, ranks: Array) -> float:
    """Return the chance that the ranks that win a fair toss each add up to no more than `rank_sum`.

    This is exact with ties too, where SciPy's `wilcoxon` turns to a normal curve from 14 pairs on.
    """
    # Every sum is a multiple of one step. Tied ranks may end in a half, so they are doubled to find it.
    step = np.gcd.reduce(np.round(2 * ranks).astype(np.int64)) / 2
    weights = np.round(ranks / step).astype(np.int64)
    limit = round(rank_sum / step)
    if len(weights) * limit > MOST_EXACT_STEPS:
        spread = np.sqrt((ranks**2).sum()) / 2
        return float(scipy.stats.norm.cdf(rank_sum + step / 2, loc=ranks.sum() / 2, scale=spread))

    chance_of_sum = np.zeros(limit + 1)
    chance_of_sum[0] = 1.0
    for weight in weights.tolist():
        chance_of_sum /= 2
        chance_of_sum[weight:] += chance_of_sum[:-weight]  # NumPy reads an overlapping slice before it writes
    return float(chance_of_sum.sum())


def holm(p: Array) -> Array:
    """Return the p-values of a family of tests after Holm's step-down correction."""
    order = np.argsort(p, kind="stable")
    tests_left = np.arange(len(p), 0, -1)
    adjusted = np.minimum(np.maximum.accumulate(p[order] * tests_left), 1)
    return adjusted[np.argsort(order)]


def friedman(ranks: Array) -> FriedmanTest:
    """Test whether some entrants rank ahead of others. For two entrants this is the exact sign test.

    `ranks` is (entrants, blocks), and a block is one problem or one seed. The statistic is corrected for ties, as in
    Conover, Practical Nonparametric Statistics, section 5.8.
    """
    entrants, blocks = ranks.shape
    squares = (ranks**2).sum()
    squares_if_all_tied = blocks * entrants * (entrants + 1) ** 2 / 4
    if squares == squares_if_all_tied:
        return FriedmanTest(statistic=0.0, p=1.0)
    if entrants == 2:
        return _sign_test(wins=int((ranks[0] < ranks[1]).sum()), losses=int((ranks[0] > ranks[1]).sum()))
    spread_of_sums = (ranks.sum(axis=1) ** 2).sum() - blocks * squares_if_all_tied
    statistic = (entrants - 1) * spread_of_sums / (squares - squares_if_all_tied)
    return FriedmanTest(float(statistic), float(scipy.stats.chi2.sf(statistic, entrants - 1)))


def _sign_test(wins: int, losses: int) -> FriedmanTest:
    decided = wins + losses
    return FriedmanTest(statistic=(wins - losses) ** 2 / decided, p=scipy.stats.binomtest(wins, decided).pvalue)


def not_clearly_behind(ranks: Array, alpha: float) -> Array:
    """Say of each entrant whether it may yet be the best: Friedman's test, and then Conover's against the leader."""
    entrants, blocks = ranks.shape
    if friedman(ranks).p >= alpha:
        return np.ones(entrants, bool)
    sums = ranks.sum(axis=1)
    if entrants == 2:
        return sums == sums.min()
    freedom = (blocks - 1) * (entrants - 1)
    variance = max(2 * (blocks * (ranks**2).sum() - (sums**2).sum()) / freedom, 0)
    margin = scipy.stats.t.isf(alpha / 2, freedom) * np.sqrt(variance)
    return sums - sums.min() <= margin


def mean_intervals(values: Array, groups: Array, count: int) -> Array:
    """Return a seeded percentile bootstrap of each group's mean, (count, 2). `groups` is sorted.

    A group with too few values gets NaN.
    """
    intervals = np.full((count, 2), np.nan)
    sizes = np.bincount(groups, minlength=count)
    starts = np.cumsum(sizes) - sizes
    # Groups of one size are resampled together, since a call costs more than a small group's work.
    for size in np.unique(sizes[sizes >= LEAST_FOR_INTERVAL]).tolist():
        same_size = np.flatnonzero(sizes == size)
        calls = min(len(same_size), 1 + len(same_size) * size * RESAMPLES // RESAMPLED_AT_ONCE)
        for part in np.array_split(same_size, calls):
            intervals[part] = _bootstrap(values[starts[part, None] + np.arange(size)])
    return intervals


def _bootstrap(samples: Array) -> Array:
    """Return the interval of each row's mean, (rows, 2)."""
    size = samples.shape[1]
    rng = np.random.default_rng(1)
    at_once = max(1, RESAMPLED_AT_ONCE // samples.size)
    means = []
    for done in range(0, RESAMPLES, at_once):
        drawn = rng.integers(0, size, (min(at_once, RESAMPLES - done), size))
        means.append(samples[:, drawn].mean(axis=2))
    return np.quantile(np.hstack(means), [ALPHA / 2, 1 - ALPHA / 2], axis=1).T
