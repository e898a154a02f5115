"""From a job's options to a portfolio and its goal."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator
from pydantic.alias_generators import to_snake

from dist_lem.errors import InputError, shown
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table
from dist_lem.options import Options
from dist_lem.problems.kind import TableOption
from dist_lem.problems.vpp.assembly import assemble
from dist_lem.problems.vpp.case import MAX_FIGURE, SERVICES, Service
from dist_lem.problems.vpp.draft import Draft, GoalFields
from dist_lem.problems.vpp.exact import warn_if_scip_is_missing
from dist_lem.problems.vpp.generator import Generated, generate
from dist_lem.problems.vpp.model import Vpp
from dist_lem.problems.vpp.reading import read_request, read_tables
from dist_lem.problems.vpp.request import Amount, Faults, Figure, Place, dotted

GENERATED_SERVICE: Service = "demand-response"  # of a generated case, unless the job names another


def _require_number(value: object) -> None:
    # `type` and not `isinstance`, which would let true and false pass.
    if type(value) not in (int, float) or not abs(value) <= MAX_FIGURE:  # type: ignore[arg-type]
        raise ValueError(f"got {shown(value)}. Give a number, or a list with one for each period.")


def _require_number_or_list(given: object) -> object:
    if isinstance(given, list) and given:
        for value in given:
            _require_number(value)
    elif given is not None:
        _require_number(given)
    return given


# A number or a list of them, kept as it is written. A union would report a fault once for each of its types.
PerPeriod = Annotated[Any, PlainValidator(_require_number_or_list)]


class GoalOptions(Options):
    """The goal's fields, by the names that a request has in camel case."""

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
    """The keys of a job's [problem] table for `vpp`."""

    service: Service | None = Field(None, description="By default the request's; for a generated case, demand-response")
    case: Generated | None = Field(None, description="{ prosumers, periods, reachable, seed } to generate a portfolio")
    request: str | None = Field(None, description="A JSON file with the HTTP body")
    prosumers: TableOption = Field(None, description="A table with a row for each prosumer")
    profiles: TableOption = Field(None, description="A table of prosumer_id, period and value")
    penalty: float | None = Field(None, gt=0, description="For each kWh under min_trade_kwh; by default ample")

    @model_validator(mode="after")
    def _require_one_source(self) -> Self:
        portfolios = {"case": self.case, "request": self.request, "prosumers": self.prosumers}
        given = [name for name, value in portfolios.items() if value is not None]
        if len(given) > 1:
            raise ValueError(f"both {given[0]} and {given[1]} are given. Keep one.")
        if self.profiles is not None and self.prosumers is None:
            raise ValueError("profiles belong to a table of prosumers. Add `prosumers`.")
        return self


def build(options: VppOptions, sources: Sources) -> Vpp:
    """Return the model of the case that the options name. Their goal fields win over a request's."""
    table = None
    try:
        if options.request:
            draft = sources.once(("request", options.request), partial(read_request, options.request, sources))
        elif options.prosumers:
            key = ("prosumers", options.prosumers, options.profiles)
            draft, table = sources.once(key, partial(read_tables, options.prosumers, options.profiles, sources))
        else:
            draft = generate(options.case or Generated(), options.service or GENERATED_SERVICE)
        service = _service(options, draft)
        case = assemble(replace(draft, goal=draft.goal | _goal_options(options)), service)
    except Faults as error:
        lines = [f"{_where(fault.place, options, table)}: {fault.text}" for fault in error.faults]
        raise InputError("\n  ".join(lines)) from None
    warn_if_scip_is_missing(case)
    return Vpp(case, options.penalty)


def _goal_options(options: VppOptions) -> GoalFields:
    """Return the fields of the goal that the job gives."""
    return {name: value for name, value in options if name in GoalOptions.model_fields and value is not None}


def _service(options: VppOptions, draft: Draft) -> Service:
    """Return the service that the job or its request names. If both do, they must agree."""
    if options.service and draft.service and options.service != draft.service:
        raise InputError(
            f"{options.request}: its goal is {draft.service}, and the job's service {options.service}. Remove one."
        )
    service = options.service or draft.service
    if service:
        return service
    if options.request or options.prosumers:
        raise InputError(f'"service" is missing. Add one of: {", ".join(SERVICES)}.')
    return GENERATED_SERVICE


def _where(place: Place, options: VppOptions, table: Table | None) -> str:
    """Return where the user wrote what that path into a request names: an option, a table's row, or the file."""
    section, item = place[:2]
    if section == "goal":
        option = to_snake(str(item))
        if not options.request or option in _goal_options(options):
            return option
    if table is not None:
        return f"{table.place}, row {table.rows[int(item)]}"
    return f"{options.request}, {dotted(place)}"
