"""From a job's options to the scenarios that its search sees, and those on which its schedule is tested."""

from dist_lem.inputs.sources import Sources
from dist_lem.problems.energy_resources.horizon import Horizon
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.reading import CaseInput
from dist_lem.problems.energy_resources.scenario_options import GeneratedScenarios, ScenarioFile
from dist_lem.problems.energy_resources.scenarios.forecasts import forecasts_of
from dist_lem.problems.energy_resources.scenarios.generated import SEEN_STREAM, UNSEEN_STREAM, generate_scenarios
from dist_lem.problems.energy_resources.scenarios.records import ScenarioSets
from dist_lem.problems.energy_resources.scenarios.table import read_scenarios


def scenario_sets(
    options: EnergyResourcesOptions, given: CaseInput, horizon: Horizon, sources: Sources
) -> ScenarioSets:
    """Return the scenarios of a job that has some."""
    forecasts = forecasts_of(given, horizon, options)
    form = ScenarioFile(file=options.scenarios) if isinstance(options.scenarios, str) else options.scenarios
    if isinstance(form, ScenarioFile):
        return ScenarioSets(read_scenarios(form, forecasts, sources), None)
    assert isinstance(form, GeneratedScenarios)
    unseen = generate_scenarios(form.model_copy(update={"count": 1000}), forecasts, UNSEEN_STREAM)
    return ScenarioSets(generate_scenarios(form, forecasts, SEEN_STREAM), unseen)
