"""The three convex services as mixed-integer cone programs, on SCIP."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pyscipopt import Model, quicksum, sqrt

from dist_lem.contract.problem import Proof
from dist_lem.problems.vpp.case import CAPACITY, DEG, ESS, RESPONSE, TRADING, Case

if TYPE_CHECKING:
    from dist_lem.problems.vpp.model import Vpp


def solve_exactly(problem: "Vpp", time_limit_s: float, nodes: int = -1) -> Proof:
    model, taken, delivered = program(problem.case)
    model.setParams({"limits/time": min(time_limit_s, 1e19), "limits/nodes": nodes})
    model.optimize()
    statuses: Any = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible", "nodelimit": "relaxation"}
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    x, bound = None, model.getDualbound()
    if model.getNSols():
        values = np.array([[model.getVal(energy) for energy in row] for row in delivered])
        x = problem.genes(np.array([model.getVal(one) > 0.5 for one in taken]), values, 0 * values)
    return Proof(statuses.get(model.getStatus(), "time limit"), bound if abs(bound) < 1e19 else None, x)


def program(case: Case) -> tuple[Any, list[Any], list[list[Any]]]:
    """The model, whether each prosumer is taken, and what each delivers in each period."""
    p, goal, model = case.portfolio, case.goal, Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-6, "numerics/feastol": 1e-7})
    periods, costs = range(len(goal.price)), []
    taken, delivered = [model.addVar(vtype="B") for _ in p.kind], []
    for k, member in enumerate(taken):
        row, held = [], p.energy[k, 1] * member
        for t in periods:
            up, down = model.addVar(), model.addVar()  # from the forecast, or from nothing
            row.append(energy := p.forecast[k, t] * member + up - down)
            if p.kind[k] == ESS:
                discharging, before, held = model.addVar(vtype="B"), held, model.addVar()
                model.addCons(up <= p.high[k, t] * discharging)
                model.addCons(down <= -p.low[k, t] * (member - discharging))
                model.addCons(held == before + p.kept[k, 0] * down - p.kept[k, 1] * up)
                model.addCons(held >= p.energy[k, int(t == periods[-1])] * member)
                model.addCons(held <= p.energy[k, 2] * member)
                model.addCons(discharging <= member)
                costs.append(p.wear[k, 0] * down + p.wear[k, 1] * up)
            else:
                model.addCons(energy >= p.low[k, t] * member)
                model.addCons(energy <= p.high[k, t] * member)
                rate = goal.uncertainty_risk if p.kind[k] == DEG else goal.price[t] * (goal.service == RESPONSE)
                costs.append(p.cost[k] * energy + rate * (up + down))
        delivered.append(row)

    def norm(terms: list[Any]) -> Any:
        length, parts = model.addVar(), [model.addVar(lb=None) for _ in terms]
        for part, term in zip(parts, terms, strict=True):
            model.addCons(part == term)
            model.addCons(part <= length)  # the cone's own tolerance is on squares, and too loose near 0
            model.addCons(-part <= length)
        model.addCons(sqrt(quicksum(part * part for part in parts)) <= length)
        return length

    totals = [quicksum(row[t] for row in delivered) for t in periods]
    if goal.diversity_risk:
        kinds = p.technology.max() + 1
        shares = [
            quicksum(
                ((own == j) - 1 / kinds) * member for own, member in zip(p.technology.tolist(), taken, strict=True)
            )
            for j in range(kinds)
        ]
        costs.append(goal.diversity_risk * norm(shares))
    if goal.service != TRADING:
        costs.append(goal.mismatch_price * norm([totals[t] - goal.target[t] for t in periods]))
    for t in periods:
        if goal.service == TRADING:
            model.addCons(totals[t] >= goal.min_trade[t])
            costs.append(-goal.price[t] * totals[t])
        elif goal.service == CAPACITY:
            model.addCons((paid := model.addVar(lb=None, ub=goal.target[t])) <= totals[t])
            costs.append(-goal.price[t] * paid)
    model.setObjective(quicksum(costs) - goal.reward * (goal.service == RESPONSE))
    return model, taken, delivered
