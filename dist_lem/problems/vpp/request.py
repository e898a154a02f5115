"""A portfolio and a goal in the names of eDREAM's HTTP body. Prosumers from tables are checked here too.

These classes check each field on its own, and their docstrings appear in the server's OpenAPI description.
`draft.py` and `assembly.py` check the fields against each other.
"""

import datetime
import difflib
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel
from pydantic_core import ErrorDetails

from dist_lem.errors import InputError, shown
from dist_lem.problems.vpp.case import MAX_FIGURE, MAX_PERIODS, MAX_PROSUMERS, ProsumerType, Service

MOST_FAULTS = 25  # that one message tells

# Comparing names is slow, so a hostile body must not bring many or long ones.
MOST_KEYS_COMPARED = 50
MOST_LETTERS_COMPARED = 60
MISSPELLING_SIMILARITY = 0.88  # difflib's ratio; a lower one would refuse more fields that are merely unknown

GOAL_TYPES: dict[str, Service] = {
    "ENERGY TRADING": "energy-trading",
    "CAPACITY BIDDING": "capacity-bidding",
    "DEMAND RESPONSE": "demand-response",
    "SPINNING RESERVE": "reactive-power",
    "REACTIVE POWER": "reactive-power",
}


# --- Faults ---

Place = tuple[str | int, ...]  # a path into the body, such as ("prosumers", 3, "prosumerId")


class Fault(NamedTuple):
    """One thing that is wrong with a request, and where."""

    place: Place
    text: str


class Faults(InputError):
    """The first few things that are wrong between the fields of a request."""

    def __init__(self, faults: list[Fault]) -> None:
        self.faults = faults[:MOST_FAULTS]
        super().__init__("\n  ".join(f"{dotted(place)}: {text}" for place, text in self.faults))


def dotted(place: Place) -> str:
    """Return a path as text, such as prosumers.3.prosumerId."""
    return ".".join(str(step) for step in place)


def message_of(error: ErrorDetails) -> str:
    """Return one of pydantic's errors as a sentence, without the prefix that it puts before our own."""
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    return f"{error['msg']}."


# --- Single values ---


def parse_timestamp(text: str) -> datetime.datetime:
    """Return the moment that an ISO 8601 text names."""
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"got {shown(text)}. Give a time such as 2018-09-08T00:00:00.") from None


def _require_timestamp(text: str) -> str:
    parse_timestamp(text)
    return text  # replies repeat it as it was written


def _require_min_max(pair: list[float]) -> list[float]:
    least, most = pair
    if least > most:
        raise ValueError(f"got {pair}. Give [min, max].")
    return pair


def _in_capitals(given: object) -> object:
    """Spell a name as eDREAM does, so that "energy-trading" becomes "ENERGY TRADING"."""
    if not isinstance(given, str):
        return given
    words = given.replace("_", " ").replace("-", " ").split()
    return " ".join(words).upper()


def _unwrapped(given: object) -> object:
    """Accept a series as {"values": [...]} as well as a bare list."""
    if isinstance(given, dict):
        return given.get("values", given)
    return given


