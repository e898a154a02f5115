"""What a job may say about the problem."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from dist_lem.errors import unknown
from dist_lem.grid.limits import GridOptions
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.days import Day, TimeZone
from dist_lem.inputs.series import SeriesFile
from dist_lem.options import Options
from dist_lem.problems.energy_resources.scenario_options import Imbalance, Risk, ScenarioOption
from dist_lem.problems.kind import TextOr

MAX_PERIODS = 400  # a day of 5-minute periods fits. The dual's matrix grows with the square of their number
DATED_KINDS = ("trips", "sessions", "profiles")
TABLE_KINDS = ("generators", "loads", "storage", "vehicles", *DATED_KINDS)

# The limits lie far beyond any real grid, and keep sums and squares finite.
Power = Annotated[float | None, Field(ge=0, le=1e6)]
Figure = Annotated[float | None, Field(ge=-1e9, le=1e9)]


class Generated(Options):
    """The size of a synthetic case."""

    buses: int = Field(201, ge=3, le=20_000)
    vehicles: int = Field(4000, ge=0, le=1_000_000)
    stressed: bool = False
    seed: int = Field(1, ge=0)


class Supplier(Options):
    """The upstream supplier at the slack bus. None leaves a figure to the case."""

    price: Figure = None
    min_mw: Power = None
    max_mw: Power = None
    min_mvar: Figure = None
    max_mvar: Figure = None


class Market(Options):
    """The ranges of purchases and of sales at the slack bus. None leaves a figure to the case."""

    min_mw: Power = None
    max_mw: Power = None
    sell_min_mw: Power = None
    sell_max_mw: Power = None


class CaseTable(TableFile):
    """One of a case's tables, wherever it is. The last two keys are for those with dates."""

    day: Day = None
    utc_to: TimeZone = None


class EnergyResourcesOptions(GridOptions):
    """The keys of [problem] for `energy-resources`."""

    case: Annotated[str | Generated, TextOr(Generated)] = Field(
        "synthetic-201",
        description=(
            "A built-in case, a folder or workbook of tables, simbench:CODE, a pandapower file with profiles, "
            "or { buses, vehicles, stressed, seed }"
        ),
    )
    network: str | None = Field(None, description="For your own case; by default the file named network in its folder")
    tables: dict[str, CaseTable] = Field(
        default_factory=dict, description="Table → { file, columns, defaults, where } to take its place"
    )
    day: Day = Field(None, description="The day of every dated table and series that names none of its own")
    prices: SeriesFile | None = Field(None, description="The market's prices: { file, column, day }")
    profiles: dict[str, SeriesFile] = Field(default_factory=dict, description="Profile → a series to take its place")
    period_minutes: int | None = Field(None, ge=1, le=1440, description="By default the prices' own, or else 60")
    supplier: Supplier = Field(default_factory=Supplier, description="{ price, min_mw, max_mw, min_mvar, max_mvar }")
    market: Market = Field(default_factory=Market, description="{ min_mw, max_mw, sell_min_mw, sell_max_mw }")
    demand_response: bool = Field(True, description="Whether loads may be reduced")
    curtailment_price: float = Field(100, ge=0, le=1e9, description="For each MWh of renewables not taken")
    unserved_price: float = Field(3000, gt=0, le=1e9, description="For each MWh of demand not served")
    max_angle_degree: float = Field(30, gt=0, lt=90, description="How far a voltage's angle may move from no load")
    encoding: Literal["prices", "direct"] = Field(
        "prices", description="A price for each period and zone, or every resource's power, as published"
    )
    zones: int = Field(8, ge=1, le=32, description="Parts of the grid with prices of their own")
    bound: Literal["grid", "quick"] = Field("grid", description="With the grid's losses and limits, or without")
    penalty: float = Field(10, gt=0, description="For each kW of imbalance or kVA past a limit, in a period")
    scenarios: ScenarioOption | None = Field(
        None, description="A table, { count, seed, error } or { past_days }, each with an optional reduce_to"
    )
    test_scenarios: ScenarioOption | None = Field(None, description="Those on which the schedule is tested afterwards")
    imbalance: Imbalance = Field(default_factory=Imbalance, description="{ short_surcharge, long_discount }, for a MWh")
    risk: Risk = Field(default_factory=Risk, description="{ alpha, weight, violation_share }")

    @model_validator(mode="after")
    def _scenarios_and_their_keys(self) -> Self:
        """Refuse keys that would do nothing without scenarios, and scenarios without the price of an imbalance."""
        if self.scenarios is None:
            for key in ("test_scenarios", "imbalance", "risk"):
                if key in self.model_fields_set and getattr(self, key) is not None:
                    raise ValueError(f'{key} needs scenarios. Add scenarios = "scenarios.csv", or remove {key}.')
        # No default would suit every market and currency, and margins of 0 would make any forecast error free.
        elif self.imbalance.model_fields_set != Imbalance.model_fields.keys():
            raise ValueError(
                "scenarios need both margins of an imbalance, for a MWh. "
                "Add your market's, as in imbalance = { short_surcharge = 60, long_discount = 40 }."
            )
        return self

    @field_validator("prices", mode="before")
    @classmethod
    def _a_name_will_do(cls, prices: object) -> object:
        """Take a file's name for a table that holds only that name."""
        return {"file": prices} if isinstance(prices, str) else prices

    @field_validator("tables", mode="before")
    @classmethod
    def _tables_of_a_case(cls, tables: object) -> object:
        """Refuse a table that no case has, and take a file's name as for the prices."""
        if not isinstance(tables, dict):
            return tables
        for kind, table in tables.items():
            if kind not in TABLE_KINDS:
                raise ValueError(unknown("table", kind, TABLE_KINDS))
            if kind not in DATED_KINDS and isinstance(table, dict) and table.keys() & {"day", "utc_to"}:
                raise ValueError(f"a table of {kind} has no dates. Remove its day and utc_to, or pick rows with where.")
        return {kind: {"file": table} if isinstance(table, str) else table for kind, table in tables.items()}
