"""The tabu search against a slow, plain twin that works out every coalition's estimate from scratch."""

import itertools
import math

import numpy as np
import pytest

from dist_lem.problems.vpp import tabu

TECHNOLOGIES = 3
TRIAL_PRICES = 4
STEPS = 25


class Choice:
    """Random prosumers to choose from, beside members that are in for good."""

    def __init__(self, rng, prosumers, periods, diversity_risk):
        self.net_costs = rng.normal(size=(prosumers, TRIAL_PRICES, periods))
        self.technology = rng.integers(TECHNOLOGIES, size=prosumers)
        self.bounds_of_the_rest = rng.normal(size=(TRIAL_PRICES, periods))
        self.counts_of_the_rest = rng.integers(3, size=TECHNOLOGIES)
        self.diversity_risk = diversity_risk

    def terms(self, members):
        bounds = self.bounds_of_the_rest.copy()
        counts = self.counts_of_the_rest.copy()
        for k in members:
            bounds += self.net_costs[k]
            counts[self.technology[k]] += 1
        return tabu.CoalitionEstimate(bounds, counts - counts.mean(), self.diversity_risk)

    def estimate(self, members):
        terms = self.terms(members)
        return terms.bounds.max(axis=0).sum() + self.diversity_risk * math.hypot(*terms.above_mean)


def plain_tabu_search(choice, start, tenures):
    """Return the coalition after each step."""
    prosumers = range(len(choice.technology))
    members = start
    tabu_until = dict.fromkeys(prosumers, -1)
    visited = []
    for step, tenure in enumerate(tenures):
        free = [k for k in prosumers if tabu_until[k] < step]
        moves = [{k} for k in free] + [set(pair) for pair in itertools.combinations(free, 2)]
        if step == 0 or not moves:
            moves.append(set())
        estimates = [choice.estimate(members ^ move) for move in moves]
        move = moves[np.argmin(estimates)]
        members = members ^ move
        for k in move:
            tabu_until[k] = step + tenure
        visited.append(members)
    return visited


@pytest.mark.parametrize("diversity_risk", [0.0, 2.0])
@pytest.mark.parametrize(("prosumers", "periods"), [(1, 1), (3, 8), (14, 5), (20, 19)])
def test_the_tabu_search_equals_its_plain_twin(prosumers, periods, diversity_risk):
    rng = np.random.default_rng(prosumers)
    for _ in range(3):
        choice = Choice(rng, prosumers, periods, diversity_risk)
        taken = rng.random(prosumers) < 0.5
        start = set(np.flatnonzero(taken).tolist())
        tenures = rng.integers(2, 8, STEPS)
        visited = plain_tabu_search(choice, start, tenures)

        # The search leaves its terms where it ends, so stopping it after each step shows its whole path.
        for steps in range(1, STEPS + 1):
            terms = choice.terms(start)
            best = tabu.search(terms, choice.net_costs, taken, choice.technology, tenures[:steps])
            expected = choice.terms(visited[steps - 1])
            np.testing.assert_allclose(terms.bounds, expected.bounds, atol=1e-9)
            np.testing.assert_allclose(terms.above_mean, expected.above_mean, atol=1e-9)
            assert set(np.flatnonzero(best)) == min(visited[:steps], key=choice.estimate)
