"""Awards as charts."""

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.model import Tables
from dist_lem.problems.demand_bidding.model import DemandBidding


def award_charts(model: DemandBidding, tables: Tables) -> list[Chart]:
    """Return one chart, with a panel for each slot's curtailment and a panel for its prices."""
    slots = tables["slots"]
    x = slots["slot"] - 1
    ticks = [str(slot) for slot in slots["slot"]]
    curtailment = [
        Series("bought", x, slots["bought_kw"], "bar"),
        Series("target", x, slots["target_kw"], "reference"),
    ]
    prices = [
        Series("offered price", x, slots["mean_offered_price"], "bar"),
        Series("paid price", x, slots["mean_paid_price"], "bar"),
    ]
    panels = [
        Plot("Slot", "Curtailment (kW)", curtailment, ticks=ticks),
        Plot("Slot", f"Mean price ({model.currency}/kWh)", prices, ticks=ticks),
    ]
    return [Chart("awards", "What was bought against the target, and the prices offered and paid.", panels)]
