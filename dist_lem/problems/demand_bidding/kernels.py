"""Cost and shortfall for a whole population, and each customer's best answer to prices."""

from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel
from dist_lem.compiled.lanes import WIDTH, counting_from, every_lane, load, maximum, total, where


@kernel
def score(x: Array, objective: Array, short_kw: Array, runs: Any, kw: Array, target_kw: Array, awarded: Array) -> int:
    """`awarded` is room for (customers, 2) indices."""
    offset, span, cost = runs
    for k in range(len(x)):
        count, paid, missing = np.uint64(0), 0.0, every_lane(0.0)
        for n in range(x.shape[1]):  # most decline, in no order that a branch could foresee
            awarded[count, 0], awarded[count, 1] = n, offset[n] + int(x[k, n])
            count += np.uint64(x[k, n] > 0)
        for m in range(0, len(target_kw), WIDTH):
            slots, bought, paid = counting_from(m), every_lane(0.0), 0.0
            for turn in range(count):
                who, run = awarded[turn, 0], awarded[turn, 1]
                paid += cost[run]
                bought += where((slots >= span[run, 0]) & (slots < span[run, 1]), load(kw, (who, m)), 0.0)
            missing += maximum(load(target_kw, m) - bought, 0.0)
        objective[k], short_kw[k] = paid, total(missing)
    return 0


@kernel
def answer_prices(
    runs: Any, kw: Array, prices: Array, worth: Array, reduced: Array, chosen: Array, groups: Array
) -> None:
    """Each run's cost less its worth at those prices, and each customer's least. groups: (groups, slots + 1).

    A group's row sums its customers' chosen kW and, last, their cost. `worth` is room for slots + 1 numbers.
    """
    offset, span, cost = runs
    for n in range(len(kw)):
        for m in range(len(prices)):
            worth[m + 1] = worth[m] + prices[m] * kw[n, m]
        best = offset[n]
        for run in range(offset[n], offset[n + 1]):
            reduced[run] = cost[run] - (worth[span[run, 1]] - worth[span[run, 0]])
            best = run if reduced[run] < reduced[best] else best
        chosen[n] = best
        groups[n % len(groups), len(prices)] += cost[best]
        for m in range(span[best, 0], span[best, 1]):
            groups[n % len(groups), m] += kw[n, m]
