"""The convergence curve of a search: an array of steps, with one step for each generation that gained."""

import numpy as np

from dist_lem.arrays import Array

STEP = np.dtype(
    [
        ("evaluations", float),  # used so far
        ("least_fitness", float),  # of any point so far, feasible or not
        ("feasible_objective", float),  # of the best point; NaN while that is infeasible
    ]
)

HISTORY_POINTS = 200  # stored for each trial: enough for a smooth figure, and few enough for a million trials
FIRST_CAPACITY = 64  # steps; a short trial needs no more, and is then quick to set up
GROWTH = 4  # of a full array; each growth interrupts the compiled loop, so there should be few
MAX_CAPACITY = 4096  # steps; a longer curve is thinned, which keeps a paused trial small


def with_free_rows(steps: Array) -> tuple[Array, int]:
    """Return an array that holds these steps and has free rows after them, and how many of its rows are used."""
    larger = np.zeros(min(GROWTH * len(steps), MAX_CAPACITY), STEP)
    if len(steps) >= MAX_CAPACITY:
        steps = _thinned(steps, MAX_CAPACITY // 2)
    larger[: len(steps)] = steps
    return larger, len(steps)


def merged_steps(steps_by_island: list[Array], counts: Array) -> Array:
    """Return one curve for several islands, as if they had run side by side.

    `counts`, (moments, islands), holds the evaluations that each island had used at moments common to all. Between
    two such moments, the evaluations of all islands together are interpolated.
    """
    total_counts = counts.sum(axis=1)
    rescaled = []
    for island_steps, island_counts in zip(steps_by_island, counts.T, strict=True):
        # The count of an island that has ended stands still, so only the first moment at each count is of use.
        distinct_counts, moments = np.unique(island_counts, return_index=True)
        steps = island_steps.copy()
        steps["evaluations"] = np.interp(steps["evaluations"], distinct_counts, total_counts[moments]).round()
        rescaled.append(steps)

    steps = np.concatenate(rescaled)
    steps = steps[steps["evaluations"].argsort(kind="stable")]
    steps["least_fitness"] = np.fmin.accumulate(steps["least_fitness"])
    steps["feasible_objective"] = np.fmin.accumulate(steps["feasible_objective"])
    is_last_at_its_count = np.diff(steps["evaluations"], append=np.inf) > 0
    return steps[is_last_at_its_count]


def history_of(steps: Array, evaluations: int) -> Array:
    """Return the steps as `Outcome.history`: a short table of plain floats that ends at the last evaluation."""
    if steps["evaluations"][-1] < evaluations:
        steps = _extended_to(steps, evaluations)
    return _as_table(_thinned(steps, HISTORY_POINTS))


def _as_table(rows: Array) -> Array:
    """Return an array whose named fields are all floats as a plain table, (rows, fields), without a copy."""
    field_count = len(rows.dtype.names or ())
    return rows.view(float).reshape(len(rows), field_count)


def _extended_to(steps: Array, evaluations: int) -> Array:
    """Return the steps and one more, which repeats the last at that many evaluations."""
    extended = np.empty(len(steps) + 1, STEP)
    extended[:-1] = steps
    extended[-1] = steps[-1]
    extended["evaluations"][-1] = evaluations
    return extended


def _thinned(steps: Array, points: int) -> Array:
    """Return at most that many steps, spread to suit both a linear and a logarithmic axis."""
    if len(steps) <= points:
        return steps
    evaluations = steps["evaluations"]
    first = evaluations[0]
    last = evaluations[-1]
    shares = np.arange(points // 2) / (points // 2)
    linear = first + (last - first) * shares
    logarithmic = first * (last / first) ** shares
    marks = np.concatenate([linear, logarithmic, [last]])
    latest_step_at_mark = np.searchsorted(evaluations, marks, side="right") - 1
    return steps[np.unique(latest_step_at_mark)]
