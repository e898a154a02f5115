"""A check of the awards against the rules of bidding, which shares no code with the kernels."""

from collections import defaultdict

from dist_lem.contract.audit import Audit
from dist_lem.contract.model import Metrics, Tables
from dist_lem.problems.demand_bidding.case import Bids
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.demand_bidding.objectives import COST, LARGEST_CURTAILMENT


def audit_awards(model: DemandBidding, metrics: Metrics, tables: Tables) -> Audit:
    """Work out the objectives and the shortfall from the table of awards, and note each rule that it breaks."""
    bids = model.bids
    number_of = {name: number for number, name in enumerate(bids.customers)}
    audit = Audit()
    bought_kw = [0.0] * len(model.target_kw)
    awarded_slots: dict[str, list[int]] = defaultdict(list)
    curtailed_kwh: dict[str, float] = defaultdict(float)

    for name, slot, kw, price in tables["awards"].itertuples(index=False):
        audit.require(_is_bid(bids, number_of[name], slot, kw, price), f"{name}'s award in slot {slot} is not its bid")
        audit.objective += kw * price  # equation 5
        bought_kw[slot - 1] += kw
        awarded_slots[name].append(slot)
        curtailed_kwh[name] += kw  # a slot is an hour

    for name, slots in awarded_slots.items():
        unbroken = list(range(min(slots), max(slots) + 1))
        min_slots = bids.min_slots[number_of[name]]
        audit.require(sorted(slots) == unbroken, f"{name}'s slots are not one unbroken run")  # equation 10
        audit.require(len(slots) >= min_slots, f"{name} has fewer slots than its min_slots")  # equation 9

    for index, target_kw in enumerate(model.target_kw):
        short_kw = target_kw - bought_kw[index]  # equation 6
        audit.limit(short_kw, f"slot {index + 1} is {short_kw:g} kW short of its target")

    audit.find(COST.name, audit.objective)
    audit.find(LARGEST_CURTAILMENT.name, max(curtailed_kwh.values(), default=0.0))
    return audit


def _is_bid(bids: Bids, customer: int, slot: int, kw: float, price: float) -> bool:
    """Say whether an award is what the customer bid for that slot, which counts from 1 (equations 7 and 8)."""
    index = slot - 1
    if not bids.first[customer] <= index < bids.end[customer]:
        return False
    return kw == bids.kw[customer, index] and price == bids.price[customer, index]
