"""From a descent to a point of the model that keeps to every limit."""

from collections.abc import Callable

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.problems.energy_resources.encodings import DirectEncoding, PriceEncoding
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.optimum.descent import Descent
from dist_lem.problems.energy_resources.optimum.rounding import round_off, settle_the_rest

POLISHING_STEPS = 8
# What the planes miss is of the second order in the last step, so each further step is made so many times stiffer.
STIFFENING = 4
MOST_CORRECTIONS = 8
GENE_SOFTNESS = 0.003  # of the price level, for the genes from which a search can start


def feasible_point(model: EnergyResources, descent: Descent) -> Array:
    """Round the descent's dispatch off and correct it until the model accepts it. Return it, accepted or not."""

    def violation() -> float:
        return model.evaluate(_point_of(model, descent, model.lower)[None])[1][0]

    finish(descent, violation)
    return _point_of(model, descent, _nearest_genes(model, descent))


def finish(descent: Descent, violation: Callable[[], float]) -> None:
    """Round the descent's dispatch off, and take ever stiffer steps until it is feasible and keeps its targets."""
    relaxed = descent.dispatch
    round_off(descent)
    if descent.dispatch is not relaxed:
        descent.converge(POLISHING_STEPS)
        settle_the_rest(descent)

    for _ in range(MOST_CORRECTIONS):
        if descent.keeps_targets and is_feasible(violation()):
            return
        descent.softness *= STIFFENING
        descent.step()
        settle_the_rest(descent)


def _point_of(model: EnergyResources, descent: Descent, genes: Array) -> Array:
    dispatch = descent.dispatch
    offer_mw = dispatch.levers[:, descent.levers.offers]
    return model.stated.point_of(genes, dispatch.battery_mw, offer_mw, dispatch.levers[:, descent.levers.unit_mvar])


def _nearest_genes(model: EnergyResources, descent: Descent) -> Array:
    """Return genes of the model's own encoding that come near to the dispatch."""
    if isinstance(model.encoding, DirectEncoding):
        return np.nan_to_num(model.encoding.genes_of(model.schedule_of(_point_of(model, descent, model.lower))))
    return price_genes(model.encoding, descent)


def price_genes(encoding: PriceEncoding, descent: Descent) -> Array:
    """Return the genes that give each zone the mean price of its buses."""
    case = encoding.case
    in_zone = encoding.zone[:, None] == np.arange(encoding.zones)
    weight = np.array([case.flexible_mw(t) for t in range(case.periods)]) + np.finfo(float).eps
    prices = (weight * descent.bus_prices.real) @ in_zone / (weight @ in_zone)
    return encoding.genes_of(prices, np.zeros(case.periods), GENE_SOFTNESS * case.price_level)
