"""The local searches of `auto`, each alone, against exact solvers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp, minimize
from support import outcome_of

from dist_lem.algorithms.quadratic_step import Linearisation, quadratic_step


def alone(member):
    return {"kind": "auto", "members": [member]}


@given(genes=st.integers(1, 6), count=st.integers(0, 5), seed=st.integers(0, 999))
def test_the_quadratic_step_is_that_of_slsqp(genes, count, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(genes, genes))
    curvature = root @ root.T + np.eye(genes)
    point, gradient, jacobian = rng.random(genes), 3 * rng.normal(size=genes), rng.normal(size=(count, genes))
    inside = rng.random(genes) - point
    constraints = -jacobian @ inside - 0.1 * rng.random(count)  # some may be broken here, but all can be met

    step = quadratic_step(curvature, Linearisation(point, gradient, constraints, jacobian))
    peer = minimize(
        lambda d: gradient @ d + d @ curvature @ d / 2,
        inside,
        jac=lambda d: gradient + curvature @ d,
        bounds=Bounds(-point, 1 - point),
        constraints=[LinearConstraint(jacobian, ub=-constraints)] if count else [],
        method="SLSQP",
        tol=1e-13,
    )
    assert step.direction == pytest.approx(peer.x, abs=1e-5)
    assert step.multipliers @ (constraints + jacobian @ step.direction) == pytest.approx(0, abs=1e-6)


class HockSchittkowski71:
    """Problem 71 of Hock and Schittkowski (1981), whose published optimum is 17.0140173."""

    lower, upper = [1] * 4, [5] * 4
    equalities, equality_tolerance = (False, True), 1e-9

    def __init__(self, scale):
        self.scale = scale

    def evaluate(self, x):
        cost = x[:, 0] * x[:, 3] * x[:, :3].sum(axis=1) + x[:, 2]
        return self.scale * cost, np.column_stack([25 - x.prod(axis=1), (x * x).sum(axis=1) - 40])


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
def test_sqp_reaches_a_published_optimum_at_any_scale(scale):
    outcome = outcome_of(HockSchittkowski71(scale), alone("sqp"), 1000)
    assert outcome.feasible and outcome.objective / scale == pytest.approx(17.0140173, abs=1e-6)


class Program:
    """A mixed-integer linear program that gives only the sum of its violations."""

    def __init__(self, costs, rows, least, upper, integer):
        self.costs, self.rows, self.least = costs, rows, least
        self.lower, self.upper, self.integer = np.zeros(len(costs)), upper, integer

    def evaluate(self, x):
        return x @ self.costs, np.maximum(self.least - x @ self.rows.T, 0).sum(axis=1)

    def optimum(self):
        limits = LinearConstraint(self.rows, self.least)
        options = {"mip_rel_gap": 0}
        return milp(
            self.costs, integrality=self.integer, bounds=(0, self.upper), constraints=limits, options=options
        ).fun


@pytest.mark.parametrize("seed", range(5))
def test_refit_finds_the_blocks_and_the_powers_that_cover_a_demand(seed):
    """Three kinds of block span all four periods, and each period has three offers of its own."""
    rng = np.random.default_rng(seed)
    blocks = rng.uniform(0, 10, (4, 3))
    rows = np.hstack([blocks, np.repeat(np.eye(4), 3, axis=1)])
    costs = np.append(blocks.sum(axis=0) * rng.uniform(1, 2, 3), rng.uniform(1, 4, 12))
    program = Program(costs, rows, rng.uniform(20, 30, 4), np.repeat([3, 10], [3, 12]), np.arange(15) < 3)
    outcome = outcome_of(program, alone("refit"), 15_000)
    assert outcome.feasible and outcome.objective == pytest.approx(program.optimum(), rel=1e-5)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_annealing_nearly_solves_a_cover_at_any_scale(seed, scale):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(1, 10, 100)
    costs = sizes * rng.uniform(1, 3, 100)
    cover = sizes[None], np.array([sizes.sum() / 3]), np.ones(100), np.ones(100, bool)
    outcome = outcome_of(Program(scale * costs, *cover), alone("annealing"), 40_000)
    assert outcome.feasible and outcome.objective / scale == pytest.approx(Program(costs, *cover).optimum(), rel=0.005)


class ValvePoints:
    """Each of eight units has a quadratic cost with ripples, and nothing ties them together."""

    lower, upper = [0] * 8, [100] * 8

    def __init__(self, seed):
        self.centre, self.frequency = np.random.default_rng(seed).uniform([20, 0.2], [80, 0.9], (8, 2)).T

    def costs(self, x):
        return 0.02 * (x - self.centre) ** 2 + 20 * np.cos(self.frequency * x)

    def evaluate(self, x):
        return self.costs(x).sum(axis=1)


@pytest.mark.parametrize("seed", range(3))
def test_the_gene_scan_finds_each_genes_deepest_dip(seed):
    units = ValvePoints(seed)
    on_a_fine_grid = units.costs(np.linspace(0, 100, 100_001)[:, None]).min(axis=0).sum()
    assert outcome_of(units, alone("gene-scan"), 2000).objective == pytest.approx(on_a_fine_grid, abs=1e-3)
