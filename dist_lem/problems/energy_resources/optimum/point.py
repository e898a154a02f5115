"""From a descent to a point of the model that keeps to every limit."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.problems.energy_resources.encodings import DirectEncoding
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
    open_ranges = descent.ranges
    round_off(descent)
    if descent.ranges is not open_ranges:
        descent.converge(POLISHING_STEPS)
        settle_the_rest(descent)

    for _ in range(MOST_CORRECTIONS):
        _, violation = model.evaluate(_point_of(model, descent, model.lower)[None])
        if is_feasible(violation[0]):
            break
        descent.softness *= STIFFENING
        descent.step()
        settle_the_rest(descent)
    return _point_of(model, descent, _nearest_genes(model, descent))


def _point_of(model: EnergyResources, descent: Descent, genes: Array) -> Array:
    dispatch = descent.dispatch
    offer_mw = dispatch.levers[:, descent.levers.offers]
    return model.stated.point_of(genes, dispatch.battery_mw, offer_mw, dispatch.levers[:, descent.levers.unit_mvar])


def _nearest_genes(model: EnergyResources, descent: Descent) -> Array:
    """Return genes of the model's own encoding that come near to the dispatch. A zone gets its buses' mean price."""
    case = model.case
    if isinstance(model.encoding, DirectEncoding):
        return np.nan_to_num(model.encoding.genes_of(model.schedule_of(_point_of(model, descent, model.lower))))
    in_zone = model.zone[:, None] == np.arange(model.encoding.zones)
    weight = np.array([case.flexible_mw(t) for t in range(case.periods)]) + np.finfo(float).eps
    prices = (weight * descent.bus_prices.real) @ in_zone / (weight @ in_zone)
    return model.encoding.genes_of(prices, np.zeros(case.periods), GENE_SOFTNESS * case.price_level)
