"""The kernels for several objectives, against moocore, pymoo and plain versions."""

import moocore
import numpy as np
import pytest
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from scipy import stats

from dist_lem.algorithms.fronts import contribution, crowding, dominance, variation
from dist_lem.algorithms.fronts.pool import INDISPENSABLE, Pool, new_selection
from dist_lem.algorithms.stream import new_random_source, new_stream

SIZES = [(count, objectives) for count in (9, 61, 200) for objectives in (2, 3, 5)]


def sorted_pool(objectives, excess=0.0):
    pool = Pool(objectives.copy(), objectives.copy(), np.zeros(len(objectives)) + excess)
    selection = new_selection(pool)
    dominance.sort_into_layers(pool, selection, len(objectives))
    dominance.keep_whole_layers(selection, len(objectives), len(objectives))
    return pool, selection


def on_a_sphere(count, objectives):
    points = np.abs(np.random.default_rng(count).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True) * np.arange(1, objectives + 1) ** 3


def left_after_dropping_in_turn(points, wanted, worth_of):
    rows = list(range(len(points)))
    while len(rows) > wanted:
        del rows[np.argmin(worth_of(rows))]
    return rows


@pytest.mark.parametrize(("count", "objectives"), SIZES)
def test_layers_are_moocores_ranks_with_the_infeasible_behind(count, objectives):
    rng = np.random.default_rng(count)
    points = rng.permutation(np.unique(rng.integers(0, 9, (count, objectives)), axis=0)).astype(float)  # with ties
    excess = np.where(rng.random(len(points)) < 0.2, rng.random(len(points)), 0)
    _, selection = sorted_pool(points, excess)
    layer, order = selection.layer[: len(points)], selection.order[: len(points)]

    ranks = moocore.pareto_rank(points[excess == 0])
    np.testing.assert_array_equal(layer[excess == 0], ranks - ranks.min())
    np.testing.assert_array_equal(layer[excess > 0], layer[excess == 0].max() + stats.rankdata(excess[excess > 0]))
    np.testing.assert_array_equal(order, np.lexsort((*points.T[::-1], layer)))


def test_of_equal_points_only_the_first_is_undominated():
    _, selection = sorted_pool(np.array([[1.0, 2], [0, 3], [1, 2], [1, 2]]))
    assert selection.layer[:4].tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize(("count", "objectives"), SIZES)
def test_crowding_distance_is_pymoos(count, objectives):
    points = on_a_sphere(count, objectives)
    pool, selection = sorted_pool(points)
    crowding.measure_crowding(selection.order[:count], pool.objectives, selection)
    found = np.where(selection.worth == INDISPENSABLE, np.inf, selection.worth)[:count]
    assert found == pytest.approx(objectives * calc_crowding_distance(points))  # pymoo gives the mean of the sides


@pytest.mark.parametrize(("count", "objectives"), SIZES[3:])
def test_dropping_the_most_crowded_in_turn_equals_measuring_all_anew(count, objectives):
    points = on_a_sphere(count, objectives)
    pool, selection = sorted_pool(points)
    crowding.drop_most_crowded_in_turn(selection.order[:count], pool.objectives, selection, count // 2)
    expected = left_after_dropping_in_turn(points, count // 2, lambda rows: calc_crowding_distance(points[rows]))
    assert np.flatnonzero(selection.is_kept).tolist() == expected


@pytest.mark.parametrize(("count", "objectives"), SIZES)
def test_cutting_by_contribution_equals_a_plain_version(count, objectives):
    points = on_a_sphere(count, objectives)
    scale = np.quantile(points, contribution.SCALING_SHARE, axis=0, method="lower") - points.min(axis=0)

    def worth_of(rows):
        left = points[rows]
        if objectives == 2:
            worth = moocore.hv_contributions(left, points.max(axis=0) + 1)
        else:
            lags = np.maximum(left[None] - left[:, None], 0) / scale
            worth = ((lags**2).sum(axis=2) + np.diag([np.inf] * len(rows))).min(axis=1)
        worth[left.argmin(axis=0)] = np.inf
        return worth

    wanted = 2 * count // 3
    pool, selection = sorted_pool(np.vstack([points + 0.5, points]))  # behind copies that they dominate
    assert contribution.cut_to_front(pool, selection, 2 * count, wanted) == wanted
    expected = points[left_after_dropping_in_turn(points, wanted, worth_of)]
    assert sorted(pool.x[:wanted].tolist()) == sorted(pool.objectives[:wanted].tolist()) == sorted(expected.tolist())


def wide_box(genes, integer=False):
    return variation.GeneBox(np.full(genes, -1000.5), np.full(genes, 1000.5), np.full(genes, integer))


def test_crossover_spreads_children_as_debs_density_says():
    genes, index = 20_000, 3.0
    first, second = np.full(genes, 1.0), np.full(genes, 3.0)
    rng = new_random_source(new_stream(np.random.SeedSequence(1)), genes)
    variation.cross(first, second, index, wide_box(genes), rng)
    assert first + second == pytest.approx(4)
    crossed = first != 1
    assert crossed.mean() == pytest.approx(0.5, abs=0.02) and (first > 2)[crossed].mean() == pytest.approx(
        0.5, abs=0.02
    )
    spread = np.abs(second - first)[crossed] / 2

    def share_below(beta):
        return np.where(beta <= 1, beta ** (index + 1) / 2, 1 - beta ** -(index + 1) / 2)

    assert stats.kstest(spread, share_below).pvalue > 0.01


def test_mutation_has_its_rate_and_a_polynomial_step():
    genes, index = 40_000, 20.0
    child = np.zeros(genes)
    variation.mutate(child, 0.25, index, wide_box(genes), new_stream(np.random.SeedSequence(1)))
    steps = child[child != 0] / 2001
    assert len(steps) / genes == pytest.approx(0.25, abs=0.01) and (steps > 0).mean() == pytest.approx(0.5, abs=0.02)
    assert stats.kstest(np.abs(steps), lambda step: 1 - (1 - step) ** (index + 1)).pvalue > 0.01


def test_a_mutated_switch_is_always_flipped():
    box = variation.GeneBox(np.full(500, -0.5), np.full(500, 1.5), np.full(500, True))
    genes = np.linspace(-0.5, 1.5, 500)
    child = genes.copy()
    variation.mutate(child, 1.0, 20.0, box, new_stream(np.random.SeedSequence(1)))
    assert ((child >= 0.5) != (genes >= 0.5)).all()
