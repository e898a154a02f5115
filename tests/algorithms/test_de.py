"""Every strategy and repair of `de` against its plain twin."""

import numpy as np
import pytest
import twins
from hypothesis import given
from hypothesis import strategies as st

from dist_lem.algorithms.de import REPAIRS, STRATEGIES, DeOptions, DifferentialEvolution
from dist_lem.algorithms.de_steps import partner
from dist_lem.contract.algorithm import Setting

partner_of = twins.for_python(partner)


def test_the_plain_stream_gives_splitmix64s_published_words():
    stream = twins.Stream(1234567)
    assert [stream.word() for _ in range(3)] == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@given(size=st.integers(8, 12), target=st.integers(0, 7), seed=st.integers(0, 999))
def test_any_number_of_partners_are_taken_from_the_members_that_are_left(size, target, seed):
    draws = np.random.default_rng(seed).integers(2**32, size=7, dtype=np.uint32)
    partners = [partner_of(k, target, size, draws, 0) for k in range(7)]
    assert partners == twins.distinct(size, target, draws / 2**32)


@pytest.mark.parametrize("bounds", REPAIRS)
@pytest.mark.parametrize("strategy", STRATEGIES)
@given(
    genes=st.integers(1, 19),
    spare=st.integers(0, 6),
    F=st.floats(0.1, 2),
    Cr=st.sampled_from([0, 0.3, 0.9, 1]),
    seed=st.integers(0, 999),
)
def test_de_equals_its_twin(strategy, bounds, genes, spare, F, Cr, seed):
    partners = STRATEGIES[strategy].partners
    size = 1 + partners + spare
    lower = -np.arange(1.0, genes + 1)
    upper = np.full(genes, 2.0)
    setting = Setting(lower, upper, np.zeros(genes, bool), np.random.SeedSequence(seed), None, 10)
    options = DeOptions(population=size, strategy=strategy, F=F, Cr=Cr, bounds=bounds)
    de = DifferentialEvolution(setting, options)

    stream = twins.Stream(setting.seed.generate_state(1, np.uint64)[0])
    x = candidates = stream.points(size, lower, upper)
    fitness = np.full(size, np.inf)
    for _ in range(5):
        np.testing.assert_array_equal(de.ask(), candidates)
        scores = np.round(np.abs(candidates).sum(axis=1))  # rounded, to bring about ties
        de.tell(scores)
        x, fitness = twins.one_to_one(x, fitness, candidates, scores)
        candidates = twins.de(stream, x, fitness, lower, upper, options, partners)
