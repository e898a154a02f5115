"""The cost, the shortfall and the largest curtailment of a whole population."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel
from dist_lem.compiled.lanes import WIDTH, counting_from, every_lane, load, maximum, total, where
from dist_lem.problems.demand_bidding.case import Runs


class AwardedRuns(NamedTuple):
    """Workspace that lists the customers whom one candidate does not decline. Each array is (customers,) uint32."""

    customer: Array
    run: Array


@kernel
def score(
    x: Array, objective: Array, short_kw: Array, runs: Runs, kw: Array, target_kw: Array, awarded: AwardedRuns
) -> int:
    """Write each candidate's cost (equation 5) and its shortfall summed over the slots (equation 15)."""
    for candidate in range(len(x)):
        # Most customers are declined, in no order that the processor could foresee. So this loop has no branch: it
        # writes every customer into the list, and the next one overwrites it unless it is awarded.
        awards = np.uint64(0)  # unsigned, which spares numba its check for a negative index
        for customer in range(x.shape[1]):
            gene = x[candidate, customer]
            awarded.customer[awards] = customer
            awarded.run[awards] = runs.offset[customer] + int(gene)
            awards += np.uint64(gene > 0)

        cost = 0.0
        missing_kw = every_lane(0.0)
        for first_slot in range(0, len(target_kw), WIDTH):
            slots = counting_from(first_slot)
            bought_kw = every_lane(0.0)
            cost = 0.0  # each pass sums it anew, which is quicker than a pass of its own
            for award in range(awards):
                run = awarded.run[award]
                cost += runs.cost[run]
                in_run = (slots >= runs.start[run]) & (slots < runs.end[run])
                bought_kw += where(in_run, load(kw, (awarded.customer[award], first_slot)), 0.0)
            missing_kw += maximum(load(target_kw, first_slot) - bought_kw, 0.0)
        objective[candidate] = cost
        short_kw[candidate] = total(missing_kw)
    return 0  # a kernel that is called by address returns an int


@kernel
def find_largest_curtailment(x: Array, largest_kwh: Array, offset: Array, run_kwh: Array) -> None:
    """Write the most energy that each candidate asks of one customer. `offset` is that of `Runs`."""
    for candidate in range(len(x)):
        most_kwh = 0.0
        for customer in range(x.shape[1]):
            run = np.uint64(offset[customer] + int(x[candidate, customer]))
            most_kwh = max(most_kwh, run_kwh[run])
        largest_kwh[candidate] = most_kwh
