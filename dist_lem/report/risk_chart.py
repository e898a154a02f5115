"""Cost against risk, for a run that sweeps `risk.weight`. It comes from the stored trials, so no problem is built."""

import pandas as pd
import pyarrow as pa

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.report.formats import option_values
from dist_lem.report.option_charts import MOST_LINES
from dist_lem.report.standings import Standings
from dist_lem.results.reading import read_table
from dist_lem.results.schema import METRIC

WEIGHT = "problem_risk_weight"
EXPECTED_COST = METRIC + "expected_cost"
CVAR = METRIC + "cvar"


def risk_charts(standings: Standings) -> list[Chart]:
    """Return the chart of each weight's best feasible schedule, or none if the run does not sweep the weight."""
    if WEIGHT not in standings.problem_options or standings.objectives:
        return []
    best = _best_of_each_problem(standings)
    if best.empty:
        return []
    others = [option for option in standings.problem_options if option != WEIGHT]
    best["variant"] = [option_values(others, values) for values in best[others].to_numpy()]

    front = []
    by_weight = []
    for variant, rows in list(best.sort_values(WEIGHT).groupby("variant", sort=False))[:MOST_LINES]:
        front.append(Series(variant or "best schedules", rows[CVAR], rows[EXPECTED_COST], "marked"))
        by_weight.append(Series(f"CVaR {variant}".strip(), rows[WEIGHT], rows[CVAR], "marked"))
        by_weight.append(Series(f"expected cost {variant}".strip(), rows[WEIGHT], rows[EXPECTED_COST], "marked"))
    panels = [Plot("CVaR (m.u.)", "Expected cost (m.u.)", front), Plot("Weight of the CVaR", "Cost (m.u.)", by_weight)]
    caption = "Cost against risk, in the scenarios of the search. More weight on the CVaR lowers it, at a higher mean."
    return [Chart("risk", caption, panels)]


def _best_of_each_problem(standings: Standings) -> pd.DataFrame:
    """Return a row for each problem that has a feasible trial, with its options and the best one's two costs."""
    trials = standings.scores.trials
    trials = trials[trials["feasible"]].join(standings.table[["instance_id", *standings.problem_options]], on="config")
    best = trials.sort_values("objective", kind="stable").drop_duplicates("instance_id")
    if best.empty:
        return best
    trial_ids = list(standings.scores.trial_ids(best))
    figures = read_table(standings.folder, "trials", ["trial_id", EXPECTED_COST, CVAR], trial_ids=pa.array(trial_ids))
    return best.assign(trial_id=trial_ids).merge(figures.to_pandas(), on="trial_id")
