"""CMA-ES, the covariance matrix adaptation evolution strategy.

Candidates are drawn from a normal distribution, which moves towards the better ones and stretches along the steps
that lead there. Equation numbers are those of Hansen's tutorial (arXiv:1604.00772). `cma_parameters.py` holds its
constants, `covariance.py` the matrix, and `cma_box.py` the way from the distribution into the problem's bounds.

Each restart doubles the population (Auger and Hansen, CEC 2005), which smooths over ever wider local optima.
"""

from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from dist_lem.algorithms.cma_box import UnitBox, into_bounds, into_unit_box, new_unit_box
from dist_lem.algorithms.cma_parameters import CmaParams, cma_params, default_population
from dist_lem.algorithms.covariance import Covariance, add_steps, factorise, new_covariance, shape_steps
from dist_lem.algorithms.maths import exp, to_normal
from dist_lem.algorithms.population import MAX_POPULATION, Population, PopulationAlgorithm, best_member
from dist_lem.algorithms.ranking import MemberRanking, new_ranking, rank
from dist_lem.algorithms.stream import RandomSource, new_random_source, refill
from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION, INFEASIBLE_FITNESS, has_settled
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, every_lane, load, store, total
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.options import Options

MOST_GENES_OF_FULL_FORM = 100  # past this, learning a whole matrix takes more evaluations than most budgets have
MAX_GENES_OF_FULL_FORM = 5000  # its two matrices then take 400 MB
MOST_DOUBLINGS = 9  # the paper's limit; later restarts begin again at the first population
MOST_GENES = 20_000_000  # of a doubled population, which then takes 160 MB for each copy
LEAST_GENERATIONS = 100  # a doubled population must have so many left, or it could not converge

LEAST_GAIN = 0.2  # of the median from one span of generations to the next, in distances from the best to the median
LEAST_SPREAD = 1e-13  # of a gene's range; floats can hardly tell smaller steps apart
MOST_SPREAD = 1.0  # of a gene's range; wider draws only fold back into the box

STATE = np.dtype(
    [
        ("sigma", float),  # the step size
        ("path_decay", float),  # (1 − c_σ)^(2 × generations), which tells how far the path has filled
        # Sums over the generations since the last check for a stall.
        ("medians", float),
        ("spreads", float),  # from each generation's best to its median
        ("earlier_medians", float),  # the sum of the span before
        ("settled_for", np.int64),  # generations in a row whose better half was as good as alike
        ("has_start", bool),  # the first candidate is a given point, at which the mean is to start
        ("has_ended", bool),
    ]
)


class CmaOptions(Options):
    """The options of `cma-es`."""

    population: int | None = Field(
        None, ge=4, le=MAX_POPULATION, description="Of the first run; 4 + 3 ln(genes) by default"
    )
    sigma: float = Field(0.2, gt=0, le=1, description="The first step size, as a share of each gene's range")
    diagonal: bool | None = Field(
        None, description=f"Learn only each gene's own variance; by default above {MOST_GENES_OF_FULL_FORM} genes"
    )


class Distribution(NamedTuple):
    """The search distribution apart from its covariance, in coordinates in which each gene ranges from 0 to 1."""

    state: Array  # (1,) of STATE
    mean: Array  # (genes,)
    sigma_path: Array  # (genes,) p_σ
    covariance_path: Array  # (genes,) p_c
    spread: Array  # (genes,) what a step is multiplied by: σ, or more for an integer gene


class Sample(NamedTuple):
    """One generation's draws, and the space in which they are weighed."""

    normals: Array  # (members, genes) z, equation 38
    steps: Array  # (members + 1, genes) y, equation 39; the last row is a copy of p_c
    weights: Array  # (members + 1,) of each row of `steps` in the covariance
    ranking: MemberRanking


