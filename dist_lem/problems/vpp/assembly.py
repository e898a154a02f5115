"""From a draft to the arrays of a case: check the fields against each other, and fill in their defaults."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic.alias_generators import to_camel

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.problems.vpp.case import (
    GENERATOR,
    MAX_PERIODS,
    PROSUMER_RECORD,
    PROSUMER_TYPES,
    SERVICES,
    Case,
    Goal,
    Portfolio,
    Service,
    default_mismatch_price,
)
from dist_lem.problems.vpp.draft import Draft, GoalFields, ProsumerSeries, place_of_field, place_of_series
from dist_lem.problems.vpp.request import Fault, Faults, Prosumer, Specification

DEFAULT_POWER_FACTOR = 0.95  # eDREAM's target
LEAST_GRID_ACTIVE_KWH = 1e-9  # the power factor is 0 / 0 without any
ROUNDING = 1e-12  # an initial energy that is typed as the minimum may lie this share below its computed value


def assemble(draft: Draft, service: Service) -> Case:
    """Return the draft as a case of that service, or raise `Faults` with what is wrong between its fields."""
    periods = _count_periods(draft)
    goal_reader = _GoalReader(draft.goal, service, periods)
    goal = goal_reader.read()
    faults = _portfolio_faults(draft, periods) + goal_reader.faults
    if faults:
        raise Faults(faults)

    technologies = np.array([_technology(prosumer) for prosumer in draft.prosumers], object)
    portfolio = _portfolio(draft, technologies, periods)
    if "mismatch_price" not in draft.goal:
        goal = goal._replace(mismatch_price=default_mismatch_price(portfolio, goal))

    times = draft.times
    if times is None or len(times) != periods:
        times = [str(t + 1) for t in range(periods)]
    ids = np.array([prosumer.prosumer_id for prosumer in draft.prosumers], object)
    return Case(portfolio, goal, ids, technologies, times)


def _count_periods(draft: Draft) -> int:
    """Return the commonest length of a series, so that the odd ones out are those that get the blame."""
    lengths = [len(value) for value in draft.goal.values() if isinstance(value, list)]
    for series in draft.series:
        lengths += [len(values) for values in series.values()]
    periods = int(np.bincount(lengths).argmax()) if lengths else 0
    if not 1 <= periods <= MAX_PERIODS:
        raise Faults([Fault(("goal", "priceSignal"), f"give a series of 1 to {MAX_PERIODS} periods.")])
    return periods


def _wrong_length(length: int, periods: int) -> str:
    return f"{length} values, where others have {periods}. Give one for each period."


# --- Checking the prosumers ---


def _portfolio_faults(draft: Draft, periods: int) -> list[Fault]:
    """Return the faults of all prosumers, each with its prosumer's id."""
    faults = []
    seen_ids: set[str] = set()
    for k, prosumer in enumerate(draft.prosumers):
        own_faults = list(_prosumer_faults(k, prosumer, draft.series[k], periods))
        if prosumer.prosumer_id in seen_ids:
            text = "an earlier prosumer has this id. Give each its own."
            own_faults.append(Fault(("prosumers", k, "prosumerId"), text))
        seen_ids.add(prosumer.prosumer_id)
        for place, text in own_faults:
            faults.append(Fault(place, f"prosumer {shown(prosumer.prosumer_id)}: {text}"))
    return faults


def _prosumer_faults(k: int, prosumer: Prosumer, series: ProsumerSeries, periods: int) -> Iterator[Fault]:
    of_wrong_length = [name for name, values in series.items() if len(values) != periods]
    for name in of_wrong_length:
        yield Fault(place_of_series(k, name), _wrong_length(len(series[name]), periods))

    if prosumer.prosumer_details.type == "ESS":
        yield from _battery_faults(k, prosumer.prosumer_details.specification)
    elif "profile" not in series:
        yield Fault(("prosumers", k, "predictedProfile"), "it has no profile. Add one.")
    elif min(series["profile"]) < 0:
        yield Fault(place_of_series(k, "profile"), "a value is negative. Give what it makes, or uses, as 0 or more.")
    elif not of_wrong_length:
        delivery = _delivery_range(prosumer, series)
        if (delivery.min_kwh > delivery.max_kwh).any():
            yield Fault(place_of_field(k, "below"), "its lower curve is above its upper one. Swap them.")


