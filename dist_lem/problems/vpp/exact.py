"""The three energy services as mixed-integer cone programs, on SCIP."""

import logging
import signal
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.model import Proof, ProofStatus, reaches
from dist_lem.problems.vpp.case import (
    BATTERY,
    CAPACITY_BIDDING,
    DEMAND_RESPONSE,
    ENERGY_TRADING,
    GENERATOR,
    REACTIVE_POWER,
    Case,
)
from dist_lem.problems.vpp.model import Vpp

if TYPE_CHECKING:
    from pyscipopt import Expr, Variable

BOUND_NODES = 20  # of SCIP's search; unlike a time limit, that gives the same bound on any machine
NO_NODE_LIMIT = -1
NEARLY_INFINITE = 1e19  # SCIP's infinity is 1e20
OPTIMAL_GAP = 1e-6  # the relative gap that counts as optimal
FEASIBILITY_TOLERANCE = 1e-7  # a tenth of the violation that dist-lem counts as none
SAFE_MARGIN = 10 * FEASIBILITY_TOLERANCE  # of the minimum trade
MAX_EXCLUSIONS = 10  # of coalitions, one solve each. Many equal prosumers can make far more than are worth trying
# For a large case Ipopt would order its matrices by METIS, which in PySCIPOpt's wheels corrupts the process's memory.
IPOPT_OPTIONS = "mumps_pivot_order 2\n"  # approximate minimum fill
NEEDS_SCIP = 'needs SCIP: pip install "dist-lem[scip]".'

# Any other status of SCIP's counts as a time limit.
PROOF_STATUSES: dict[str, ProofStatus] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "nodelimit": "relaxation",
}

log = logging.getLogger("dist_lem")


class Aim(NamedTuple):
    """What SCIP is to minimise, as a program of a case and as the model's own figure for a point."""

    program_of: Callable[[Case], "ConeProgram"]
    objective_at: Callable[[Array], float]


def exact_obstacle(model: Vpp) -> str | None:
    """Return why SCIP cannot take this case, or None if it can."""
    if model.case.goal.service == REACTIVE_POWER:
        return "reactive power is not convex, so it has no exact solver."
    if not find_spec("pyscipopt"):
        return f"the exact solver {NEEDS_SCIP}"
    return None


def has_bound(model: Vpp) -> bool:
    """Say whether the case has a bound. It has one wherever SCIP can take it."""
    return exact_obstacle(model) is None


def warn_if_scip_is_missing(case: Case) -> None:
    """Tell the user if the case would have a bound with SCIP installed."""
    if case.goal.service != REACTIVE_POWER and not find_spec("pyscipopt"):
        log.warning(f"This run has no bound, and so no gap. The bound {NEEDS_SCIP}")


def lower_bound(model: Vpp, time_limit_s: float) -> Proof:
    """Return what SCIP has proven after the first few nodes of its search."""
    proof = _solve(model, ConeProgram(model.case), time.perf_counter() + time_limit_s, BOUND_NODES)
    if proof.status == "optimal" and not _is_proven(model, _net_cost(model), proof):
        return Proof("relaxation", proof.bound)
    return proof


def solve_exactly(model: Vpp, time_limit_s: float) -> Proof:
    """Return the best point that SCIP finds in the time, and its bound."""
    return solve_for(model, _net_cost(model), time_limit_s)


def _net_cost(model: Vpp) -> Aim:
    """Return the aim of a plant with one objective."""

    def objective_at(x: Array) -> float:
        objectives, _ = model.evaluate(x[None])
        return float(objectives[0])

    return Aim(ConeProgram, objective_at)


def solve_for(model: Vpp, aim: Aim, time_limit_s: float) -> Proof:
    """Return the best point for that aim that SCIP finds in the time, and its bound.

    SCIP's tolerance is a share of the minimum trade, so a large plant's answer may miss that by some watt-hours. If no
    schedule of that coalition could reach it, the coalition is excluded, and SCIP solves again.
    """
    deadline = time.perf_counter() + time_limit_s
    excluded: list[Array] = []
    while True:
        program = aim.program_of(model.case)
        for coalition in excluded:
            program.exclude(coalition)
        proof = _solve(model, program, deadline)
        if proof.x is None or _is_feasible(model, proof.x):
            return proof
        coalition = model.decode(proof.x).taken
        if len(excluded) == MAX_EXCLUSIONS or not _is_too_small(model.case, coalition):
            return _with_margin(model, aim, proof, deadline)
        excluded.append(coalition)


def _is_too_small(case: Case, coalition: Array) -> bool:
    """Say whether a coalition misses the minimum trade even if every member delivers its most."""
    most_kwh = case.portfolio.max_delivery_kwh[coalition].sum(axis=0)
    return not is_feasible(np.maximum(case.goal.min_trade_kwh - most_kwh, 0).sum())


