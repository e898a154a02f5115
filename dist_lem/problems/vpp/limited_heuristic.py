"""One point of a front by the plant's own method, which minimises a sum of priced terms.

A limit on the tracking error needs no search for its price. The market's buyer tolerates that much mismatch for
nothing and charges dearly for more, so one search of the coalitions settles it.

A limit on the risk is met by searching for its price, first with the coalition free and then with it fixed.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.vpp.case import default_mismatch_price, price_level
from dist_lem.problems.vpp.heuristic import CoalitionSearch, dispatched
from dist_lem.problems.vpp.market import Market
from dist_lem.problems.vpp.model import PENALTY_PRICE_LEVELS, Vpp
from dist_lem.problems.vpp.objectives import (
    PROFIT,
    RISK,
    TRACKING_ERROR,
    figures_of,
    objective_of,
    scores,
    without_weights,
)

STRICT_TRACKING = 10  # times the default mismatch price, so that no coalition gains by missing a limit narrowly
STRICT_RISK = 100  # times all else that is at stake: the price at which risk comes first
MAX_RISK_PRICES = 5  # that are tried between the two extremes; each about halves the gap around the limit
LEAST_GAIN = 1e-4  # of the difference in cost across that gap; a smaller gain is the dispatch's own noise

PRECISION = 1e-6  # of a dispatch; objectives that differ by less are equal, and a limit may be missed by this much


class Plan(NamedTuple):
    """A point that was the best at some price of risk."""

    x: Array
    cost: float  # all that was minimised but the risk
    risk: float


class Bracket(NamedTuple):
    """Two plans, one on each side of the limit on risk."""

    safe: Plan
    bold: Plan


Planner: TypeAlias = Callable[[float], Plan]  # gives the best plan at a price of risk


def search_within_limits(model: Vpp, subproblem: Subproblem, rng: np.random.Generator) -> Array | None:
    """Return the best point within the limits that the method finds, or None if it finds none."""
    search = _LimitedSearch(model, subproblem, rng)
    if subproblem.minimised == RISK.name:
        search.best_plan(search.strict_risk_price)
    elif RISK.name in subproblem.limits:
        search.meet_risk_limit()
    else:
        search.best_plan(risk_price=0.0)
    return _best_within_limits(model, subproblem, np.array(search.seen))


def _best_within_limits(model: Vpp, subproblem: Subproblem, x: Array) -> Array | None:
    """Return the best row of x that is feasible and keeps the limits, or None. Among equals, profit decides."""
    limited = scores(model, x, tuple(subproblem.limits))
    limits = np.array(list(subproblem.limits.values()))
    keeps_limits = (limited.objective <= limits + PRECISION).all(axis=1)
    allowed = x[keeps_limits & is_feasible(limited.violation)]  # type: ignore[arg-type]
    if len(allowed) == 0:
        return None

    minimised, net_cost = scores(model, allowed, (subproblem.minimised, PROFIT.name)).objective.T
    is_least = minimised <= minimised.min() + PRECISION
    return allowed[np.where(is_least, net_cost, np.inf).argmin()].copy()


class _LimitedSearch:
    """The searches for one subproblem, and every point that they have met."""

    def __init__(self, model: Vpp, subproblem: Subproblem, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng
        self.seen: list[Array] = []
        self.goal = without_weights(model.case.goal)
        self.risk_limit = subproblem.limits.get(RISK.name, np.inf)

        portfolio = model.case.portfolio
        # The mismatch that is free. Without this least, the dispatch's rounding would choose between coalitions.
        self.tolerance = 0.5 * PRECISION * model.target_length
        self.limits_tracking = False
        if subproblem.minimised == TRACKING_ERROR.name:
            self.goal = self.goal._replace(
                mismatch_price=STRICT_TRACKING * default_mismatch_price(portfolio, self.goal)
            )
        elif TRACKING_ERROR.name in subproblem.limits:
            self.tolerance = max(self.tolerance, subproblem.limits[TRACKING_ERROR.name] * model.target_length)
            self.limits_tracking = True

        most_kwh = np.maximum(portfolio.max_delivery_kwh, -portfolio.min_delivery_kwh).sum()
        at_stake = price_level(portfolio, self.goal) * most_kwh + self.goal.mismatch_price * model.target_length
        self.strict_risk_price = STRICT_RISK * float(at_stake)

    # --- At one price of risk ---

    def best_plan(self, risk_price: float) -> Plan:
        """Search the coalitions at that price of risk."""
        priced = self._priced_model(risk_price)
        search = CoalitionSearch(priced, self.rng, self.tolerance)
        for _ in range(search.rounds):
            x = search.step(priced)
            if x is None:
                break
            self.seen.append(x)
        return self._as_plan(search.best.x)

    def plan_of(self, taken: Array, risk_price: float) -> Plan:
        """Dispatch one coalition at that price of risk."""
        priced = self._priced_model(risk_price)
        x = dispatched(priced, Market(priced.case, self.tolerance), taken, fitness_to_beat=np.inf).x
        self.seen.append(x)
        return self._as_plan(x)

    def _priced_model(self, risk_price: float) -> Vpp:
        """Return the plant with one objective, whose ρ and σ charge that price for a risk of 1."""
        case = self.model.case
        weights = self.model.risk_weights
        goal = self.goal._replace(
            uncertainty_risk=risk_price * weights.off_forecast, diversity_risk=risk_price * weights.unevenness
        )
        # To break a limit must cost more than a kWh could save, even if that kWh spares the coalition a member.
        dearest = goal._replace(uncertainty_risk=goal.uncertainty_risk + goal.diversity_risk)
        if self.limits_tracking:
            goal = goal._replace(mismatch_price=STRICT_TRACKING * default_mismatch_price(case.portfolio, dearest))
        return Vpp(replace(case, goal=goal), penalty=PENALTY_PRICE_LEVELS * price_level(case.portfolio, dearest))

    def _as_plan(self, x: Array) -> Plan:
        figures = figures_of(self.model, x[None])
        costs = figures.net_cost + self.goal.mismatch_price * figures.mismatch
        risks = objective_of(self.model, figures, RISK.name)
        return Plan(x, cost=float(costs[0]), risk=float(risks[0]))

    # --- The search for the price of risk ---

    def meet_risk_limit(self) -> None:
        """Find the coalitions on both sides of the limit, and then let each of them use up the risk that is allowed."""
        either_side = self._bracket(self.best_plan)
        if either_side is None:
            return
        coalitions = [self.model.decode(plan.x).taken for plan in either_side]
        for taken in np.unique(coalitions, axis=0):
            bracket = self._bracket(partial(self.plan_of, taken))
            if bracket is not None:
                self.seen.append(self._blend(bracket))

    def _bracket(self, planner: Planner) -> Bracket | None:
        """Return the plans nearest to the limit on both sides, or None if every price gives a plan on the same side.

        Each price is that at which the two plans so far cost the same, so any plan that beats them lies between them.
        """
        bold = planner(0.0)
        if self._is_safe(bold):
            return None
        safe = planner(self.strict_risk_price)
        if not self._is_safe(safe):
            return None

        for _ in range(MAX_RISK_PRICES):
            saving = safe.cost - bold.cost
            if saving <= 0:
                break
            risk_price = saving / (bold.risk - safe.risk)
            between = planner(risk_price)
            gain = safe.cost - between.cost + risk_price * (safe.risk - between.risk)
            if gain <= LEAST_GAIN * saving:
                break
            if self._is_safe(between):
                safe = between
            else:
                bold = between
        return Bracket(safe, bold)

    def _is_safe(self, plan: Plan) -> bool:
        return plan.risk <= self.risk_limit + PRECISION

    def _blend(self, bracket: Bracket) -> Array:
        """Return the mix of two schedules of one coalition that is at the limit. All three objectives are convex."""
        safe, bold = bracket
        share = max(self.risk_limit - safe.risk, 0.0) / (bold.risk - safe.risk)
        return np.clip(safe.x + share * (bold.x - safe.x), self.model.lower, self.model.upper)
