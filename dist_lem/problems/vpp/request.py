"""A portfolio and a goal in the names of eDREAM's HTTP body. Tables and job options come through here too."""

import datetime
import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

from dist_lem.errors import InputError, shown
from dist_lem.problems.vpp.case import MAX_FIGURE, MAX_PERIODS, MAX_PROSUMERS, Service

Place = tuple[str | int, ...]
Figure = Annotated[float, Field(strict=True, ge=-MAX_FIGURE, le=MAX_FIGURE)]
Amount = Annotated[float, Field(strict=True, ge=0, le=MAX_FIGURE)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Loss = Annotated[float, Field(strict=True, ge=0, le=0.99)]
Name = Annotated[str, Field(min_length=1, max_length=200)]

GOAL_TYPES: dict[str, Service] = {
    "ENERGY TRADING": "energy-trading",
    "CAPACITY BIDDING": "capacity-bidding",
    "DEMAND RESPONSE": "demand-response",
    "SPINNING RESERVE": "reactive-power",
    "REACTIVE POWER": "reactive-power",
}


class Faults(InputError):
    """What is wrong between the fields of a request, each with its path."""

    def __init__(self, faults: list[tuple[Place, str]]) -> None:
        super().__init__("\n  ".join(f"{'.'.join(map(str, place))}: {text}" for place, text in faults))
        self.faults = faults


class Part(BaseModel):
    """Fields that dist-lem has no use for are passed over, unless they look like a slip for one that it has."""

    model_config = ConfigDict(
        alias_generator=to_camel, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _no_slips(cls, given: Any) -> Any:
        if isinstance(given, dict):
            absent = {f.alias.lower(): f.alias for f in cls.model_fields.values() if f.alias and f.alias not in given}
            known = {field.alias for field in cls.model_fields.values()}
            for key in [key for key in given if key not in known][: 50 * bool(absent)]:
                if near := difflib.get_close_matches(str(key)[:60].lower(), absent, 1, 0.88):
                    raise ValueError(f"unknown field {shown(key)}. Did you mean {shown(absent[near[0]])}?")
        return given


def moment(text: str) -> datetime.datetime:
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"got {shown(text)}. Give a time such as 2018-09-08T00:00:00.") from None


class Point(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    value: Figure
    timestamp: Annotated[str, Field(max_length=40), AfterValidator(lambda text: moment(text) and text)]


Points = Annotated[
    list[Point],
    Field(min_length=1, max_length=MAX_PERIODS),
    BeforeValidator(lambda given: given.get("values", given) if isinstance(given, dict) else given),
]


class Profile(Part):
    values: Points
    profile_granularity_minutes: Amount | None = None


class Uncertainty(Part):
    min: Annotated[float, Field(strict=True, ge=0, le=1000)] = 1
    max: Annotated[float, Field(strict=True, ge=0, le=1000)] = 1

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"the lower uncertainty, {self.min:g}, is above the upper, {self.max:g}. Swap them.")
        return self


def _ordered(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError(f"got {pair}. Give [min, max].")
    return pair


Factors = Annotated[
    list[Annotated[float, Field(strict=True, ge=0.01, le=1)]],
    Field(min_length=2, max_length=2),
    AfterValidator(_ordered),
]


class Specification(Part):
    technology: Name | None = None
    cost_per_kwh: Figure = 0
    distance_km: Amount = 0
    leading_pf: Factors = [1, 1]
    lagging_pf: Factors = [1, 1]
    max_kwh: Amount | None = None
    capacity_kwh: Amount | None = None
    depth_of_discharge: Share = 0.4
    initial_kwh: Amount | None = None
    max_charge_kwh: Amount | None = None
    max_discharge_kwh: Amount | None = None
    charge_loss: Loss = 0
    discharge_loss: Loss = 0
    charge_cost: Amount = 0
    discharge_cost: Amount = 0
    below: Points | None = None
    above: Points | None = None


def _shouted(text: Any) -> Any:
    return " ".join(text.replace("_", " ").replace("-", " ").upper().split()) if isinstance(text, str) else text


class Details(Part):
    type: Annotated[Literal["DEG", "ESS", "FDA"], BeforeValidator(_shouted)]
    specification: Specification = Field(default_factory=Specification)


class Prosumer(Part):
    prosumer_id: Name
    predicted_profile: Profile | None = None
    uncertainty: Uncertainty = Field(default_factory=Uncertainty)
    prosumer_details: Details


class RequestGoal(Part):
    type: Annotated[Literal[*GOAL_TYPES], BeforeValidator(_shouted)] | None = None  # type: ignore[valid-type]
    price_signal: Points | None = None
    target_profile: Points | None = None
    min_trade_kwh: Figure | None = None
    reward: Figure | None = None
    mismatch_price: Amount | None = None
    uncertainty_risk: Amount | None = None
    diversity_risk: Amount | None = None
    grid_active: Points | None = None
    grid_reactive: Points | None = None
    target_power_factor: Annotated[float, Field(strict=True, ge=0.01, le=1)] | None = None
    distance_weight: Amount | None = None


class Request(Part):
    prosumers: list[Prosumer] = Field(min_length=1, max_length=MAX_PROSUMERS)
    goal: RequestGoal = Field(default_factory=RequestGoal)
