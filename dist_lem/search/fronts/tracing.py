"""Tracing a front with a problem's exact solver or its own method, by the ε-constraint method.

Each objective is first minimised alone. Each of those extremes is then made as good as it can be in another objective,
and after that `cells` says which limits to try.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.fronts import MOST_OBJECTIVES_MEASURED_EXACTLY, hypervolume, in_order
from dist_lem.comparison.order import excess_of
from dist_lem.compiled import clock
from dist_lem.contract.model import OPTIMAL_GAP, Proof, reaches
from dist_lem.contract.objectives import FrontSetting, Names, Subproblem
from dist_lem.contract.problem import Problem
from dist_lem.search.bound import ExactOptions
from dist_lem.search.budget import BUDGET_SPENT, CONVERGED, OUT_OF_TIME
from dist_lem.search.fronts.cells import RESOLUTION, Answer, Cells
from dist_lem.search.fronts.record import front_outcome
from dist_lem.search.heuristic import HeuristicOptions
from dist_lem.search.outcome import Outcome

SOLVES_PER_POINT = 3  # at most; a gap in a front takes solves that bring no point
LEAST_SOLVES_IN_TIME = 8  # no solve gets more of the time limit, so that a hard case still gets a few points
EXTREME_SLACK = 1e-6  # of an objective's range, by which an extreme may worsen for a gain in another


class Tracing:
    """One trial of `exact` or `heuristic` on several objectives. It can pause between any two solves."""

    # These exist once it has started.
    setting: FrontSetting
    penalty: float
    names: Names  # of the objectives, with the goal first
    points: Array  # (points, objectives) in that order; none dominates another

    def __init__(self, options: ExactOptions | HeuristicOptions, seed: np.random.SeedSequence) -> None:
        self.options = options
        self.stop_reason: str | None = None
        self.generations = 0  # each is one solve
        self.progress = 0.0
        self._rng = np.random.default_rng(seed)
        self._spent_s = 0.0
        self._statuses: set[str] = set()
        self._x: list[Array] = []  # of each of the points
        self._least_infeasible: tuple[float, Array] | None = None  # its excess, and its genes
        self._extremes: list[Answer] = []
        self._cells: Cells | None = None

    def advance(self, problem: Problem, pause_at: float = np.inf) -> None:
        """Solve one subproblem after another, until `clock()` passes `pause_at` or the front is traced."""
        if self.generations == 0:
            self._start(problem)
        while not self.stop_reason:
            self._step(problem)
            self.stop_reason = self.stop_reason or self._reason_to_stop()
            self.progress = min(max(len(self._x), 1) / self.setting.size, 1)
            if clock() >= pause_at:
                return

    def outcome(self, stop_reason: str) -> Outcome:
        """Return the front, and for an exact solver the bound on its hypervolume."""
        verdict = self._verdict(stop_reason)
        outcome = self._outcome_of_points()
        outcome.stop_reason = stop_reason
        if isinstance(self.options, ExactOptions) and (stop_reason == CONVERGED or verdict != "optimal"):
            outcome.stop_reason = verdict  # so "optimal" says that no point is missing either
        outcome.evaluations = self.generations
        outcome.generations = self.generations
        if outcome.x is not None:
            feasible_objective = outcome.objective if outcome.feasible else np.nan
            outcome.history = np.array([[outcome.evaluations, outcome.fitness, feasible_objective]])

        most = self._most_hypervolume()
        if most is not None and outcome.hypervolume is not None and outcome.hypervolume <= most * (1 + OPTIMAL_GAP):
            outcome.bound = 0.0 - max(most, outcome.hypervolume)
            outcome.bound_status = verdict
        return outcome

    def _start(self, problem: Problem) -> None:
        assert problem.front_setting is not None
        self.setting = problem.front_setting
        self.penalty = problem.penalty
        offered = problem.trade_offs.offered(problem.model)
        self.names = tuple(objective.name for objective in offered if objective in self.setting.objectives)
        self.points = np.empty((0, len(self.names)))

    def _step(self, problem: Problem) -> None:
        """Solve the next subproblem."""
        count = len(self.names)
        if self.generations < count:
            self._find_extreme(problem, self.generations)
        elif self.generations < 2 * count:
            self._improve_extreme(problem, self.generations - count)
        else:
            self._solve_next_cell(problem)

    def _find_extreme(self, problem: Problem, k: int) -> None:
        """Minimise one objective alone. The tracing ends if that is impossible, or if none has given a point."""
        answer, _ = self._solve(problem, Subproblem(self.names[k], {}))
        self._extremes.append(answer)
        is_last = k == len(self.names) - 1
        if answer.bound == np.inf or (is_last and len(self.points) == 0):
            self.stop_reason = CONVERGED

    def _improve_extreme(self, problem: Problem, k: int) -> None:
        """Hold an objective at its least, and minimise the goal. The goal's own extreme minimises the next one."""
        limit = self.points[:, k].min() + EXTREME_SLACK * self._spans()[k]
        self._solve(problem, Subproblem(self.names[1 if k == 0 else 0], {self.names[k]: float(limit)}))

    def _solve_next_cell(self, problem: Problem) -> None:
        if self._cells is None:
            best_goal = self.points[self.points[:, 0].argmin()]
            least = np.array([answer.bound for answer in self._extremes])
            least = np.where(np.isfinite(least), np.minimum(least, self.points.min(axis=0)), self.points.min(axis=0))
            self._cells = Cells(Answer(best_goal, self._extremes[0].bound), least[1:], self._spans(), self.points)
        cut = self._cells.next_cut(self.points)
        if cut is None:
            self.stop_reason = CONVERGED
            return
        corner = zip(self.names[1:], cut.tighter.high.tolist(), strict=True)
        limits = {name: limit for name, limit in corner if limit < np.inf}
        answer, is_new = self._solve(problem, Subproblem(self.names[0], limits))
        self._cells.take(cut, answer, is_new, self.points)

    def _solve(self, problem: Problem, subproblem: Subproblem) -> tuple[Answer, bool]:
        """Have the solver answer, and check what it claims. Return what is left, and whether its point is new."""
        proof = self._proof(problem, subproblem)
        self.generations += 1
        bound = -np.inf if proof.bound is None else proof.bound
        if proof.status == "infeasible":
            bound = np.inf

        point = None if proof.x is None else self._feasible_objectives(problem, proof.x)
        is_new = point is not None and proof.x is not None and self._add(point, proof.x)
        if point is not None and not self._keeps_limits(point, subproblem):
            point = None

        status = proof.status
        if point is not None:
            reached = point[self.names.index(subproblem.minimised)]
            if bound > reached and not reaches(reached, bound):
                bound = -np.inf
                status = "unproven"
        elif status == "optimal":
            status = "unproven"
        self._statuses.add(status)
        return Answer(point, bound), is_new

    def _proof(self, problem: Problem, subproblem: Subproblem) -> Proof:
        trade_offs = problem.trade_offs
        if isinstance(self.options, HeuristicOptions):
            assert trade_offs.heuristic is not None
            return Proof("reference", x=trade_offs.heuristic(problem.model, subproblem, self._rng))
        assert trade_offs.exact is not None
        whole_s = self.options.time_limit_s
        time_limit_s = min(whole_s - self._spent_s, whole_s / LEAST_SOLVES_IN_TIME)
        started = clock()
        proof = trade_offs.exact(problem.model, subproblem, time_limit_s)
        self._spent_s += clock() - started
        return proof

    def _feasible_objectives(self, problem: Problem, x: Array) -> Array | None:
        """Score a solver's point. Return its objectives, or None if the model rejects it."""
        objectives, violations = problem.evaluate(x[None].copy())
        excess = excess_of(float(violations[0]))
        if not np.isfinite([*objectives[0], excess]).all():
            return None
        if excess == 0:
            return objectives[0, [self.setting.names.index(name) for name in self.names]]
        if self._least_infeasible is None or excess < self._least_infeasible[0]:
            self._least_infeasible = (excess, x)
        return None

    def _keeps_limits(self, point: Array, subproblem: Subproblem) -> bool:
        limits = np.array([subproblem.limits.get(name, np.inf) for name in self.names])
        return bool((point <= limits + RESOLUTION / 2 * self._spans()).all())

    def _add(self, point: Array, x: Array) -> bool:
        """Add a point in place of those that it makes needless, unless one makes it so. Return whether it is added."""
        alike = RESOLUTION / 2 * self._spans() if self.generations > len(self.names) else 0.0
        if (self.points <= point + alike).all(axis=1).any():
            return False
        stays = np.flatnonzero(~(point <= self.points + alike).all(axis=1))
        self.points = np.vstack([self.points[stays], point])
        self._x = [*(self._x[row] for row in stays), x]
        return True

    def _spans(self) -> Array:
        """Return each objective's range so far. Where all points agree, the objective's size stands in for it."""
        if len(self.points) == 0:
            return np.ones(len(self.names))
        spans = np.ptp(self.points, axis=0)
        sizes = np.abs(self.points).max(axis=0)
        return np.where(spans > EXTREME_SLACK * sizes, spans, np.where(sizes > 0, sizes, 1))

    def _reason_to_stop(self) -> str | None:
        most_solves = SOLVES_PER_POINT * self.setting.size
        if isinstance(self.options, HeuristicOptions):
            most_solves = self.options.rounds or most_solves
        elif self._spent_s >= self.options.time_limit_s:
            return OUT_OF_TIME
        is_full = len(self.points) >= self.setting.size and self.generations >= 2 * len(self.names)
        return BUDGET_SPENT if is_full or self.generations >= most_solves else None

    def _verdict(self, stop_reason: str) -> str:
        """Return what holds for all of an exact solver's answers."""
        if stop_reason == OUT_OF_TIME or OUT_OF_TIME in self._statuses:
            return OUT_OF_TIME
        if "unproven" in self._statuses:
            return "unproven"
        if self._statuses <= {"optimal", "infeasible"}:
            return "optimal" if self._x else "infeasible"
        return "reference"

    def _outcome_of_points(self) -> Outcome:
        if self._x:
            objectives = self._in_jobs_order(self.points)
            rows = in_order(objectives)
            return front_outcome([self._x[row] for row in rows], objectives[rows], 0.0, self.setting, self.penalty)
        if self._least_infeasible is None:
            return Outcome()
        excess, x = self._least_infeasible
        return front_outcome([x], self.points, excess, self.setting, self.penalty)

    def _most_hypervolume(self) -> float | None:
        """Return a hypervolume that no front can pass, or None if the answers prove none."""
        is_proven = all(np.isfinite(answer.bound) for answer in self._extremes)
        if self._cells is None or not is_proven or len(self.names) > MOST_OBJECTIVES_MEASURED_EXACTLY:
            return None
        return hypervolume(self._in_jobs_order(self._cells.outer_points()), self.setting.reference_point)

    def _in_jobs_order(self, points: Array) -> Array:
        return points[:, [self.names.index(name) for name in self.setting.names]]
