"""From a job's options to bids and targets."""

from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.errors import InputError, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.options import Options
from dist_lem.problems.demand_bidding.case import MAX_SLOTS, Bids, Case
from dist_lem.problems.demand_bidding.generator import CASES, Generated, built_in, generate
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.demand_bidding.reading import read_bids
from dist_lem.problems.kind import TableOption, TextOr

DEFAULT_CASE = "500-customers"
MOST_SLOTS_SHOWN = 24  # in the message on targets that cannot be reached: a day of hours


class DemandBiddingOptions(Options):
    """The keys of a job's [problem] table."""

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
    """Return the model of the user's own bids, or of a synthetic case."""
    if options.bids is None:
        case = _synthetic_case(options)
        usual_currency = "NTD"  # the paper's
    else:
        case = _own_case(options, sources)
        usual_currency = "m.u."  # monetary units
    target_kw = options.target_scale * case.target_kw
    _check_reachable(case.bids, target_kw)
    return DemandBidding(case.bids, target_kw, options.penalty, options.currency or usual_currency)


def _own_case(options: DemandBiddingOptions, sources: Sources) -> Case:
    """Return the bids of the user's table, which a sweep reads only once, with the job's targets."""
    assert options.bids is not None and options.target_kw is not None
    slots = len(options.target_kw)
    read = partial(read_bids, options.bids, sources, slots, options.max_price)
    bids = sources.once(("bids", options.bids, slots, options.max_price), read)
    return Case(bids, np.array(options.target_kw, float))


def _synthetic_case(options: DemandBiddingOptions) -> Case:
    """Return generated bids, with the job's targets if it gives any, and otherwise with their own."""
    size = options.case or DEFAULT_CASE
    if isinstance(size, str):
        size = built_in(size)
    bids, target_kw = generate(size)

    if options.target_kw is not None:
        given = len(options.target_kw)
        if given != size.slots:
            raise InputError(f"target_kw has {given} values, and the case {size.slots} slots. Give one for each.")
        target_kw = np.array(options.target_kw, float)
    if options.max_price is not None and bids.price.max() > options.max_price:
        raise InputError(f"the case has prices up to {bids.price.max():g}, above max_price. Raise or remove it.")
    return Case(bids, target_kw)


def _check_reachable(bids: Bids, target_kw: Array) -> None:
    """Refuse targets that all bids together do not meet."""
    offered_kw = bids.kw.sum(axis=0)
    short_kw = target_kw - offered_kw
    short_slots = np.flatnonzero(short_kw > FEASIBLE_VIOLATION)
    if len(short_slots) == 0:
        return
    shortfalls = "; ".join(
        f"slot {slot + 1} is {short_kw[slot]:.10g} kW short "
        f"({offered_kw[slot]:.10g} offered, target {target_kw[slot]:.10g})"
        for slot in short_slots[:MOST_SLOTS_SHOWN]
    )
    raise InputError(f"the target cannot be reached: {shortfalls}. Lower target_kw, or gather more bids.")
