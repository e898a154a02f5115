"""The compiled tabu search against a slow plain twin, which tries every move and pair of moves at every step."""

import numpy as np
import pytest

from dist_lem.problems.demand_bidding.tabu import CoreRuns, SlotBalance, tabu_search


def plain_tabu_search(core, held, target_kw, price, penalty, tenures):
    """Return the best awards, and the surplus and the penalties after the last step. Nothing is kept incrementally."""

    def surplus_kw(awards):
        return core.kw[awards].sum(axis=0) - target_kw

    def cost(awards):
        surplus = surplus_kw(awards)
        over = price @ np.maximum(surplus, 0)
        short = penalty @ np.maximum(-surplus, 0)
        return core.reduced_cost[awards].sum() + over + short

    def after(new_runs):
        awards = held.copy()
        awards[core.owner[new_runs]] = new_runs
        return awards

    best = held
    tabu_until = np.zeros(len(held), int)
    for step, tenure in enumerate(tenures):
        allowed = [run for run, owner in enumerate(core.owner) if run != held[owner] and tabu_until[owner] <= step]
        singles = [[run] for run in allowed]
        pairs = [[one, other] for one in allowed for other in allowed if core.owner[one] < core.owner[other]]
        if singles:
            new_runs = min(singles + pairs, key=lambda runs: cost(after(runs)))
            held = after(new_runs)
            tabu_until[core.owner[new_runs]] = step + 1 + tenure
        is_short = surplus_kw(held) < 0
        penalty = penalty * np.where(is_short, 1.3, 0.97)
        if not is_short.any() and cost(held) < cost(best):
            best = held
    return best, surplus_kw(held), penalty


def random_core(rng, customers, slots):
    """Return three runs for each customer, in no order, and one of them for each to start from."""
    owner = rng.permutation(np.repeat(np.arange(customers), 3))
    core = CoreRuns(owner, rng.uniform(0, 30, len(owner)), rng.uniform(0, 10, (len(owner), slots)))
    held = np.array([rng.choice(np.flatnonzero(owner == customer)) for customer in range(customers)])
    return core, held


# With 4 customers all are tabu at times. 8 slots fill the lanes of one vector, and 11 spill into a second.
@pytest.mark.parametrize(("customers", "slots"), [(4, 1), (12, 3), (12, 8), (14, 11)])
@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_takes_the_same_steps_as_its_plain_twin(customers, slots, seed):
    rng = np.random.default_rng(seed)
    core, held = random_core(rng, customers, slots)
    bought_kw = core.kw[held].sum(axis=0)
    target_kw = 0.8 * bought_kw
    price = rng.uniform(0.5, 2, slots)
    penalty = np.full(slots, 1.5)
    tenures = rng.integers(1, 5, 40)

    expected, last_surplus_kw, last_penalty = plain_tabu_search(core, held, target_kw, price, penalty, tenures)
    balance = SlotBalance(bought_kw - target_kw, price, penalty.copy())
    best = tabu_search(core, held, balance, tenures)

    assert best.tolist() == expected.tolist()
    assert best.tolist() != held.tolist()
    np.testing.assert_allclose(balance.surplus_kw, last_surplus_kw, atol=1e-9)
    np.testing.assert_allclose(balance.penalty, last_penalty)


def test_a_start_that_is_short_gives_way_to_dearer_awards_that_are_not():
    core = CoreRuns(owner=np.array([0, 0]), reduced_cost=np.array([0.0, 50.0]), kw=np.array([[0.0], [10.0]]))
    balance = SlotBalance(surplus_kw=np.array([-8.0]), price=np.ones(1), penalty=np.ones(1))
    assert tabu_search(core, np.array([0]), balance, tenures=np.ones(3, np.int64)).tolist() == [1]
