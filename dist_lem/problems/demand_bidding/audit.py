"""The rules of bidding and the cost, from the awards."""

import pandas as pd

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.problems.demand_bidding.case import Bids


def audit_awards(bids: Bids, target_kw: Array, awards: pd.DataFrame) -> Audit:
    audit, bought_kw = Audit(), [0.0] * len(target_kw)
    numbers, slots = {name: n for n, name in enumerate(bids.customers)}, dict[str, list[int]]()
    for name, slot, kw, price in awards.itertuples(index=False):
        n = numbers[name]
        offered = bids.first[n] < slot <= bids.end[n] and (kw, price) == (bids.kw[n, slot - 1], bids.price[n, slot - 1])
        audit.require(offered, f"{name}'s award in slot {slot} is not its bid")
        slots.setdefault(name, []).append(slot)
        audit.objective += kw * price
        bought_kw[slot - 1] += kw
    for name, own in slots.items():
        audit.require(sorted(own) == list(range(min(own), max(own) + 1)), f"{name}'s slots are not one unbroken run")
        audit.require(len(own) >= bids.min_slots[numbers[name]], f"{name} has fewer slots than its min_slots")
    for slot, (target, bought) in enumerate(zip(target_kw, bought_kw, strict=True), 1):
        audit.limit(target - bought, f"slot {slot} is {target - bought:g} kW short of its target")
    return audit
