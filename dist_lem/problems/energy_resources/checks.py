"""What is wrong in the tables of generators and loads. Each fault is noted with its row, and all are told at once."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.case import KILO
from dist_lem.problems.energy_resources.reading import ResourceTables

# Times the grid's rating. One resource that is larger is most likely in the wrong unit, which makes it 1,000 times
# too large. A smaller one may merely overload the grid.
FAR_BEYOND = 3


def check_generators(generators: Table) -> None:
    """Note the generators whose ranges make no sense."""
    generators.at_least(0, "max_mw", "min_mw")
    _check_not_above(generators, "min_mw", "max_mw")
    generators.check(generators["min_mvar"] > generators["max_mvar"], "min_mvar", "it is above max_mvar. Lower it.")
    is_renewable = generators["profile"] != ""
    has_minimum = generators["min_mw"] > 0
    generators.check(is_renewable & has_minimum, "min_mw", "a unit with a profile has no minimum. Remove one.")


def check_loads(loads: Table, unserved_price: float) -> None:
    """Note the loads whose reductions make no sense."""
    loads.at_least(0, "load_mw", "reduction_mw")
    _check_not_above(loads, "reduction_mw", "load_mw")
    price = loads["reduction_price"]
    loads.check((loads["reduction_mw"] > 0) & np.isnan(price), "reduction_price", "a reduction needs a price. Add one.")
    loads.check(price > unserved_price, "reduction_price", "it is above unserved_price. Raise that.")


def _check_not_above(table: Table, lesser: str, greater: str) -> None:
    """Note where one power is above another. A negative `greater` has been noted already, and is not blamed twice."""
    is_above = (table[lesser] > table[greater]) & (table[greater] >= 0)
    table.check(is_above, lesser, f"it is above {greater}. Lower it.")


def check_sizes(tables: ResourceTables, generator_profiles: Array, load_profiles: Array, rating_mw: float) -> None:
    """Note every resource, batteries too, that is far too large for the grid. The profiles are (periods, rows)."""

    def check(table: Table, column: str, peak_mw: Array, slip: str) -> None:
        def message(row: int) -> str:
            return (
                f"{peak_mw[row]:g} MW is far beyond the grid's rating of {rating_mw:.3g} MW. "
                f"Is it in {slip} is expected?"
            )

        if column in table:
            table.check(peak_mw > FAR_BEYOND * rating_mw, column, message)

    check(tables.generators, "max_mw", tables.generators["max_mw"] * generator_profiles.max(axis=0), "kW where MW")
    check(tables.loads, "load_mw", tables.loads["load_mw"] * load_profiles.max(axis=0), "kW where MW")
    for batteries in (tables.storage, tables.vehicles):
        for column in ("charge_kw", "discharge_kw"):
            check(batteries, column, batteries[column] / KILO, "W where kW")
    check(tables.sessions, "power_kw", tables.sessions["power_kw"] / KILO, "W where kW")


def raise_faults(tables: ResourceTables) -> None:
    """Raise one error with the faults of all tables, if there are any."""
    faults = []
    for table in tables:
        try:
            table.raise_faults()
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n  ".join(faults))
