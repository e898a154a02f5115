"""Second-order cone programs, solved by Clarabel, and bounds that hold however well it solved them.

Each row has the value rhs − matrix · x. An equality's is 0, an inequality's is at least 0, and each four rows of a cone
have a first value that is at least the length of the other three. For any duals z in those same cones,

    cost · x  ≥  (cost + matrixᵀ z) · x − rhs · z,

and the right side is least at a corner of the columns' box. So a solver's errors can loosen a bound, but not break it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid.relaxation.intervals import Interval

CONE_SIZE = 4
TOLERANCE = 1e-6  # Clarabel's, on a program whose figures are near 1. Less would gain nothing that a gap shows
MOST_ITERATIONS = 60


class Rows(NamedTuple):
    """Some rows of a program. Entry k of its matrix is value[k], in row[k] and column[k]."""

    row: Array
    column: Array
    value: Array
    rhs: Array

    @classmethod
    def none(cls) -> "Rows":
        """Return no rows."""
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))

    @classmethod
    def of(cls, columns: Array, values: Array, rhs: Array) -> "Rows":
        """Return rows that have as many entries each. `columns` and `values` are (rows, entries)."""
        return cls(np.repeat(np.arange(len(rhs)), columns.shape[1]), columns.ravel(), values.ravel(), rhs)

    @classmethod
    def stacked(cls, parts: "list[Rows]") -> "Rows":
        """Return those rows, one below the other."""
        firsts = np.cumsum([0, *(len(part.rhs) for part in parts)])
        return cls(
            row=np.concatenate([part.row + first for part, first in zip(parts, firsts, strict=False)]),
            column=np.concatenate([part.column for part in parts]),
            value=np.concatenate([part.value for part in parts]),
            rhs=np.concatenate([part.rhs for part in parts]),
        )


class Duals(NamedTuple):
    """A dual solution, which proves that cost · x ≥ offset + reduced_cost · x wherever the rows hold."""

    offset: float
    reduced_cost: Array  # (columns,)
    of_equalities: Array  # what a unit less of each row's rhs would add to the cost
    of_inequalities: Array
    is_ray: bool  # the solver found no feasible point, and the above holds with a cost of 0
    x: Array  # where the solver ended. It proves nothing, but shows where the relaxation is loose


def least_over(box: Interval, slopes: Array) -> float:
    """Return the least value of slopes · x within a box."""
    return float(np.minimum(slopes * box.low, slopes * box.high).sum())


class ConeProgram(NamedTuple):
    """Minimise cost · x, within a box and subject to the rows."""

    cost: Array
    box: Interval  # finite
    is_held: Array  # whether the solver must be told of a column's box, as the rows do not imply it
    unit: Array  # a typical size of each column
    equalities: Rows
    inequalities: Rows
    cones: Rows

    def with_inequalities(self, rows: Rows) -> "ConeProgram":
        """Return the program with those rows after its other inequalities."""
        return self._replace(inequalities=Rows.stacked([self.inequalities, rows]))

    def duals(self) -> Duals:
        """Solve the program, and return a dual solution that lies exactly in its cones."""
        rows = Rows.stacked([self.equalities, self.inequalities, self.cones])
        x, z, is_ray = self._solved(rows)
        first_inequality = len(self.equalities.rhs)
        first_cone = first_inequality + len(self.inequalities.rhs)
        z[first_inequality:first_cone] = np.maximum(z[first_inequality:first_cone], 0)
        in_cones = z[first_cone:].reshape(-1, CONE_SIZE)  # a view
        in_cones[:, 0] = np.maximum(in_cones[:, 0], np.linalg.norm(in_cones[:, 1:], axis=1))

        of_rows = np.bincount(rows.column, rows.value * z[rows.row], len(self.cost))
        reduced_cost = of_rows if is_ray else self.cost + of_rows
        offset = -float(rows.rhs @ z)
        return Duals(offset, reduced_cost, z[:first_inequality], z[first_inequality:first_cone], is_ray, x)

    def _solved(self, rows: Rows) -> tuple[Array, Array, bool]:
        """Return Clarabel's point, its duals of the rows, and whether they are a ray."""
        import clarabel

        held = np.flatnonzero(self.is_held)
        each = 1 / self.unit[held, None]
        below_high = Rows.of(held[:, None], each, self.box.high[held] * each[:, 0])
        above_low = Rows.of(held[:, None], -each, -self.box.low[held] * each[:, 0])
        whole = Rows.stacked([rows, below_high, above_low])
        values = whole.value * self.unit[whole.column]
        matrix = sparse.csc_array((values, (whole.row, whole.column)), shape=(len(whole.rhs), len(self.cost)))
        cones = [
            clarabel.ZeroConeT(len(self.equalities.rhs)),
            clarabel.NonnegativeConeT(len(self.inequalities.rhs)),
            *[clarabel.SecondOrderConeT(CONE_SIZE)] * (len(self.cones.rhs) // CONE_SIZE),
            clarabel.NonnegativeConeT(2 * len(held)),
        ]
        cost = self.cost * self.unit
        cost_unit = np.abs(cost).max() or 1.0

        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.iterative_refinement_enable = False  # it takes a third of the time, and tightens no bound
        settings.presolve_enable = False
        settings.max_iter = MOST_ITERATIONS
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = TOLERANCE
        no_squares = sparse.csc_array((len(cost), len(cost)))
        solution = clarabel.DefaultSolver(no_squares, cost / cost_unit, matrix, whole.rhs, cones, settings).solve()
        z = np.nan_to_num(solution.z[: len(rows.rhs)], nan=0.0, posinf=0.0, neginf=0.0) * cost_unit
        return np.nan_to_num(solution.x) * self.unit, z, str(solution.status).endswith("PrimalInfeasible")
