"""Solving a mixed-integer program so that its answer holds with every integer column exactly whole.

HiGHS takes a column for whole if it is within a tolerance of that, so a block of a MW can lend a watt unseen. Its
tolerances only add solutions, so its bound holds even when its answer does not. docs/methods.md describes the steps.
"""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION, is_feasible
from dist_lem.problems.highs import MIP_GAP, Answer, Program, unit_for

USUAL: Mapping[str, object] = {}  # HiGHS's own options, with a tolerance of 1e-6, under which it is surest
# For a tie among many answers. HiGHS then cuts off true solutions more often, and with presolve more often still.
STRICT: Mapping[str, object] = {"mip_feasibility_tolerance": 1e-9, "presolve": "off"}
USUAL_EXCLUSIONS = 5  # of false answers, one solve each, before the strict options are resorted to
MAX_EXCLUSIONS = 30  # in all. Many equal blocks can make far more false answers than are worth trying
SAFE_MARGIN = 1e-5  # of a row's largest entry: ten times what the usual tolerance can lend
ABSOLUTE_GAP = 1e-6  # HiGHS's own, at which it ends a search whose objective is near 0


def solve_checked(program: Program, time_limit_s: float) -> Answer:
    """Return the best solution that misses the rows by no more than a model counts as feasible, and the bound."""
    if program.integer is None or not program.integer.any():
        return program.solve(time_limit_s)
    return _CheckedSearch(program, time.perf_counter() + time_limit_s).solve()


class _CheckedSearch:
    """The solves of one program, which go on until an answer holds. The first nearly always does."""

    def __init__(self, program: Program, deadline: float) -> None:
        from scipy import sparse

        assert program.integer is not None
        self.program = program
        self.matrix = sparse.csr_array(program.matrix)
        self.integer = program.integer
        self.deadline = deadline
        self.best: Array | None = None
        self.best_cost = np.inf
        self.bound = -np.inf
        self.timed_out = False

    def solve(self) -> Answer:
        """Return the best solution that holds, and the bound."""
        # HiGHS rounds up what a row of whole columns asks for, even by a shortfall that a model counts as none.
        is_divisible = ~self.integer & (self.program.upper > self.program.lower)
        is_whole_row = abs(self.matrix) @ is_divisible == 0
        program = _asking_more(self.program, -FEASIBLE_VIOLATION * is_whole_row)
        answer = self._search(program, USUAL)
        self.bound = answer.bound
        self._settle_near_tie(program, answer)

        if self.bound == np.inf:
            return Answer("infeasible", np.inf)
        if self.timed_out:
            return Answer("time limit", self.bound, self.best)
        return Answer("optimal" if self._has_ended() else "unproven", self.bound, self.best)

    def _has_ended(self) -> bool:
        """Say whether time is up, or the bound leaves nothing to look for."""
        if self.timed_out or self.bound == np.inf:
            return True
        if self.best is None:
            return False
        allowed_gap = max(MIP_GAP * abs(self.best_cost), ABSOLUTE_GAP * unit_for(self.program.cost))
        return self.best_cost - self.bound <= allowed_gap

    def _settle_near_tie(self, remaining: Program, answer: Answer) -> None:
        """Exclude each answer that fails, and solve what remains, until the bound is met."""
        if self.best is None and not self._has_ended():
            self._try_with_margin()  # so that there is a solution, however the rest ends
        options = USUAL
        for exclusions in range(MAX_EXCLUSIONS):
            if self._has_ended() or (answer.x is None and options is STRICT):
                return
            if answer.x is not None:
                remaining = _with_one_move(remaining, answer.x, self._ways_out(answer.x))
            if answer.x is None or exclusions == USUAL_EXCLUSIONS:
                options = STRICT
            answer = self._search(remaining, options)
            self.bound = min(max(self.bound, answer.bound), self.best_cost)  # the best may be among the excluded

    def _search(self, program: Program, options: Mapping[str, object]) -> Answer:
        """Solve a program, and try its answer."""
        answer = program.solve(self.deadline - time.perf_counter(), options=options)
        self.timed_out = answer.status == "time limit"
        if answer.x is not None:
            self._try(answer.x)
        return answer

    def _ways_out(self, solution: Array) -> "_Moves":
        """Return the moves of which any better solution has made one, from an answer that has been tried.

        If a row stays short whatever the other columns do, those are the moves that help it. Otherwise any will do.
        """
        program = self.program
        x = solution[: len(program.cost)].round()
        for row in np.flatnonzero(_demands(program)):
            entries = self.matrix[[row]].toarray().ravel()
            most_helpful = np.where(self.integer, x, np.where(entries > 0, program.upper, program.lower))
            most = entries[entries != 0] @ most_helpful[entries != 0]
            if not is_feasible(program.row_lower[row] - most):
                of_integers = entries * self.integer
                return _Moves(rising=np.flatnonzero(of_integers > 0), falling=np.flatnonzero(of_integers < 0))
        deciding = np.setdiff1d(np.flatnonzero(self.integer), program.implied)
        return _Moves(deciding, deciding)

    def _try_with_margin(self) -> None:
        """Look for a solution that clears the rows by more than any tolerance. Its bound proves nothing."""
        largest = abs(self.matrix[:, np.flatnonzero(self.integer)]).max(axis=1).toarray().ravel()
        self._search(_asking_more(self.program, SAFE_MARGIN * largest), USUAL)

    def _try(self, solution: Array) -> None:
        """Make a solution exactly whole, and keep it if it then holds and is the cheapest so far."""
        program = self.program
        x = solution[: len(program.cost)].clip(program.lower, program.upper)
        x[self.integer] = x[self.integer].round()
        if not is_feasible(_excess(program, x)):
            x = self._with_others_solved(x)
        cost = float(program.cost @ x + program.offset)
        if is_feasible(_excess(program, x)) and cost < self.best_cost:
            self.best = x
            self.best_cost = cost

    def _with_others_solved(self, x: Array) -> Array:
        """Return the cheapest solution that has the same integer columns, or x itself if there is none."""
        program = self.program
        lower = np.where(self.integer, x, program.lower)
        upper = np.where(self.integer, x, program.upper)
        fixed = replace(program, lower=lower, upper=upper)
        # It is quick, and so is solved even when time is up.
        answer = fixed.solve(np.inf, relaxed=True, options={"primal_feasibility_tolerance": FEASIBLE_VIOLATION})
        return x if answer.x is None else answer.x.clip(lower, upper)