class CmaEs(PopulationAlgorithm):
    """An evolution strategy that learns the shape of the landscape, with restarts."""

    options_model = CmaOptions
    abilities: ClassVar[AlgorithmAbilities] = AlgorithmAbilities(
        compiled=True, trades_migrants=True, ends_its_runs=True
    )

    @staticmethod
    def suggested_population(advised: int | None, genes: int, evaluations: int | None) -> int:
        """Return the tutorial's population."""
        return default_population(genes)

    def __init__(self, setting: Setting, options: CmaOptions) -> None:
        genes = len(setting.lower)
        first_size = options.population or default_population(genes)
        doublings = setting.restart % (MOST_DOUBLINGS + 1)
        size = max(affordable_population(first_size * 2**doublings, setting), first_size)
        is_diagonal = genes > MOST_GENES_OF_FULL_FORM if options.diagonal is None else options.diagonal
        is_diagonal = is_diagonal or genes > MAX_GENES_OF_FULL_FORM
        super().__init__(setting, size)
        self.params = cma_params(genes, size, is_diagonal, setting.fitness_to_beat)
        self.unit_box = new_unit_box(setting, size)
        self.covariance = new_covariance(genes, is_diagonal)
        self.rng = new_random_source(self.stream, draws=size * genes, normals=size * genes)
        self.sample = Sample(
            normals=np.zeros((size, genes)),
            steps=np.zeros((size + 1, genes)),
            weights=np.zeros(size + 1),
            ranking=new_ranking(size),
        )

        state = np.zeros(1, STATE)
        state["sigma"] = options.sigma
        state["path_decay"] = 1.0
        state["has_start"] = setting.start is not None
        state["earlier_medians"] = np.inf
        self.distribution = Distribution(state, np.zeros(genes), np.zeros(genes), np.zeros(genes), np.zeros(genes))

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        """Take in migrants, and centre the distribution on the best of them if it beats every member."""
        best = fitness.argmin()
        is_leading = fitness[best] < self.population.fitness.min()
        super().receive(places, x, fitness)
        if is_leading:
            into_unit_box(self.population.x[places[best]], self.unit_box, self.distribution.mean)

        # The measure of fitness may have changed, so the run's earlier values can no longer show that it has stalled.
        self.distribution.state["earlier_medians"] = np.inf

    def vary_call(self) -> Call:
        """Return the kernel that draws a generation."""
        return Call(_vary, (self.candidates, self.unit_box, self.rng, self.distribution, self.covariance, self.sample))

    def select_call(self) -> Call:
        """Return the kernel that learns from a generation."""
        arguments = (self.population, self.unit_box, self.params, self.distribution, self.covariance, self.sample)
        return Call(_select, arguments)


