"""Linear and mixed-integer programs on HiGHS."""

from dataclasses import dataclass
from typing import Literal

import highspy
import numpy as np
from scipy import sparse

from dist_lem.arrays import Array

MIP_GAP = 1e-6  # what "optimal" means for a mixed-integer program


@dataclass(frozen=True)
class Answer:
    status: Literal["optimal", "time limit", "infeasible"]
    bound: float  # −inf if none was reached, +inf if infeasible
    x: Array | None = None  # (columns,)
    duals: Array | None = None  # (rows,), of a solved linear program


@dataclass(frozen=True)
class Program:
    """Minimise cost · x + offset, with row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Array
    lower: Array
    upper: Array
    matrix: sparse.sparray
    row_lower: Array
    row_upper: Array
    integer: Array | None = None
    offset: float = 0.0

    def solve(self, time_limit_s: float, *, relaxed: bool = False) -> Answer:
        if time_limit_s <= 0:
            return Answer("time limit", -np.inf)
        mixed = not relaxed and self.integer is not None and bool(self.integer.any())
        solver = self._loaded(mixed)
        solver.setOptionValue("time_limit", float(time_limit_s))
        _run(solver)
        status, info, solution = solver.getModelStatus(), solver.getInfo(), solver.getSolution()
        known = highspy.HighsModelStatus
        if status in (known.kInfeasible, known.kUnboundedOrInfeasible):  # no program here is unbounded
            return Answer("infeasible", np.inf)
        if status not in (known.kOptimal, known.kTimeLimit):
            raise RuntimeError(f"HiGHS stopped with: {solver.modelStatusToString(status)}")
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        x = np.array(solution.col_value) if found else None
        if status == known.kTimeLimit:
            return Answer("time limit", info.mip_dual_bound if mixed else -np.inf, x)
        if mixed:
            return Answer("optimal", info.mip_dual_bound, x)
        return Answer("optimal", info.objective_function_value, x, np.array(solution.row_dual))

    def _loaded(self, mixed: bool) -> highspy.Highs:
        solver = highspy.Highs()
        for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": MIP_GAP}.items():
            solver.setOptionValue(option, value)
        matrix = sparse.csc_array(self.matrix)
        whole = np.zeros(len(self.cost), np.int32)
        if mixed:
            whole[self.integer] = 1
        solver.passModel(
            *matrix.shape[::-1],
            matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            self.offset,
            *(np.asarray(part, float) for part in (self.cost, self.lower, self.upper)),
            *(np.asarray(part, float) for part in (self.row_lower, self.row_upper)),
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data.astype(float),
            whole,
        )
        return solver


class Resolver:
    """A linear program that is solved again and again, each time from the last basis."""

    def __init__(self, program: Program) -> None:
        self.program, self.solver, self.barred = program, program._loaded(False), np.empty(0, np.int64)

    def solve_without(self, barred: Array) -> Answer:
        """With those columns held at 0."""
        changed = np.setxor1d(barred, self.barred).astype(np.int32)
        upper = np.where(np.isin(changed, barred), 0, self.program.upper[changed])
        self.solver.changeColsBounds(len(changed), changed, self.program.lower[changed], upper)
        self.barred = barred
        _run(self.solver)
        if self.solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Answer("infeasible", np.inf)
        solution = self.solver.getSolution()
        return Answer(
            "optimal", self.solver.getObjectiveValue(), np.array(solution.col_value), np.array(solution.row_dual)
        )


class Master:
    """The master of a Dantzig-Wolfe decomposition: shared rows, and a mix of each group's columns so far."""

    def __init__(self, row_lower: Array, row_upper: Array, groups: int) -> None:
        self.rows, self.groups = len(row_lower), groups
        self.scale = max(np.abs(row_lower).max() / groups, 1e-9)
        low, high = (np.append(side / self.scale, np.ones(groups)) for side in (row_lower, row_upper))
        none = np.empty(0)
        self.solver = Program(none, none, none, sparse.csc_array((self.rows + groups, 0)), low, high)._loaded(False)
        self.solver.setOptionValue("simplex_strategy", 4)  # primal, since new columns leave the basis feasible

    def add(self, cost: Array, columns: Array) -> None:
        """One more column for each group: (groups,) and (groups, rows)."""
        matrix, count = sparse.csr_array(np.hstack([columns / self.scale, np.eye(self.groups)])), self.groups
        limits = np.zeros(count), np.full(count, np.inf)
        self.solver.addCols(
            count, cost / self.scale, *limits, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def solve(self) -> tuple[float, Array]:
        """The least cost, and the shared rows' duals."""
        _run(self.solver)
        if self.solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:  # a warm start may end in rounding
            self.solver.clearSolver()
            _run(self.solver)
        duals = np.array(self.solver.getSolution().row_dual[: self.rows])
        return self.solver.getInfo().objective_function_value * self.scale, duals


def _run(solver: highspy.Highs) -> None:
    if solver.run() == highspy.HighsStatus.kError:
        # HiGHS refuses to run if the caller's program set up its shared threads with another count.
        highspy.Highs.resetGlobalScheduler(True)
        solver.run()
