"""What a run found, in sentences.

A `row` here is one configuration's row of `Standings.table`, and `rows` are one problem's, best first.
"""

import pandas as pd

from dist_lem.comparison.order import Standing, is_better
from dist_lem.comparison.statistics import ALPHA, LEAST_PAIRS, LEAST_PROBLEMS
from dist_lem.report.comparisons import Ranking
from dist_lem.report.day_answer import days_answer
from dist_lem.report.formats import NOISE_DECIMALS, counted, number, percent, statistic
from dist_lem.report.front_answer import on_best_front, on_reference_front
from dist_lem.report.standings import Standings

MOST_PROBLEMS_TOLD = 3  # each takes a paragraph; for more, the summary is quicker to read
MATCHING_SHARE = 1e-9  # a mean that is this near to the exact solver's differs by rounding alone


def answer(standings: Standings, tests: pd.DataFrame, ranking: Ranking | None) -> list[str]:
    """Return the paragraphs that open a report: the best over all problems, and then the best on each."""
    if standings.table.empty:
        return ["No trial has finished yet."]
    paragraphs = []
    if ranking is not None:
        paragraphs.append(_over_all_problems(ranking))
    if not standings.can_compare_problems:
        paragraphs.append(
            "Each problem has its own reference point, so their hypervolumes cannot be compared, and the charts of "
            "options show only the first. Give `reference_point` to compare them."
        )
    if standings.days is not None:
        return paragraphs + days_answer(standings.days, standings.objective_name)
    if len(standings.problems) <= MOST_PROBLEMS_TOLD:
        for problem in standings.problems:
            paragraphs += _on_one_problem(problem, standings, tests)
    if not paragraphs:
        return [f"The summary below has the best result for each of the {len(standings.problems):,} problems."]
    return paragraphs


def caveats(standings: Standings) -> list[str]:
    """Return what a reader must know before trusting the answer."""
    trials = standings.scores.trials
    planned = standings.manifest["planned_trials"]
    failed = int(trials["failed"].sum())
    infeasible = len(trials) - failed - int(trials["feasible"].sum())
    dropped = standings.table["dropped_after"].count() if "dropped_after" in standings.table else 0

    sentences = []
    if len(trials) < planned:
        sentences.append(f"The run is unfinished: it holds {len(trials):,} of {planned:,} trials.")
    if failed:
        sentences.append(f"{counted(failed, 'trial')} failed. No mean or test includes those.")
    if infeasible and not standings.has_only_days:  # the answer names the infeasible days
        sentences.append(
            f"{counted(infeasible, 'trial')} ended infeasible. Means leave those out, and ranks put them last."
        )
    if dropped:
        sentences.append(f"Racing dropped {counted(dropped, 'configuration')} early. Those rank behind the rest.")
    return sentences + standings.scores.time_limits + standings.manifest.get("notices", [])


def _over_all_problems(ranking: Ranking) -> str:
    """Return the paragraph on the mean ranks and Friedman's test."""
    first = ranking.table.iloc[0]
    second = ranking.table.iloc[1]
    ranks = (
        f"Over {ranking.problems:,} problems, {first['configuration']} has the best mean rank: "
        f"{first['mean_rank']:.2f}, against {second['mean_rank']:.2f} for {second['configuration']}."
    )
    if ranking.p is None:
        return f"{ranks} That is too few problems for Friedman's test, which needs {LEAST_PROBLEMS}."
    verdict = "differ significantly" if ranking.p < ALPHA else "do not differ significantly"
    return f"{ranks} The {len(ranking.table):,} configurations {verdict} (Friedman's test, p = {ranking.p:.2g})."


def _on_one_problem(problem: str, standings: Standings, tests: pd.DataFrame) -> list[str]:
    """Return the paragraph on one problem's searches and exact solver, and one on its best front if it has any."""
    rows = standings.table[standings.table["problem"] == problem]
    searches = rows[~rows["exact"]]
    exact_solvers = rows[rows["exact"]]

    sentences = []
    if problem:
        sentences.append(f"For {problem}:")
    if not searches.empty:
        sentences += _on_searches(searches, tests[tests["problem"] == problem], standings)
    if not exact_solvers.empty:
        sentences += _on_exact_solver(exact_solvers.iloc[0], searches, standings)
    if not standings.objectives:
        return [" ".join(sentences)]
    paragraphs = [sentences + on_reference_front(standings, rows), on_best_front(standings, rows)]
    return [" ".join(paragraph) for paragraph in paragraphs if paragraph]


