"""What a run found, in sentences."""

import pandas as pd

from dist_lem.comparison.statistics import ALPHA, LEAST_PAIRS, LEAST_PROBLEMS
from dist_lem.report.comparisons import Ranking
from dist_lem.report.formats import counted, number, percent
from dist_lem.report.standings import Standings

MOST_PROBLEMS_TOLD = 3


def answer(standings: Standings, tests: pd.DataFrame, ranking: Ranking | None) -> list[str]:
    if standings.table.empty:
        return ["No trial has finished yet."]
    paragraphs = [_overall(ranking)] if ranking else []
    for problem in standings.problems if len(standings.problems) <= MOST_PROBLEMS_TOLD else []:
        rows = standings.table[standings.table["problem"] == problem]
        sentences = _searches(rows[~rows["exact"]], tests[tests["problem"] == problem]) + _exact(rows)
        paragraphs.append(" ".join([f"For {problem}:"] * bool(problem) + sentences))
    return paragraphs or [
        f"The summary below has the best result for each of the {len(standings.problems):,} problems."
    ]


def caveats(standings: Standings) -> list[str]:
    scores, planned = standings.scores, standings.manifest["planned_trials"]
    trials, dropped = scores.trials, standings.table.get("dropped_after", pd.Series()).count()
    failed, stored = int(trials["failed"].sum()), len(trials)
    infeasible = stored - failed - int(trials["feasible"].sum())
    found = [
        (stored < planned, f"The run is unfinished: it holds {stored:,} of {planned:,} trials."),
        (failed, f"{counted(failed, 'trial')} failed. No mean or test includes those."),
        (
            infeasible,
            f"{counted(infeasible, 'trial')} ended infeasible. Means leave those out, and ranks put them last.",
        ),
        (dropped, f"Racing dropped {counted(dropped, 'configuration')} early. Those rank behind the rest."),
    ]
    return [text for applies, text in found if applies] + scores.time_limits


def _overall(ranking: Ranking) -> str:
    first, second = ranking.table.iloc[0], ranking.table.iloc[1]
    text = (
        f"Over {ranking.problems:,} problems, {first['configuration']} has the best mean rank: "
        f"{first['mean_rank']:.2f}, against {second['mean_rank']:.2f} for {second['configuration']}."
    )
    if ranking.p is None:
        return f"{text} That is too few problems for Friedman's test, which needs {LEAST_PROBLEMS}."
    verdict = "differ significantly" if ranking.p < ALPHA else "do not differ significantly"
    return f"{text} The {len(ranking.table):,} configurations {verdict} (Friedman's test, p = {ranking.p:.2g})."


def _searches(rows: pd.DataFrame, tests: pd.DataFrame) -> list[str]:
    if rows.empty:
        return []
    best = rows.iloc[0]
    if not best["feasible_share"]:
        return ["No search found a feasible point."]
    mean = "a mean" if best["trials"] > 1 else "an"
    gap = f", {percent(best['gap'])} from the bound," if pd.notna(best["gap"]) else ""
    feasible = "" if best["feasible_share"] == 1 else f", of which {percent(best['feasible_share'], 0)} were feasible"
    result = f"{mean} objective of {number(best['mean'])}{gap} in {counted(best['trials'], 'trial')}{feasible}."
    if len(rows) == 1:
        return [f"{best['configuration']} reaches {result}"]
    second = rows.iloc[1]
    lead = number(round(second["mean"] - best["mean"], 9), 3)
    sentences = [
        f"The best of {len(rows):,} configurations is {best['configuration']}, with {result}",
        f"Next is {second['configuration']}, "
        + (
            ("with the same mean." if lead == "0" else f"with a mean {lead} higher.")
            if second["feasible_share"] == best["feasible_share"] and not lead.startswith("-")
            else f"which was feasible in {percent(second['feasible_share'], 0)} of its {second['trials']:,} trials."
        ),
    ]
    if tests.empty or pd.isna(p := tests["p_holm"].iloc[0]):
        return [*sentences, f"There are too few trials to test that: it takes {LEAST_PAIRS} on the same seeds."]
    sentences.append(
        f"That is {'' if p < ALPHA else 'not '}significant (Wilcoxon's test with Holm's correction, p = {p:.2g})."
    )
    if len(tests) > 1:
        beaten = (tests["significant"] & (tests["effect"] > 0)).sum()
        sentences.append(f"The best is significantly better than {beaten or 'none'} of the next {len(tests)}.")
    return sentences


def _exact(rows: pd.DataFrame) -> list[str]:
    if not rows["exact"].any():
        return []
    exact = rows[rows["exact"]].iloc[0]
    if not exact["feasible_share"]:
        return ["The exact solver found no feasible point."]
    gap = f", {percent(exact['gap'])} from the bound," if pd.notna(exact["gap"]) else ""
    sentences = [f"The exact solver reaches {number(exact['mean'])}{gap} in {number(float(exact['seconds']), 2)} s."]
    searches = rows[~rows["exact"]]
    if len(searches) and not searches["mean"].min() < exact["mean"] + 1e-9 * abs(exact["mean"]):
        sentences.append("No search matches that on average.")
    return sentences
