import pickle
import shutil

import numpy as np
import pytest
from support import island_job, market_job, recipe_of, sweep

import dist_lem
from dist_lem import InputError
from dist_lem.algorithms import ALGORITHMS
from dist_lem.search.bound import Bound
from dist_lem.search.migration import IslandsOptions, Migrants, admit, emigrants, route
from dist_lem.search.trial import Trial


class Members:
    """A MigrantTrader whose members have one gene, which is ten times their fitness."""

    def __init__(self, *fitness):
        self.fitness = np.array(fitness, float)
        self.x = self.fitness[:, None] * 10

    def members(self):
        return self.x, self.fitness

    def receive(self, places, x, fitness):
        self.x[places] = x
        self.fitness[places] = fitness


def migrants(*fitness):
    return Migrants(*Members(*fitness).members())


@pytest.mark.parametrize(
    ("topology", "links"),
    [
        ("ring", {"01", "12", "23", "30"}),
        ("star", {"01", "02", "03", "10", "20", "30"}),
        ("full", {a + b for a in "0123" for b in "0123" if a != b}),
        ("none", set()),
    ],
)
def test_the_log_follows_the_topology(topology, links):
    log = sweep(island_job(topology=topology, migrants=2)).migrations
    assert set(log["source"].astype(str) + log["target"].astype(str)) == links
    assert log[log["generation"] == 10].shape[0] == 2 * len(links)


def test_the_random_topology_is_a_new_ring_each_time():
    log = sweep(island_job(topology="random")).migrations
    rings = [tuple(epoch["source"]) for _, epoch in log.groupby("generation") if len(epoch) == 4]
    assert all(sorted(ring) == [0, 1, 2, 3] for ring in rings) and len(set(rings)) > 2
    assert (log["source"] != log["target"]).all()


def test_the_best_leave_and_replace_the_worst_if_they_are_better_and_new():
    rule = IslandsOptions(migrants=2)
    rng = np.random.default_rng(1)
    assert emigrants(Members(5, 1, 3), rule, rng).fitness.tolist() == [1, 3]
    island = Members(5, 1, 9, 7)
    assert admit(island, migrants(6, 1, 2, 2, 8), rule, rng).tolist() == [True, False, True, False, False]
    assert island.fitness.tolist() == [5, 1, 2, 6] and island.x[:, 0].tolist() == [50, 10, 20, 60]


def test_random_members_may_leave_and_make_way():
    rule = IslandsOptions(send="random", replace="random")
    rng = np.random.default_rng(1)
    assert {emigrants(Members(5, 1, 3), rule, rng).fitness[0] for _ in range(30)} == {1, 3, 5}
    islands = [Members(5, 1, 3) for _ in range(30)]
    for island in islands:
        admit(island, migrants(2), rule, rng)
    assert {tuple(island.fitness) for island in islands} == {(2, 1, 3), (5, 1, 3), (5, 1, 2)}


def test_pooling_ranks_and_deals_like_cards():
    dealt = route([migrants(1, 2, 3), migrants(0), migrants(4, 5)], [0, 2], IslandsOptions(migrants="all"), None)
    assert {island: arrivals.migrants.fitness.tolist() for island, arrivals in dealt.items()} == {
        0: [1, 3, 5],
        2: [2, 4],
    }


@pytest.mark.parametrize("migrants", [1, "all"])
def test_every_algorithm_sends_and_takes_in(migrants):
    endless = {"mga": {"stop_generations": 0}}  # its own rule would end it before the budget
    members = [{"kind": kind, "population": 8, **endless.get(kind, {})} for kind in ALGORITHMS]
    run = sweep(island_job(8000, members=members, count=len(members), migrants=migrants, topology="full", every=3))
    taken = run.migrations.query("accepted")
    assert set(taken["target"]) == set(run.migrations["source"]) == set(range(len(members)))
    assert run.trials["evaluations"].tolist() == [8000]


def test_one_island_is_the_single_population():
    job = market_job(trials=1)
    alone = sweep(job)
    island = sweep(island_job(600, count=1, members=job["algorithm"]), "other")
    assert alone.solutions["x"][0].tolist() == island.solutions["x"][0].tolist()
    assert alone.history.drop(columns="trial_id").equals(island.history.drop(columns="trial_id"))


