"""The profiles that scenarios may vary, and which of them a job means by a name, a group or a pattern."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown, unknown
from dist_lem.grid.profiles import ACTIVE_SUFFIX
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.horizon import Horizon
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.reading import MVAR_PROFILE, CaseInput, profile_key

PRICE = "price"
DEFAULT_LOAD = "load"  # the profile of a load that names none

# How closely a job's name fits a profile. Where several fit, the closest holds.
BY_GROUP = 0
BY_PATTERN = 1
BY_NAME = 2


@dataclass(frozen=True)
class Forecasts:
    """The profiles that a case uses, as they are without scenarios. All are named by their keys."""

    clock: Clock
    values: dict[str, Array]  # each (periods,), with the price among them
    load_mw: dict[str, float]  # the power of all loads that a profile scales
    renewable_mw: dict[str, float]  # and that of all generators
    load_mvar: dict[str, float]  # likewise, for the profiles that scale only reactive power
    active_of: dict[str, str]  # a profile of only reactive power → that of the same loads' active power

    def with_reactive(self, keys: Iterable[str]) -> list[str]:
        """Return those profiles, and then the ones of reactive power that move with them."""
        given = list(keys)
        return given + [key for key, active in self.active_of.items() if active in given and key not in given]

    def may_be_negative(self, key: str) -> bool:
        """Say whether a profile is a price, a reactive power, or that of a network's load that also feeds in."""
        return key == PRICE or key in self.active_of or bool(self.values[key].min() < 0)


def forecasts_of(given: CaseInput, horizon: Horizon, options: EnergyResourcesOptions) -> Forecasts:
    """Return the profiles that the case's loads and renewables use, and the price."""
    loads = given.tables.loads
    generators = given.tables.generators
    load_keys = _keys_in(loads, "profile", DEFAULT_LOAD)
    load_mw = _totals(load_keys, loads["load_mw"])
    renewable_mw = _totals(_keys_in(generators, "profile", ""), generators["max_mw"])

    mvar_keys = _keys_in(loads, MVAR_PROFILE, DEFAULT_LOAD) if MVAR_PROFILE in loads.columns else load_keys
    pairs = zip(mvar_keys, load_keys, strict=True)
    active_of = {key: active for key, active in pairs if key not in load_mw and key not in renewable_mw}
    load_mvar = {key: mvar for key, mvar in _totals(mvar_keys, loads["load_mvar"]).items() if key in active_of}

    constant = np.ones(len(horizon.clock))
    values = {key: horizon.profiles.get(key, constant) for key in [*load_mw, *renewable_mw, *active_of]}
    # Without a market, the supplier's price is all that is known of the real-time price.
    supplier_price = given.supplier.price if options.supplier.price is None else options.supplier.price
    values[PRICE] = horizon.profiles.get(PRICE, constant * (supplier_price or 0))
    return Forecasts(horizon.clock, values, load_mw, renewable_mw, load_mvar, active_of)


def _keys_in(table: Table, column: str, default: str) -> list[str]:
    return [profile_key(name) or default for name in table[column]]


def _totals(keys: list[str], powers: Array) -> dict[str, float]:
    """Return the sum of the rows' powers for each profile. Rows without a profile are left out."""
    totals: dict[str, float] = {}
    for key, power in zip(keys, powers.tolist(), strict=True):
        if key:
            totals[key] = totals.get(key, 0.0) + abs(power)
    return totals


class Meaning(NamedTuple):
    """The profiles that one of a job's names stands for. Those of only reactive power are never among them."""

    label: str  # the same for all spellings of the name
    keys: list[str]
    closeness: int  # BY_GROUP, BY_PATTERN or BY_NAME


def meaning_of(name: str, forecasts: Forecasts) -> Meaning:
    """Return what a name stands for: a profile, or else a group of them, or all that fit it as a pattern."""
    powers = list(forecasts.load_mw | forecasts.renewable_mw)
    groups = {"loads": list(forecasts.load_mw), "renewables": list(forecasts.renewable_mw)}
    choices = [*(group for group, keys in groups.items() if keys), PRICE, *powers]

    if "*" in name or "?" in name:
        pattern = re.sub(r"(?:[^\w*?]|_)+", "_", name.strip().casefold())  # spelt as a key is
        keys = [key for key in powers if fnmatchcase(key, pattern)]
        if not keys:
            raise InputError(unknown("profile", name, choices))
        return Meaning(pattern, keys, BY_PATTERN)

    key = profile_key(name)
    for own in (key, key + ACTIVE_SUFFIX):  # a network's load names "H0-A", and means the column "H0-A_pload"
        if own in powers or own == PRICE:
            return Meaning(own, [own], BY_NAME)
    if key in forecasts.active_of:
        raise InputError(f"{shown(name)} moves with its active power. Name {shown(forecasts.active_of[key])} instead.")
    if not groups.get(key):
        raise InputError(unknown("profile", name, choices))
    return Meaning(key, groups[key], BY_GROUP)
