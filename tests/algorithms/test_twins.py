"""Each update against its plain twin."""

import math
from pkgutil import resolve_name

import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaincinv, ndtri

from dist_lem.algorithms import ALGORITHMS, maths
from dist_lem.algorithms.hyde import decay
from dist_lem.algorithms.population import new_order, rank
from dist_lem.contract.algorithm import Setting

G = 20
cases = given(genes=st.integers(1, 19), size=st.integers(4, 24), seed=st.integers(0, 999))


def started(kind, genes, size, seed, evaluations=None, **options):
    lower, upper = -np.arange(1.0, genes + 1), np.full(genes, 2.0)
    seed = np.random.SeedSequence(seed)
    setting = Setting(lower, upper, np.zeros(genes, bool), seed, evaluations, None if evaluations else G)
    make = resolve_name(ALGORITHMS[kind])
    stream = twins.Stream(seed.generate_state(1, np.uint64)[0])
    first = np.array([[stream.uniform(*ends) for ends in zip(lower, upper, strict=True)] for _ in range(size)])
    return make(setting, make.options_model(population=size, **options)), stream, first, lower, upper


def step(algorithm, expected, atol=1e-9):
    """Compare the candidates and score them. The twin goes on from the kernel's, so that no error builds up."""
    candidates = algorithm.ask().copy()
    np.testing.assert_allclose(candidates, expected, atol=atol)
    scores = np.round(4 * np.abs(candidates - 1).sum(axis=1))  # rounded, to bring about ties
    algorithm.tell(scores)
    return candidates, scores


def test_the_functions_equal_scipys():
    for x in np.geomspace(1e-200, 1e200, 301):
        assert maths.log(x) == pytest.approx(math.log(x), abs=1e-12)
    for x in np.linspace(-699, 30, 301):
        assert maths.exp(x) == pytest.approx(math.exp(x), rel=1e-12, abs=0)
    for a in np.linspace(0.005, 1, 200):
        assert maths.vortex_radius(a) == pytest.approx(10 * gammaincinv(a, 0.1), rel=1e-6, abs=0)
    draws = np.concatenate([np.arange(100), np.linspace(0, 2**32 - 1, 10_001)]).astype(np.uint32)
    maths.to_normal(draws, out := np.empty(len(draws)))
    np.testing.assert_allclose(out, ndtri((draws + 0.5) / 2**32), atol=5e-6, rtol=0)


def test_the_published_schedules():
    assert [decay(g, 100) for g in (0, 25, 50, 100)] == pytest.approx([1, 0.4594, 0.0498, 0], abs=5e-5)
    assert [maths.vortex_radius(a) for a in (1, 0.75, 0.5)] == pytest.approx([1.0536, 0.4249, 0.07895], abs=5e-5)


@pytest.mark.parametrize("kind", ["hyde", "hyde-df"])
@cases
def test_hyde(kind, genes, size, seed):
    algorithm, stream, x, lower, upper = started(kind, genes, size, seed)
    expected, fitness, own, tried = x, np.full(size, np.inf), np.full((size, 4), 0.5), np.full((size, 4), 0.5)
    for g in range(1, G):
        candidates, scores = step(algorithm, expected)
        own = np.where((scores <= fitness)[:, None], tried, own)
        x, fitness = twins.one_to_one(x, fitness, candidates, scores)
        delta = math.exp(1 - 1 / ((G - g) / G) ** 2) if kind == "hyde-df" else 1
        expected, tried = twins.hyde(stream, x, fitness, own, lower, upper, delta)


@cases
def test_vortex(genes, size, seed):
    algorithm, stream, _, lower, upper = started("vortex", genes, size, seed)
    centre, least = (lower + upper) / 2, np.inf
    for g in range(G):
        candidates = algorithm.ask().copy()
        expected = twins.vortex(stream.block(2, size, genes), centre, 1 - g / G, lower, upper)
        np.testing.assert_allclose(candidates, expected, atol=1e-4)
        algorithm.tell(scores := np.abs(candidates - 1).sum(axis=1))
        if scores.min() < least:
            centre, least = candidates[scores.argmin()], scores.min()


@pytest.mark.parametrize("variant", ["perturbed", "classic"])
@cases
def test_pso(variant, genes, size, seed):
    algorithm, stream, own_best, lower, upper = started("pso", genes, size, seed, variant=variant)
    expected, velocity, fitness = own_best, np.zeros((size, genes)), np.full(size, np.inf)
    for g in range(1, G):
        x, scores = step(algorithm, expected, 1e-4)
        np.testing.assert_allclose(algorithm.velocity, velocity, atol=1e-9)
        own_best, fitness = twins.one_to_one(own_best, fitness, x, scores)
        state = x, algorithm.velocity.copy(), own_best, own_best[fitness.argmin()]
        expected, velocity = twins.pso(stream, *state, g / G, lower, upper, variant == "perturbed")
    step(algorithm, expected, 1e-4)


@cases
def test_ga(genes, size, seed):
    algorithm, stream, x, lower, upper = started("ga", genes, size, seed, mutation=0.2)
    expected, places, fitness = x.copy(), np.arange(size), np.empty(size)
    for _ in range(G):
        x[places], fitness[places] = step(algorithm, expected, 1e-12)
        expected, places = twins.ga(stream, x, fitness, lower, upper, 0.2)


@cases
def test_l_shade(genes, size, seed):
    algorithm, stream, x, lower, upper = started("l-shade", genes, size, seed, evaluations=12 * size)
    twin = twins.LShade(stream, *step(algorithm, x), lower, upper, 12 * size)
    while twin.spent < twin.budget:
        twin.trials, scores = step(algorithm, twin.ask())
        twin.tell(scores)
    assert len(algorithm.members()[1]) == 4


@given(size=st.sampled_from([1, 7, 64, 128, 129, 300, 700]), seed=st.integers(0, 999))
def test_rank_is_a_stable_sort(size, seed):
    fitness = np.random.default_rng(seed).choice([*range(-20, 20), np.inf], size)
    rank(fitness, order := new_order(size))
    np.testing.assert_array_equal(order[0], fitness.argsort(kind="stable"))
