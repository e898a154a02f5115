"""What a job may say about its scenarios, the price of an imbalance, and its attitude to risk."""

from typing import Annotated, TypeAlias

from pydantic import Discriminator, Field, Tag, field_validator

from dist_lem.inputs.cells import TableFile
from dist_lem.options import Options

MAX_SCENARIOS = 100_000  # each needs a power flow in every period, for every candidate
MAX_PAST_DAYS = 3660  # ten years
MAX_DEVIATION = 2  # of a forecast's error, as a share. A larger one is surely meant in per cent

ReduceTo = Annotated[int | None, Field(ge=1, description="Keep only so many, by forward selection")]


class ScenarioFile(TableFile):
    """A table with a row for each scenario and period."""

    ignore: list[str] = Field(default_factory=list, description="Headings of columns that are no profiles")
    reduce_to: ReduceTo = None


class GeneratedScenarios(Options):
    """Random errors around the forecasts."""

    count: int = Field(200, ge=1, le=MAX_SCENARIOS)
    seed: int = Field(1, ge=0)
    error: dict[str, Annotated[float, Field(ge=0)]] = Field(
        description="A profile, group or pattern → the standard deviation of its error, as a share"
    )
    reduce_to: ReduceTo = None

    @field_validator("error")
    @classmethod
    def _shares(cls, error: dict[str, float]) -> dict[str, float]:
        """Refuse a table that names nothing, and a deviation that looks like a percentage."""
        if not error:
            raise ValueError("it names no profile. Give one, as in error = { loads = 0.05 }.")
        for name, deviation in error.items():
            if deviation > MAX_DEVIATION:
                raise ValueError(
                    f"got {name} = {deviation:g}. Give a share of at most {MAX_DEVIATION}, such as 0.25 for 25 %."
                )
        return error


class PastDays(Options):
    """The days before the job's, each as one scenario."""

    past_days: int = Field(ge=1, le=MAX_PAST_DAYS)
    profiles: list[str] | None = Field(None, min_length=1, description="Those that vary; by default all with dates")
    reduce_to: ReduceTo = None


ScenarioForm: TypeAlias = ScenarioFile | GeneratedScenarios | PastDays


def _form_of(value: object) -> str | None:
    """Return the tag of the form that a job means, so that the user hears only of that form's faults."""
    if isinstance(value, str):
        return "<name>"
    if isinstance(value, Options):
        value = value.model_dump()
    if not isinstance(value, dict):
        return None
    if "file" in value:
        return "<file>"
    if "past_days" in value:
        return "<past days>"
    if value.keys() & {"count", "seed", "error"}:
        return "<generated>"
    return None


ScenarioOption: TypeAlias = Annotated[
    Annotated[str, Tag("<name>")]
    | Annotated[ScenarioFile, Tag("<file>")]
    | Annotated[GeneratedScenarios, Tag("<generated>")]
    | Annotated[PastDays, Tag("<past days>")],
    Discriminator(
        _form_of,
        custom_error_type="scenario_form",
        custom_error_message="Give a file's name, { file }, { count, seed, error } or { past_days }",
    ),
]


class Imbalance(Options):
    """What a MWh of imbalance costs beside the real-time price. A job with scenarios must give both figures."""

    short_surcharge: float = Field(0, ge=0, le=1e9, description="Added to the price of a MWh that is missing")
    long_discount: float = Field(0, ge=0, le=1e9, description="Taken off the price of a MWh that is left over")


class Risk(Options):
    """How much the worst scenarios count."""

    alpha: float = Field(0.95, gt=0, lt=1, description="CVaR is the mean cost of the worst 1 − alpha of probability")
    weight: float = Field(0, ge=0, le=1, description="Of CVaR in the objective; the rest is the expected cost's")
    violation_share: float = Field(0, ge=0, lt=1, description="The probability with which grid limits may be broken")
