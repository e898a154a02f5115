"""From a job's options to bids and targets."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.errors import InputError, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.options import Options
from dist_lem.problems.demand_bidding.case import MAX_SLOTS, read_bids
from dist_lem.problems.demand_bidding.generator import CASES, Generated, built_in, generate
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.kind import TableOption, TextOr


class DemandBiddingOptions(Options):
    case: Annotated[str | Generated, TextOr(Generated)] | None = Field(
        None, description="A built-in case, or { customers, slots, spread, seed }; 500-customers without `bids`"
    )
    bids: TableOption = Field(
        None, description="A table of customer, slot, kw and price; min_slots and max_kw are optional"
    )
    target_kw: list[Annotated[float, Field(ge=0, le=1e12)]] | None = Field(
        None, min_length=1, max_length=MAX_SLOTS, description="The curtailment to buy in each slot"
    )
    target_scale: float = Field(1, ge=0, le=1e6, description="Multiplies the targets")
    max_price: float | None = Field(None, ge=0, description="A dearer bid is refused")
    penalty: float | None = Field(None, gt=0, description="For each kW short; by default ten times the mean price")
    currency: str | None = Field(None, max_length=20, description="For labels")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.bids is not None and self.case is not None:
            raise ValueError("both case and bids are given. Keep one.")
        if self.bids is not None and self.target_kw is None:
            raise ValueError("bids need target_kw. Add a list with a value for each slot.")
        if isinstance(self.case, str) and self.case not in CASES:
            raise ValueError(unknown("case", self.case, CASES) + ' For your own, write bids = "bids.csv".')
        return self


def build(options: DemandBiddingOptions, sources: Sources) -> DemandBidding:
    source, given = options.bids, options.target_kw
    if source is not None and given:
        terms = len(given), options.max_price
        bids = sources.once(("bids", source, terms), lambda: read_bids(source, sources, *terms))
    else:
        case = options.case or "500-customers"
        bids, own_kw = generate(built_in(case) if isinstance(case, str) else case)
        if given and len(given) != len(own_kw):
            raise InputError(f"target_kw has {len(given)} values, and the case {len(own_kw)} slots. Give one for each.")
        if options.max_price is not None and bids.price.max() > options.max_price:
            raise InputError(f"the case has prices up to {bids.price.max():g}, above max_price. Raise or remove it.")
        given = given or own_kw.tolist()
    target_kw, offered_kw = options.target_scale * np.array(given, float), bids.kw.sum(axis=0)
    if len(short := np.flatnonzero(target_kw - offered_kw > FEASIBLE_VIOLATION)):
        slots = (
            f"slot {m + 1} is {target_kw[m] - offered_kw[m]:.10g} kW short "
            f"({offered_kw[m]:.10g} offered, target {target_kw[m]:.10g})"
            for m in short[:24]
        )
        raise InputError(f"the target cannot be reached: {'; '.join(slots)}. Lower target_kw, or gather more bids.")
    return DemandBidding(bids, target_kw, options.penalty, options.currency or ("m.u." if source else "NTD"))
