"""The form in which a request, two tables and the generator all hand over a case: series without timestamps."""

from dataclasses import dataclass, field
from functools import cache
from typing import TypeAlias

from pydantic.alias_generators import to_camel

from dist_lem.errors import shown
from dist_lem.problems.vpp.case import Service
from dist_lem.problems.vpp.request import (
    GOAL_TYPES,
    Fault,
    Faults,
    Place,
    Point,
    Prosumer,
    Request,
    RequestGoal,
    parse_timestamp,
)

# The series that a prosumer has, out of "profile", "below" and "above".
ProsumerSeries: TypeAlias = dict[str, list[float]]
# The fields of the goal that are given, by their names in snake case. A list has a value for each period.
GoalFields: TypeAlias = dict[str, float | list[float]]


@dataclass
class Draft:
    """A case whose fields are each sound, but have not been checked against each other."""

    prosumers: list[Prosumer]
    series: list[ProsumerSeries]  # for each prosumer
    goal: GoalFields = field(default_factory=dict)
    times: list[str] | None = None  # the periods' timestamps, if there are any
    service: Service | None = None  # if the goal names one


def place_of_field(k: int, name: str) -> Place:
    """Return the path of a field of prosumer k's specification."""
    return ("prosumers", k, "prosumerDetails", "specification", name)


def place_of_series(k: int, name: str) -> Place:
    """Return the path of one of prosumer k's series."""
    if name == "profile":
        return ("prosumers", k, "predictedProfile", "values")
    return place_of_field(k, name)


def draft_of(request: Request) -> Draft:
    """Take the timestamps off a request's series, after checking that all have those of the first."""
    timeline = _Timeline()
    goal = _goal_fields(request.goal, timeline)
    series = [_prosumer_series(k, prosumer, timeline) for k, prosumer in enumerate(request.prosumers)]
    if timeline.faults:
        raise Faults(timeline.faults)
    service = GOAL_TYPES[request.goal.type] if request.goal.type else None
    return Draft(request.prosumers, series, goal, timeline.timestamps, service)


class _Timeline:
    """The timestamps of the first series that is read, and the faults of later ones that differ."""

    def __init__(self) -> None:
        self.timestamps: list[str] | None = None
        self.faults: list[Fault] = []
        self._first_owner = ""
        self._moment = cache(parse_timestamp)  # every series repeats the same few texts

    def values_of(self, points: list[Point], place: Place, owner: str) -> list[float]:
        """Check a series' timestamps, and return its values."""
        if self.timestamps is None:
            self.timestamps = [point.timestamp for point in points]
            self._first_owner = owner
            self._check_order(self.timestamps, place)
        # A series of another length is reported later, when the number of periods is known.
        for t, (point, expected) in enumerate(zip(points, self.timestamps, strict=False)):
            if self._moment(point.timestamp) != self._moment(expected):
                difference = f"{owner} has {point.timestamp} where {self._first_owner} has {expected}."
                self.faults.append(Fault((*place, t, "timestamp"), f"{difference} Give all the same timestamps."))
                break
        return [point.value for point in points]

    def _check_order(self, timestamps: list[str], place: Place) -> None:
        moments = [self._moment(text) for text in timestamps]
        for t in range(1, len(moments)):
            # A time with a zone cannot be compared with one without.
            comparable = (moments[t].tzinfo is None) == (moments[0].tzinfo is None)
            if not comparable or moments[t] <= moments[t - 1]:
                text = "it is not later than the one before. Put them in order."
                self.faults.append(Fault((*place, t, "timestamp"), text))
                return


def _goal_fields(goal: RequestGoal, timeline: _Timeline) -> GoalFields:
    fields: GoalFields = {}
    for name, value in goal:
        if isinstance(value, list):
            fields[name] = timeline.values_of(value, ("goal", to_camel(name)), "the goal")
        elif value is not None and name != "type":
            fields[name] = value
    return fields


def _prosumer_series(k: int, prosumer: Prosumer, timeline: _Timeline) -> ProsumerSeries:
    specification = prosumer.prosumer_details.specification
    profile = prosumer.predicted_profile.values if prosumer.predicted_profile else None
    owner = f"prosumer {shown(prosumer.prosumer_id)}"
    series = {}
    for name, points in {"profile": profile, "below": specification.below, "above": specification.above}.items():
        if points is not None:
            series[name] = timeline.values_of(points, place_of_series(k, name), owner)
    return series
