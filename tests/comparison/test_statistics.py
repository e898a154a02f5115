"""Against worked examples from textbooks."""

import itertools

import numpy as np
import pytest
from scipy import stats

from dist_lem.comparison.order import ranks_of
from dist_lem.comparison.statistics import family_size, friedman, holm, mean_intervals, not_clearly_behind, signed_rank

# Conover, Practical Nonparametric Statistics, section 5.8: twelve homeowners rank four grasses.
GRASSES = np.array(
    [
        [4, 4, 3, 3, 4, 2, 1, 2, 3.5, 4, 4, 3.5],
        [3, 2, 1.5, 1, 2, 2, 3, 4, 1, 1, 2, 1],
        [2, 3, 1.5, 2, 1, 2, 2, 1, 2, 3, 3, 2],
        [1, 1, 4, 4, 3, 4, 4, 3, 3.5, 2, 1, 3.5],
    ]
)


def test_wilcoxon_on_darwins_maize():
    test = signed_rank(np.array([49, -67, 8, 16, 6, 23, 28, 41, 14, 29, 56, 24, 75, 60, -48.0]))
    assert test == pytest.approx((24, 0.04126, (96 - 24) / 120), abs=1e-5)


def test_wilcoxon_on_hollander_and_wolfes_depression_scores():
    first = np.array([1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30])
    second = np.array([0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29])
    assert signed_rank(first - second)[:2] == pytest.approx((5, 2 * 0.01953), abs=1e-5)


def test_wilcoxon_with_ties_zeros_and_an_infinite_lead():
    differences = np.array([1, 1, -1, 0, 2, 3, 3, -4, 50.0])
    expected = stats.wilcoxon(differences, method=stats.PermutationMethod(n_resamples=np.inf)).pvalue
    assert signed_rank(np.where(differences == 50, np.inf, differences)).p == pytest.approx(expected)
    assert signed_rank(np.zeros(8)) == (0, 1, 0)


def test_wilcoxon_with_wins_and_losses_of_one_size_is_the_sign_test():
    assert signed_rank(np.array([1.0] * 11 + [-1.0] * 3)).p == pytest.approx(0.0574, abs=5e-5)
    for wins, losses in ((60, 40), (530, 470), (5100, 4900)):
        p = signed_rank(np.array([1.0] * wins + [-1.0] * losses)).p
        assert p == pytest.approx(stats.binomtest(wins, wins + losses).pvalue, rel=1e-3)


@pytest.mark.parametrize("pairs", range(1, 17))
def test_wilcoxon_with_ties_equals_counting_every_way_to_sign_the_ranks(pairs):
    signs = np.array(list(itertools.product([-1, 1], repeat=pairs)))
    rng = np.random.default_rng(pairs)
    for sizes in (2, 5, 1000):
        differences = rng.integers(1, 1 + sizes, pairs) * rng.choice([-1.0, 1, 1], pairs)
        ranks = stats.rankdata(np.abs(differences))
        expected = (np.abs(signs @ ranks) >= abs(np.sign(differences) @ ranks)).mean()
        assert signed_rank(differences).p == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("pairs", "method"), [(45, "exact"), (2000, "approx")])
def test_wilcoxon_on_many_pairs_equals_scipys(pairs, method):
    differences = np.random.default_rng(1).normal(0.05, 1, pairs)
    expected = stats.wilcoxon(differences, method=method, correction=True).pvalue
    assert signed_rank(differences).p == pytest.approx(expected)


@pytest.mark.parametrize("violation", [0, 1])
def test_a_huge_objective_does_not_tie_the_others(violation):
    excess, objective = np.array([[0, 0, violation, 0]]).T, np.array([[1.002, 1.001, 1e12, 1.003]]).T
    assert ranks_of(excess, objective).ravel().tolist() == [2, 1, 4, 3]


def test_holm():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_a_family_is_no_larger_than_a_clean_sweep_could_win():
    assert [family_size(pairs) for pairs in (0, 5, 6, 7, 8, 9, 1000)] == [0, 0, 1, 3, 6, 10, 10]


def test_friedman_and_the_race_on_conovers_grasses():
    assert friedman(GRASSES) == pytest.approx((8.097, 0.044), abs=1e-3)
    assert not_clearly_behind(GRASSES, 0.05).tolist() == [False, True, True, True]  # the book's margin is 11.49
    assert not_clearly_behind(GRASSES, 0.01).all()


def test_friedman_with_ties_equals_scipys_and_for_two_it_is_the_sign_test():
    ranks = stats.rankdata(np.random.default_rng(1).integers(4, size=(6, 9)), axis=0)
    assert friedman(ranks) == pytest.approx(tuple(stats.friedmanchisquare(*ranks)))
    first = np.array([1] * 9 + [2, 1.5])
    assert friedman(np.array([first, 3 - first])).p == pytest.approx(2 * (1 + 10) / 2**10)


def test_infeasible_trials_rank_by_violation_and_failed_ones_last():
    excess, objective = np.array([[0, 5, 2, np.nan, 0, 0]]).T, np.array([[9, -1, -2, np.nan, 3, 3 + 1e-14]]).T
    assert ranks_of(excess, objective).ravel().tolist() == [3, 5, 4, 6, 1.5, 1.5]


def test_the_bootstrap_on_efrons_mice():
    values = np.array([94, 197, 16, 38, 99, 141, 23, 1, 2.0])
    intervals = mean_intervals(values, np.array([0] * 7 + [2] * 2), 3)
    assert intervals[0] == pytest.approx([86.86 - 1.96 * 23.36, 86.86 + 1.96 * 23.36], abs=4)
    assert np.isnan(intervals[1:]).all()
