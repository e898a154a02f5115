from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import market_job, sweep

from dist_lem.contract.genes import Genes
from dist_lem.search.outcome import relative_gap
from dist_lem.search.record import Record, outcome_of, score

scores = st.sampled_from([-2.0, -1.0, 0.0, 3.0, np.nan, np.inf, -np.inf])
violations = st.sampled_from([0.0, 0.0, 5e-7, 0.001, 2.0, np.nan])


class Point(NamedTuple):
    """The least of these is the best."""

    excess: float
    fitness: float
    number: int


@given(st.lists(st.lists(st.tuples(scores, violations), min_size=1, max_size=4), min_size=1, max_size=5))
def test_the_record_reports_the_best_feasible_point_or_else_the_least_violating(generations):
    record = Record(1, penalty=10)
    seen = []
    for generation in generations:
        objective, violation = (np.array(column) for column in zip(*generation, strict=True))
        x = np.arange(len(seen), len(seen) + len(generation), dtype=float)[:, None]  # each point is its own number
        fitness = np.empty(len(generation))
        score(x, objective, violation, fitness, record.arrays)
        expected = objective + 10 * violation
        np.testing.assert_array_equal(fitness, np.where(np.isfinite(expected), expected, np.inf))
        seen += generation

    valid = []
    for number, (objective, violation) in enumerate(seen):
        if np.isfinite(objective + violation):
            valid.append(Point(violation if violation > 1e-6 else 0, objective + 10 * violation, number))
    outcome = outcome_of(record, "budget")
    assert outcome.invalid_evaluations == len(seen) - len(valid)
    assert outcome.status == ("ok" if valid else "failed")
    if valid:
        assert outcome.x[0] == min(valid).number
        assert outcome.feasible == (min(valid).excess == 0)
        assert outcome.history[-1, :2].tolist() == [len(seen), min(point.fitness for point in valid)]


def test_every_value_of_an_integer_gene_is_equally_likely():
    genes = Genes(SimpleNamespace(lower=np.array([-1.0, 0]), upper=np.array([2.0, 1]), integer=np.array([True, False])))
    evenly = np.linspace(genes.lower, genes.upper, 4001)
    x = genes.decode(evenly)
    values, counts = np.unique(x[:, 0], return_counts=True)
    assert values.tolist() == [-1, 0, 1, 2]
    assert counts.max() - counts.min() <= 1
    np.testing.assert_array_equal(x[:, 1], evenly[:, 1])
    np.testing.assert_array_equal(genes.decode(x), x)


@pytest.mark.parametrize(("objective", "bound", "gap"), [(110, 100, 1 / 11), (-90, -100, 0.1), (0, 0, 0), (5, -5, 2)])
def test_gap(objective, bound, gap):
    assert relative_gap(objective, bound) == pytest.approx(gap)


def test_budgets_count_the_first_population_and_are_met_exactly():
    job = market_job(trials=1) | {"budget": {"sweep": {"evaluations": [10, 95]}}}
    assert sweep(job).trials[["evaluations", "generations"]].values.tolist() == [[10, 1], [95, 10]]
    assert sweep(job | {"budget": {"generations": 7}}, "other").trials["evaluations"].tolist() == [70]


def test_history_is_short_falls_and_ends_at_the_result():
    run = sweep(market_job(trials=1, evaluations=400_000, population=30, Cr=0.1))
    history = run.history
    trial = run.trials.iloc[0]
    assert 50 < len(history) <= 200
    assert history["fitness"].is_monotonic_decreasing and history["evaluations"].is_monotonic_increasing
    assert history["evaluations"].iloc[[0, -1]].tolist() == [30, 400_000]
    assert history["objective"].iloc[-1] == trial["objective"]
    assert trial["gap"] == pytest.approx((trial["objective"] + 1206.8) / 1206.8)


def test_configurations_share_their_first_population_and_replicates_do_not():
    trials = sweep(market_job(trials=3, evaluations=10, sweep={"F": [0.2, 0.9]})).trials
    assert trials.groupby("replicate")["fitness"].nunique().tolist() == [1, 1, 1]
    assert trials["fitness"].nunique() == 3
