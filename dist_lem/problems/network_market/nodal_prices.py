"""What a MWh is worth at each bus in each grid period, and what every aggregator earns at those prices.

With the service and the blocks fixed, each period is a small linear program in its offers, on the linearised grid. A
bus's price is what one more MWh of demand there adds to its cost, if the market must make that MWh up.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.grid.limits import HIGHEST_VOLTAGE, LOWEST_VOLTAGE
from dist_lem.grid.sensitivity import Sensitivities
from dist_lem.problems.contract_market.market import Clearing
from dist_lem.problems.contract_market.tables import price_clearing
from dist_lem.problems.highs import Program
from dist_lem.problems.network_market.linear import Planes, linearise
from dist_lem.problems.network_market.model import NetworkMarket
from dist_lem.problems.network_market.objectives import KW_PER_MW
from dist_lem.problems.price_parts import PriceParts, nodal_prices_table

if TYPE_CHECKING:
    import pandas as pd

ROUNDS = 3  # of linearising a period anew. The first is enough for the exact solver's point
TIME_LIMIT_S = 60.0  # far more than a program of one period takes


class PeriodDuals(NamedTuple):
    """The optimum of one period, and what each of its constraints costs. All are NaN if it cannot be met."""

    delivered_kw: Array  # (aggregators,)
    of_request: float  # for a kW
    of_flows: Array  # (2 ways, 2 ends, branches), for a MW that enters there
    of_limits: Array  # (limits,), for a kVA


def price_tables(model: NetworkMarket, x: Array) -> Tables:
    """Return the tables `nodal_prices` and `earnings`. They need a clearing, and the compiled power flow."""
    clearing = model.without_grid.clearing_of(model.direct_point(x))
    if clearing is None or not model.assessor.compiled:
        return {}
    delivered_kw = model.delivered_kw(x)
    if np.isnan(model.assessor.assess(delivered_kw).loss_mw).any():
        return {}
    duals = [_period_duals(model, clearing, g, period_kw) for g, period_kw in enumerate(delivered_kw)]
    parts = _parts_of(model, clearing.service, duals)
    return {
        "nodal_prices": nodal_prices_table(model.assessor.limits.layout, model.grid_periods + 1, parts),
        "earnings": _earnings_table(model, clearing, parts.price),
    }


def _period_duals(model: NetworkMarket, clearing: Clearing, g: int, delivered_kw: Array) -> PeriodDuals:
    """Solve grid period g's program, each time with the grid linearised at the last answer."""
    conventional = len(model.market.conventional)
    for _ in range(ROUNDS):
        grid = linearise(model.assessor, g, delivered_kw)
        program = _period_program(model, clearing, g, delivered_kw, [grid.flow_mw, grid.excess_kva, grid.loss_mw])
        answer = program.solve(TIME_LIMIT_S)
        flows = len(grid.flow_mw.offset)
        if answer.x is None or answer.duals is None:
            return PeriodDuals(
                delivered_kw, np.nan, np.zeros((2, 2, flows // 4)), np.zeros(len(grid.excess_kva.offset))
            )
        duals = PeriodDuals(
            delivered_kw,
            of_request=answer.duals[0],
            of_flows=-answer.duals[1 : 1 + flows].reshape(2, 2, -1),
            of_limits=-answer.duals[1 + flows :],
        )
        delivered_kw = np.concatenate([answer.x[:conventional], delivered_kw[conventional:]])
        if not model.assessor.converges(delivered_kw, g):
            break
    return duals


def _period_program(
    model: NetworkMarket, clearing: Clearing, g: int, delivered_kw: Array, planes: list[Planes]
) -> Program:
    """Return the program in the offers' kW and the peak's MW. Its rows are the request, the flows and the limits."""
    market = model.market
    service = clearing.service
    t = model.grid_periods[g]
    conventional = len(market.conventional)

    def in_offers(figures: Planes) -> Planes:
        """Fix the thermal deliveries, and add columns for the accepted rebound and the peak, which move no flow."""
        offset = figures.offset + figures.slopes[:, conventional:] @ delivered_kw[conventional:]
        return Planes(offset, np.pad(figures.slopes[:, :conventional], ((0, 0), (0, 2))))

    flows, limits, losses = map(in_offers, planes)
    flows.slopes[:, -1] = -1
    request = np.append(np.ones(conventional + 1), 0)
    cost = np.append(market.offer_price[service, :, t], model.grid_costs.per_peak_mw[service, g])
    upper = -np.concatenate([flows.offset, limits.offset])
    return Program(
        cost=cost + model.grid_costs.per_loss_mw[service, g] * losses.slopes[0],
        lower=np.zeros(len(cost)),
        upper=np.append(market.offer_kw[service, :, t], np.inf),
        matrix=sparse.csr_array(np.vstack([request, flows.slopes, limits.slopes])),
        row_lower=np.append(market.residual_kw(service, clearing.counts)[t], np.full(len(upper), -np.inf)),
        row_upper=np.append(np.inf, upper),
    )


def _parts_of(model: NetworkMarket, service: int, duals: list[PeriodDuals]) -> PriceParts:
    """Carry the duals to every bus, by the slopes of the constraints that bind."""
    flows = Sensitivities(model.assessor, np.array([period.delivered_kw for period in duals]))
    of_request = np.array([[period.of_request] for period in duals])
    losses = model.grid_costs.per_loss_mw[service, :, None] * flows.of_losses().real
    congestion = np.zeros(losses.shape)
    voltage = np.zeros(losses.shape)

    of_flows = np.array([period.of_flows for period in duals])
    g, way, end, branch = np.nonzero(of_flows)
    signed = np.where(way == 0, 1, -1) * of_flows[g, way, end, branch]
    np.add.at(congestion, g, signed[:, None] * flows.of_flows(g, branch, end).real)

    of_limits = np.array([period.of_limits for period in duals])
    g, limit = np.nonzero(of_limits)
    kind, _ = flows.limits.kinds_of(limit)
    is_of_voltage = np.isin(kind, [LOWEST_VOLTAGE, HIGHEST_VOLTAGE])
    by_bus = of_limits[g, limit, None] * flows.of_limits(g, limit).real
    np.add.at(voltage, g[is_of_voltage], by_bus[is_of_voltage])
    np.add.at(congestion, g[~is_of_voltage], by_bus[~is_of_voltage])

    hours = model.market.period_minutes / 60
    return PriceParts._make(part / hours for part in (KW_PER_MW * of_request, losses, congestion, voltage))


def _earnings_table(model: NetworkMarket, clearing: Clearing, price: Array) -> "pd.DataFrame":
    """Return a row for each aggregator, with the energy that it delivers and what that is worth at its buses.

    A period without network data has the market's price at every bus.
    """
    import pandas as pd

    market = model.market
    hours = market.period_minutes / 60
    _, market_prices, delivered_kw = price_clearing(market, clearing)
    for_a_kw = np.tile(market_prices, (len(delivered_kw), 1))
    for_a_kw[:, model.grid_periods] = -hours * (model.assessor.spread.real @ price.T)
    columns = {
        "aggregator": market.aggregators,
        "mwh": hours * delivered_kw.sum(axis=1) / KW_PER_MW,
        "earnings": np.where(delivered_kw != 0, delivered_kw * for_a_kw, 0).sum(axis=1),
    }
    return pd.DataFrame(columns)
