"""The options of a job's [problem] table, and the market on a grid that they describe."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from dist_lem.errors import InputError, at, unknown
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.buses import Buses
from dist_lem.grid.limits import GridOptions, Limits
from dist_lem.grid.networks import shared_network
from dist_lem.inputs.sources import Sources
from dist_lem.problems.contract_market.case_file import MAX_FIGURE
from dist_lem.problems.contract_market.generator import Generated
from dist_lem.problems.contract_market.loading import MarketOptions, load_market
from dist_lem.problems.contract_market.market import Market
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.kind import TableOption, TextOr
from dist_lem.problems.network_market.case import BUILT_IN, BUILT_IN_MARKET, DATA
from dist_lem.problems.network_market.demand import Demand, own_demand, read_demand
from dist_lem.problems.network_market.lasting_violations import warn_of_lasting_violations
from dist_lem.problems.network_market.model import GridBenefits, NetworkMarket
from dist_lem.problems.network_market.own_elements import reading_line, with_constant_power
from dist_lem.problems.network_market.placement import place_in_turn, spread_over_buses

if TYPE_CHECKING:
    from pandapower import pandapowerNet

CASES = {BUILT_IN: "six-aggregators on the BISITE laboratory's meshed 13-bus grid (Canizes and others, 2019)"}


class NetworkMarketOptions(GridOptions, MarketOptions):
    """The options of `network-market`."""

    case: Annotated[str | Generated, TextOr(Generated)] = Field(
        BUILT_IN, description="bisite13, or any case of contract-market"
    )
    network: str = Field(
        BUILT_IN, description="A .json, .xlsx, .m or .mat file, one of pandapower's by name, or simbench:CODE"
    )
    demand: TableOption = Field(
        None, description="A table of demand and generation by period and bus; else the network's own, in every period"
    )
    buses: dict[str, list[object]] = Field(
        default_factory=dict, description="Aggregator → its buses, in place of the case's"
    )
    bus_benefit: float = Field(
        800, ge=0, le=MAX_FIGURE, description="For each MW and period less on the busiest branch"
    )
    loss_benefit: float = Field(0, ge=0, le=MAX_FIGURE, description="For each MW and period less of losses")
    baseline: Literal["per-period", "highest"] = Field(
        "per-period", description="The peak to compare with: the period's own, or the highest of all, as published"
    )
    encoding: Literal["top-up", "direct"] = Field(
        "top-up", description="Powers are raised to meet the request, or taken as they are, as published"
    )


def build(options: NetworkMarketOptions, sources: Sources) -> NetworkMarket:
    """Return the model that the options describe, and warn of limits that no clearing can meet."""
    case = BUILT_IN_MARKET if options.case == BUILT_IN else options.case
    market = load_market(case, options, sources)

    name = options.network
    net = shared_network(name, sources)
    with at(name):
        flow = sources.once(("flow", name, options.flow_key), lambda: options.power_flow(net))
    buses = Buses(net, flow)
    demand = _load_demand(options, sources, net, buses, market.periods)
    sources.note_reading(reading_line(name, net, buses, demand.replaced))
    net_under_demand = with_constant_power(net, demand.replaced)
    if net_under_demand is not net:
        key = ("flow", name, options.flow_key, options.demand)
        flow = sources.once(key, lambda: options.power_flow(net_under_demand))
    spread = spread_over_buses(market.aggregators, _buses_of_aggregators(market, options, net, buses), buses)

    model = NetworkMarket(
        ContractMarket(market, direct=True, penalty=options.penalty, activation_share=options.activation_share),
        Assessor(flow, Limits(net, flow, options), demand.added_mva, spread),
        demand.periods,
        GridBenefits(options.bus_benefit, options.loss_benefit, against_highest_peak=options.baseline == "highest"),
        topped_up=options.encoding == "top-up",
    )
    warn_of_lasting_violations(model)
    return model


def _load_demand(
    options: NetworkMarketOptions, sources: Sources, net: "pandapowerNet", buses: Buses, horizon: int
) -> Demand:
    """Return the job's table of demand, or else the built-in network's, or else the network's own demand."""
    source = options.demand
    if source is not None:
        key = ("demand", options.network, source, horizon)
        return sources.once(key, lambda: read_demand(source, sources, net, buses, horizon))
    if options.network == BUILT_IN:
        return read_demand("demand.csv", Sources(DATA), net, buses, horizon)
    return own_demand(buses, horizon)


def _buses_of_aggregators(
    market: Market, options: NetworkMarketOptions, net: "pandapowerNet", buses: Buses
) -> dict[str, list[object]]:
    """Return each aggregator's buses. The job's take the place of the case's."""
    aggregators = market.aggregators
    for name in options.buses:
        if name not in aggregators:
            raise InputError("buses: " + unknown("aggregator", name, aggregators))
    if isinstance(options.case, Generated):
        return place_in_turn(aggregators, net, buses) | options.buses
    return market.buses | options.buses
