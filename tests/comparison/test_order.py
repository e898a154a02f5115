import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dist_lem.comparison.order import Standing, best_first, excess_of, excesses_of, index_of_best, is_better

RESULTS = st.lists(st.tuples(st.sampled_from([0, 1e-7, 1e-6, 2e-6, 5.0]), st.integers(-2, 2)), min_size=1)


@given(RESULTS)
def test_one_result_at_a_time_and_all_at_once_agree_with_the_rule_in_words(results):
    feasible = sorted((k for k, (violation, _) in enumerate(results) if violation <= 1e-6), key=lambda k: results[k][1])
    expected = feasible + sorted((k for k in range(len(results)) if k not in feasible), key=lambda k: results[k])
    violations, costs = np.array(results).T
    assert best_first(excesses_of(violations), costs).tolist() == expected
    standings = [Standing(excess_of(violation), cost) for violation, cost in results]
    assert index_of_best(standings) == expected[0]
    assert not any(is_better(standings[b], standings[a]) for a, b in itertools.pairwise(expected))