def _on_searches(rows: pd.DataFrame, tests: pd.DataFrame, standings: Standings) -> list[str]:
    """Return the sentences on the best search, the next one, and whether they differ."""
    best = rows.iloc[0]
    if best["feasible_share"] == 0:
        return ["No search found a feasible point."]
    if len(rows) == 1:
        return [f"{best['configuration']} reaches {_result(best, standings)}."]
    return [
        f"The best of {len(rows):,} configurations is {best['configuration']}, with {_result(best, standings)}.",
        _on_runner_up(best, rows.iloc[1], standings.sign),
        *_on_significance(tests),
    ]


def _result(row: pd.Series, standings: Standings) -> str:
    """Return a phrase such as "a mean objective of 12.5, 0.100 % from the bound, in 30 trials"."""
    objective = "a mean objective" if row["trials"] > 1 else "an objective"
    if standings.objectives:
        objective = "a mean hypervolume" if row["trials"] > 1 else "a hypervolume"
    phrase = f"{objective} of {_mean_with_gap(row)} in {counted(row['trials'], 'trial')}"
    if row["feasible_share"] < 1:
        phrase += f", of which {percent(row['feasible_share'], decimals=0)} were feasible"
    return phrase


def _mean_with_gap(row: pd.Series) -> str:
    """Return the mean objective, with its gap between commas if it has one."""
    if pd.isna(row["gap"]):
        return number(row["mean"])
    return f"{number(row['mean'])}, {percent(row['gap'])} from the bound,"


def _on_runner_up(best: pd.Series, second: pd.Series, sign: float) -> str:
    """Return the sentence on the second search: how far its mean is behind, or else how often it was feasible."""
    name = second["configuration"]
    lead = round(sign * (second["mean"] - best["mean"]), NOISE_DECIMALS)
    if second["feasible_share"] == best["feasible_share"]:
        if lead == 0:
            return f"Next is {name}, with the same mean."
        if lead > 0:
            return f"Next is {name}, with a mean {statistic(lead)} {'higher' if sign > 0 else 'lower'}."
    share = percent(second["feasible_share"], decimals=0)
    return f"Next is {name}, which was feasible in {share} of its {second['trials']:,} trials."


def _on_significance(tests: pd.DataFrame) -> list[str]:
    """Return the sentences on one problem's paired tests, of which the first is against the second search."""
    if tests.empty or pd.isna(tests["p_holm"].iloc[0]):
        return [f"There are too few trials to test that: it takes {LEAST_PAIRS} on the same seeds."]
    p = tests["p_holm"].iloc[0]
    verdict = "significant" if p < ALPHA else "not significant"
    sentences = [f"That is {verdict} (Wilcoxon's test with Holm's correction, p = {p:.2g})."]
    if len(tests) > 1:
        beaten = (tests["significant"] & (tests["effect"] > 0)).sum()
        how_many = str(beaten) if beaten > 0 else "none"
        sentences.append(f"The best is significantly better than {how_many} of the next {len(tests)}.")
    return sentences


def _on_exact_solver(exact: pd.Series, searches: pd.DataFrame, standings: Standings) -> list[str]:
    """Return the sentences on the exact solver's result, and on whether the searches fall short of it."""
    if exact["feasible_share"] == 0:
        return ["The exact solver found no feasible point."]
    seconds = number(float(exact["seconds"]), digits=2)
    if standings.objectives:
        return [f"The exact solver traces a front with a hypervolume of {_mean_with_gap(exact)} in {seconds} s."]
    sentences = [f"The exact solver reaches {_mean_with_gap(exact)} in {seconds} s."]

    # Means are over feasible trials, so they have no excess.
    just_behind_exact = Standing(excess=0.0, cost=exact["mean"] + MATCHING_SHARE * abs(exact["mean"]))
    is_matched = any(
        not is_better(just_behind_exact, Standing(excess=0.0, cost=mean)) for mean in searches["mean"].dropna()
    )
    if not searches.empty and not is_matched:
        sentences.append("No search matches that on average.")
    return sentences
