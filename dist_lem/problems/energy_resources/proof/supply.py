"""The day's resources as plain offers, once each battery's stored energy has a worth."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.layout import Layout
from dist_lem.grid.relaxation.demand import AddedPowers
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.grid.relaxation.program import Columns
from dist_lem.grid.relaxation.ranges import NodeDemand
from dist_lem.problems.energy_resources.optimum.battery_step import energy_terms
from dist_lem.problems.energy_resources.optimum.choices import TRADES, Dispatch, Levers

# Shares of the price level. They keep a period's program small whatever the fleet, and the bound holds for any values.
FAR_FROM_PRICE = 0.5  # an offer that is further from its node's likely price is taken whole or not at all
ALIKE_IN_PRICE = 0.02  # the other offers at a node are pooled in bands of this width


class Pooled(NamedTuple):
    """One period's offers as the solver sees them."""

    columns: Columns
    fixed_mva: Array  # (nodes,) the demand of the offers that it does not see
    fixed_cost: float  # and their cost


class Supply:
    """The levers, and then two offers of each battery: to charge less than it can, and to discharge.

    Costs are those of an hour. All arrays are (periods, offers) unless they say otherwise.

    Attributes:
        box: Each offer's range. `PeriodBounds` narrows it.
        mva: The demand that a unit of each offer adds at its node.
    """

    def __init__(self, levers: Levers, layout: Layout, worth: Array) -> None:
        case = levers.case
        fleet = case.fleet
        self.levers = levers
        self.nodes = layout.node_count
        self._charge_worth = worth[:-1] * fleet.charge_efficiency
        self._discharge_cost = worth[:-1] / fleet.discharge_efficiency + fleet.discharge_price
        self._fixed_cost = (
            energy_terms(fleet, case.clock.hours, worth) - (self._charge_worth * fleet.max_charge_mw).sum()
        )

        # A battery that gains by wasting energy shares the period between its two rates, so both offers cost alike.
        both_rates_mw = np.maximum(fleet.max_charge_mw + fleet.max_discharge_mw, np.finfo(float).tiny)
        swing_cost = self._charge_worth * fleet.max_charge_mw + self._discharge_cost * fleet.max_discharge_mw
        mean_price = swing_cost / both_rates_mw
        wastes = self._discharge_cost < self._charge_worth
        charge_price = np.where(wastes, mean_price, self._charge_worth)
        discharge_price = np.where(wastes, mean_price, self._discharge_cost)
        self.price = np.hstack([levers.price, charge_price, discharge_price])
        lowest_mw = np.hstack([levers.widest.low, np.zeros(self.price[:, levers.count :].shape)])
        self.box = Interval(lowest_mw, np.hstack([levers.widest.high, fleet.max_charge_mw, fleet.max_discharge_mw]))

        # An element without supply has no offer that is above 0, so any node will do for it.
        node_of = np.minimum(layout.node_of, self.nodes - 1)
        lever_node = node_of[levers.bus]
        lever_node[TRADES] = layout.slack[0]
        battery_node = node_of[fleet.bus]
        self.node = np.hstack([np.tile(lever_node, (case.periods, 1)), battery_node, battery_node])
        self.mva = np.full(self.price.shape, -1 + 0j)
        self.mva[:, : levers.unit_mvar.stop] = levers.mva[:, : levers.unit_mvar.stop]

        self._load_mva = np.zeros((case.periods, self.nodes), complex)
        np.add.at(self._load_mva.T, node_of[case.load_bus], case.load_mva.T)
        self._fixed_mva = self._load_mva.copy()
        np.add.at(self._fixed_mva, (np.arange(case.periods)[:, None], battery_node), fleet.max_charge_mw)

    def day_cost(self, hourly_cost: Array) -> float:
        """Return the cost of the day for those costs of the offers in each period."""
        case = self.levers.case
        return float(case.fixed_cost + case.clock.hours * (self._fixed_cost + hourly_cost.sum()))

    def hourly_cost(self, dispatch: Dispatch) -> Array:
        """Return the cost of the offers that make up a dispatch, (periods,)."""
        less_charge_mw = self.levers.case.fleet.max_charge_mw - dispatch.charge_mw
        of_batteries = self._charge_worth * less_charge_mw + self._discharge_cost * dispatch.discharge_mw
        return (dispatch.levers * self.levers.price).sum(axis=1) + of_batteries.sum(axis=1)

    def demand_within(self, box: Interval, which: Array | slice = slice(None)) -> NodeDemand:
        """Return the demand that those offers can add at each node, if each is within that box."""
        return NodeDemand.at_nodes(self.nodes, self.node[:, which], self.mva[:, which], box[:, which])

    def added_powers(self) -> AddedPowers:
        """Return what the loads, the batteries at their full charge, and the offers add to the network."""
        case = self.levers.case
        are_own_loads = len(case.taken.loads) > 0
        return AddedPowers(
            fixed_mva=self._fixed_mva,
            chosen=self.demand_within(self.box),
            own_fixed_mva=self._load_mva * are_own_loads,
            own_chosen=self.demand_within(self.box, self.levers.voltage_dependent),
            slack_mvar=Interval(np.array([case.slack.supplier_mvar.low]), np.array([case.slack.supplier_mvar.high])),
        )

    def at_prices(self, t: int, node_prices: Array) -> Array:
        """Return what the demand of a unit of each offer costs in period t, at those complex prices."""
        return (node_prices[self.node[t]].conj() * self.mva[t]).real

    def pooled(self, t: int, likely_prices: Array, shows_all: bool) -> Pooled:
        """Return period t's offers in few columns. Only those near their node's price are shown, or else all."""
        level = self.levers.case.price_level
        box = self.box[t]
        loss = self.price[t] + self.at_prices(t, likely_prices)  # for each MWh that is taken
        is_near = np.abs(loss) < FAR_FROM_PRICE * level
        is_near[self.levers.count + TRADES.start : self.levers.count] = True
        is_shown = (is_near | shows_all) & (box.high > box.low)

        hidden_mw = np.where(is_shown, 0.0, np.where(loss < 0, box.high, box.low))
        fixed_mva = np.zeros(self.nodes, complex)
        np.add.at(fixed_mva, self.node[t], hidden_mw * self.mva[t])

        node = self.node[t, is_shown]
        mva = self.mva[t, is_shown]
        band = np.round(loss[is_shown] / (ALIKE_IN_PRICE * level)).astype(np.int64)
        _, first, pool = np.unique(2 * (band * self.nodes + node) + (mva.real == 0), True, True)

        def summed(values: Array) -> Array:
            return np.bincount(pool, values, len(first))

        weight = box.radius[is_shown] / summed(box.radius[is_shown])[pool]
        columns = Columns(
            cost=summed(weight * self.price[t, is_shown]),
            box=Interval(summed(box.low[is_shown]), summed(box.high[is_shown])),
            column=np.arange(len(first)),
            node=node[first],
            mva=summed(weight * mva.real) + 1j * summed(weight * mva.imag),
        )
        return Pooled(columns, fixed_mva, float(hidden_mw @ self.price[t]))