class _Moves(NamedTuple):
    """Integer columns that may rise above their values in a solution, and those that may fall below."""

    rising: Array
    falling: Array


def _with_one_move(program: Program, solution: Array, moves: _Moves) -> Program:
    """Return the program in which at least one of those moves is made. Each gets a binary column, `made`."""
    from scipy import sparse

    assert program.integer is not None
    # A fall is a rise of the column's negative, so both have the row: value ≥ least + (old + 1 − least) × made.
    columns = np.append(moves.rising, moves.falling)
    sign = np.append(np.ones(len(moves.rising)), -np.ones(len(moves.falling)))
    old = sign * solution[columns].round()
    least = np.append(program.lower[moves.rising], -program.upper[moves.falling])
    most = np.append(program.upper[moves.rising], -program.lower[moves.falling])

    count = len(columns)
    values = sparse.coo_array((sign, (np.arange(count), columns)), shape=(count, len(program.cost)))
    steps = sparse.diags_array(least - old - 1, shape=(count, count))
    return Program(
        cost=np.append(program.cost, np.zeros(count)),
        lower=np.append(program.lower, np.zeros(count)),
        upper=np.append(program.upper, old < most),
        matrix=sparse.block_array([[program.matrix, None], [values, steps], [None, np.ones((1, count))]]),
        row_lower=np.concatenate([program.row_lower, least, [1]]),
        row_upper=np.append(program.row_upper, np.full(count + 1, np.inf)),
        integer=np.append(program.integer, np.ones(count, bool)),
        offset=program.offset,
    )


def _excess(program: Program, x: Array) -> float:
    """Return by how much a solution misses the rows, in all."""
    activity = program.matrix @ x
    return float(np.maximum(program.row_lower - activity, 0).sum() + np.maximum(activity - program.row_upper, 0).sum())


def _demands(program: Program) -> Array:
    """Mark the rows that ask for at least some amount."""
    return (program.row_lower > 0) & (program.row_upper == np.inf)


def _asking_more(program: Program, amounts: Array) -> Program:
    """Return the program with those amounts, (rows,), added to the rows that ask for some."""
    return replace(program, row_lower=program.row_lower + amounts * _demands(program))
