"""From prosumers and a goal to arrays, with what is wrong between their fields."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from pydantic.alias_generators import to_camel

from dist_lem.errors import shown
from dist_lem.problems.vpp.case import (
    CAPACITY,
    MAX_PERIODS,
    REACTIVE,
    RESPONSE,
    SERVICES,
    TRADING,
    TYPES,
    Case,
    Goal,
    Portfolio,
    Service,
    tracking_first,
)
from dist_lem.problems.vpp.request import GOAL_TYPES, Faults, Place, Prosumer, Request, moment

MOST_FAULTS = 25
GOAL_SERIES = ("price_signal", "target_profile", "grid_active", "grid_reactive")


@dataclass
class Draft:
    """Prosumers with their series as plain lists, under `profile`, `below` and `above`; and the goal's fields."""

    prosumers: list[Prosumer]
    series: list[dict[str, list[float]]]
    goal: dict[str, Any] = field(default_factory=dict)
    times: list[str] | None = None
    service: Service | None = None


def _series_place(k: int, name: str) -> Place:
    rest = ("predictedProfile", "values") if name == "profile" else ("prosumerDetails", "specification", name)
    return "prosumers", k, *rest


def draft_of(request: Request) -> Draft:
    """Every series must have the first one's timestamps."""
    faults: list[tuple[Place, str]] = []
    first: list[Any] = []
    instant = cache(moment)

    def values(points: Any, place: Place, owner: str) -> list[float]:
        if not first:
            first.extend([[point.timestamp for point in points], owner])
            times = [instant(text) for text in first[0]]
            for t in range(1, len(times)):
                if (times[t].tzinfo is None) != (times[0].tzinfo is None) or times[t] <= times[t - 1]:
                    faults.append(((*place, t, "timestamp"), "it is not later than the one before. Put them in order."))
                    break
        for t, (point, usual) in enumerate(zip(points, first[0], strict=False)):
            if instant(point.timestamp) != instant(usual):
                text = f"{owner} has {point.timestamp} where {first[1]} has {usual}. Give all the same timestamps."
                faults.append(((*place, t, "timestamp"), text))
                break
        return [point.value for point in points]

    goal = {name: value for name, value in request.goal if value is not None and name != "type"}
    goal |= {name: values(goal[name], ("goal", to_camel(name)), "the goal") for name in GOAL_SERIES if name in goal}
    series = []
    for k, prosumer in enumerate(request.prosumers):
        own, profile = prosumer.prosumer_details.specification, prosumer.predicted_profile
        given = {"profile": profile and profile.values, "below": own.below, "above": own.above}
        owner = f"prosumer {shown(prosumer.prosumer_id)}"
        series.append({name: values(points, _series_place(k, name), owner) for name, points in given.items() if points})
    if faults:
        raise Faults(faults[:MOST_FAULTS])
    return Draft(request.prosumers, series, goal, first[0] if first else None, GOAL_TYPES.get(request.goal.type or ""))


def assemble(draft: Draft, service: Service) -> Case:
    lengths = [len(value) for value in draft.goal.values() if isinstance(value, list)]
    lengths += [len(values) for own in draft.series for values in own.values()]
    if not lengths or (periods := int(np.bincount(lengths).argmax())) > MAX_PERIODS:
        raise Faults([(("goal", "priceSignal"), f"give a series of 1 to {MAX_PERIODS} periods.")])
    faults: list[tuple[Place, str]] = []
    seen: set[str] = set()
    rows = []
    for k, (prosumer, series) in enumerate(zip(draft.prosumers, draft.series, strict=True)):
        own = list(_faults_of(k, prosumer, series, periods))
        if prosumer.prosumer_id in seen:
            own.append((("prosumers", k, "prosumerId"), "an earlier prosumer has this id. Give each its own."))
        seen.add(prosumer.prosumer_id)
        faults += [(place, f"prosumer {shown(prosumer.prosumer_id)}: {text}") for place, text in own]
        rows += [] if own else [_row(prosumer, series, periods)]
    goal = _goal(draft.goal, SERVICES.index(service), periods, faults)
    if faults:
        raise Faults(faults[:MOST_FAULTS])
    details = [prosumer.prosumer_details for prosumer in draft.prosumers]
    technologies = np.array([one.specification.technology or one.type for one in details], object)
    numbered = np.unique([name.casefold() for name in technologies], return_inverse=True)[1]
    columns = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    portfolio = Portfolio(kind=np.array([TYPES.index(one.type) for one in details]), technology=numbered, **columns)
    if "mismatch_price" not in draft.goal:
        goal = goal._replace(mismatch_price=tracking_first(portfolio, goal))
    ids = np.array([prosumer.prosumer_id for prosumer in draft.prosumers], object)
    times = draft.times if draft.times and len(draft.times) == periods else [str(t + 1) for t in range(periods)]
    return Case(portfolio, goal, ids, technologies, times)


