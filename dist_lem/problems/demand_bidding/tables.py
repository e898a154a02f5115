"""Awards in the user's terms."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.problems.demand_bidding.model import DemandBidding


def award_tables(model: DemandBidding, x: Array) -> Tables:
    """Return `awards`, with a row for each bid that is bought, and `slots`, whose mean prices are weighted by kW."""
    import pandas as pd

    bids = model.bids
    slots = len(model.target_kw)
    customer, slot = np.nonzero(model.runs.cover(model.chosen_runs(x), slots))
    kw = bids.kw[customer, slot]
    price = bids.price[customer, slot]
    awards = {"customer": bids.customers[customer], "slot": slot + 1, "kw": kw, "price": price}

    # As pandas series, a slot with no kW gets NaN for its mean price without a warning.
    bought_kw = pd.Series(np.bincount(slot, weights=kw, minlength=slots), dtype=float)
    paid = pd.Series(np.bincount(slot, weights=kw * price, minlength=slots), dtype=float)
    offered_kw = pd.Series(bids.kw.sum(axis=0))
    asked = pd.Series((bids.kw * bids.price).sum(axis=0))
    by_slot = {
        "slot": np.arange(slots) + 1,
        "target_kw": model.target_kw,
        "bought_kw": bought_kw,
        "offered_kw": offered_kw,
        "mean_offered_price": asked / offered_kw,
        "mean_paid_price": paid / bought_kw,
    }
    return {"awards": pd.DataFrame(awards), "slots": pd.DataFrame(by_slot)}
