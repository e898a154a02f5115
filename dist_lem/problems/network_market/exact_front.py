"""One point of a front, by the successive linearisation of `exact.py`.

Every answer is judged by the AC power flow, and only one that keeps all limits there is returned. The planes are not
exact, so there is no bound, and to find no point does not prove that there is none.
"""

import time

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.model import Proof
from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.contract_market.objectives import keeps_limits
from dist_lem.problems.highs import Program
from dist_lem.problems.near_ties import solve_checked
from dist_lem.problems.network_market.exact import MAX_ROUNDS, SETTLED_KW, clearing_from
from dist_lem.problems.network_market.limited_program import LimitedService
from dist_lem.problems.network_market.linear import linearise_periods
from dist_lem.problems.network_market.model import NetworkMarket
from dist_lem.problems.network_market.objectives import MARKET_COST, OBJECTIVES, scores

# Answers near a limit on a curved figure come from outside it, and may never arrive. So after some rounds the programs
# keep a margin from the limit, as a share of it, which grows until an answer falls inside.
ROUNDS_WITHOUT_MARGIN = 3
FIRST_MARGIN = 1e-4
MARGIN_GROWTH = 3

NAMES = tuple(objective.name for objective in OBJECTIVES)


def solve_subproblem(model: NetworkMarket, subproblem: Subproblem, time_limit_s: float) -> Proof:
    """Return the best point within the limits, among all services' answers and the clearing of nothing."""
    search = _Search(model, subproblem, time.perf_counter() + time_limit_s)
    search.run()
    return Proof("time limit" if search.timed_out else "reference", bound=None, x=search.best)


class _Search:
    """The rounds of all services for one subproblem, and the best point so far."""

    def __init__(self, model: NetworkMarket, subproblem: Subproblem, deadline: float) -> None:
        self.model = model
        self.subproblem = subproblem
        self.deadline = deadline
        self.best: Array | None = None
        self.least = np.inf  # its minimised objective
        self.timed_out = False

    def run(self) -> None:
        """Take the services by the bounds of their first programs, and leave out those that promise no gain."""
        model = self.model
        self._try(model.idle())
        grids = linearise_periods(model.assessor, model.delivered_kw(model.idle()))
        if grids is None:
            return
        services = [LimitedService(model, service, self.subproblem) for service in range(len(model.market.services))]
        programs = [service.program_on(grids, margin=0.0) for service in services]
        bounds = [program.solve(self._time_left_s(), relaxed=True).bound for program in programs]
        for index in np.argsort(bounds, kind="stable").tolist():
            if bounds[index] < self.least:
                self._take_rounds(services[index], programs[index])

    def _take_rounds(self, service: LimitedService, program: Program) -> None:
        """Solve a service's program again and again, each time with the grid linearised around the last answer."""
        model = self.model
        delivered_kw = model.delivered_kw(model.idle())
        for rounds in range(1, MAX_ROUNDS + 1):
            answer = solve_checked(program, self._time_left_s())
            self.timed_out = self.timed_out or answer.status == "time limit"
            if answer.x is None or answer.bound >= self.least:
                return
            x = model.genes_of(clearing_from(model.market, service.service, answer.x))
            is_allowed = self._try(x)

            previous_kw = delivered_kw
            delivered_kw = model.delivered_kw(x)
            # The market's cost is exact in the program, so only planes from far away could hide a cheaper answer.
            is_cheapest = self.subproblem.minimised == MARKET_COST.name and rounds > 1
            has_settled = np.abs(delivered_kw - previous_kw).max() < SETTLED_KW
            if is_allowed and (is_cheapest or has_settled):
                return

            grids = linearise_periods(model.assessor, delivered_kw)
            if grids is None:
                return
            program = service.program_on(grids, _margin_after(rounds))

    def _try(self, x: Array) -> bool:
        """Say whether a point is feasible and keeps the subproblem's limits. If so, keep it if it is the best."""
        scored = scores(self.model, x[None], NAMES)
        figures = dict(zip(NAMES, scored.objective[0], strict=True))
        if not (is_feasible(scored.violation[0]) and keeps_limits(figures, self.subproblem.limits)):
            return False
        if figures[self.subproblem.minimised] < self.least:
            self.best = x
            self.least = figures[self.subproblem.minimised]
        return True

    def _time_left_s(self) -> float:
        return self.deadline - time.perf_counter()


def _margin_after(rounds: int) -> float:
    """Return the share of a limit that the program keeps clear of, after that many rounds."""
    if rounds < ROUNDS_WITHOUT_MARGIN:
        return 0.0
    return FIRST_MARGIN * MARGIN_GROWTH ** (rounds - ROUNDS_WITHOUT_MARGIN)