def _with_margin(model: Vpp, aim: Aim, rejected: Proof, deadline: float) -> Proof:
    """Return the rejected answer's bound, with a point that clears the minimum trade by more than SCIP's tolerance."""
    case = model.case
    least_kwh = case.goal.min_trade_kwh
    raised = case.goal._replace(min_trade_kwh=least_kwh + SAFE_MARGIN * np.abs(least_kwh))
    safe = _solve(model, aim.program_of(replace(case, goal=raised)), deadline)
    x = rejected.x if safe.x is None else safe.x
    if "time limit" in (rejected.status, safe.status):
        return Proof("time limit", rejected.bound, x)
    proof = Proof("optimal", rejected.bound, x)
    return proof if _is_proven(model, aim, proof) else replace(proof, status="unproven")


def _is_feasible(model: Vpp, x: Array) -> bool:
    _, violations = model.evaluate(x[None])
    return is_feasible(violations[0])


def _is_proven(model: Vpp, aim: Aim, proof: Proof) -> bool:
    """Say whether the model finds a proof's point feasible, and as good as its bound."""
    if proof.x is None or proof.bound is None:
        return False
    return _is_feasible(model, proof.x) and reaches(aim.objective_at(proof.x), proof.bound)


def _solve(model: Vpp, program: "ConeProgram", deadline: float, max_nodes: int = NO_NODE_LIMIT) -> Proof:
    """Return SCIP's own verdict on a program, with its point as genes."""
    scip = program.scip
    time_left_s = min(max(deadline - time.perf_counter(), 0), NEARLY_INFINITE)
    scip.setParams({"limits/time": time_left_s, "limits/nodes": max_nodes})
    with tempfile.TemporaryDirectory() as scratch:
        options_file = Path(scratch, "ipopt.opt")
        options_file.write_text(IPOPT_OPTIONS)
        if "nlpi/ipopt/optfile" in scip.getParams():  # SCIP can be built without Ipopt
            scip.setParam("nlpi/ipopt/optfile", str(options_file))
        scip.optimize()
    if scip.getStatus() == "userinterrupt":  # SCIP catches Ctrl-C itself, so Python's handler has not seen it yet
        signal.raise_signal(signal.SIGINT)
        raise KeyboardInterrupt

    dual_bound = scip.getDualbound()
    bound = dual_bound / program.objective_factor if abs(dual_bound) < NEARLY_INFINITE else None
    x = None
    if scip.getNSols() > 0:
        taken = np.array([scip.getVal(member) > 0.5 for member in program.taken])
        delivered_kwh = np.array([[scip.getVal(energy) for energy in row] for row in program.delivered_kwh])
        x = model.encode(taken, delivered_kwh, settings=np.zeros(delivered_kwh.shape))
    return Proof(PROOF_STATUSES.get(scip.getStatus(), "time limit"), bound, x)


class Delivery(NamedTuple):
    """What a prosumer delivers in one period: its forecast, if it has one, plus `up` less `down`."""

    up: "Variable"
    down: "Variable"
    energy: "Expr"


