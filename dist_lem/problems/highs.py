"""Linear and mixed-integer programs, solved by HiGHS.

`Program` is solved once. `Resolver` solves one linear program many times with different columns barred.
`GrowingProgram` gains columns between its solves, and `Master` is such a program for groups that share a few rows.

highspy and scipy.sparse are slow to load, and every problem's package imports this module. So each function imports
them when it needs them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.interruptible import run_interruptibly

if TYPE_CHECKING:
    import highspy
    from scipy import sparse

MIP_GAP = 1e-6  # a mixed-integer answer is "optimal" when it is within this share of its bound
PRIMAL_SIMPLEX = 4  # HiGHS's number for that `simplex_strategy`
SMALLEST_SCALE = 1e-9  # keeps a master whose rows ask for nothing from dividing by zero
TINY_COST = 1e-3  # HiGHS's tolerances on costs are absolute, so it would take smaller ones for nearly equal
ORDINARY_COST = 1e3  # beside which those tolerances are far below MIP_GAP


@dataclass(frozen=True)
class Answer:
    """What HiGHS found out about a program."""

    status: Literal["optimal", "time limit", "infeasible", "unproven"]  # the last if rounding errors defeated it
    bound: float  # no solution costs less; −inf if no bound was reached, +inf if the program is infeasible
    x: Array | None = None  # (columns,), the best solution, if one was found
    duals: Array | None = None  # (rows,), if a linear program was solved to the end


class LinearForm(NamedTuple):
    """A figure of a program's solution x, as coefficients · x + offset."""

    coefficients: Array  # (columns,)
    offset: float = 0.0


@dataclass(frozen=True)
class Program:
    """Minimise cost · x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Array  # (columns,)
    lower: Array  # (columns,)
    upper: Array  # (columns,)
    matrix: "sparse.sparray"  # (rows, columns)
    row_lower: Array  # (rows,)
    row_upper: Array  # (rows,)
    integer: Array | None = None  # (columns,) bool; None if every column is continuous
    offset: float = 0.0
    implied: range = range(0)  # integer columns that only tie others together, and change no solution's worth

    def solve(self, time_limit_s: float, *, relaxed: bool = False, options: Mapping[str, object] = {}) -> Answer:
        """Solve the program, or with `relaxed` its linear relaxation, in which no column needs to be whole.

        `options` are HiGHS's own. The answer holds only to within its tolerances: see `near_ties.solve_checked`.
        """
        if time_limit_s <= 0:
            return Answer("time limit", -np.inf)
        has_integers = self.integer is not None and bool(self.integer.any())
        mixed = has_integers and not relaxed
        unit = unit_for(self.cost)
        solver = self._counted_in(unit)._loaded(mixed)
        solver.setOptionValue("time_limit", float(time_limit_s))
        for name, value in options.items():
            solver.setOptionValue(name, value)
        _run(solver)

        answer = _answer_of(solver, mixed)
        duals = None if answer.duals is None else answer.duals * unit
        return Answer(answer.status, answer.bound * unit, answer.x, duals)

    def with_limit(self, figure: LinearForm, most: float) -> "Program":
        """Return the program with one more row, which holds that figure to at most `most`."""
        from scipy import sparse

        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.coo_array(figure.coefficients[None])]),
            row_lower=np.append(self.row_lower, -np.inf),
            row_upper=np.append(self.row_upper, most - figure.offset),
        )

    def minimising(self, figure: LinearForm) -> "Program":
        """Return the program with that figure in place of its cost."""
        return replace(self, cost=figure.coefficients, offset=figure.offset)

    def _counted_in(self, unit: float) -> "Program":
        """Return the program with its costs in that unit."""
        return replace(self, cost=self.cost / unit, offset=self.offset / unit)

    def _loaded(self, mixed: bool) -> "highspy.Highs":
        """Return a silent solver that holds this program. It keeps integer columns whole only if `mixed`."""
        import highspy
        from scipy import sparse

        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("threads", 1)
        solver.setOptionValue("mip_rel_gap", MIP_GAP)

        matrix = sparse.csc_array(self.matrix)
        rows, columns = matrix.shape
        integrality = np.zeros(len(self.cost), np.int32)
        if mixed:
            integrality[self.integer] = 1
        solver.passModel(
            columns,
            rows,
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            self.offset,
            np.asarray(self.cost, float),
            np.asarray(self.lower, float),
            np.asarray(self.upper, float),
            np.asarray(self.row_lower, float),
            np.asarray(self.row_upper, float),
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data.astype(float),
            integrality,
        )
        return solver


class Resolver:
    """A linear program that is solved again and again, each time from the last basis."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.unit = unit_for(program.cost)
        self.solver = program._counted_in(self.unit)._loaded(mixed=False)
        self.barred = np.empty(0, np.int64)

    def solve_without(self, barred: Array) -> Answer:
        """Solve the program with the columns of these indices held at 0, and all others within their own bounds."""
        changed = np.setxor1d(barred, self.barred).astype(np.int32)
        lower = self.program.lower[changed]
        upper = np.where(np.isin(changed, barred), 0, self.program.upper[changed])
        self.solver.changeColsBounds(len(changed), changed, lower, upper)
        self.barred = barred

        _run(self.solver)
        if not _is_optimal(self.solver):
            return Answer("infeasible", np.inf)
        solution = self.solver.getSolution()
        least_cost = self.solver.getObjectiveValue() * self.unit
        duals = np.array(solution.row_dual) * self.unit
        return Answer("optimal", least_cost, x=np.array(solution.col_value), duals=duals)


