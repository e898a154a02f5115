"""The fit of a point's continuous genes, one at a time, for `refit.py`.

It takes the most rewarding gene first. While the point is infeasible, that is the gene which repairs it at the least
cost. Afterwards it is the one on which the objective falls most steeply. `line_search.py` takes each gene as far as it
pays. This needs no more of the constraints than their sum, and is at home where costs are piecewise linear.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.algorithms.line_search import LINE, Tangent, next_distance, open_line, take_tangent
from dist_lem.algorithms.population import SearchBox, copy_row
from dist_lem.arrays import Array
from dist_lem.comparison.order import NEGLIGIBLE_VIOLATION
from dist_lem.compiled import inline
from dist_lem.contract.model import Scores

PROBE = 1e-6  # of a gene's range: the difference over which a slope is measured
MOST_PASSES = 2  # over all genes
NOISE = 1e-13  # a change of the objective by this share of it is rounding

# What a walker does next.
ARRIVING = 0  # it has its new point evaluated
CORNERING = 1  # or it tries all genes at their lower bounds and all at their upper ones, and takes the cheaper
SURVEYING = 2  # it probes each gene in turn
CHECKING = 3  # it probes the most rewarding gene again, since other genes have moved
SEARCHING = 4  # it follows that gene's line
DONE = 5

# What moving a gene would bring.
NOTHING = 0
SAVES = 1
REPAIRS = 2

WALKER = np.dtype(
    [
        ("task", np.int64),
        ("place", np.int64),  # of the gene at hand, among the free ones
        ("passes", np.int64),  # that have ended
        ("has_moved", bool),  # in this pass
        ("objective", float),
        ("violation", float),
    ]
)
PROSPECT = np.dtype(
    [
        ("kind", np.int64),  # NOTHING, SAVES or REPAIRS
        ("cost", float),  # lower is better: the objective's slope, or its change for each unit of repair
    ]
)


class Walkers(NamedTuple):
    """The points that are being fitted."""

    x: Array  # (walkers, genes)
    states: Array  # (walkers,) of WALKER
    lines: Array  # (walkers,) of LINE
    prospects: Array  # (walkers, free genes) of PROSPECT
    free_genes: Array  # the continuous genes that have a range


def new_walkers(x: Array, free_genes: Array) -> Walkers:
    """Return walkers that are arriving at those points, (walkers, genes)."""
    return Walkers(
        x=x,
        states=np.zeros(len(x), WALKER),
        lines=np.zeros(len(x), LINE),
        prospects=np.zeros((len(x), len(free_genes)), PROSPECT),
        free_genes=free_genes,
    )


@inline
def write_candidates(walker: int, row: int, candidates: Array, bounds: SearchBox, walkers: Walkers) -> int:
    """Write a walker's new point, or two values of its gene at hand, from that row on. Return the next free row."""
    state = walkers.states[walker]
    copy_row(walkers.x, walker, candidates, row)
    if state["task"] == ARRIVING:
        return row + 1
    copy_row(walkers.x, walker, candidates, row + 1)
    if state["task"] == CORNERING:
        for gene in walkers.free_genes:
            candidates[row, gene] = bounds.lower[gene]
            candidates[row + 1, gene] = bounds.upper[gene]
        return row + 2

    gene = walkers.free_genes[state["place"]]
    low = bounds.lower[gene]
    high = bounds.upper[gene]
    probe = PROBE * (high - low)
    value = walkers.x[walker, gene]
    if state["task"] == SEARCHING:
        line = walkers.lines[walker]
        distance = min(line["distance"], line["length"] - probe)
        first = value + line["direction"] * distance
        second = first + line["direction"] * probe
    else:
        first = value - probe
        second = value + probe

    candidates[row, gene] = min(max(first, low), high)
    candidates[row + 1, gene] = min(max(second, low), high)
    return row + 2


@inline
def take_scores(walker: int, row: int, candidates: Array, bounds: SearchBox, scores: Scores, walkers: Walkers) -> int:
    """Take a walker a step further by the scores of its candidates, from that row on. Return the next walker's row."""
    task = walkers.states[walker]["task"]
    if task == ARRIVING:
        _start_fit(walker, row, candidates, scores, walkers)
        return row + 1
    if task == CORNERING:
        cheaper = row if scores.objective[row] <= scores.objective[row + 1] else row + 1
        _start_fit(walker, cheaper, candidates, scores, walkers)
    elif task == SEARCHING:
        _follow_line(walker, row, candidates, scores, walkers)
    else:
        _take_probes(walker, row, candidates, bounds, scores, walkers)
    return row + 2


