"""A set of scenarios, and the limit on its size."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError

MAX_VALUES = 50_000_000  # scenarios × periods × profiles of one set, which then takes 400 MB


@dataclass(frozen=True)
class Scenarios:
    """The ways in which a day may turn out. The problems of a sweep share the arrays, so none may change them."""

    names: Array  # (scenarios,) text
    probability: Array  # (scenarios,), adds up to 1, each above 0
    profiles: dict[str, Array]  # by key, each (scenarios, periods); only those that vary. "price" is the real-time one

    @classmethod
    def equally_likely(cls, names: list[str], profiles: dict[str, Array]) -> Self:
        """Return scenarios that all have the same probability."""
        return cls(np.array(names, object), np.full(len(names), 1 / len(names)), profiles)

    def __len__(self) -> int:
        return len(self.names)

    def part(self, indices: Array) -> Self:
        """Return the scenarios of those indices, with their probabilities scaled to add up to 1."""
        probability = self.probability[indices]
        profiles = {key: values[indices] for key, values in self.profiles.items()}
        return type(self)(self.names[indices], probability / probability.sum(), profiles)


class ScenarioSets(NamedTuple):
    """The scenarios of a job."""

    seen: Scenarios  # what the search uses
    unseen: Scenarios | None  # for the honest test; None if the job gives no way to any


def check_size(scenarios: int, periods: int, profiles: int) -> None:
    """Refuse a set that would be too large."""
    values = scenarios * periods * profiles
    if values > MAX_VALUES:
        raise InputError(
            f"{scenarios:,} scenarios × {periods:,} periods × {profiles:,} profiles are {values:,} values; the limit "
            f"is {MAX_VALUES:,}. Take fewer scenarios, let fewer profiles vary, or raise period_minutes."
        )
