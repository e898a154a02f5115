"""A scan of each continuous gene across its range, one gene after another. It is a member of `auto`.

It suits costs that are rugged in each gene but nearly a sum over the genes, such as those of generators with valve
points. A gene is tried on a grid, and the deepest dips of the grid are then followed down by parabolas. Each further
pass looks at a narrower window around the gene's value, and so sees finer dips.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from dist_lem.algorithms.local_search import LocalSearch, free_genes_of
from dist_lem.algorithms.population import SearchBox, best_member, copy_row
from dist_lem.algorithms.stream import uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.contract.algorithm import Setting

GRID = 20  # values of a gene in one window
DIPS = 4  # of the grid, which are followed down
PARABOLAS = 2  # for each dip
WINDOWS = (1.0, 0.35, 0.12, 0.04)  # of each pass, as shares of the gene's range

STATE = np.dtype(
    [
        ("fitness", float),
        ("scans", np.int64),  # of one gene each, that have ended
        ("parabolas", np.int64),  # that are still to come in this scan; with none, the next generation is a grid
        ("dips", np.int64),  # that this scan follows
    ]
)
# Three values of a gene, of which the middle one is the fittest.
DIP = np.dtype([(name, float) for name in ("left", "middle", "right", "at_left", "at_middle", "at_right")])


class Scan(NamedTuple):
    """The point whose genes are scanned, and the dips of the gene at hand."""

    state: Array  # (1,) of STATE
    x: Array  # (1, genes)
    dips: Array  # (DIPS,) of DIP
    free_genes: Array


class GeneScan(LocalSearch):
    """One run of all passes, from the best of some random points and the given start."""

    size: ClassVar[int] = GRID

    def __init__(self, setting: Setting, options: None) -> None:
        super().__init__(setting)
        self.scan = Scan(np.zeros(1, STATE), self.candidates[:1].copy(), np.zeros(DIPS, DIP), free_genes_of(setting))

    def vary_call(self) -> Call:
        """Return the kernel that writes a gene's next values."""
        return Call(_vary, (self.candidates, self.bounds, self.stream, self.scan))

    def select_call(self) -> Call:
        """Return the kernel that keeps the best of them, and finds or narrows the dips."""
        return Call(_select, (self.candidates, self.scan))


@inline
def _gene_at_hand(scan: Scan) -> int:
    return scan.free_genes[scan.state[0]["scans"] % len(scan.free_genes)]


@inline
def _vertex(dip: np.void) -> float:
    """Return the lowest point of the parabola through a dip, or the middle of its left half if there is none."""
    to_left = dip["middle"] - dip["left"]
    to_right = dip["right"] - dip["middle"]
    left_rise = (dip["at_left"] - dip["at_middle"]) * to_right
    right_rise = (dip["at_right"] - dip["at_middle"]) * to_left
    if not 0 < left_rise + right_rise < np.inf:
        return dip["middle"] - to_left / 2
    share = left_rise / (left_rise + right_rise)
    return dip["middle"] + (share * to_right - (1 - share) * to_left) / 2


@kernel
def _vary(generation: int, candidates: Array, bounds: SearchBox, stream: Array, scan: Scan) -> int:
    """Write a grid or each dip's vertex, and return the number of candidates, or 0 after the last pass."""
    state = scan.state[0]
    passes = state["scans"] // len(scan.free_genes)
    if passes == len(WINDOWS):
        return 0
    gene = _gene_at_hand(scan)
    if state["parabolas"] > 0:
        for i in range(state["dips"]):
            copy_row(scan.x, 0, candidates, i)
            candidates[i, gene] = _vertex(scan.dips[i])
        return state["dips"]

    width = WINDOWS[passes] * (bounds.upper[gene] - bounds.lower[gene])
    start = max(min(scan.x[0, gene] - width / 2, bounds.upper[gene] - width), bounds.lower[gene])
    offset = uniform(stream, 0.0, 1.0)  # so that no two runs try the same values
    for i in range(GRID):
        copy_row(scan.x, 0, candidates, i)
        candidates[i, gene] = start + width * (i + offset) / GRID
    return GRID


@kernel
def _select(generation: int, fitness: Array, candidates: Array, scan: Scan) -> int:
    """Move to the best candidate if it is better. Then go on with this gene's dips, or turn to the next gene."""
    state = scan.state[0]
    best = best_member(fitness)
    if generation == 0 or fitness[best] < state["fitness"]:
        copy_row(candidates, best, scan.x, 0)
        state["fitness"] = fitness[best]
    if generation == 0:
        return 0

    values = candidates[:, _gene_at_hand(scan)]
    if state["parabolas"] == 0:
        state["dips"] = _find_dips(values, fitness, scan.dips)
        state["parabolas"] = PARABOLAS if state["dips"] > 0 else 0
    else:
        for i in range(state["dips"]):
            _narrow(scan.dips[i], values[i], fitness[i])
        state["parabolas"] -= 1
    if state["parabolas"] == 0:
        state["scans"] += 1
    return 0


@inline
def _find_dips(values: Array, fitness: Array, dips: Array) -> int:
    """Write the deepest dips of a grid, and return their number."""
    count = 0
    for i in range(1, GRID - 1):
        if not fitness[i - 1] > fitness[i] <= fitness[i + 1]:
            continue
        place = count
        if count == DIPS:
            place = _shallowest(dips)
            if fitness[i] >= dips[place]["at_middle"]:
                continue
        count = min(count + 1, DIPS)
        dip = dips[place]
        _set_end(dip, True, values[i - 1], fitness[i - 1])
        _set_end(dip, False, values[i + 1], fitness[i + 1])
        dip["middle"] = values[i]
        dip["at_middle"] = fitness[i]
    return count


@inline
def _shallowest(dips: Array) -> int:
    shallowest = 0
    for place in range(len(dips)):
        if dips[place]["at_middle"] > dips[shallowest]["at_middle"]:
            shallowest = place
    return shallowest


@inline
def _narrow(dip: np.void, value: float, fitness: float) -> None:
    """Take a new value into a dip, and drop the end that is no longer needed."""
    is_left = value < dip["middle"]
    if fitness < dip["at_middle"]:
        _set_end(dip, not is_left, dip["middle"], dip["at_middle"])
        dip["middle"] = value
        dip["at_middle"] = fitness
    else:
        _set_end(dip, is_left, value, fitness)


@inline
def _set_end(dip: np.void, is_left: bool, value: float, fitness: float) -> None:
    if is_left:
        dip["left"] = value
        dip["at_left"] = fitness
    else:
        dip["right"] = value
        dip["at_right"] = fitness