@inline
def _start_fit(walker: int, row: int, candidates: Array, scores: Scores, walkers: Walkers) -> None:
    """Put the walker at that row's candidate. If the candidate has no score, the fit ends at once."""
    copy_row(candidates, row, walkers.x, walker)
    state = walkers.states[walker]
    state["objective"] = scores.objective[row]
    state["violation"] = scores.violation[row]
    state["task"] = SURVEYING
    state["place"] = 0
    state["passes"] = 0
    if not abs(state["objective"] + state["violation"]) < np.inf:
        state["violation"] = np.inf
        state["objective"] = np.inf
        state["task"] = DONE


@inline
def _take_probes(walker: int, row: int, candidates: Array, bounds: SearchBox, scores: Scores, walkers: Walkers) -> None:
    """Note what the gene at hand would bring. Then probe the next gene, or follow this one if it is still the best."""
    state = walkers.states[walker]
    place = state["place"]
    gene = walkers.free_genes[place]
    value = walkers.x[walker, gene]
    prospects = walkers.prospects[walker]
    prospects[place]["kind"] = NOTHING

    for probed in range(row, row + 2):
        distance = abs(candidates[probed, gene] - value)
        objective_change = scores.objective[probed] - state["objective"]
        violation_change = scores.violation[probed] - state["violation"]
        if distance > 0 and _note_prospect(prospects[place], state, distance, objective_change, violation_change):
            is_upwards = probed > row
            here = Tangent(
                0.0, state["objective"], state["violation"], objective_change / distance, violation_change / distance
            )
            length = bounds.upper[gene] - value if is_upwards else value - bounds.lower[gene]
            repairs = prospects[place]["kind"] == REPAIRS
            open_line(walkers.lines[walker], here, 1.0 if is_upwards else -1.0, length, value, repairs)

    if state["task"] == SURVEYING and place + 1 < len(prospects):
        state["place"] = place + 1
    elif _most_rewarding(prospects) == place:
        state["task"] = SEARCHING
    else:
        _choose_gene(state, prospects)


@inline
def _note_prospect(
    prospect: np.void, state: np.void, distance: float, objective_change: float, violation_change: float
) -> bool:
    """Note what a probe promises, and return whether that is more than the gene's other probe did."""
    if violation_change < -NEGLIGIBLE_VIOLATION and abs(objective_change) < np.inf:
        kind = REPAIRS
        cost = objective_change / -violation_change
    elif violation_change <= NEGLIGIBLE_VIOLATION and objective_change < -NOISE * abs(state["objective"]):
        kind = SAVES
        cost = objective_change / distance
    else:
        return False
    if not _outranks(kind, cost, prospect):
        return False
    prospect["kind"] = kind
    prospect["cost"] = cost
    return True


@inline
def _outranks(kind: int, cost: float, other: np.void) -> bool:
    return kind > other["kind"] or (kind == other["kind"] and cost < other["cost"])


@inline
def _most_rewarding(prospects: Array) -> int:
    """Return the place of the best prospect, or −1 if no gene has one."""
    best = 0
    for place in range(len(prospects)):
        if _outranks(prospects[place]["kind"], prospects[place]["cost"], prospects[best]):
            best = place
    return -1 if prospects[best]["kind"] == NOTHING else best


@inline
def _choose_gene(state: np.void, prospects: Array) -> None:
    """Turn to the most rewarding gene. If there is none, begin another pass, or end."""
    place = _most_rewarding(prospects)
    if place >= 0:
        state["task"] = CHECKING
        state["place"] = place
        return
    state["passes"] += 1
    state["task"] = SURVEYING if state["has_moved"] and state["passes"] < MOST_PASSES else DONE
    state["place"] = 0
    state["has_moved"] = False


@inline
def _follow_line(walker: int, row: int, candidates: Array, scores: Scores, walkers: Walkers) -> None:
    """Give the line its two new points. Once it has ended, move the walker to its best one."""
    state = walkers.states[walker]
    line = walkers.lines[walker]
    gene = walkers.free_genes[state["place"]]
    start = walkers.x[walker, gene]
    take_tangent(line, start, candidates[row, gene], candidates[row + 1, gene], row, scores)
    if next_distance(line):
        return

    if line["best_value"] != start:
        walkers.x[walker, gene] = line["best_value"]
        state["objective"] = line["best_objective"]
        state["violation"] = line["best_violation"]
        state["has_moved"] = True
    walkers.prospects[walker, state["place"]]["kind"] = NOTHING
    _choose_gene(state, walkers.prospects[walker])
