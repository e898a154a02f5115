"""What each load and each renewable would do in each scenario, as arrays."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel
from dist_lem.problems.energy_resources.assembly import profile_keys
from dist_lem.problems.energy_resources.case import Case
from dist_lem.problems.energy_resources.horizon import Horizon
from dist_lem.problems.energy_resources.reading import ResourceTables
from dist_lem.problems.energy_resources.scenarios.records import Scenarios

CERTAIN = 0  # the column of `Outlook.factor` that is always 1, for the resources whose profile does not vary


class Scaled(NamedTuple):
    """Some resources' powers. In scenario s and period t they are size[t] × factor[s, t, column]."""

    size: Array  # (periods, resources)
    column: Array  # (resources,)

    def in_period(self, factor: Array, t: int) -> Array:
        """Return the powers of period t, (scenarios, resources)."""
        return self.size[t] * factor[:, t, self.column]


class Outlook(NamedTuple):
    """A set of scenarios, as the kernels take it."""

    probability: Array  # (scenarios,)
    factor: Array  # (scenarios, periods, columns): 1, and then each profile that varies
    price: Array  # (scenarios, periods) in real time
    load_mw: Scaled
    load_mvar: Scaled
    reduction_mw: Scaled  # the most by which each load may be reduced; 0 if it may not
    renewable_mw: Scaled

    def offers_in(self, t: int, reducible: Array) -> Array:
        """Return what every offer but the units' has available in period t, (scenarios, offers), in their order."""
        reduction_mw = np.maximum(self.reduction_mw.in_period(self.factor, t), 0)
        unserved_mw = np.maximum(self.load_mw.in_period(self.factor, t), 0) - reduction_mw
        return np.hstack([reduction_mw[:, reducible], self.renewable_mw.in_period(self.factor, t), unserved_mw])


@kernel
def expected_curtailment_mw(outlook: Outlook, cap_mw: Array) -> float:
    """Return what the caps, (periods, renewables), cut off on average, summed over the periods."""
    renewables = outlook.renewable_mw
    curtailed_mw = 0.0
    for t in range(len(cap_mw)):
        for s in range(len(outlook.probability)):
            own_mw = 0.0
            for k in range(len(renewables.column)):
                available_mw = renewables.size[t, k] * outlook.factor[s, t, renewables.column[k]]
                own_mw += max(available_mw - cap_mw[t, k], 0.0)
            curtailed_mw += outlook.probability[s] * own_mw
    return curtailed_mw


def outlook_of(scenarios: Scenarios, tables: ResourceTables, horizon: Horizon, case: Case) -> Outlook:
    """Return the scenarios for the resources of a case, whose forecast is the horizon's."""
    varying = [key for key in scenarios.profiles if key != "price"]
    ones = np.ones((len(scenarios), case.periods))
    factor = np.stack([ones, *(scenarios.profiles[key] for key in varying)], axis=-1)

    def scaled(size: Array, keys: list[str]) -> Scaled:
        column = np.array([1 + varying.index(key) if key in varying else CERTAIN for key in keys], np.int64)
        certain = [ones[0] if key in varying else horizon.profiles.get(key, ones[0]) for key in keys]
        return Scaled(np.ascontiguousarray(np.reshape(certain, (-1, case.periods)).T * size), column)

    loads = tables.loads
    mw_keys, mvar_keys = profile_keys(loads, "load")
    generator_keys, _ = profile_keys(tables.generators, "")
    is_renewable = tables.generators["profile"] != ""
    return Outlook(
        probability=np.array(scenarios.probability, float),
        factor=factor,
        price=ones * scenarios.profiles.get("price", case.usual_price),
        load_mw=scaled(loads["load_mw"], mw_keys),
        load_mvar=scaled(loads["load_mvar"], mvar_keys),
        reduction_mw=scaled(np.where(case.reducible, loads["reduction_mw"], 0.0), mw_keys),
        renewable_mw=scaled(tables.generators["max_mw"][is_renewable], [key for key in generator_keys if key]),
    )


def at_its_highest(horizon: Horizon, scenarios: Scenarios) -> Horizon:
    """Return the horizon with each power's profile at the most that it reaches. The day-ahead price stays."""
    highest = {key: values.max(axis=0) for key, values in scenarios.profiles.items() if key != "price"}
    return horizon._replace(profiles=horizon.profiles | highest)
