"""CMA-ES against a plain twin written from the tutorial, and against Hansen's pycma."""

import cma
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import outcome_of

from dist_lem.algorithms.cma_es import CmaEs, CmaOptions
from dist_lem.contract.algorithm import Setting

SIGMA = 1e-3  # so small that no candidate comes near a bound


class Twin:
    """Equations 38 to 58 of arXiv:1604.00772, with whole matrices."""

    def __init__(self, mean, size, is_diagonal):
        n = len(mean)
        self.mean, self.sigma, self.is_diagonal = mean, SIGMA, is_diagonal
        self.C, self.root, self.p_sigma, self.p_c = np.eye(n), np.eye(n), np.zeros(n), np.zeros(n)
        self.generation = 0

        w = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        self.mu = size // 2
        good, bad = w[: self.mu], w[self.mu :]
        self.mu_eff = mu_eff = good.sum() ** 2 / (good**2).sum()
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self.d_sigma = 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1) + self.c_sigma
        self.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        faster = (n + 2) / 3 if is_diagonal else 1
        self.c_1 = faster * 2 / ((n + 1.3) ** 2 + mu_eff)
        self.c_mu = min(1 - self.c_1, faster * 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff))
        alphas = [
            1 + self.c_1 / self.c_mu,
            1 + 2 * (bad.sum() ** 2 / (bad**2).sum()) / (mu_eff + 2),
            (1 - self.c_1 - self.c_mu) / (n * self.c_mu),
        ]
        self.w = np.concatenate([good / good.sum(), min(alphas) * bad / -bad.sum()])

    def ask(self, z):
        return self.mean + self.sigma * z @ self.root.T

    def tell(self, z, fitness, factorise_every):
        n = len(self.mean)
        self.generation += 1
        z = z[np.argsort(fitness)]
        y = z @ self.root.T
        z_w, y_w = self.w[: self.mu] @ z[: self.mu], self.w[: self.mu] @ y[: self.mu]
        self.mean = self.mean + self.sigma * y_w

        expected = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self.p_sigma = (1 - self.c_sigma) * self.p_sigma + np.sqrt(
            self.c_sigma * (2 - self.c_sigma) * self.mu_eff
        ) * z_w
        length = np.linalg.norm(self.p_sigma)
        h = length / np.sqrt(1 - (1 - self.c_sigma) ** (2 * self.generation)) < (1.4 + 2 / (n + 1)) * expected
        self.p_c = (1 - self.c_c) * self.p_c + h * np.sqrt(self.c_c * (2 - self.c_c) * self.mu_eff) * y_w
        self.sigma *= np.exp(min(self.c_sigma / self.d_sigma * (length / expected - 1), 1))

        w = np.where(self.w >= 0, self.w, self.w * n / (z**2).sum(axis=1))
        kept = 1 + self.c_1 * (1 - h) * self.c_c * (2 - self.c_c) - self.c_1 - self.c_mu * self.w.sum()
        self.C = kept * self.C + self.c_1 * np.outer(self.p_c, self.p_c) + self.c_mu * (y.T * w) @ y
        if self.is_diagonal:
            self.C = np.diag(np.diag(self.C))
        if self.generation % factorise_every == 0:
            self.root = np.linalg.cholesky(self.C)


@pytest.mark.parametrize("is_diagonal", [False, True])
@given(genes=st.integers(2, 19), size=st.integers(4, 24), seed=st.integers(0, 999))
def test_it_equals_its_twin(is_diagonal, genes, size, seed):
    start = np.full(genes, 0.5)
    box = np.zeros(genes), np.ones(genes), np.zeros(genes, bool)
    setting = Setting(*box, np.random.SeedSequence(seed), None, 20, start=start[None])
    algorithm = CmaEs(setting, CmaOptions(population=size, sigma=SIGMA, diagonal=is_diagonal))
    algorithm.tell(np.zeros(len(algorithm.ask())))
    twin = Twin(start, size, is_diagonal)
    for _ in range(15):
        candidates = algorithm.ask()
        normals = algorithm.sample.normals.copy()
        np.testing.assert_allclose(candidates, twin.ask(normals), atol=1e-10)
        fitness = np.cumsum(candidates - 0.501, axis=1) ** 2 @ np.ones(genes)
        algorithm.tell(fitness)
        twin.tell(normals, fitness, algorithm.params.factorise_every)


