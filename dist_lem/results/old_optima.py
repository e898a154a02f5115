"""The first release's `exact` trials whose verdict may be wrong, because its solvers' tolerances were too loose."""

from dist_lem.problems import PROBLEMS
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table

# An optimum is no further from its bound, or above any other point, than this share of its size or of 1. The solvers
# stopped at a tenth of it.
PROVEN_SHARE = 1e-5

_COLUMNS = [
    "trial_id",
    "instance_id",
    "algorithm_kind",
    "problem_kind",
    "stop_reason",
    "feasible",
    "objective",
    "bound",
]


def doubtful_exact_trials(folder: RunFolder) -> list[str]:
    """Return the trials that claim "infeasible", or "optimal" for a point that is not shown to be so."""
    schema = folder.parts("trials").schema()
    if schema is None or not set(_COLUMNS) <= set(schema.names):
        return []
    trials = read_table(folder, "trials", _COLUMNS).to_pandas()
    least_feasible = trials["objective"].where(trials["feasible"]).groupby(trials["instance_id"]).transform("min")
    slack = PROVEN_SHARE * trials["objective"].abs().clip(lower=1)
    is_proven = (
        trials["feasible"]
        & ((trials["objective"] - trials["bound"]).abs() <= slack)
        & (trials["objective"] - least_feasible <= slack)
    )
    is_ours = (trials["algorithm_kind"] == "exact") & trials["problem_kind"].isin(PROBLEMS)  # and not a plug-in's
    is_doubtful = (trials["stop_reason"] == "infeasible") | ((trials["stop_reason"] == "optimal") & ~is_proven)
    return sorted(trials.loc[is_ours & is_doubtful, "trial_id"])
