"""A bound on the market and its grid together, by Benders's decomposition. docs/methods.md derives it.

Each service's mixed-integer program gets a column for the grid's cost in each period. Cuts from the relaxed power flow
hold that column up, and each round adds the cuts that its last answer breaks.
"""

import time
from collections import defaultdict
from dataclasses import replace

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.model import Proof
from dist_lem.problems.contract_market.exact import clear_exactly
from dist_lem.problems.contract_market.program import service_program
from dist_lem.problems.highs import Program
from dist_lem.problems.near_ties import solve_checked
from dist_lem.problems.network_market.grid_cuts import GridCut, GridCuts
from dist_lem.problems.network_market.model import NetworkMarket
from dist_lem.problems.network_market.program import PEAK, PeriodPart, with_market

MAX_ROUNDS = 30  # of each service. Each costs a mixed-integer solve, and the bound holds after any of them
SETTLED = 1e-6  # of the grid's cost: a cut that raises it by less is not added
SETTLED_KW = 1e-3  # nor is one of a limit that the deliveries pass by less


def has_bound(model: NetworkMarket) -> bool:
    """Say whether the relaxation can model the grid, or else the grid has no part in the objective."""
    return _can_be_relaxed(model) or (model.benefits.per_peak_mw == 0 and model.benefits.per_loss_mw == 0)


def _can_be_relaxed(model: NetworkMarket) -> bool:
    return model.assessor.limits.layout.unsupported is None


def lower_bound(model: NetworkMarket, time_limit_s: float) -> Proof:
    """Return the least of the services' bounds and the objective of clearing nothing."""
    if not has_bound(model):
        return Proof("relaxation", bound=None)
    if not _can_be_relaxed(model):  # the grid then only forbids clearings, so the market alone is a relaxation
        proof = clear_exactly(model.without_grid, time_limit_s)
        return Proof("relaxation" if proof.status == "optimal" else proof.status, proof.bound)

    deadline = time.perf_counter() + time_limit_s
    cuts = GridCuts(model)
    (idle_objective,), (idle_violation,) = model.evaluate(model.idle()[None])
    settled = float(idle_objective) if is_feasible(idle_violation) else np.inf
    services = [ServiceBound(model, service, cuts) for service in range(len(model.market.services))]

    # Only the lowest bound counts, so that is always the one to raise.
    while time.perf_counter() < deadline:
        lowest = min(services, key=lambda service: service.bound)
        if lowest.is_settled or lowest.bound >= settled:
            bound = min(lowest.bound, settled)
            return Proof("infeasible") if bound == np.inf else Proof("relaxation", bound)
        lowest.take_round((deadline - time.perf_counter()) / len(services))  # the others may need their turn
    return Proof("time limit", min(settled, *(service.bound for service in services)))


class ServiceBound:
    """One service's program with the cuts so far.

    Attributes:
        bound: No feasible clearing of the service has a lower objective.
        is_settled: Whether more rounds would not raise it.
    """

    def __init__(self, model: NetworkMarket, service: int, cuts: GridCuts) -> None:
        self.model = model
        self.cuts = cuts
        costs = model.grid_costs
        self.prices = list(zip(costs.per_peak_mw[service], costs.per_loss_mw[service], strict=True))
        self.floor = np.array([cuts.least_cost(g, *prices) for g, prices in enumerate(self.prices)])
        self.found: dict[int, list[GridCut]] = defaultdict(list)  # by grid period
        self.rounds = 0

        market_program = service_program(model.market, service)
        offset = market_program.offset + self.floor.sum() - costs.before[service].sum()
        self.market_program = replace(market_program, offset=offset)
        # This needs no solver: take all that pays, and ignore the request.
        self.bound = float(offset + (np.minimum(market_program.cost, 0) * market_program.upper).sum())
        self.is_settled = False

    def take_round(self, time_limit_s: float) -> None:
        """Solve the program, and add the cuts that its answer breaks. The first round needs no whole numbers."""
        program = self._program()
        answer = program.solve(time_limit_s, relaxed=True) if self.rounds == 0 else solve_checked(program, time_limit_s)
        self.rounds += 1
        if answer.status != "unproven":
            self.bound = max(self.bound, answer.bound)
        if answer.x is None:
            self.is_settled = answer.status != "time limit"
            return
        of_periods = answer.x[len(self.market_program.cost) :].reshape(len(self.prices), -1)
        added = [
            self._add_cut(g, columns[:PEAK], self.floor[g] + columns[PEAK]) for g, columns in enumerate(of_periods)
        ]
        has_answered = self.rounds > 1 and answer.status == "optimal" and not any(added)
        self.is_settled = has_answered or self.rounds >= MAX_ROUNDS

    def _add_cut(self, g: int, delivered_kw: Array, assumed_cost: float) -> bool:
        """Add the cut at those deliveries if the program's answer breaks it, and say whether it did."""
        cut = self.cuts.cut_at(g, delivered_kw, *self.prices[g])
        if cut.is_limit:  # its scale is arbitrary, so it is put into kW
            scale = np.abs(cut.slopes).max(initial=0) or abs(cut.offset) or 1.0
            cut = GridCut(cut.offset / scale, cut.slopes / scale, is_limit=True)
        value = cut.offset + cut.slopes @ delivered_kw
        is_broken = value > SETTLED_KW if cut.is_limit else value - assumed_cost > SETTLED * max(abs(value), 1)
        if is_broken:
            self.found[g].append(cut)
        return bool(is_broken)

    def _program(self) -> Program:
        """Return the program. A period's column for the peak holds the grid's whole cost above its floor."""
        parts = []
        for g in range(len(self.prices)):
            cost = np.zeros(self.model.aggregator_count + 2)
            cost[PEAK] = 1.0
            matrix = np.zeros((len(self.found[g]), len(cost)))
            upper = np.empty(len(matrix))
            for row, cut in enumerate(self.found[g]):
                matrix[row, :PEAK] = cut.slopes
                matrix[row, PEAK] = 0.0 if cut.is_limit else -1.0
                upper[row] = -cut.offset if cut.is_limit else self.floor[g] - cut.offset
            parts.append(PeriodPart(cost, matrix, upper))
        return with_market(self.model, self.market_program, parts)
