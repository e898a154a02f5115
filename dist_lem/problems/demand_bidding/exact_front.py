"""One point of the front of cost and largest curtailment, from HiGHS."""

import time

import numpy as np

from dist_lem.contract.model import Proof
from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.demand_bidding.exact import program, proof_from
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.demand_bidding.objectives import COST, LARGEST_CURTAILMENT, LimitedCase, curtailment_levels
from dist_lem.problems.highs import LinearForm
from dist_lem.problems.near_ties import solve_checked


def solve_subproblem(model: DemandBidding, subproblem: Subproblem, time_limit_s: float) -> Proof:
    """Return the best awards within the limits that HiGHS finds in the time, and a bound on the minimised objective."""
    most_kwh = subproblem.limits.get(LARGEST_CURTAILMENT.name, np.inf)
    if most_kwh < 0:
        return Proof("infeasible")
    solver = _Solver(model, subproblem.limits.get(COST.name, np.inf), time_limit_s)
    if subproblem.minimised == COST.name:
        return solver.solve(most_kwh, cheapest=True)
    return _least_curtailment(solver, most_kwh)


class _Solver:
    """Solves one case under changing limits on the curtailment, with one limit on the cost and one deadline."""

    def __init__(self, model: DemandBidding, most_cost: float, time_limit_s: float) -> None:
        self.model = model
        self.most_cost = most_cost
        self.deadline = time.perf_counter() + time_limit_s

    def solve(self, most_kwh: float, *, cheapest: bool) -> Proof:
        """Return the cheapest awards within the limits, or else any, which are much quicker to find."""
        case = LimitedCase(self.model, most_kwh)
        runs = case.model.runs
        limited = program(self.model.bids.kw, runs, self.model.target_kw)
        if self.most_cost < np.inf:
            limited = limited.with_limit(LinearForm(runs.cost), self.most_cost)
        if not cheapest:
            limited = limited.minimising(LinearForm(np.zeros(len(runs.cost))))

        proof = proof_from(case.model, solve_checked(limited, self.deadline - time.perf_counter()))
        if proof.x is None:
            return proof
        return Proof(proof.status, proof.bound, case.in_whole_case(proof.x))


def _least_curtailment(solver: _Solver, most_kwh: float) -> Proof:
    """Bisect the levels of curtailment for the lowest that has awards, and return those."""
    levels_kwh = curtailment_levels(solver.model, most_kwh)
    low = 0  # all levels below this one are proven to have no awards
    high = len(levels_kwh)  # the level of `found`, once there is one
    found = None
    while low < high:
        middle = (low + high) // 2
        proof = solver.solve(levels_kwh[middle], cheapest=False)
        if proof.x is not None:
            found = proof.x
            high = middle
        elif proof.status == "infeasible":
            low = middle + 1
        else:
            return Proof(proof.status, float(levels_kwh[low]), found)
    if found is None:
        return Proof("infeasible")
    return Proof("optimal", float(levels_kwh[low]), found)