Figure = Annotated[float, Field(strict=True, ge=-MAX_FIGURE, le=MAX_FIGURE)]
Amount = Annotated[float, Field(strict=True, ge=0, le=MAX_FIGURE)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Multiple = Annotated[float, Field(strict=True, ge=0, le=1000)]
# The kernels divide by 1 − loss and by a power factor, so both stay clear of 0.
Loss = Annotated[float, Field(strict=True, ge=0, le=0.99)]
PowerFactor = Annotated[float, Field(strict=True, ge=0.01, le=1)]
PowerFactorRange = Annotated[list[PowerFactor], Field(min_length=2, max_length=2), AfterValidator(_require_min_max)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Timestamp = Annotated[str, Field(max_length=40), AfterValidator(_require_timestamp)]


# --- The body ---


class Part(BaseModel):
    """A part of the body. Fields that dist-lem has no use for are passed over, unless they look like a misspelling."""

    model_config = ConfigDict(
        alias_generator=to_camel, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_misspellings(cls, given: object) -> object:
        """Refuse an unknown key that resembles a field which is not given."""
        if not isinstance(given, dict):
            return given
        names = [field.alias for field in cls.model_fields.values() if field.alias]
        absent = {name.lower(): name for name in names if name not in given}
        unknown_keys = [key for key in given if key not in names]
        for key in unknown_keys[:MOST_KEYS_COMPARED]:
            spelling = str(key)[:MOST_LETTERS_COMPARED].lower()
            matches = difflib.get_close_matches(spelling, absent, n=1, cutoff=MISSPELLING_SIMILARITY)
            if matches:
                raise ValueError(f"unknown field {shown(key)}. Did you mean {shown(absent[matches[0]])}?")
        return given


class Point(BaseModel):
    """The value of a series in one period."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    value: Figure
    timestamp: Timestamp


Points = Annotated[list[Point], Field(min_length=1, max_length=MAX_PERIODS), BeforeValidator(_unwrapped)]


class Profile(Part):
    """A generator's forecast, or the baseline of flexible demand, in kWh a period."""

    values: Points
    profile_granularity_minutes: Amount | None = None


class Uncertainty(Part):
    """The least and the most multiple of its profile that a prosumer can commit to."""

    min: Multiple = 1
    max: Multiple = 1

    @model_validator(mode="after")
    def _require_order(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"the lower uncertainty, {self.min:g}, is above the upper, {self.max:g}. Swap them.")
        return self


class Specification(Part):
    """A prosumer's limits and costs. Those that belong to another type of prosumer are not used."""

    technology: Name | None = None
    cost_per_kwh: Figure = 0
    distance_km: Amount = 0
    leading_pf: PowerFactorRange = [1, 1]
    lagging_pf: PowerFactorRange = [1, 1]
    # A generator's.
    max_kwh: Amount | None = None
    # A battery's.
    capacity_kwh: Amount | None = None
    depth_of_discharge: Share = 0.4
    initial_kwh: Amount | None = None
    max_charge_kwh: Amount | None = None
    max_discharge_kwh: Amount | None = None
    charge_loss: Loss = 0
    discharge_loss: Loss = 0
    charge_cost: Amount = 0
    discharge_cost: Amount = 0
    # The least and the most that flexible demand can use.
    below: Points | None = None
    above: Points | None = None


class Details(Part):
    """Whether a prosumer is a generator (DEG), a battery (ESS) or flexible demand (FDA), and its specification."""

    type: Annotated[ProsumerType, BeforeValidator(_in_capitals)]
    specification: Specification = Field(default_factory=Specification)


class Prosumer(Part):
    """One prosumer that the coalition may take. A battery needs no profile."""

    prosumer_id: Name
    predicted_profile: Profile | None = None
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    prosumer_details: Details


class RequestGoal(Part):
    """The service that the coalition is to give, with its prices and targets."""

    type: Annotated[Literal[*GOAL_TYPES], BeforeValidator(_in_capitals)] | None = None  # type: ignore[valid-type]
    price_signal: Points | None = None
    target_profile: Points | None = None
    min_trade_kwh: Figure | None = None
    reward: Figure | None = None
    mismatch_price: Amount | None = None
    uncertainty_risk: Amount | None = None
    diversity_risk: Amount | None = None
    grid_active: Points | None = None
    grid_reactive: Points | None = None
    target_power_factor: PowerFactor | None = None
    distance_weight: Amount | None = None


class Request(Part):
    """A portfolio of prosumers, and the goal for which a coalition is to be formed from them."""

    prosumers: list[Prosumer] = Field(min_length=1, max_length=MAX_PROSUMERS)
    goal: RequestGoal = Field(default_factory=RequestGoal)
