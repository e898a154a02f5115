"""The four services as HTTP names them, and the schemas of their replies for the OpenAPI description."""

from typing import Any, NamedTuple

from pydantic import BaseModel, Field, create_model

from dist_lem.problems.vpp.case import ProsumerType, Service


class Route(NamedTuple):
    """One `POST /vpp/PATH`. The names of its reply's series are eDREAM's."""

    service: Service
    member_series: str
    total_series: str
    summary: str


ROUTES = {  # by their path
    "energy-trading": Route("energy-trading", "tradedEnergy", "totalEnergyTraded", "Trade energy at given prices"),
    "capacity-bidding": Route("capacity-bidding", "biddedEnergy", "totalEnergyBidded", "Offer replacement capacity"),
    "demand-response": Route("demand-response", "biddedEnergy", "totalEnergyMatched", "Follow a DSO's curve"),
    "spinning-reserve": Route("reactive-power", "biddedEnergy", "totalEnergySpinned", "Correct the power factor"),
}


class Value(BaseModel):
    """The value of a series in one period."""

    value: float
    timestamp: str


class Fault(BaseModel):
    """One thing that is wrong with the body."""

    loc: list[str | int] = Field(description="The field's path")
    msg: str
    type: str


class Faulty(BaseModel):
    """The reply to a body with faults."""

    detail: list[Fault]


class Refusal(BaseModel):
    """The reply to a request that was not carried out for any other reason."""

    detail: str


def reply_model(route: Route) -> type[BaseModel]:
    """Return the schema of a route's reply. It is made here, since the names of its fields depend on the route."""
    name = route.service.title().replace("-", "")

    # Each field is its type and its default, and ... says that it has none.
    member_fields: dict[str, Any] = {
        "prosumerId": (str, ...),
        "prosumerType": (ProsumerType, ...),
        route.member_series: (list[Value], ...),
    }
    if route.service == "reactive-power":
        member_fields["activeEnergy"] = (list[Value], ...)
    member = create_model(f"{name}Member", **member_fields)

    reply_fields: dict[str, Any] = {
        "coalitionId": (str, ...),
        "selectedProsumers": (list[member], ...),
        route.total_series: (list[Value], ...),
        "profit": (float, ...),
        "trackingError": (float | None, Field(description="A share of the target; null for trading")),
        "feasible": (bool, ...),
        "timeLimitReached": (bool, Field(description="If so, this is the best coalition found until then")),
    }
    return create_model(f"{name}Reply", **reply_fields)