@pytest.mark.parametrize(("fitness", "centre"), [(-1.0, 0.8), (1.0, 0.3)])
def test_only_a_migrant_that_beats_every_member_moves_the_distribution(fitness, centre):
    box = np.zeros(5), np.ones(5), np.zeros(5, bool)
    setting = Setting(*box, np.random.SeedSequence(1), None, 20, start=np.full((1, 5), 0.3))
    algorithm = CmaEs(setting, CmaOptions(sigma=SIGMA))
    algorithm.tell(np.zeros(len(algorithm.ask())))
    algorithm.receive(np.array([2]), np.full((1, 5), 0.8), np.array([fitness]))
    assert algorithm.ask() == pytest.approx(centre, abs=10 * SIGMA)


class Ellipsoid:
    """Its axes differ by a factor of 1,000. It counts the evaluations up to the first value below 1e-8."""

    def __init__(self, genes, is_rotated=True, integers=0):
        self.lower, self.upper = [-5] * genes, [5] * genes
        self.integer = np.arange(genes) < integers
        self.centre = np.where(self.integer, 2, 1.3)
        normals = np.random.default_rng(0).normal(size=(genes, genes))
        self.rotation = np.linalg.qr(normals)[0] if is_rotated else np.eye(genes)
        self.values = []

    def evaluate(self, x):
        values = ((x - self.centre) @ self.rotation) ** 2 @ np.geomspace(1, 1e6, len(self.centre))
        self.values.extend(np.atleast_1d(values))
        return values

    def evaluations_needed(self):
        is_solved = np.array(self.values) < 1e-8
        return is_solved.argmax() + 1 if is_solved.any() else np.inf


def needed_by_ours(problem, evaluations, seed=0, **options):
    outcome_of(problem, {"kind": "cma-es", **options}, evaluations, seed)
    return problem.evaluations_needed()


def needed_by_pycma(problem, seed):
    start = np.random.default_rng(seed).uniform(-4, 4, len(problem.lower))
    options = {"bounds": [-5, 5], "ftarget": 1e-8, "seed": seed + 1, "verbose": -9}
    cma.CMAEvolutionStrategy(start, 2.0, options).optimize(problem.evaluate)
    return problem.evaluations_needed()


def test_it_needs_about_as_many_evaluations_as_pycma():
    ours = np.median([needed_by_ours(Ellipsoid(10), 10_000, seed) for seed in range(5)])
    theirs = np.median([needed_by_pycma(Ellipsoid(10), seed) for seed in range(5)])
    assert ours < 1.2 * theirs < np.inf


def test_many_genes_get_the_diagonal_form_which_learns_far_sooner():
    assert needed_by_ours(Ellipsoid(120, is_rotated=False), 60_000) < np.inf
    assert needed_by_ours(Ellipsoid(120, is_rotated=False), 60_000, diagonal=False) == np.inf


@pytest.mark.parametrize("seed", range(5))
def test_integer_genes_of_little_weight_are_still_found_in_one_run(seed):
    """Without the margin their deviation would shrink with the heavy continuous genes', and they would freeze."""
    assert needed_by_ours(Ellipsoid(10, is_rotated=False, integers=5), 8000, seed, restarts=False) < np.inf


class CostlySwitches:
    lower, upper = [0] * 24, [1] * 4 + [5] * 20
    integer = np.arange(24) < 4

    def evaluate(self, x):
        return 1000 * x[:, :4].sum(axis=1) + ((x[:, 4:] - 1) ** 2).sum(axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_integer_genes_that_are_best_at_a_bound_do_not_keep_the_others_from_converging(seed):
    assert outcome_of(CostlySwitches, {"kind": "cma-es", "restarts": False}, 15_000, seed).objective < 1e-3


class Rastrigin:
    lower, upper = [-4] * 4, [6] * 4

    def evaluate(self, x):
        return (x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def test_restarts_find_the_basin_that_one_run_misses():
    single = [outcome_of(Rastrigin, {"kind": "cma-es", "restarts": False}, 60_000, seed) for seed in range(5)]
    assert all(outcome.stop_reason == "converged" and outcome.evaluations < 5000 for outcome in single)
    assert np.median([outcome.objective for outcome in single]) > 0.9
    restarted = [outcome_of(Rastrigin, {"kind": "cma-es"}, 60_000, seed).objective for seed in range(5)]
    assert np.median(restarted) < 1e-8
