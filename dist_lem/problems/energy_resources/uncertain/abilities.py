"""All that can be done with a day under scenarios."""

from dist_lem.contract.abilities import Abilities, InParts
from dist_lem.problems.energy_resources.uncertain.audit import audit_risk, broken_limits
from dist_lem.problems.energy_resources.uncertain.bound import has_bound, lower_bound
from dist_lem.problems.energy_resources.uncertain.exact import exact_gives_the_bound, exact_obstacle, schedule_optimally
from dist_lem.problems.energy_resources.uncertain.figures import risk_charts
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.tables import risk_tables
from dist_lem.problems.energy_resources.uncertain.trade_offs import TRADE_OFFS
from dist_lem.problems.energy_resources.uncertain.unseen import unseen_tables

UNDER_SCENARIOS = Abilities(
    metrics=UncertainDay.metrics,
    tables=risk_tables,
    slow_tables=unseen_tables,
    charts=risk_charts,
    audit=audit_risk,
    broken=broken_limits,
    lower_bound=lower_bound,
    has_bound=has_bound,
    exact=schedule_optimally,
    exact_obstacle=exact_obstacle,
    exact_gives_the_bound=exact_gives_the_bound,
    exact_box=UncertainDay.stated_box,
    trade_offs=TRADE_OFFS,
    in_parts=InParts(
        count=UncertainDay.scenario_count, decode=UncertainDay.decide, score=UncertainDay.score, join=UncertainDay.join
    ),
    warm_up=UncertainDay.warm_up,
)
