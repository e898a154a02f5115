"""Stored fronts, and their points in the user's terms. A `front` here is (points, objectives), all minimised."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.comparison.fronts import extremes, knee
from dist_lem.contract.objectives import Objective
from dist_lem.errors import InputError, shown
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
from dist_lem.results.schema import FRONTS, OBJECTIVE

KNEE = "knee"
MOST_TRIALS = 100  # of one configuration, whose fronts a report reads

PointChoice: TypeAlias = int | str  # a point's number from 1, KNEE, or the name of the objective in which it is best


def read_fronts(folder: RunFolder, objectives: Sequence[Objective], trial_ids: list[str]) -> dict[str, Array]:
    """Return the front of each of those trials that has one."""
    columns = [OBJECTIVE + objective.name for objective in objectives]
    rows = read_table(folder, FRONTS, ["trial_id", *columns], pa.array(trial_ids, pa.string())).to_pandas()
    values = signs_of(objectives) * rows[columns].to_numpy(float)
    return {str(trial_id): values[places] for trial_id, places in rows.groupby("trial_id").indices.items()}


def signs_of(objectives: Sequence[Objective]) -> Array:
    """Return the factors between a front and the figures that users see."""
    return np.array([objective.sign for objective in objectives])


def notable_rows(front: Array, objectives: Sequence[Objective]) -> dict[str, int]:
    """Return the row of each extreme and of the knee, by a name such as "best cost"."""
    rows = {f"best {objective.name}": row for objective, row in zip(objectives, extremes(front), strict=True)}
    return rows | {KNEE: knee(front)}


def front_table(front: Array, objectives: Sequence[Objective]) -> pd.DataFrame:
    """Return a row for each point: its number, its objectives, and a note on the extremes and the knee."""
    values = front * signs_of(objectives) + 0.0  # adding 0 turns −0 into 0
    table = pd.DataFrame(values, columns=[OBJECTIVE + objective.name for objective in objectives])
    table.insert(0, "point", np.arange(1, len(front) + 1))
    notable = notable_rows(front, objectives)
    table["note"] = [", ".join(name for name in notable if notable[name] == row) for row in range(len(front))]
    return table


def row_of(point: PointChoice, front: Array, objectives: Sequence[Objective]) -> int:
    """Return the row that the user has chosen."""
    names = [objective.name for objective in objectives]
    if point in names:
        return extremes(front)[names.index(str(point))]
    if point == KNEE:
        return knee(front)
    if str(point).isdecimal() and 1 <= int(point) <= len(front):
        return int(point) - 1
    raise InputError(
        f"point: got {shown(point)}. Give a number from 1 to {len(front):,}, {KNEE}, or the objective in which it is "
        f"to be best: {', '.join(names)}."
    )
