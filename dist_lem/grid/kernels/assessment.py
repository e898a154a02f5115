"""Power flow for WIDTH cases at a time, one to a lane.

It iterates V ← W + Y⁻¹ conj(S / V), where W is the no-load voltage and Y is factored once. A lane is frozen as
soon as it settles, so no case depends on its neighbours. Powers are in MW, and voltages per unit.
"""

from typing import Any, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import (
    WIDTH,
    any_lane,
    every_lane,
    load,
    maximum,
    row,
    set_row,
    sqrt,
    store,
    transpose,
    where,
)
from dist_lem.grid.kernels.records import GridFigures

MAX_ITERATIONS = 200
TOLERANCE_PU = 2e-8  # on the norm of a step. Within that many steps the error is at most 15 times this

# Columns of `nodes`, (nodes, 10). Complex figures take two. The slack nodes come last.
NO_LOAD, START, PIVOT, DEMAND, SHUNT = 0, 2, 4, 6, 8
# Columns of `branches`, (branches, 10): four admittances, then what turns each end's |I|² into loading².
FF, FT, TF, TT, RATED = 0, 2, 4, 6, 8
# Rows of `work`, (nodes + 1, 6, WIDTH). The last node takes what is put on buses without supply.
V, S, STEP = 0, 2, 4
# Rows of `flows`, (branches + 1, 5, WIDTH). The last stays 0, for branches that are out.
FROM, TO, LOADING_SQUARED = 0, 2, 4


class Assessment(NamedTuple):
    """All that `assess` needs besides its cases."""

    grid: Any
    check: Any
    room: Any


@inline
def _times(table: Array, k: Any, column: int, re: Any, im: Any) -> Any:
    a, b = table[k, column], table[k, column + 1]
    return a * re - b * im, a * im + b * re


@inline
def _less_links(re: Any, im: Any, first: Any, end: Any, links: Array, factors: Array, work: Array) -> Any:
    for k in range(first, end):
        a, b = _times(factors, k, 0, row(work, (links[k], STEP)), row(work, (links[k], STEP + 1)))
        re, im = re - a, im - b
    return re, im


@inline
def _settle(grid: Any, work: Array) -> None:
    """Solve for the demand in `work`. A case that does not converge gets NaN."""
    nodes, starts, links, factors = grid[:4]
    unknown = starts.shape[1] - 1
    for i in range(len(nodes)):
        set_row(work, (i, V), every_lane(nodes[i, START]))
        set_row(work, (i, V + 1), every_lane(nodes[i, START + 1]))
    step = every_lane(1.0)
    for _ in range(MAX_ITERATIONS):
        moving, total = (step > TOLERANCE_PU**2) & (step < 1e12), every_lane(0.0)
        if not any_lane(moving):
            break
        for i in range(unknown):
            re, im, p, q = row(work, (i, V)), row(work, (i, V + 1)), row(work, (i, S)), row(work, (i, S + 1))
            scale = -1.0 / (re * re + im * im)
            re, im = (p * re + q * im) * scale, (p * im - q * re) * scale
            re, im = _less_links(re, im, starts[0, i], starts[0, i + 1], links, factors, work)
            set_row(work, (i, STEP), re)
            set_row(work, (i, STEP + 1), im)
        for back in range(unknown):
            i = np.uint64(unknown - 1 - back)  # type: ignore[assignment]
            re, im = _times(nodes, i, PIVOT, row(work, (i, STEP)), row(work, (i, STEP + 1)))
            re, im = _less_links(re, im, starts[1, i], starts[1, i + np.uint64(1)], links, factors, work)
            set_row(work, (i, STEP), re)
            set_row(work, (i, STEP + 1), im)
            re, im, was_re, was_im = (
                re + nodes[i, NO_LOAD],
                im + nodes[i, NO_LOAD + 1],
                row(work, (i, V)),
                row(work, (i, V + 1)),
            )
            total += (re - was_re) * (re - was_re) + (im - was_im) * (im - was_im)
            set_row(work, (i, V), where(moving, re, was_re))
            set_row(work, (i, V + 1), where(moving, im, was_im))
        step = where(moving, total, step)
    spoiler = where(step <= TOLERANCE_PU**2, 0.0, np.nan)
    for i in range(len(nodes) * any_lane(where(spoiler == 0, 0.0, 1.0) > 0)):
        set_row(work, (i, V), row(work, (i, V)) + spoiler)


