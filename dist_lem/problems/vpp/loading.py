"""From a job's options to a portfolio and its goal."""

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator
from pydantic.alias_generators import to_snake

from dist_lem.errors import InputError, shown
from dist_lem.inputs.sources import Sources
from dist_lem.options import Options
from dist_lem.problems.kind import TableOption
from dist_lem.problems.vpp.assembly import assemble
from dist_lem.problems.vpp.case import MAX_FIGURE, SERVICES, Service
from dist_lem.problems.vpp.generator import Generated, generate
from dist_lem.problems.vpp.model import Vpp
from dist_lem.problems.vpp.reading import read_request, read_tables
from dist_lem.problems.vpp.request import Amount, Faults, Figure, Place


def _number_or_list(given: Any) -> Any:
    for value in given if isinstance(given, list) and given else [] if given is None else [given]:
        if type(value) not in (int, float) or not abs(value) <= MAX_FIGURE:
            raise ValueError(f"got {shown(value)}. Give a number, or a list with one for each period.")
    return given


PerPeriod = Annotated[Any, PlainValidator(_number_or_list)]


class GoalOptions(Options):
    price_signal: PerPeriod = Field(None, description="The price or compensation for a kWh; a number or a list")
    target_profile: PerPeriod = Field(None, description="The kWh to deliver; a number or a list")
    min_trade_kwh: PerPeriod = Field(None, description="The least to trade in a period; 0. Negative allows purchases")
    reward: Figure | None = Field(None, description="For demand response and reactive power; 0")
    mismatch_price: Amount | None = Field(None, description="w; by default so high that tracking comes first")
    uncertainty_risk: Amount | None = Field(None, description="ρ, for each kWh off a forecast; the mean price")
    diversity_risk: Amount | None = Field(None, description="σ, for an uneven mix of technologies; 0")
    grid_active: PerPeriod = Field(None, description="The grid's own kWh, for reactive power")
    grid_reactive: PerPeriod = Field(None, description="The grid's own kvarh")
    target_power_factor: float | None = Field(None, ge=0.01, le=1, description="0.95")
    distance_weight: Amount | None = Field(None, description="For each km of each member, for reactive power; 0")


class VppOptions(GoalOptions):
    service: Service | None = Field(None, description="By default the request's; for a generated case, demand-response")
    case: Generated | None = Field(None, description="{ prosumers, periods, reachable, seed } to generate a portfolio")
    request: str | None = Field(None, description="A JSON file with the HTTP body")
    prosumers: TableOption = Field(None, description="A table with a row for each prosumer")
    profiles: TableOption = Field(None, description="A table of prosumer_id, period and value")
    penalty: float | None = Field(None, gt=0, description="For each kWh under min_trade_kwh; by default ample")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [name for name in ("case", "request", "prosumers") if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"both {given[0]} and {given[1]} are given. Keep one.")
        if self.profiles is not None and self.prosumers is None:
            raise ValueError("profiles belong to a table of prosumers. Add `prosumers`.")
        return self


def build(options: VppOptions, sources: Sources) -> Vpp:
    own = {name: value for name in GoalOptions.model_fields if (value := getattr(options, name)) is not None}
    name, source, table = options.request, options.prosumers, None

    def where(place: Place) -> str:
        if place[0] == "goal" and (not name or to_snake(str(place[1])) in own):
            return to_snake(str(place[1]))
        return f"{table.place}, row {table.rows[place[1]]}" if table else f"{name}, {'.'.join(map(str, place))}"

    try:
        if name:
            draft = sources.once(("request", name), lambda: read_request(name, sources))
        elif source:
            key = "prosumers", source, options.profiles
            draft, table = sources.once(key, lambda: read_tables(source, options.profiles, sources))
        else:
            draft = generate(options.case or Generated(), options.service or "demand-response")
        if (name or source) and not (options.service or draft.service):
            raise InputError(f'"service" is missing. Add one of: {", ".join(SERVICES)}.')
        if options.service and draft.service not in (None, options.service):
            raise InputError(
                f"{name}: its goal is {draft.service}, and the job's service {options.service}. Remove one."
            )
        case = assemble(replace(draft, goal=draft.goal | own), options.service or draft.service or "demand-response")
    except Faults as error:
        raise InputError("\n  ".join(f"{where(place)}: {text}" for place, text in error.faults)) from None
    return Vpp(case, options.penalty)
