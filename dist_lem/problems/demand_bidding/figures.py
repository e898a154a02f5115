"""Awards as charts."""

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.problem import Tables


def award_charts(currency: str, tables: Tables) -> list[Chart]:
    slots = tables["slots"]
    x, ticks = slots["slot"] - 1, [str(slot) for slot in slots["slot"]]
    power = [Series("bought", x, slots["bought_kw"], "bar"), Series("target", x, slots["target_kw"], "reference")]
    prices = [Series(f"{side} price", x, slots[f"mean_{side}_price"], "bar") for side in ("offered", "paid")]
    panels = [
        Plot("Slot", "Curtailment (kW)", power, ticks=ticks),
        Plot("Slot", f"Mean price ({currency}/kWh)", prices, ticks=ticks),
    ]
    return [Chart("awards", "What was bought against the target, and the prices offered and paid.", panels)]