@kernel
def branch_flows(grid: Any, voltages: Array, flows: Array) -> None:
    ends, branches = grid[4:]
    for k in range(len(branches)):
        f, t = ends[k, 0], ends[k, 1]
        f_re, f_im, t_re, t_im = (
            row(voltages, (f, V)),
            row(voltages, (f, V + 1)),
            row(voltages, (t, V)),
            row(voltages, (t, V + 1)),
        )
        loading = every_lane(0.0)
        for end in range(2):
            a, b = _times(branches, k, FF + 4 * end, f_re, f_im)
            c, d = _times(branches, k, FT + 4 * end, t_re, t_im)
            i_re, i_im, v_re, v_im = a + c, b + d, t_re if end else f_re, t_im if end else f_im
            set_row(flows, (k, FROM + 2 * end), v_re * i_re + v_im * i_im)
            set_row(flows, (k, FROM + 2 * end + 1), v_im * i_re - v_re * i_im)
            loading = maximum((i_re * i_re + i_im * i_im) * branches[k, RATED + end], loading)
        set_row(flows, (k, LOADING_SQUARED), loading)


@kernel
def solve_block(grid: Any, work: Array, flows: Array, figures: GridFigures, first: int) -> None:
    """Solve, leave |V| in the STEP rows, and write the figures, (5, cases), of the cases from `first` on."""
    nodes = grid[0]
    _settle(grid, work)
    branch_flows(grid, work, flows)
    loss = q = p = peak = every_lane(0.0)
    for k in range(len(flows)):
        sent, received = row(flows, (k, FROM)), row(flows, (k, TO))
        loss, peak = loss + (sent + received), maximum(maximum(abs(sent), abs(received)), peak)
        q += row(flows, (k, FROM + 1)) + row(flows, (k, TO + 1))
    for i in range(len(nodes)):
        square = row(work, (i, V)) * row(work, (i, V)) + row(work, (i, V + 1)) * row(work, (i, V + 1))
        set_row(work, (i, STEP), sqrt(square))
        p += row(work, (i, S)) + nodes[i, SHUNT] * square
        q += row(work, (i, S + 1)) + nodes[i, SHUNT + 1] * square
    store(figures.loss_mw, first, loss + 0 * p)  # NaN even without a branch
    store(figures.slack_mw, first, loss + p)
    store(figures.slack_mvar, first, q)
    store(figures.peak_mw, first, peak)


@inline
def _add_columns(cases: Array, first: int, node_of: Array, work: Array, part: int, tile: Array) -> None:
    """Add the block of cases from `first` on, (cases, buses), to one row of each bus's node."""
    for start in range(0, len(node_of), WIDTH):
        for lane in range(WIDTH):
            set_row(tile, (lane,), load(cases, (min(first + lane, len(cases) - 1), start)))
        transpose(tile)
        for k in range(min(WIDTH, len(node_of) - start)):
            set_row(work, (node_of[start + k], part), row(work, (node_of[start + k], part)) + row(tile, (k,)))


@inline
def _copy_columns(rows: Array, part: int, picks: Array, cases: Array, first: int, tile: Array) -> None:
    for start in range(0, len(picks), WIDTH):
        for k in range(WIDTH):
            set_row(tile, (k,), row(rows, (picks[min(start + k, len(picks) - 1)], part)))
        transpose(tile)
        for lane in range(min(WIDTH, len(cases) - first)):
            store(cases, (first + lane, start), row(tile, (lane,)))


