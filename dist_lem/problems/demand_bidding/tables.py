"""Awards in the user's terms."""

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.contract.problem import Tables
from dist_lem.problems.demand_bidding.case import Bids


def award_tables(bids: Bids, span: Array, target_kw: Array) -> Tables:
    """Mean prices are weighted by kW."""
    slots = np.arange(len(target_kw))
    who, slot = np.nonzero((span[:, :1] <= slots) & (slots < span[:, 1:]))
    kw, price = bids.kw[who, slot], bids.price[who, slot]
    bought_kw, paid = (pd.Series(np.bincount(slot, values, len(slots)), dtype=float) for values in (kw, kw * price))
    offered_kw = pd.Series(bids.kw.sum(axis=0))
    columns = {
        "slot": slots + 1,
        "target_kw": target_kw,
        "bought_kw": bought_kw,
        "offered_kw": offered_kw,
        "mean_offered_price": (bids.kw * bids.price).sum(axis=0) / offered_kw,
        "mean_paid_price": paid / bought_kw,
    }
    awards = {"customer": bids.customers[who], "slot": slot + 1, "kw": kw, "price": price}
    return {"awards": pd.DataFrame(awards), "slots": pd.DataFrame(columns)}