def test_neither_pauses_nor_the_order_of_islands_change_the_result():
    problem, recipe = recipe_of(island_job(topology="random", send="random", replace="random"))
    whole = Trial(recipe, 0, Bound()).advance(problem)
    trial = Trial(recipe, 0, Bound())
    while not (outcome := trial.advance(problem, 0)):
        trial = pickle.loads(pickle.dumps(trial))
        trial.search.requests = dict(reversed(trial.search.requests.items()))
    for name in ("x", "history", "migrations"):
        np.testing.assert_array_equal(getattr(outcome, name), getattr(whole, name))
    assert whole.history[-1, :2].tolist() == [3000, whole.history[:, 1].min()]
    assert (np.diff(whole.history[:, 0]) > 0).all()


def test_a_tuned_ring_reaches_the_optimum_on_fresh_seeds():
    de = {"kind": "de", "strategy": "target-to-best/1", "F": 0.6, "Cr": 0.1, "population": 20}
    job = island_job(245_000, every=50, members=[{"kind": "l-shade", "population": 60}, de])
    trials = sweep(job | {"seed": 2026, "trials": 30}).trials
    assert (trials["gap"] <= 0.001).mean() >= 0.9 and (trials["evaluations"] == 245_000).all()


@pytest.mark.parametrize("job", [market_job(1, Cr=0.1), island_job()], ids=["single", "islands"])
@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"target_gap": 0.3}, "target gap"), ({"stagnation": 20}, "stagnation"), ({"time_limit_s": 0.05}, "time limit")],
)
def test_a_search_stops_early_and_says_why(job, limit, reason):
    run = sweep(job | {"budget": {"evaluations": 10**12, **limit}})
    trial = run.trials.iloc[0]
    assert trial["stop_reason"] == reason and trial["evaluations"] < 10**9
    if reason == "target gap":
        assert 0.05 < trial["gap"] <= 0.3


@pytest.mark.parametrize(
    "algorithm",
    [*({"kind": kind} for kind in ALGORITHMS), {"kind": "islands"}, {"kind": "ga", "start": "given"}],
    ids=str,
)
def test_a_warm_start_begins_at_the_stored_best(algorithm):
    earlier = sweep(market_job() | {"algorithm": [{"kind": "exact"}, {"kind": "de"}]}, "earlier")
    job = market_job(1, 200) | {"algorithm": algorithm | {"warm_start": "earlier"}}
    run = sweep(job)
    assert run.history["objective"].iloc[0] == earlier.trials["objective"].min() == pytest.approx(-1206.8)
    with pytest.raises(InputError, match="27 genes and this problem has 3"):
        sweep(job, "other", overrides={"problem.encoding": "merit-order"})
    shutil.rmtree("earlier")
    assert dist_lem.open_run("run").solution.gap == 0


def test_a_fixed_start_puts_every_gene_at_the_value():
    job = market_job(1, 50) | {"algorithm": {"kind": "ga", "start": "fixed", "start_value": 1}}
    assert set(sweep(job).solutions["x"][0]) == {1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"topology": "rign"}, 'topology: unknown value "rign". Did you mean "ring"'),
        ({"migrants": 11}, "member 1: migrants = 11 is more than its population of 10"),
        ({"migrants": "some"}, 'whole number from 1, or "all"'),
        ({"migrants": "all", "topology": "ring"}, 'Use "full"'),
        ({"count": 1}, "leaves out some"),
        ({"count": 1000}, "more than the budget"),
        ({"members": [{"kind": "de"}, {"kind": "exact"}]}, 'member 2: "exact" cannot be an island'),
        ({"members": [{"kind": "de", "f": 1}]}, 'member 1: unknown option "f". Did you mean "F"'),
        ({"members": [{"kind": "ga", "start": "given"}]}, "Add warm_start"),
        ({"warm_start": "nowhere"}, "warm_start: nowhere is not a run folder"),
    ],
)
def test_bad_islands(change, message):
    with pytest.raises(InputError, match=message):
        sweep(island_job(**change))