@kernel
def solve_cases(
    grid: Any, node_of: Array, p: Array, q: Array, room: Any, voltages: Array, vm: Array, figures: GridFigures
) -> None:
    """p, q and vm: (cases, buses). voltages: (blocks, nodes, 2, WIDTH)."""
    nodes, (work, flows, tile) = grid[0], room
    set_row(work, (len(nodes), STEP), every_lane(np.nan))
    for first in range(0, len(p), WIDTH):
        for i in range(len(nodes)):
            set_row(work, (i, S), every_lane(nodes[i, DEMAND]))
            set_row(work, (i, S + 1), every_lane(nodes[i, DEMAND + 1]))
        _add_columns(p, first, node_of, work, S, tile)
        _add_columns(q, first, node_of, work, S + 1, tile)
        solve_block(grid, work, flows, figures, first)
        for i in range(len(nodes)):
            set_row(voltages, (first // WIDTH, i, V), row(work, (i, V)))
            set_row(voltages, (first // WIDTH, i, V + 1), row(work, (i, V + 1)))
        _copy_columns(work, STEP, node_of, vm, first, tile)


@kernel
def assess(assessment: Assessment, amounts: Array, figures: GridFigures) -> None:
    """The figures of cases that take the periods in turn. amounts: (cases, sources). `Assessor` explains `check`."""
    grid, check, room = assessment
    demand, places, weights, voltage_limits, branch_limits, angle_limits = check
    work, flows, _ = room
    for first in range(0, len(amounts), WIDTH):
        for lane in range(WIDTH):
            case = min(first + lane, len(amounts) - 1)
            period = case % len(demand)
            for i in range(demand.shape[1]):
                work[i, S, lane], work[i, S + 1, lane] = demand[period, i, 0], demand[period, i, 1]
            for k in range(len(places)):
                amount = amounts[case, places[k, 0]]
                work[places[k, 1], S, lane] += weights[k, 0] * amount
                work[places[k, 1], S + 1, lane] += weights[k, 1] * amount
        solve_block(grid, work, flows, figures, first)
        excess = every_lane(0.0)
        for k in range(len(voltage_limits)):
            vm = row(work, (int(voltage_limits[k, 0]), STEP))
            excess += voltage_limits[k, 3] * maximum(maximum(voltage_limits[k, 1] - vm, vm - voltage_limits[k, 2]), 0.0)
        for k in range(len(flows)):
            square = row(flows, (k, LOADING_SQUARED))
            over = square > branch_limits[k, 0] * branch_limits[k, 0]
            if any_lane(over):
                excess += where(over, branch_limits[k, 1] * (sqrt(square) - branch_limits[k, 0]), 0.0)
        for k in range(len(angle_limits)):  # |V| sin(|angle| − limit), without an arctangent
            node = int(angle_limits[k, 0])
            along, across = _times(angle_limits, k, 1, row(work, (node, V)), row(work, (node, V + 1)))
            excess += maximum(abs(across) * angle_limits[k, 3] - along * angle_limits[k, 4], 0.0)
        store(figures.excess_kva, first, excess)


@kernel
def list_flows(grid: Any, voltages: Array, listed: Array, room: Any, results: Array) -> None:
    """results: (5, cases, listed branches), as the rows of `flows` but with the loading in per cent."""
    _, flows, tile = room
    for block in range(len(voltages)):
        branch_flows(grid, voltages[block], flows)
        for k in range(len(flows)):
            set_row(flows, (k, LOADING_SQUARED), 100 * sqrt(row(flows, (k, LOADING_SQUARED))))
        for part in range(5):
            _copy_columns(flows, part, listed, results[part], block * WIDTH, tile)


@kernel
def list_angles(voltages: Array, node_of: Array, room: Any, degrees: Array) -> None:
    work, _, tile = room
    set_row(work, (voltages.shape[1], STEP), every_lane(np.nan))
    for block in range(len(voltages)):
        for i in range(voltages.shape[1]):
            re, im = row(voltages, (block, i, V)), row(voltages, (block, i, V + 1))
            # Halve the angle from the real axis five times, and the arctangent's series is short.
            x = abs(re)
            for _ in range(5):
                x += sqrt(x * x + im * im)
            t = im / x
            angle = (32 * 180 / np.pi) * t * (1 + t * t * (-1 / 3 + t * t * (1 / 5 + t * t * (-1 / 7 + t * t / 9))))
            set_row(work, (i, STEP), where(re < 0, where(im < 0, -180.0, 180.0) - angle, angle))
        _copy_columns(work, STEP, node_of, degrees, block * WIDTH, tile)
