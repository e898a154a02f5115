"""The supplier's and the market's prices and ranges, from what the case and the job say."""

import numpy as np

from dist_lem.errors import InputError
from dist_lem.problems.energy_resources.case import PowerRange, SlackBus
from dist_lem.problems.energy_resources.horizon import Horizon
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.reading import CaseInput, ResourceTables

# A trade without a maximum still needs one, as the bound of its gene. It should never bind, and yet not be so wide
# that a search is lost in it.
AMPLE_RATINGS = 2  # times the grid's rating
AMPLE_TOTALS = 10  # times all resources' power, on a grid without a real rating
UNREAL_RATING = 1e3  # times all resources' power: a rating beyond this stands for none
AMPLE_PEAKS = 1.5  # times the peak, at the least: power at the slack bus itself passes no branch

MW_PER_UNIT = {"load_mw": 1, "max_mw": 1, "charge_kw": 1e-3, "power_kw": 1e-3}  # of the columns that give a power


def slack_bus_of(
    given: CaseInput, horizon: Horizon, rating_mw: float, peak_mw: float, options: EnergyResourcesOptions
) -> SlackBus:
    """Return the slack bus. The job's figures replace the case's, and where both are silent the grid is the limit.

    `peak_mw` is about the most that the slack bus would give or take if no load were cut and no generation curtailed.
    """
    supplier = given.supplier.model_copy(update=options.supplier.model_dump(exclude_none=True))
    market = given.market.model_copy(update=options.market.model_dump(exclude_none=True))
    market_price = horizon.profiles.get("price")
    has_supplier = supplier.price is not None
    has_market = market_price is not None
    if not has_supplier and supplier.model_dump(exclude_none=True):
        raise InputError("supplier: it has no price. Add one.")
    if not has_market and (not has_supplier or market.model_dump(exclude_none=True)):
        raise InputError(
            "the market has no prices. Add prices = { file, ... }, a price profile, or only supplier = { price }."
        )

    # Selling is off beside a supplier without a limit, or the two would trade with each other without end.
    can_sell = has_market and (not has_supplier or supplier.max_mw is not None)
    ample_mw = max(_ample_mw(given.tables, rating_mw), AMPLE_PEAKS * peak_mw)
    return SlackBus(
        supplier_mw=_range_of(supplier.min_mw, supplier.max_mw, ample_mw if has_supplier else 0.0),
        buy_mw=_range_of(market.min_mw, market.max_mw, ample_mw if has_market else 0.0),
        sell_mw=_range_of(market.sell_min_mw, market.sell_max_mw, ample_mw if can_sell else 0.0, prefix="sell_"),
        supplier_mvar=PowerRange(
            low=-np.inf if supplier.min_mvar is None else float(supplier.min_mvar),
            high=np.inf if supplier.max_mvar is None else float(supplier.max_mvar),
        ),
        supplier_price=float(supplier.price or 0),
        market_price=np.zeros(len(horizon.clock)) if market_price is None else np.array(market_price, float),
    )


def within_the_grid(slack: SlackBus, given: CaseInput, rating_mw: float, options: EnergyResourcesOptions) -> SlackBus:
    """Cut the market's trades that have no maximum to the grid's rating. With scenarios, no balance limits them."""

    def cut(allowed: PowerRange, key: str) -> PowerRange:
        has_maximum = any(getattr(market, key) is not None for market in (given.market, options.market))
        return allowed if has_maximum else allowed._replace(high=min(allowed.high, max(rating_mw, allowed.low)))

    return slack._replace(buy_mw=cut(slack.buy_mw, "max_mw"), sell_mw=cut(slack.sell_mw, "sell_max_mw"))


def _ample_mw(tables: ResourceTables, rating_mw: float) -> float:
    """Return a power that the resources will never send through the branches at the slack bus."""
    total_mw = 0.0
    for table in tables:
        for column, mw_per_unit in MW_PER_UNIT.items():
            if column in table:
                total_mw += table[column].sum() * mw_per_unit
    if rating_mw < UNREAL_RATING * total_mw:
        return AMPLE_RATINGS * rating_mw
    return AMPLE_TOTALS * total_mw


def _range_of(min_mw: float | None, max_mw: float | None, default_max_mw: float, prefix: str = "") -> PowerRange:
    """Return a trade's range. `prefix` is that of its two keys in the job."""
    low = float(min_mw or 0)
    high = float(default_max_mw if max_mw is None else max_mw)
    if low > high:
        raise InputError(f"{prefix}min_mw = {low:g} is above {prefix}max_mw = {high:g}. Lower it.")
    return PowerRange(low, high)
