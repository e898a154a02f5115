"""What the solvers of an ε-constraint subproblem have in common, with scenarios and without.

Each one minimises money, which is the cost or its CVaR, within limits on the other objectives. It minimises the peak
import or the curtailment by wishing for none of it. To do that within a budget takes a search over such subproblems.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.model import Proof, Scores, reaches
from dist_lem.contract.objectives import Names, Subproblem
from dist_lem.problems.energy_resources.case import Case
from dist_lem.problems.energy_resources.objectives import COST, CURTAILMENT, CVAR, PEAK_IMPORT
from dist_lem.problems.energy_resources.optimum.targets import Target, Targets

MONEY = (COST.name, CVAR.name)
LIMIT_TOLERANCE = 1e-6  # of a limit, or of 1 if that is more: a point that passes it by less keeps it

# Times the dearest price. A wish outweighs shedding load, a limit outweighs a wish, and the grid's limits, at the
# `CEILING` of step.py, outweigh both.
WISH_PRICE = 5
LIMIT_PRICE = 25

BUDGET_TOLERANCE = 1e-4  # of the objective's range: where the search within a budget stops
MOST_BUDGET_STEPS = 30  # halving alone would need 14


def targets_of(case: Case, subproblem: Subproblem) -> Targets:
    """Return what a descent must keep to for that subproblem."""
    dearest = float(max(np.abs(case.offers.price).max(initial=0), np.abs(case.usual_price).max(), case.price_level))

    def target(name: str) -> Target:
        if name == subproblem.minimised:
            return Target(0.0, WISH_PRICE * dearest, is_wish=True)
        return Target(subproblem.limits.get(name, np.inf), LIMIT_PRICE * dearest)

    return Targets(import_mw=target(PEAK_IMPORT.name), curtailment_mwh=target(CURTAILMENT.name))


def excess_over(value: float, limit: float) -> float:
    """Return by how much a value passes its limit, beyond the tolerance. NaN stays NaN, unless there is no limit."""
    if limit == np.inf:
        return 0.0
    return float(np.maximum(value - limit - LIMIT_TOLERANCE * max(abs(limit), 1.0), 0.0))


@dataclass(frozen=True)
class SubproblemSolver:
    """Answers any subproblem, with a point that is feasible and keeps its limits, or with none.

    One without limits gets the nearest schedule in any case, so that the user can be shown what it breaks.

    Args:
        attempt: Returns a point, which may be of no use, and a bound on money. If it is asked to minimise anything
            else, it gets no limit on money, and its bound is not used.
        scores: The model's, for some points and objectives.
    """

    attempt: Callable[[Subproblem], Proof]
    scores: Callable[[Array, Names], Scores]

    def solve(self, subproblem: Subproblem) -> Proof:
        """Return the best point that is found, and what is proven."""
        limits = {name: float(limit) for name, limit in subproblem.limits.items() if limit < np.inf}
        if any(limit < -LIMIT_TOLERANCE for name, limit in limits.items() if name not in MONEY):
            return Proof("infeasible")  # neither an import nor a curtailment is ever negative
        subproblem = Subproblem(subproblem.minimised, limits)
        if subproblem.minimised in MONEY:
            return self._judged(subproblem, self.attempt(subproblem))

        without_budget = {name: limit for name, limit in limits.items() if name not in MONEY}
        least = self.attempt(Subproblem(subproblem.minimised, without_budget))
        if least.status == "infeasible":
            return least
        least = Proof(least.status, bound=0.0, x=least.x)
        if limits == without_budget or least.x is None or self.keeps(subproblem, least.x):
            return self._judged(subproblem, least)
        return self._judged(subproblem, self._within_budget(subproblem, self.value(least.x, subproblem.minimised)))

    def value(self, x: Array, name: str) -> float:
        """Return one objective of one point."""
        return float(self.scores(x[None], (name,)).objective[0, 0])

    def keeps(self, subproblem: Subproblem, x: Array) -> bool:
        """Say whether a point is feasible and within the subproblem's limits."""
        scores = self.scores(x[None], tuple(subproblem.limits))
        pairs = zip(scores.objective[0], subproblem.limits.values(), strict=True)
        return is_feasible(scores.violation[0]) and all(excess_over(value, limit) == 0 for value, limit in pairs)

    def _judged(self, subproblem: Subproblem, attempt: Proof) -> Proof:
        """Return an attempt without its point if that is of no use, and as optimal if that reaches the bound."""
        if attempt.x is None or not self.keeps(subproblem, attempt.x):
            status = "unproven" if attempt.status == "reference" else attempt.status
            return Proof(status, attempt.bound, x=None if subproblem.limits else attempt.x)
        if attempt.bound is not None and reaches(self.value(attempt.x, subproblem.minimised), attempt.bound):
            return Proof("optimal", attempt.bound, attempt.x)
        return attempt

    def _within_budget(self, subproblem: Subproblem, lowest: float) -> Proof:
        """Find the least limit on the minimised objective at which the budget suffices, by Brent's method.

        `lowest` is a value at which it does not. A limit whose bound is above the budget is a bound on the answer.
        """
        from scipy.optimize import brentq

        minimised = subproblem.minimised
        money = next(name for name in MONEY if name in subproblem.limits)
        budget = subproblem.limits[money]
        others = {name: limit for name, limit in subproblem.limits.items() if name != money}

        def is_past_budget(proof: Proof) -> bool:
            return proof.status == "infeasible" or (proof.bound is not None and excess_over(proof.bound, budget) > 0)

        cheapest = self.solve(Subproblem(money, others))
        if is_past_budget(cheapest):
            return Proof("infeasible")
        if cheapest.x is None or not self.keeps(subproblem, cheapest.x):
            return Proof("time limit" if cheapest.status == "time limit" else "unproven", bound=0.0)

        highest = self.value(cheapest.x, minimised)
        spare = budget - self.value(cheapest.x, money)
        tried = {highest: cheapest}

        def overspent(limit: float) -> float:
            if limit not in tried:
                tried[limit] = self.solve(Subproblem(money, others | {minimised: limit}))
            proof = tried[limit]
            if proof.status == "time limit":
                return 0.0  # which ends the search
            return spare if proof.x is None else self.value(proof.x, money) - budget

        # A budget that is hardly above the least cost is common, and the first try settles it.
        tolerance = BUDGET_TOLERANCE * (highest - lowest)
        if spare > 0 and tolerance > 0 and overspent(highest - tolerance) < 0 and overspent(lowest) > 0:
            brentq(overspent, lowest, highest - tolerance, xtol=tolerance, maxiter=MOST_BUDGET_STEPS, disp=False)

        points = [proof.x for proof in tried.values() if proof.x is not None and self.keeps(subproblem, proof.x)]
        is_late = any(proof.status == "time limit" for proof in tried.values())
        return Proof(
            "time limit" if is_late else "reference",
            bound=max((limit for limit, proof in tried.items() if is_past_budget(proof)), default=0.0),
            x=min(points, key=lambda x: self.value(x, minimised)),
        )