def _battery_faults(k: int, battery: Specification) -> Iterator[Fault]:
    if battery.capacity_kwh is None:
        yield Fault(place_of_field(k, "capacityKwh"), "a battery needs its capacity. Add it.")
    elif battery.initial_kwh is not None:
        min_kwh = battery.depth_of_discharge * battery.capacity_kwh
        if not min_kwh * (1 - ROUNDING) <= battery.initial_kwh <= battery.capacity_kwh:
            text = "it is outside depth of discharge × capacity to capacity. Correct one."
            yield Fault(place_of_field(k, "initialKwh"), text)


# --- The portfolio's arrays ---


class DeliveryRange(NamedTuple):
    """What one prosumer can deliver. Each field is (periods,)."""

    min_kwh: Array
    max_kwh: Array
    forecast_kwh: Array  # 0 but for a generator


def _portfolio(draft: Draft, technologies: Array, periods: int) -> Portfolio:
    specifications = [prosumer.prosumer_details.specification for prosumer in draft.prosumers]
    _, technology_numbers = np.unique([name.casefold() for name in technologies], return_inverse=True)

    records = np.zeros(len(specifications), PROSUMER_RECORD).view(np.recarray)
    records["kind"] = [PROSUMER_TYPES.index(prosumer.prosumer_details.type) for prosumer in draft.prosumers]
    records["technology"] = technology_numbers
    records["distance_km"] = [one.distance_km for one in specifications]
    records["cost_per_kwh"] = np.where(records.kind == GENERATOR, [one.cost_per_kwh for one in specifications], 0.0)
    # The highest power factor gives the least reactive energy.
    records["min_leading_ratio"] = [_tan_arccos(max(one.leading_pf)) for one in specifications]
    records["max_leading_ratio"] = [_tan_arccos(min(one.leading_pf)) for one in specifications]
    records["min_lagging_ratio"] = [_tan_arccos(max(one.lagging_pf)) for one in specifications]
    records["max_lagging_ratio"] = [_tan_arccos(min(one.lagging_pf)) for one in specifications]

    ranges = []
    for k, prosumer in enumerate(draft.prosumers):
        if prosumer.prosumer_details.type == "ESS":
            _fill_in_battery(records[k], specifications[k])
            ranges.append(_battery_range(records[k], periods))
        else:
            ranges.append(_delivery_range(prosumer, draft.series[k]))
    return Portfolio(
        prosumers=records,
        min_delivery_kwh=np.array([one.min_kwh for one in ranges]),
        max_delivery_kwh=np.array([one.max_kwh for one in ranges]),
        forecast_kwh=np.array([one.forecast_kwh for one in ranges]),
    )


def _technology(prosumer: Prosumer) -> str:
    details = prosumer.prosumer_details
    return details.specification.technology or details.type


def _delivery_range(prosumer: Prosumer, series: ProsumerSeries) -> DeliveryRange:
    """Return the least and the most that a generator or flexible demand can deliver."""
    details = prosumer.prosumer_details
    profile = np.array(series["profile"], float)
    least = prosumer.uncertainty.min * profile
    most = prosumer.uncertainty.max * profile
    if details.type == "FDA":  # it delivers what it uses less than its baseline
        least_used = series.get("below", least)
        most_used = series.get("above", most)
        return DeliveryRange(
            min_kwh=profile - most_used, max_kwh=profile - least_used, forecast_kwh=np.zeros(len(profile))
        )

    if details.specification.max_kwh is not None:
        most = np.minimum(most, details.specification.max_kwh)
    return DeliveryRange(min_kwh=np.minimum(least, most), max_kwh=most, forecast_kwh=profile)


