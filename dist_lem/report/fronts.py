"""Stored fronts, and their points in the user's terms. A `front` here is (points, objectives), all minimised."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.comparison.fronts import extremes, knee
from dist_lem.contract.objectives import Objective, as_shown, signs_of
from dist_lem.errors import InputError, shown
from dist_lem.report.formats import number
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
from dist_lem.results.schema import FRONTS, OBJECTIVE

KNEE = "knee"
MOST_TRIALS = 100  # of one configuration, whose fronts a report reads
NEAR_MARGIN = 0.1  # of a front's range, so that its extremes add volume too
FAR_SPANS = 3  # of a front's range. From further out, most of a hypervolume is the same for any front

PointChoice: TypeAlias = int | str  # a point's number from 1, KNEE, or the name of the objective in which it is best


def read_fronts(folder: RunFolder, objectives: Sequence[Objective], trial_ids: list[str]) -> dict[str, Array]:
    """Return the front of each of those trials that has one."""
    columns = [OBJECTIVE + objective.name for objective in objectives]
    rows = read_table(folder, FRONTS, ["trial_id", *columns], pa.array(trial_ids, pa.string())).to_pandas()
    values = signs_of(objectives) * rows[columns].to_numpy(float)
    return {str(trial_id): values[places] for trial_id, places in rows.groupby("trial_id").indices.items()}


def just_beyond(front: Array) -> Array:
    """Return the reference point that suits a front: near enough to tell others from it."""
    return front.max(axis=0) + NEAR_MARGIN * np.ptp(front, axis=0)


def on_reference_point(front: Array, reference_point: Array, objectives: Sequence[Objective]) -> list[str]:
    """Return a sentence if the reference point cuts the front off, or lies so far out that gaps mean little."""
    outside = int((front >= reference_point).any(axis=1).sum())
    spans = np.ptp(front, axis=0)
    if outside > 0:
        fault = f"{outside:,} of the front's points lie beyond the reference point, and add no volume."
    elif (spans > 0).all() and (reference_point - front.max(axis=0) > FAR_SPANS * spans).any():
        fault = "The reference point lies so far out that hypervolumes look alike, and gaps look small."
    else:
        return []
    nearer = ", ".join(number(value) for value in as_shown(just_beyond(front), objectives))
    return [fault, f"For this front, reference_point = [{nearer}] would suit."] if (spans > 0).all() else [fault]


def notable_rows(front: Array, objectives: Sequence[Objective]) -> dict[str, int]:
    """Return the row of each extreme and of the knee, by a name such as "best cost"."""
    rows = {f"best {objective.name}": row for objective, row in zip(objectives, extremes(front), strict=True)}
    return rows | {KNEE: knee(front)}


def front_table(front: Array, objectives: Sequence[Objective]) -> pd.DataFrame:
    """Return a row for each point: its number, its objectives, and a note on the extremes and the knee."""
    table = pd.DataFrame(as_shown(front, objectives), columns=[OBJECTIVE + objective.name for objective in objectives])
    table.insert(0, "point", np.arange(1, len(front) + 1))
    notable = notable_rows(front, objectives)
    table["note"] = [", ".join(name for name in notable if notable[name] == row) for row in range(len(front))]
    return table


def check_choice(point: PointChoice, points: int, objectives: Sequence[Objective]) -> None:
    """Refuse a choice that is none on a front of that many points."""
    names = [objective.name for objective in objectives]
    if point not in (*names, KNEE) and not (str(point).isdecimal() and 1 <= int(point) <= points):
        raise InputError(
            f"point: got {shown(point)}. Give a number from 1 to {points:,}, {KNEE}, or the objective in which it is "
            f"to be best: {', '.join(names)}."
        )


def row_of(point: PointChoice, front: Array, objectives: Sequence[Objective]) -> int:
    """Return the row that the user has chosen."""
    check_choice(point, len(front), objectives)
    names = [objective.name for objective in objectives]
    if point in names:
        return extremes(front)[names.index(str(point))]
    return knee(front) if point == KNEE else int(point) - 1
