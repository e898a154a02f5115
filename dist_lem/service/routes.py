"""The four services as HTTP names them, and the schemas of their replies."""

from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field, create_model

from dist_lem.problems.vpp.case import Service


class Route(NamedTuple):
    service: Service
    own: str  # the name of a member's series
    total: str
    summary: str


ROUTES = {
    "energy-trading": Route("energy-trading", "tradedEnergy", "totalEnergyTraded", "Trade energy at given prices"),
    "capacity-bidding": Route("capacity-bidding", "biddedEnergy", "totalEnergyBidded", "Offer replacement capacity"),
    "demand-response": Route("demand-response", "biddedEnergy", "totalEnergyMatched", "Follow a DSO's curve"),
    "spinning-reserve": Route("reactive-power", "biddedEnergy", "totalEnergySpinned", "Correct the power factor"),
}


class Value(BaseModel):
    value: float
    timestamp: str


class Fault(BaseModel):
    loc: list[str | int] = Field(description="The field's path")
    msg: str
    type: str


class Faulty(BaseModel):
    detail: list[Fault]


class Refusal(BaseModel):
    detail: str


def reply_model(route: Route) -> type[BaseModel]:
    name = route.service.title().replace("-", "")
    series: Any = dict.fromkeys(
        [route.own] + ["activeEnergy"] * (route.service == "reactive-power"), (list[Value], ...)
    )
    kind: Any = Literal["DEG", "ESS", "FDA"], ...
    member: Any = create_model(f"{name}Member", prosumerId=(str, ...), prosumerType=kind, **series)
    fields: Any = {
        "coalitionId": (str, ...),
        "selectedProsumers": (list[member], ...),
        route.total: (list[Value], ...),
        "profit": (float, ...),
        "trackingError": (float | None, Field(description="A share of the target; null for trading")),
        "feasible": (bool, ...),
        "timeLimitReached": (bool, Field(description="If so, this is the best coalition found until then")),
    }
    return create_model(f"{name}Reply", **fields)