def affordable_population(wanted: int, setting: Setting) -> int:
    """Return that population, or a smaller one if the memory or the run's budget would not bear it."""
    size = min(wanted, MOST_GENES // len(setting.lower), MAX_POPULATION)
    if setting.evaluations:
        size = min(size, setting.evaluations // LEAST_GENERATIONS)
    return size


@kernel
def _vary(
    generation: int,
    candidates: Array,
    box: UnitBox,
    rng: RandomSource,
    distribution: Distribution,
    covariance: Covariance,
    sample: Sample,
) -> int:
    """Draw the candidates by equations 38 to 40, and return their number, or 0 if the run has ended."""
    state = distribution.state[0]
    if state["has_ended"]:
        return 0
    size, genes = candidates.shape
    refill(rng.stream, rng.draws)
    to_normal(rng.draws, rng.normals)
    for i in range(size):
        for j in range(0, genes, WIDTH):
            store(sample.normals, (i, j), load(rng.normals, i * genes + j))
    shape_steps(covariance, sample.normals, sample.steps)

    for j in range(genes):  # the margin: an integer gene must keep a chance of reaching its neighbours
        distribution.spread[j] = max(state["sigma"], box.least_deviation[j] / np.sqrt(covariance.variances[j]))
    for i in range(size):
        for j in range(0, genes, WIDTH):
            point = load(distribution.mean, j) + load(distribution.spread, j) * load(sample.steps, (i, j))
            store(candidates, (i, j), into_bounds(point, box, j))
    return size


@kernel
def _select(
    generation: int,
    scores: Array,
    population: Population,
    box: UnitBox,
    params: CmaParams,
    distribution: Distribution,
    covariance: Covariance,
    sample: Sample,
) -> int:
    """Update the distribution. The first generation only sets the mean: to a given start, or to its best point."""
    for i in range(scores.size):
        population.fitness[i] = scores[i]
        for j in range(0, distribution.mean.size, WIDTH):
            store(population.x, (i, j), load(population.candidates, (i, j)))
    rank(scores, sample.ranking)
    if generation == 0:
        first = 0 if distribution.state[0]["has_start"] else best_member(scores)
        into_unit_box(population.x[first], box, distribution.mean)
        return 0

    _move_mean_and_paths(params, distribution, sample)
    is_sound = _adapt_covariance(generation, params, distribution, covariance, sample)
    _adapt_step_size(params, distribution, covariance)
    state = distribution.state[0]
    has_stalled = _has_stalled(generation, scores, params, state, sample.ranking)
    state["has_ended"] = has_stalled or not is_sound or _has_shrunk_to_a_point(state["sigma"], covariance)
    return 0


@inline
def _squared_length(vector: Array) -> float:
    squares = every_lane(0.0)
    for j in range(0, vector.size, WIDTH):
        part = load(vector, j)
        squares += part * part
    return total(squares)


@inline
def _move_mean_and_paths(params: CmaParams, distribution: Distribution, sample: Sample) -> None:
    """Move the mean by the weighted steps of the better half (41, 42), and add those to both paths (43, 45)."""
    state = distribution.state[0]
    genes = distribution.mean.size
    best_first = sample.ranking.best_first
    sigma_gain = np.sqrt(params.c_sigma * (2 - params.c_sigma) * params.mu_eff)
    for j in range(0, genes, WIDTH):
        mean_normal = every_lane(0.0)
        for place in range(params.mu):
            mean_normal += params.weights[place] * load(sample.normals, (best_first[place], j))
        sigma_path = (1 - params.c_sigma) * load(distribution.sigma_path, j) + sigma_gain * mean_normal
        store(distribution.sigma_path, j, sigma_path)
    state["path_decay"] *= (1 - params.c_sigma) * (1 - params.c_sigma)

    covariance_gain = 0.0
    if not _is_step_size_soaring(params, distribution):
        covariance_gain = np.sqrt(params.c_c * (2 - params.c_c) * params.mu_eff)
    for j in range(0, genes, WIDTH):
        mean_step = every_lane(0.0)
        for place in range(params.mu):
            mean_step += params.weights[place] * load(sample.steps, (best_first[place], j))
        covariance_path = (1 - params.c_c) * load(distribution.covariance_path, j) + covariance_gain * mean_step
        store(distribution.covariance_path, j, covariance_path)
        store(distribution.mean, j, load(distribution.mean, j) + load(distribution.spread, j) * mean_step)


@inline
def _is_step_size_soaring(params: CmaParams, distribution: Distribution) -> bool:
    """Say whether p_σ is so long that p_c must wait, or the covariance would grow with σ. This is h_σ = 0."""
    length = np.sqrt(_squared_length(distribution.sigma_path) / (1 - distribution.state[0]["path_decay"]))
    return length >= (1.4 + 2 / (distribution.mean.size + 1)) * params.expected_length


@inline
def _adapt_covariance(
    generation: int, params: CmaParams, distribution: Distribution, covariance: Covariance, sample: Sample
) -> bool:
    """Stretch along p_c and the good steps, and shrink along the bad ones (46, 47). Return whether C is still sound."""
    size, genes = sample.normals.shape
    for place in range(size):
        member = sample.ranking.best_first[place]
        weight = params.weights[place]
        if weight < 0:
            weight *= genes / _squared_length(sample.normals[member])
        sample.weights[member] = params.c_mu * weight
    sample.weights[size] = params.c_1
    for j in range(0, genes, WIDTH):
        store(sample.steps, (size, j), load(distribution.covariance_path, j))

    kept = 1 - params.c_1 - params.c_mu * params.weight_sum
    if _is_step_size_soaring(params, distribution):
        kept += params.c_1 * params.c_c * (2 - params.c_c)
    add_steps(covariance, kept, sample.steps, sample.weights)
    return generation % params.factorise_every != 0 or factorise(covariance)


@inline
def _adapt_step_size(params: CmaParams, distribution: Distribution, covariance: Covariance) -> None:
    """Raise σ if p_σ is longer than a random walk's, and lower it if it is shorter (44)."""
    state = distribution.state[0]
    length = np.sqrt(_squared_length(distribution.sigma_path))
    change = params.c_sigma / params.d_sigma * (length / params.expected_length - 1)
    state["sigma"] = min(state["sigma"] * exp(min(change, 1.0)), MOST_SPREAD / _widest_deviation(covariance))


@inline
def _widest_deviation(covariance: Covariance) -> float:
    widest = 0.0
    for variance in covariance.variances:
        widest = max(widest, variance)
    return np.sqrt(widest)


@inline
def _has_shrunk_to_a_point(sigma: float, covariance: Covariance) -> bool:
    return sigma * _widest_deviation(covariance) < LEAST_SPREAD


@inline
def _has_stalled(generation: int, scores: Array, params: CmaParams, state: np.void, ranking: MemberRanking) -> bool:
    """Say whether the better half has long been as good as alike, or the median gains less than it scatters."""
    best = scores[ranking.best_first[0]]
    median = scores[ranking.best_first[params.mu]]
    if has_settled(best, median, params.fitness_to_beat):
        state["settled_for"] += 1
    else:
        state["settled_for"] = 0
    if state["settled_for"] >= params.settling_time:
        return True

    if median >= INFEASIBLE_FITNESS * FEASIBLE_VIOLATION > best:  # the two cannot be subtracted
        median = best
    state["medians"] += median
    state["spreads"] += median - best
    if generation % params.span != 0:
        return False
    gain = state["earlier_medians"] - state["medians"]
    has_stalled = not gain > LEAST_GAIN * state["spreads"]
    state["earlier_medians"] = state["medians"]
    state["medians"] = 0.0
    state["spreads"] = 0.0
    return has_stalled
