"""Each update against its plain twin."""

import math
from pkgutil import resolve_name

import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammaincinv, ndtri

from dist_lem.algorithms import ALGORITHMS, hyde, maths, ranking
from dist_lem.algorithms.mga import MgaOptions, ModifiedGa
from dist_lem.contract.algorithm import Setting

GENERATIONS = 20
cases = given(genes=st.integers(1, 19), size=st.integers(4, 24), seed=st.integers(0, 999))

log = twins.for_python(maths.log)
exp = twins.for_python(maths.exp)
vortex_radius = twins.for_python(maths.vortex_radius)
decay = twins.for_python(hyde.decay)
rank = twins.for_python(ranking.rank)


def twin_stream(setting):
    return twins.Stream(setting.seed.generate_state(1, np.uint64)[0])


def started(kind, genes, size, seed, evaluations=None, **options):
    """Return an algorithm, its twin's stream, the first population that the twin drew, and the bounds."""
    lower = -np.arange(1.0, genes + 1)
    upper = np.full(genes, 2.0)
    generations = None if evaluations else GENERATIONS
    setting = Setting(lower, upper, np.zeros(genes, bool), np.random.SeedSequence(seed), evaluations, generations)
    make = resolve_name(ALGORITHMS[kind])
    algorithm = make(setting, make.options_model(population=size, **options))
    stream = twin_stream(setting)
    return algorithm, stream, stream.points(size, lower, upper), lower, upper


def step(algorithm, expected, atol=1e-9):
    """Compare the candidates and score them. The twin goes on from the kernel's, so that no error builds up."""
    candidates = algorithm.ask().copy()
    np.testing.assert_allclose(candidates, expected, atol=atol)
    scores = np.round(4 * np.abs(candidates - 1).sum(axis=1))  # rounded, to bring about ties
    algorithm.tell(scores)
    return candidates, scores


def test_the_functions_equal_scipys():
    for x in np.geomspace(1e-200, 1e200, 301):
        assert log(x) == pytest.approx(math.log(x), abs=1e-12)
    for x in np.linspace(-699, 30, 301):
        assert exp(x) == pytest.approx(math.exp(x), rel=1e-12, abs=0)
    for a in np.linspace(0.005, 1, 200):
        assert vortex_radius(a) == pytest.approx(10 * gammaincinv(a, 0.1), rel=1e-6, abs=0)
    draws = np.concatenate([np.arange(100), np.linspace(0, 2**32 - 1, 10_001)]).astype(np.uint32)
    np.testing.assert_allclose(twins.normal(draws / 2**32), ndtri((draws + 0.5) / 2**32), atol=5e-6, rtol=0)


def test_the_published_schedules():
    assert [decay(g, 100) for g in (0, 25, 50, 100)] == pytest.approx([1, 0.4594, 0.0498, 0], abs=5e-5)
    assert [vortex_radius(a) for a in (1, 0.75, 0.5)] == pytest.approx([1.0536, 0.4249, 0.07895], abs=5e-5)


@pytest.mark.parametrize("bounds", ["clip", "bounce"])
@pytest.mark.parametrize("kind", ["hyde", "hyde-df"])
@cases
def test_hyde(kind, bounds, genes, size, seed):
    algorithm, stream, x, lower, upper = started(kind, genes, size, seed, bounds=bounds)
    expected = x
    fitness = np.full(size, np.inf)
    own = tried = np.full((size, 4), 0.5)
    for generation in range(1, GENERATIONS):
        candidates, scores = step(algorithm, expected)
        own = np.where((scores <= fitness)[:, None], tried, own)
        x, fitness = twins.one_to_one(x, fitness, candidates, scores)
        left = (GENERATIONS - generation) / GENERATIONS
        delta = math.exp(1 - 1 / left**2) if kind == "hyde-df" else 1
        expected, tried = twins.hyde(stream, x, fitness, own, lower, upper, delta, bounds)