def _faults_of(k: int, prosumer: Prosumer, series: dict[str, list[float]], periods: int) -> Any:
    kind, own = prosumer.prosumer_details.type, prosumer.prosumer_details.specification
    where = "prosumers", k, "prosumerDetails", "specification"
    uneven = [name for name, values in series.items() if len(values) != periods]
    for name in uneven:
        yield (
            _series_place(k, name),
            f"{len(series[name])} values, where others have {periods}. Give one for each period.",
        )
    if kind == "ESS":
        if own.capacity_kwh is None:
            yield (*where, "capacityKwh"), "a battery needs its capacity. Add it."
        elif own.initial_kwh is not None and not (
            own.depth_of_discharge * own.capacity_kwh * (1 - 1e-12) <= own.initial_kwh <= own.capacity_kwh
        ):
            yield (*where, "initialKwh"), "it is outside depth of discharge × capacity to capacity. Correct one."
    elif "profile" not in series:
        yield ("prosumers", k, "predictedProfile"), "it has no profile. Add one."
    elif min(series["profile"]) < 0:
        yield _series_place(k, "profile"), "a value is negative. Give what it makes, or uses, as 0 or more."
    elif not uneven and ((row := _row(prosumer, series, periods))["low"] > row["high"]).any():
        yield (*where, "below"), "its lower curve is above its upper one. Swap them."


def _row(prosumer: Prosumer, series: dict[str, list[float]], periods: int) -> dict[str, Any]:
    kind, own = prosumer.prosumer_details.type, prosumer.prosumer_details.specification
    profile, capacity = np.array(series.get("profile", [0.0] * periods)), own.capacity_kwh or 0.0
    least, most = prosumer.uncertainty.min * profile, prosumer.uncertainty.max * profile
    if kind == "DEG":
        high = np.minimum(most, np.inf if own.max_kwh is None else own.max_kwh)
        low = np.minimum(least, high)
    elif kind == "FDA":
        low, high = profile - series.get("above", most), profile - series.get("below", least)
    else:
        rates = (capacity if rate is None else rate for rate in (own.max_charge_kwh, own.max_discharge_kwh))
        low, high = (np.full(periods, sign * rate + 0.0) for sign, rate in zip((-1, 1), rates, strict=True))
    kept, minimum = (1 - own.charge_loss, 1 + own.discharge_loss), own.depth_of_discharge * capacity
    return {
        "low": low,
        "high": high,
        "forecast": profile * (kind == "DEG"),
        "cost": own.cost_per_kwh * (kind == "DEG"),
        "distance_km": own.distance_km,
        "leading": [(1 - pf * pf) ** 0.5 / pf for pf in reversed(own.leading_pf)],
        "lagging": [(1 - pf * pf) ** 0.5 / pf for pf in reversed(own.lagging_pf)],
        "energy": (minimum, max(own.initial_kwh or 0.0, minimum), capacity),
        "kept": kept,
        "wear": (kept[0] * own.charge_cost * (kind == "ESS"), kept[1] * own.discharge_cost * (kind == "ESS")),
    }


def _goal(given: dict[str, Any], service: int, periods: int, faults: list[tuple[Place, str]]) -> Goal:
    if (
        service in (CAPACITY, RESPONSE)
        and "target_profile" not in given
        and isinstance(given.get("price_signal"), list)
    ):
        given = given | {"target_profile": given["price_signal"], "price_signal": 0}  # as in eDREAM's own samples

    def series(name: str, needed: bool = False, default: float = 0.0) -> Any:
        values = given.get(name, default)
        if needed and name not in given:
            faults.append((("goal", to_camel(name)), f"{SERVICES[service]} needs it. Add it."))
        if isinstance(values, list) and len(values) != periods:
            faults.append(
                (
                    ("goal", to_camel(name)),
                    f"{len(values)} values, where others have {periods}. Give one for each period.",
                )
            )
            return np.ones(periods)
        return np.zeros(periods) + values

    price, active = series("price_signal", service == TRADING), series("grid_active", service == REACTIVE, 1.0)
    if service in (CAPACITY, RESPONSE) and price.min() < 0:
        faults.append((("goal", "priceSignal"), "only energy-trading takes a negative price. Give 0 or more."))
    if active.min() < 1e-9:
        faults.append((("goal", "gridActive"), "a power factor needs active energy. Give values above 0."))
    target = (
        series("target_power_factor", default=0.95)
        if service == REACTIVE
        else series("target_profile", service != TRADING)
    )
    figures = {
        "reward": 0,
        "mismatch_price": 0,
        "uncertainty_risk": max(price.mean(), 0),
        "diversity_risk": 0,
        "distance_weight": 0,
    }
    return Goal(
        service,
        price,
        target,
        series("min_trade_kwh"),
        active,
        series("grid_reactive", service == REACTIVE),
        **{name: float(given.get(name, default)) for name, default in figures.items()},
    )