class ConeProgram:
    """A case as a SCIP model. Every limit of a prosumer is multiplied by its `taken`, so one left out gives 0."""

    def __init__(self, case: Case, mismatch_unit_kwh: float = 1.0) -> None:
        from pyscipopt import Model, quicksum

        self.case = case
        self.mismatch_unit_kwh = mismatch_unit_kwh
        self.scip = Model()
        self.scip.hideOutput()
        self.scip.setParams({"limits/gap": OPTIMAL_GAP, "numerics/feastol": FEASIBILITY_TOLERANCE})
        self.costs: list[Expr | float] = []  # the terms of the objective
        self.off_forecast_kwh: list[Expr] = []  # of each generator in each period
        self.mismatch: Variable  # in its unit; only for a service with a target

        self.taken: list[Variable] = [self.scip.addVar(vtype="B") for _ in range(case.prosumer_count)]
        self.delivered_kwh: list[list[Expr]] = []  # by prosumer and period
        for k in range(case.prosumer_count):
            if case.portfolio.prosumers.kind[k] == BATTERY:
                self.delivered_kwh.append(self._add_battery(k))
            else:
                self.delivered_kwh.append(self._add_generator_or_demand(k))
        if case.goal.diversity_risk > 0:
            self.costs.append(case.goal.diversity_risk * self.add_unevenness())

        total_kwh = [quicksum(row[t] for row in self.delivered_kwh) for t in range(case.periods)]
        if case.goal.service == ENERGY_TRADING:
            self._add_energy_trading(total_kwh)
        elif case.goal.service == CAPACITY_BIDDING:
            self._add_capacity_bidding(total_kwh)
        elif case.goal.service == DEMAND_RESPONSE:
            self._add_demand_response(total_kwh)
        self.minimise(quicksum(self.costs))

    def minimise(self, expression: "Expr", factor: float = 1.0) -> None:
        """Set SCIP's objective, which is `factor` times the figure whose bound is wanted."""
        self.scip.setObjective(expression)
        self.objective_factor = factor

    def exclude(self, coalition: Array) -> None:
        """Require that at least one prosumer joins or leaves that coalition, (prosumers,) bool."""
        from pyscipopt import quicksum

        changes = [1 - taken if is_member else taken for taken, is_member in zip(self.taken, coalition, strict=True)]
        self.scip.addCons(quicksum(changes) >= 1)

    def _add_delivery(self, k: int, t: int) -> Delivery:
        up = self.scip.addVar()
        down = self.scip.addVar()
        return Delivery(up, down, energy=self.case.portfolio.forecast_kwh[k, t] * self.taken[k] + up - down)

    def _add_generator_or_demand(self, k: int) -> list["Expr"]:
        """Add prosumer k's limits and costs, and return what it delivers in each period."""
        portfolio = self.case.portfolio
        prosumer = portfolio.prosumers[k]
        goal = self.case.goal
        delivered_kwh = []
        for t in range(self.case.periods):
            up, down, energy = self._add_delivery(k, t)
            self.scip.addCons(energy >= portfolio.min_delivery_kwh[k, t] * self.taken[k])
            self.scip.addCons(energy <= portfolio.max_delivery_kwh[k, t] * self.taken[k])
            deviation_price = goal.uncertainty_risk if prosumer.kind == GENERATOR else goal.flexibility_price[t]
            self.costs.append(prosumer.cost_per_kwh * energy + deviation_price * (up + down))
            if prosumer.kind == GENERATOR:
                self.off_forecast_kwh.append(up + down)
            delivered_kwh.append(energy)
        return delivered_kwh

    def _add_battery(self, k: int) -> list["Expr"]:
        """Add battery k's limits and wear, and return what it delivers in each period."""
        scip = self.scip
        battery = self.case.portfolio.prosumers[k]
        taken = self.taken[k]
        held_before = battery.initial_kwh * taken
        delivered_kwh = []
        for t in range(self.case.periods):
            discharge, charge, energy = self._add_delivery(k, t)
            discharging = scip.addVar(vtype="B")  # it never does both at once
            held = scip.addVar()
            is_last = t == self.case.periods - 1
            least_kwh = battery.initial_kwh if is_last else battery.min_stored_kwh
            stored = battery.charge_efficiency * charge
            drawn = battery.discharge_draw * discharge

            scip.addCons(discharge <= battery.max_discharge_kwh * discharging)
            scip.addCons(charge <= battery.max_charge_kwh * (taken - discharging))
            scip.addCons(held == held_before + stored - drawn)
            scip.addCons(held >= least_kwh * taken)
            scip.addCons(held <= battery.capacity_kwh * taken)
            scip.addCons(discharging <= taken)
            self.costs.append(battery.charge_wear * charge + battery.discharge_wear * discharge)
            delivered_kwh.append(energy)
            held_before = held
        return delivered_kwh

    def add_unevenness(self) -> "Variable":
        """Return a new variable that is at least the norm of each technology's number of members less their mean."""
        from pyscipopt import quicksum

        technology_count = self.case.technology_count
        above_mean = []
        for j in range(technology_count):
            coefficients = np.full(self.case.prosumer_count, -1 / technology_count)
            coefficients[self.case.portfolio.prosumers.technology == j] += 1
            terms = [coefficient * taken for coefficient, taken in zip(coefficients.tolist(), self.taken, strict=True)]
            above_mean.append(quicksum(terms))
        return self._add_norm(above_mean)

    def _add_energy_trading(self, total_kwh: list["Expr"]) -> None:
        goal = self.case.goal
        for t, total in enumerate(total_kwh):
            self.scip.addCons(total >= goal.min_trade_kwh[t])
            self.costs.append(-goal.price[t] * total)

    def _add_capacity_bidding(self, total_kwh: list["Expr"]) -> None:
        goal = self.case.goal
        self._add_mismatch(total_kwh)
        for t, total in enumerate(total_kwh):
            paid_kwh = self.scip.addVar(lb=None, ub=goal.target[t])  # the lesser of the total and the target
            self.scip.addCons(paid_kwh <= total)
            self.costs.append(-goal.price[t] * paid_kwh)

    def _add_demand_response(self, total_kwh: list["Expr"]) -> None:
        self._add_mismatch(total_kwh)
        self.costs.append(-self.case.goal.reward)

    def _add_mismatch(self, total_kwh: list["Expr"]) -> None:
        goal = self.case.goal
        deviations = [(total - goal.target[t]) / self.mismatch_unit_kwh for t, total in enumerate(total_kwh)]
        self.mismatch = self._add_norm(deviations)
        self.costs.append(goal.mismatch_price * self.mismatch_unit_kwh * self.mismatch)

    def _add_norm(self, terms: list["Expr"]) -> "Variable":
        """Return a new variable that is at least the Euclidean norm of the terms."""
        from pyscipopt import quicksum, sqrt

        norm = self.scip.addVar()
        entries = [self.scip.addVar(lb=None) for _ in terms]
        for entry, term in zip(entries, terms, strict=True):
            self.scip.addCons(entry == term)
            # The cone implies these two, but its own tolerance is on squares, and too loose near 0.
            self.scip.addCons(entry <= norm)
            self.scip.addCons(-entry <= norm)
        self.scip.addCons(sqrt(quicksum(entry * entry for entry in entries)) <= norm)
        return norm
