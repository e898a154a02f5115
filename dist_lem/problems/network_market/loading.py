"""From a job's options to a market on a grid."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy import sparse

from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.buses import Buses
from dist_lem.grid.limits import GridOptions, Limits
from dist_lem.grid.networks import load_network
from dist_lem.inputs.sources import Sources
from dist_lem.problems.contract_market.generator import Generated
from dist_lem.problems.contract_market.loading import MarketOptions, load_market
from dist_lem.problems.contract_market.market import Market
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.kind import TableOption, TextOr
from dist_lem.problems.network_market.case import bisite13, read_demand
from dist_lem.problems.network_market.model import NetworkMarket

BUILT_IN = "bisite13"
CASES = {BUILT_IN: "six-aggregators on the BISITE laboratory's meshed 13-bus grid (Canizes and others, 2019)"}


class NetworkMarketOptions(GridOptions, MarketOptions):
    case: Annotated[str | Generated, TextOr(Generated)] = Field(
        BUILT_IN, description="bisite13, or any case of contract-market"
    )
    network: str = Field(BUILT_IN, description="A .json, .xlsx, .m or .mat file, or one of pandapower's by name")
    demand: TableOption = Field(
        None, description="A table of demand and generation by period and bus; else the network's own, in every period"
    )
    buses: dict[str, list[Any]] = Field(
        default_factory=dict, description="Aggregator → its buses, in place of the case's"
    )
    bus_benefit: float = Field(800, ge=0, le=1e12, description="For each MW and period less on the busiest branch")
    loss_benefit: float = Field(0, ge=0, le=1e12, description="For each MW and period less of losses")
    baseline: Literal["per-period", "highest"] = Field(
        "per-period", description="The peak to compare with: the period's own, or the highest of all, as published"
    )
    encoding: Literal["top-up", "direct"] = Field(
        "top-up", description="Powers are raised to meet the request, or taken as they are, as published"
    )


def build(options: NetworkMarketOptions, sources: Sources) -> NetworkMarket:
    market = load_market("six-aggregators" if options.case == BUILT_IN else options.case, options, sources)
    name, source = options.network, options.demand
    net = sources.once(("network", name), lambda: bisite13() if name == BUILT_IN else load_network(name, sources))
    with at(name):
        flow = sources.once(("flow", name, options.engine), lambda: PowerFlow(net, options.engine))
    buses = Buses(net, flow)
    if source is None and name == BUILT_IN:
        source, sources = "demand.csv", Sources(Path(__file__).with_name("data"))
    periods, demand_mva = np.arange(market.periods), np.zeros((market.periods, len(buses)), complex)
    if source is not None:
        key = "demand", name, source, market.periods
        periods, demand_mva = sources.once(key, lambda: read_demand(source, sources, net, buses, market.periods))
    spread = _spread(market, options, net, buses)
    problem = NetworkMarket(
        ContractMarket(market, True, options.penalty, options.activation_share),
        Assessor(flow, Limits(net, flow, options), demand_mva, spread),
        periods,
        benefits=(options.bus_benefit, options.loss_benefit),
        against_highest=options.baseline == "highest",
        topped_up=options.encoding == "top-up",
    )
    problem.warn_of_lasting_violations()
    return problem


def _spread(market: Market, options: NetworkMarketOptions, net: Any, buses: Buses) -> sparse.coo_array:
    """(aggregators, buses): MW of demand for each kW delivered."""
    names, given = market.conventional + market.thermal, market.buses | options.buses
    for name in options.buses:
        if name not in names:
            raise InputError("buses: " + unknown("aggregator", name, names))
    if isinstance(options.case, Generated):  # in turn, on the buses that have loads
        loaded = np.isin(buses.ids, net.load["bus"]) if len(net.load) else ~np.isin(buses.ids, net.ext_grid["bus"])
        places = buses.ids[loaded & buses.supplied].tolist() or buses.ids.tolist()
        given = {name: [places[a % len(places)]] for a, name in enumerate(names)} | options.buses
    links = []
    for a, name in enumerate(names):
        with at(f"aggregator {shown(name)}"):
            if not given.get(name):
                raise InputError(
                    f"it is on no bus. Add buses = [...] to its table, or buses.{name} = [...] to the job."
                )
            for bus in given[name]:
                if fault := buses.fault(bus):
                    raise InputError(fault)
                links.append((a, buses.place(bus), -1e-3 / len(given[name])))
    rows, columns, weights = zip(*links, strict=True)
    return sparse.coo_array((np.array(weights, complex), (rows, columns)), (len(names), len(buses)))