def _fill_in_battery(battery: np.record, given: Specification) -> None:
    """Write a battery's figures into its record. By default it starts at its minimum, and can fill in one period."""
    capacity_kwh = given.capacity_kwh
    assert capacity_kwh is not None  # `_battery_faults` has seen to that
    min_stored_kwh = given.depth_of_discharge * capacity_kwh
    charge_efficiency = 1 - given.charge_loss
    discharge_draw = 1 + given.discharge_loss

    battery["capacity_kwh"] = capacity_kwh
    battery["min_stored_kwh"] = min_stored_kwh
    battery["initial_kwh"] = min_stored_kwh if given.initial_kwh is None else max(given.initial_kwh, min_stored_kwh)
    battery["max_charge_kwh"] = capacity_kwh if given.max_charge_kwh is None else given.max_charge_kwh
    battery["max_discharge_kwh"] = capacity_kwh if given.max_discharge_kwh is None else given.max_discharge_kwh
    battery["charge_efficiency"] = charge_efficiency
    battery["discharge_draw"] = discharge_draw
    # The given costs are for each kWh that enters or leaves the store, and ours for each kWh at its terminals.
    battery["charge_wear"] = charge_efficiency * given.charge_cost
    battery["discharge_wear"] = discharge_draw * given.discharge_cost


def _battery_range(battery: np.record, periods: int) -> DeliveryRange:
    zero = np.zeros(periods)
    return DeliveryRange(zero - battery["max_charge_kwh"], zero + battery["max_discharge_kwh"], forecast_kwh=zero)


def _tan_arccos(power_factor: float) -> float:
    return (1 - power_factor * power_factor) ** 0.5 / power_factor


# --- The goal ---


class _GoalReader:
    """Turns the goal's given fields into a `Goal`, and collects their faults."""

    def __init__(self, fields: GoalFields, service: Service, periods: int) -> None:
        self.service = service
        self.periods = periods
        self.faults: list[Fault] = []
        self.follows_energy_target = service in ("capacity-bidding", "demand-response")
        self.fields = fields
        # eDREAM's own samples give the target under the name of the price.
        only_a_price_series = "target_profile" not in fields and isinstance(fields.get("price_signal"), list)
        if self.follows_energy_target and only_a_price_series:
            self.fields = fields | {"target_profile": fields["price_signal"], "price_signal": 0}

    def read(self) -> Goal:
        """Return the goal. Its mismatch price is 0 unless given, since the default depends on the portfolio."""
        is_reactive = self.service == "reactive-power"
        price = self._series("price_signal", needed=self.service == "energy-trading")
        grid_active_kwh = self._series("grid_active", needed=is_reactive, default=1.0)
        if self.follows_energy_target and price.min() < 0:
            self._note("price_signal", "only energy-trading takes a negative price. Give 0 or more.")
        if grid_active_kwh.min() < LEAST_GRID_ACTIVE_KWH:
            self._note("grid_active", "a power factor needs active energy. Give values above 0.")

        if is_reactive:
            target = self._series("target_power_factor", default=DEFAULT_POWER_FACTOR)
        else:
            target = self._series("target_profile", needed=self.follows_energy_target)
        return Goal(
            service=SERVICES.index(self.service),
            price=price,
            flexibility_price=price if self.service == "demand-response" else np.zeros(self.periods),
            target=target,
            min_trade_kwh=self._series("min_trade_kwh"),
            grid_active_kwh=grid_active_kwh,
            grid_reactive_kvarh=self._series("grid_reactive", needed=is_reactive),
            reward=self._number("reward"),
            mismatch_price=self._number("mismatch_price"),
            uncertainty_risk=self._number("uncertainty_risk", default=max(price.mean(), 0)),
            diversity_risk=self._number("diversity_risk"),
            distance_weight=self._number("distance_weight"),
        )

    def _number(self, name: str, default: float = 0.0) -> float:
        value = self.fields.get(name, default)
        assert not isinstance(value, list)
        return float(value)

    def _series(self, name: str, needed: bool = False, default: float = 0.0) -> Array:
        """Return a field as (periods,). One number stands for every period."""
        if needed and name not in self.fields:
            self._note(name, f"{self.service} needs it. Add it.")
        values = self.fields.get(name, default)
        if isinstance(values, list) and len(values) != self.periods:
            self._note(name, _wrong_length(len(values), self.periods))
            return np.ones(self.periods)  # a stand-in that causes no further fault
        return np.zeros(self.periods) + values

    def _note(self, name: str, text: str) -> None:
        self.faults.append(Fault(("goal", to_camel(name)), text))
