"""From a job's options to the scenarios that its search sees, and those on which its schedule is tested."""

from functools import partial
from typing import NamedTuple

import numpy as np

from dist_lem.errors import at
from dist_lem.grid.description import counted
from dist_lem.inputs.sources import Sources
from dist_lem.problems.energy_resources.horizon import Horizon
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.reading import CaseInput
from dist_lem.problems.energy_resources.scenario_options import GeneratedScenarios, PastDays, ScenarioFile, ScenarioForm
from dist_lem.problems.energy_resources.scenarios.forecasts import PRICE, Forecasts, forecasts_of
from dist_lem.problems.energy_resources.scenarios.generated import SEEN_STREAM, UNSEEN_STREAM, generate_scenarios
from dist_lem.problems.energy_resources.scenarios.past import Past
from dist_lem.problems.energy_resources.scenarios.records import MAX_VALUES, Scenarios, ScenarioSets
from dist_lem.problems.energy_resources.scenarios.reduction import reduce_scenarios
from dist_lem.problems.energy_resources.scenarios.table import read_scenarios

UNSEEN_COUNT = 1000  # of generated scenarios, which leaves 50 in the worst 5 %
MOST_PROFILES_SHOWN = 8  # it keeps the line about a set to one or two on the screen

# All options on which scenarios depend. The problems of a sweep over any other, such as risk.weight, share theirs.
_DECIDING_OPTIONS = {
    "scenarios",
    "test_scenarios",
    "case",
    "network",
    "tables",
    "day",
    "prices",
    "profiles",
    "period_minutes",
    "supplier",
}


class Setting(NamedTuple):
    """The case and the day that scenarios are made for."""

    given: CaseInput
    horizon: Horizon
    forecasts: Forecasts
    sources: Sources

    def past(self, form: PastDays) -> Past:
        """Return the earlier days of the profiles that the form lets vary."""
        return Past(form, self.given, self.horizon, self.forecasts, self.sources)


class Made(NamedTuple):
    """A set of scenarios, with where it is from."""

    scenarios: Scenarios
    origin: str  # for the user, such as "generated with seed 1"
    dropped: Scenarios | None = None  # by `reduce_to`


def scenario_sets(
    options: EnergyResourcesOptions, given: CaseInput, horizon: Horizon, sources: Sources
) -> ScenarioSets:
    """Return the scenarios of a job that has some, and note in `sources` where each set is from."""
    key = ("scenarios", given.name, options.model_dump_json(include=_DECIDING_OPTIONS))
    return sources.once(key, partial(_new_sets, options, given, horizon, sources))


def _new_sets(options: EnergyResourcesOptions, given: CaseInput, horizon: Horizon, sources: Sources) -> ScenarioSets:
    assert options.scenarios is not None, "only a job with scenarios asks for them"
    setting = Setting(given, horizon, forecasts_of(given, horizon, options), sources)
    form = _as_form(options.scenarios)
    with at("scenarios"):
        seen = _made(form, setting, SEEN_STREAM, days_taken=0)
    sources.note_reading(f"Scenarios: {_described(seen)}")

    if options.test_scenarios is None:
        unseen = _unseen_by_default(form, seen, setting)
    else:
        days_taken = form.past_days if isinstance(form, PastDays) else 0
        with at("test_scenarios"):
            unseen = _made(_as_form(options.test_scenarios), setting, UNSEEN_STREAM, days_taken)
    if unseen is None:
        sources.note_reading("Unseen scenarios: none. Add test_scenarios to test the schedule on others than its own")
        return ScenarioSets(seen.scenarios, None)
    sources.note_reading(f"Unseen scenarios: {_described(unseen)}")
    return ScenarioSets(seen.scenarios, unseen.scenarios)


def _as_form(option: str | ScenarioForm) -> ScenarioForm:
    """Take a file's name for a table that holds only that name."""
    return ScenarioFile(file=option) if isinstance(option, str) else option


def _made(form: ScenarioForm, setting: Setting, stream: int, days_taken: int) -> Made:
    """Return the set that a form describes. Random ones are of that stream, and past days lie before those taken."""
    if isinstance(form, ScenarioFile):
        scenarios = read_scenarios(form, setting.forecasts, setting.sources)
        origin = f"from {form.file}"
    elif isinstance(form, GeneratedScenarios):
        scenarios = generate_scenarios(form, setting.forecasts, stream)
        origin = f"generated with seed {form.seed}" + (", in a stream of their own" if stream == UNSEEN_STREAM else "")
    else:
        scenarios = setting.past(form).days(range(days_taken + 1, days_taken + form.past_days + 1))
        origin = _past_origin(scenarios)

    if form.reduce_to is None or form.reduce_to >= len(scenarios):
        return Made(scenarios, origin)
    kept, dropped = reduce_scenarios(scenarios, form.reduce_to, setting.forecasts)
    return Made(kept, f"by forward selection of {len(scenarios):,} {origin}", scenarios.part(dropped))


def _unseen_by_default(form: ScenarioForm, seen: Made, setting: Setting) -> Made | None:
    """Return more scenarios of the same source, or else those that the reduction dropped, or else None."""
    most = MAX_VALUES // (len(setting.horizon.clock) * len(seen.scenarios.profiles))  # that the limit allows
    if isinstance(form, GeneratedScenarios):
        more = form.model_copy(update={"count": min(UNSEEN_COUNT, most), "reduce_to": None})
        return _made(more, setting, UNSEEN_STREAM, days_taken=0)

    earlier = None
    if isinstance(form, PastDays):
        count = min(form.past_days, most - len(seen.dropped or []))
        earlier = setting.past(form).days_at_hand(range(form.past_days + 1, form.past_days + count + 1))
    if earlier is None:
        return None if seen.dropped is None else Made(seen.dropped, "that reduce_to dropped")
    if seen.dropped is None:
        return Made(earlier, _past_origin(earlier))
    days = _all_days(earlier, seen.dropped)
    return Made(days, f"{_past_origin(days)}, with the {len(seen.dropped):,} that reduce_to dropped")


def _all_days(earlier: Scenarios, later: Scenarios) -> Scenarios:
    """Return two sets of past days as one, in which each day is as likely as any other."""
    profiles = {key: np.vstack([values, later.profiles[key]]) for key, values in earlier.profiles.items()}
    return Scenarios.equally_likely([*earlier.names, *later.names], profiles)


def _past_origin(days: Scenarios) -> str:
    return f"from the days {days.names[0]} to {days.names[-1]}"


def _described(made: Made) -> str:
    """Return a set's size, source and profiles, for the line that tells the user what was read."""
    keys = sorted(made.scenarios.profiles, key=lambda key: key != PRICE)  # first, so that a long list never hides it
    varying = ", ".join(keys[:MOST_PROFILES_SHOWN])
    if len(keys) > MOST_PROFILES_SHOWN:
        varying += f" and {counted(len(keys) - MOST_PROFILES_SHOWN, 'other profile')}"
    return f"{len(made.scenarios):,} {made.origin}. They differ in {varying}"
