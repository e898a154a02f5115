"""What the days of a run add up to, in sentences. `rows` here are one variant's rows of `Days.table`."""

import pandas as pd

from dist_lem.report.days import EXTREMES, LEAST_ENERGY_MWH, LOADING_DECIMALS, Days, energies_of, fullest_of, totals_of
from dist_lem.report.formats import counted, number, percent
from dist_lem.search.outcome import relative_gap

MOST_VARIANTS_TOLD = 4  # each takes a paragraph; for more, the table of totals is quicker to read
MOST_DAYS_NAMED = 5
ENERGY_DIGITS = 4

# What follows an energy in a sentence, as in "2.5 MWh curtailed". Another one is called by its metric's name.
_ENERGY_WORDS = {
    "load_mwh": "of load",
    "renewable_mwh": "taken from renewables",
    "curtailed_mwh": "curtailed",
    "ev_charge_mwh": "charged into vehicles",
    "ev_discharge_mwh": "discharged from vehicles",
    "reduced_mwh": "of load reduced",
    "unserved_mwh": "of load not served",
    "loss_mwh": "of losses",
}


def days_answer(days: Days, objective_name: str) -> list[str]:
    """Return a paragraph on each variant's totals, and one that says which day's solution is shown."""
    variants = days.variants
    if len(variants) > MOST_VARIANTS_TOLD:
        paragraphs = [f"The table of totals has the sums over the days for each of the {len(variants):,} variants."]
    else:
        paragraphs = [_on_one_variant(name, rows, objective_name) for name, rows in variants.items()]
    if days.compares_solvers:
        paragraphs.append("Each day counts with its best trial, whichever configuration found it.")
    notable = days.notable
    if notable is not None:
        day = days.table.loc[notable.instance_id, "day"]
        paragraphs.append(f"The report shows the solution of {day}, the day {notable.reason}.")
    return paragraphs


def _on_one_variant(name: str, rows: pd.DataFrame, objective_name: str) -> str:
    """Return the paragraph on one variant's days."""
    sentences = [f"For {name}:"] if name else []
    sentences += _on_feasibility(rows)
    feasible = rows[rows["feasible"]]
    if not feasible.empty:
        sentences.append(_on_objective(feasible, objective_name))
        sentences += _on_energies(feasible)
    sentences += _on_grid(rows)
    return " ".join(sentences)


def _on_feasibility(rows: pd.DataFrame) -> list[str]:
    """Return the sentences that say which days there are, and which of them the sums leave out."""
    span = f"{counted(len(rows), 'day')} from {rows['day'].min()} to {rows['day'].max()}"
    if rows["feasible"].all():
        return [f"Each of the {span} has a feasible solution."]

    has_failed = rows["objective"].isna()
    is_infeasible = ~rows["feasible"] & ~has_failed
    sentences = [f"A feasible solution was found for {rows['feasible'].sum():,} of the {span}."]
    if is_infeasible.any():
        sentences.append(f"Infeasible: {_named(rows[is_infeasible])}.")
    if has_failed.any():
        sentences.append(f"Without a result: {_named(rows[has_failed])}.")
    if rows["feasible"].any():
        sentences.append("The sums leave those out.")
    return sentences


def _named(rows: pd.DataFrame) -> str:
    """Return the first few days of some rows, and count the rest."""
    named = ", ".join(str(day) for day in rows["day"].head(MOST_DAYS_NAMED))
    others = len(rows) - MOST_DAYS_NAMED
    return f"{named} and {others:,} more" if others > 0 else named


def _on_objective(feasible: pd.DataFrame, objective_name: str) -> str:
    """Return the sentence on the objectives' sum, and on its gap if every day has a bound."""
    total = float(feasible["objective"].sum())
    sentence = f"{objective_name} adds up to {number(total)}"
    if feasible["bound"].notna().all():
        sentence += f", {percent(relative_gap(total, float(feasible['bound'].sum())))} from the sum of the bounds"
    return f"{sentence}."


def _on_energies(feasible: pd.DataFrame) -> list[str]:
    """Return the sentences on the sums of the energies, and on how often there is curtailment."""
    totals = totals_of(feasible)
    used = [name for name in energies_of(feasible) if pd.notna(totals[name])]
    words = _ENERGY_WORDS | {name: f"of {name}" for name in used if name not in _ENERGY_WORDS}
    amounts = [f"{number(totals[name], ENERGY_DIGITS)} MWh {words[name]}" for name in words if name in used]
    sentences = [f"The energies add up to {', '.join(amounts)}."] if amounts else []
    if "curtailed_mwh" in feasible:
        curtailing = int((feasible["curtailed_mwh"] > LEAST_ENERGY_MWH).sum())
        when = f"Renewables are curtailed on {counted(curtailing, 'day')}."
        sentences.append(when if curtailing > 0 else "Nothing is curtailed.")
    return sentences


def _on_grid(rows: pd.DataFrame) -> list[str]:
    """Return the sentence on the grid's extremes, if the trials have stored them."""
    known = rows.reindex(columns=["day", *EXTREMES]).dropna()
    if known.empty:
        return []
    fullest = fullest_of(known)
    when = fullest["day"].item() if len(fullest) == 1 else counted(len(fullest), "day")
    loading = f"The highest loading is {fullest['max_loading_percent'].max():.{LOADING_DECIMALS}f} %, on {when}"
    voltages = f"voltages range from {known['min_vm_pu'].min():.4f} to {known['max_vm_pu'].max():.4f} pu"
    return [f"{loading}, and {voltages}."]