@cases
def test_vortex(genes, size, seed):
    algorithm, stream, _, lower, upper = started("vortex", genes, size, seed)
    centre = (lower + upper) / 2
    least = np.inf
    for generation in range(GENERATIONS):
        candidates = algorithm.ask().copy()
        expected = twins.vortex(stream.block(2, size, genes), centre, 1 - generation / GENERATIONS, lower, upper)
        np.testing.assert_allclose(candidates, expected, atol=1e-4)
        scores = np.abs(candidates - 1).sum(axis=1)
        algorithm.tell(scores)
        if scores.min() < least:
            centre = candidates[scores.argmin()]
            least = scores.min()


@pytest.mark.parametrize("variant", ["perturbed", "classic"])
@cases
def test_pso(variant, genes, size, seed):
    algorithm, stream, own_best, lower, upper = started("pso", genes, size, seed, variant=variant)
    expected = own_best
    velocity = np.zeros((size, genes))
    fitness = np.full(size, np.inf)
    for generation in range(1, GENERATIONS):
        x, scores = step(algorithm, expected, 1e-4)
        np.testing.assert_allclose(algorithm.velocity, velocity, atol=1e-9)
        own_best, fitness = twins.one_to_one(own_best, fitness, x, scores)
        best = own_best[fitness.argmin()]
        done = generation / GENERATIONS
        expected, velocity = twins.pso(
            stream, x, algorithm.velocity.copy(), own_best, best, done, lower, upper, variant == "perturbed"
        )
    step(algorithm, expected, 1e-4)


@cases
def test_ga(genes, size, seed):
    algorithm, stream, x, lower, upper = started("ga", genes, size, seed, mutation=0.2)
    expected = x.copy()
    places = np.arange(size)
    fitness = np.empty(size)
    for _ in range(GENERATIONS):
        x[places], fitness[places] = step(algorithm, expected, 1e-12)
        expected, places = twins.ga(stream, x, fitness, lower, upper, 0.2)


def run_mga_beside_its_twin(genes, size, seed, use_rate, nu, **options):
    """Return the twin, and how many generations both made. Every third gene is continuous."""
    integer = np.arange(genes) % 3 != 2
    widening = np.where(integer, 0.5, 0)
    lower = -(np.arange(genes) % 4) - widening
    upper = 2 + widening
    setting = Setting(lower, upper, integer, np.random.SeedSequence(seed), None, GENERATIONS, use_rate=use_rate)
    options = MgaOptions(population=size, **options)
    algorithm = ModifiedGa(setting, options)
    twin = twins.Mga(twin_stream(setting), setting, options, nu)

    x = twin.stream.points(size, lower, upper)
    expected = x.copy()
    places = np.arange(size)
    fitness = np.empty(size)
    for generation in range(1, GENERATIONS + 1):
        x[places], fitness[places] = step(algorithm, expected)
        expected, places = twin.next_generation(x, fitness)
        if len(expected) == 0:
            assert len(algorithm.ask()) == 0
            return twin, generation
    return twin, GENERATIONS


@pytest.mark.parametrize(
    ("use_rate", "nu", "options"),
    [
        (0.01, 0.4, {}),
        (0.225, 0.205, {"mutation": 0.3, "parents": 0.5}),  # halfway along eq. (24)
        (0.9, 0.01, {"mutation": 0}),
        (None, 0.01, {"extinction_spread": 30, "extinction_generations": 2}),
        (0.01, 0, {"decline": False, "stop_change": 1, "stop_generations": 5}),
    ],
)
@cases
def test_mga(use_rate, nu, options, genes, size, seed):
    run_mga_beside_its_twin(genes, size, seed, use_rate, nu, **options)


def test_mga_dies_out_and_stops_after_the_generations_that_it_is_given():
    # The default thresholds are far above any fitness here, so both conditions hold from the start.
    twin, generations = run_mga_beside_its_twin(9, 10, 1, None, 0.01, extinction_generations=3, stop_generations=10)
    assert generations == 11  # the first has no earlier best to compare with
    assert twin.extinctions == 3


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
    order = ranking.new_ranking(size)
    rank(fitness, order)
    np.testing.assert_array_equal(order.best_first, fitness.argsort(kind="stable"))