class GrowingProgram:
    """A linear program that gains columns between solves, each of which starts from the last basis."""

    def __init__(self, program: Program) -> None:
        self.solver = program._loaded(mixed=False)

    def add(self, cost: float, rows: Array, values: Array) -> None:
        """Add a column that is at least 0, with its cost and its values in those rows."""
        self.solver.addCol(cost, 0.0, np.inf, len(rows), rows.astype(np.int32), values)

    def solve(self, time_limit_s: float) -> Answer:
        """Solve the program as it now stands."""
        self.solver.setOptionValue("time_limit", self.solver.getRunTime() + max(time_limit_s, 0.0))  # its clock runs on
        _run(self.solver)
        self.solver.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)  # new columns leave the basis feasible
        return _answer_of(self.solver, mixed=False)


class MasterSolution(NamedTuple):
    """The cheapest mix of the columns that a `Master` has so far."""

    cost: float
    duals: Array  # (shared rows,), what one more unit of each row would cost


class Master:
    """The master program of a Dantzig-Wolfe decomposition.

    The problem falls into groups, which are coupled only by a few shared rows. A column is one solution of one group.
    The master mixes each group's columns with weights that sum to 1, so that the shared rows stay within their bounds
    at the least cost.
    """

    def __init__(self, row_lower: Array, row_upper: Array, groups: int, prices: Array) -> None:
        """Start without columns. `prices` are examples of what one unit of a shared row costs."""
        from scipy import sparse

        self.rows = len(row_lower)
        self.groups = groups
        # Rows and costs are divided by one group's part of the largest row. That brings a column's entries near to
        # the 1 of its weight, and leaves the duals as they are.
        self.scale = max(np.abs(row_lower).max() / groups, SMALLEST_SCALE)
        self.unit = unit_for(prices)

        sums_of_weights = np.ones(groups)
        no_columns = np.empty(0)
        program = Program(
            cost=no_columns,
            lower=no_columns,
            upper=no_columns,
            matrix=sparse.csc_array((self.rows + groups, 0)),
            row_lower=np.append(row_lower / self.scale, sums_of_weights),
            row_upper=np.append(row_upper / self.scale, sums_of_weights),
        )
        self.solver = program._loaded(mixed=False)
        self.solver.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)  # new columns leave the basis feasible

    def add(self, cost: Array, columns: Array) -> None:
        """Add one column for each group, with its cost, (groups,), and its entries, (groups, shared rows)."""
        from scipy import sparse

        entries = sparse.csr_array(np.hstack([columns / self.scale, np.eye(self.groups)]))
        lower = np.zeros(self.groups)
        upper = np.full(self.groups, np.inf)
        starts = entries.indptr[:-1]
        scaled_cost = cost / self.scale / self.unit
        self.solver.addCols(self.groups, scaled_cost, lower, upper, entries.nnz, starts, entries.indices, entries.data)

    def solve(self) -> MasterSolution:
        """Return the least cost of a mix, and the duals of the shared rows."""
        _run(self.solver)
        if not _is_optimal(self.solver):  # rounding can spoil a warm start, so try a cold one
            self.solver.clearSolver()
            _run(self.solver)
        cost = self.solver.getInfo().objective_function_value * self.scale * self.unit
        duals = np.array(self.solver.getSolution().row_dual[: self.rows]) * self.unit
        return MasterSolution(cost, duals)


def unit_for(cost: Array) -> float:
    """Return 1, or for tiny costs a unit in which they are ordinary. A power of two divides without rounding."""
    sizes = np.abs(cost[cost != 0])
    typical = np.median(sizes) if len(sizes) > 0 else 1.0
    if typical >= TINY_COST:
        return 1.0
    return float(2 ** np.floor(np.log2(typical / ORDINARY_COST)))


def _run(solver: "highspy.Highs") -> None:
    """Run the solver so that a signal can end it.

    HiGHS keeps its pool of workers by thread, so in a new one it does not clash with a caller's own use of HiGHS.
    """

    def solve() -> None:
        solver.run()
        solver.resetGlobalScheduler(False)  # on Windows, a thread that ends with its pool still there may hang

    # HiGHS looks at its time limit more often than at a request to stop, and in presolve too.
    run_interruptibly(solve, stop=lambda: solver.setOptionValue("time_limit", 0.0))


def _is_optimal(solver: "highspy.Highs") -> bool:
    """Say whether the last run ended at an optimum."""
    import highspy

    return solver.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _answer_of(solver: "highspy.Highs", mixed: bool) -> Answer:
    """Return what the last run found. `mixed` says that the program had integer columns."""
    from highspy import HighsModelStatus, SolutionStatus

    status = solver.getModelStatus()
    if status in (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible):
        return Answer("infeasible", np.inf)  # none of the package's programs is unbounded
    if status not in (HighsModelStatus.kOptimal, HighsModelStatus.kTimeLimit):
        return Answer("unproven", -np.inf)  # it gave up, as when its answer fails its own last check

    info = solver.getInfo()
    solution = solver.getSolution()
    x = None
    if info.primal_solution_status == SolutionStatus.kSolutionStatusFeasible:
        x = np.array(solution.col_value)

    if status == HighsModelStatus.kTimeLimit:
        bound = info.mip_dual_bound if mixed else -np.inf
        return Answer("time limit", bound, x)
    if mixed:
        return Answer("optimal", info.mip_dual_bound, x)
    return Answer("optimal", info.objective_function_value, x, duals=np.array(solution.row_dual))
