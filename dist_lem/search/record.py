"""The fitness of candidates, and the record of the best that a search has seen.

An algorithm sees only fitness. That is objective + penalty × violation, or under the feasibility rules a number that
puts every feasible candidate first. The point that a trial reports is chosen by `comparison/order.py` either way, so
a feasible point wins even where the penalty is too small to make it the fittest.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import (
    FEASIBLE_VIOLATION,
    Standing,
    cost_by_rules,
    excess_of,
    fitness_of,
    index_of_best,
    is_better,
    is_feasible,
)
from dist_lem.compiled import kernel, shared
from dist_lem.search.budget import STAGNATED, TARGET_REACHED
from dist_lem.search.history import FIRST_CAPACITY, STEP, history_of, merged_steps, with_free_rows
from dist_lem.search.outcome import NO_VALID_CANDIDATE, Outcome, relative_gap

MISLEADING_LEAD = 0.01  # an infeasible point that is fitter than the best one by this share has drawn a search away

STATE = np.dtype(
    [
        # The best point so far. All four are infinite until a candidate has been valid.
        ("cost", float),  # of its `Standing`
        ("fitness", float),  # with the penalty, as in all that a run stores
        ("objective", float),
        ("violation", float),
        # The way there.
        ("least_fitness", float),  # of any point, feasible or not
        ("evaluations", np.int64),
        ("invalid_evaluations", np.int64),
        ("generations", np.int64),
        ("last_gain", np.int64),  # the generation in which the best point or the least fitness last improved
        ("steps_used", np.int64),
        # What a `Supervisor` watches and sets.
        ("least_told", float),  # the least fitness that the algorithm was given since the last review
        ("tolerance", float),  # under the feasibility rules, the algorithm is told that such a violation is none
        # The settings, which never change.
        ("by_rules", bool),
        ("penalty", float),
        ("target", float),  # a feasible objective that is good enough to stop at
        ("patience", float),  # generations without a gain, after which to stop
    ]
)


class RecordArrays(NamedTuple):
    """All that a `Record` holds, in the form in which a kernel can update it."""

    state: Array  # (1,) of STATE
    best_x: Array  # (genes,)
    steps: Array  # (capacity,) of STEP


class Record:
    """The best point that one population has seen, and the way there. `score` writes it."""

    def __init__(self, genes: int, penalty: float, target: float = -np.inf, patience: float = np.inf) -> None:
        state = np.zeros(1, STATE)
        for name in ("cost", "fitness", "objective", "violation", "least_fitness", "least_told"):
            state[name] = np.inf
        state["tolerance"] = FEASIBLE_VIOLATION
        state["penalty"] = penalty
        state["target"] = target
        state["patience"] = patience
        self.arrays = RecordArrays(state, best_x=np.zeros(genes), steps=np.zeros(FIRST_CAPACITY, STEP))

    # The fields are read from the array with `item`, which takes a fifth of the time of reading its one element.

    @property
    def evaluations(self) -> int:
        """How many evaluations have been used."""
        return self.arrays.state["evaluations"].item()

    @property
    def invalid_evaluations(self) -> int:
        """How many of them gave no finite fitness."""
        return self.arrays.state["invalid_evaluations"].item()

    @property
    def generations(self) -> int:
        """How many generations have been scored."""
        return self.arrays.state["generations"].item()

    @property
    def least_fitness(self) -> float:
        """The least fitness of any point, feasible or not."""
        return self.arrays.state["least_fitness"].item()

    @property
    def standing(self) -> Standing:
        """The standing of the best point."""
        state = self.arrays.state
        return Standing(excess_of(state["violation"].item()), state["cost"].item())

    @property
    def by_rules(self) -> bool:
        """Whether fitness follows the feasibility rules, and not the penalty."""
        return self.arrays.state["by_rules"].item()

    @by_rules.setter
    def by_rules(self, follows_rules: bool) -> None:
        self.arrays.state["by_rules"] = follows_rules

    @property
    def tolerance(self) -> float:
        """The violation up to which the feasibility rules now compare candidates by their objectives."""
        return self.arrays.state["tolerance"].item()

    @tolerance.setter
    def tolerance(self, violation: float) -> None:
        self.arrays.state["tolerance"] = violation

    def take_least_told(self) -> float:
        """Return the least fitness that the algorithm was given since this was last called."""
        least = self.arrays.state["least_told"].item()
        self.arrays.state["least_told"] = np.inf
        return least

    @property
    def steps(self) -> Array:
        """The convergence curve so far."""
        return self.arrays.steps[: self.arrays.state["steps_used"].item()]

    def count_evaluations(self, evaluations: int) -> None:
        """Count evaluations that an algorithm made by itself, and that `score` therefore never saw."""
        self.arrays.state["evaluations"] = self.evaluations + evaluations

    def attend(self) -> str | None:
        """Do what `score` cannot: enlarge a full array of steps. Return the reason to stop, if there is one."""
        state = self.arrays.state[0]
        if state["steps_used"] == len(self.arrays.steps):
            steps, state["steps_used"] = with_free_rows(self.arrays.steps)
            self.arrays = self.arrays._replace(steps=steps)
        if _has_reached_target(state):
            return TARGET_REACHED
        if _has_stagnated(state):
            return STAGNATED
        return None


def outcome_of(record: Record, stop_reason: str | None) -> Outcome:
    """Return the outcome of a search with one population."""
    outcome = Outcome(
        stop_reason=stop_reason,
        evaluations=record.evaluations,
        generations=record.generations,
        invalid_evaluations=record.invalid_evaluations,
    )
    _add_best_point(outcome, record, record.steps)
    return outcome


def merged_outcome(records: list[Record], counts: Array, stop_reason: str) -> Outcome:
    """Return the outcome of several islands together. `merged_steps` explains `counts`."""
    outcome = Outcome(
        stop_reason=stop_reason,
        evaluations=sum(record.evaluations for record in records),
        generations=max(record.generations for record in records),
        invalid_evaluations=sum(record.invalid_evaluations for record in records),
    )
    best = records[index_of_best([record.standing for record in records])]
    _add_best_point(outcome, best, merged_steps([record.steps for record in records], counts))
    return outcome


def _add_best_point(outcome: Outcome, best: Record, steps: Array) -> None:
    """Give the outcome that record's best point and the curve, or an error if no candidate was valid."""
    if len(steps) == 0:
        outcome.error = NO_VALID_CANDIDATE
        return
    state = best.arrays.state
    outcome.x = best.arrays.best_x
    outcome.fitness = state["fitness"].item()
    outcome.objective = state["objective"].item()
    outcome.violation = state["violation"].item()
    outcome.history = history_of(steps, outcome.evaluations)
    outcome.was_misled = not best.by_rules and relative_gap(outcome.fitness, best.least_fitness) > MISLEADING_LEAD


@kernel
def score(x: Array, objective: Array, violation: Array, fitness: Array, record: RecordArrays) -> bool:
    """Write the fitness of one generation, and record its gain. Return whether `Record.attend` must be called."""
    state = record.state[0]
    best = Standing(excess_of(state["violation"]), state["cost"])
    best_row = -1  # as long as no candidate beats the record's point
    least_fitness = state["least_fitness"]
    least_told = state["least_told"]
    by_rules = state["by_rules"]

    for row in range(fitness.size):
        value = objective[row] + state["penalty"] * violation[row]
        if abs(value) < np.inf:
            least_fitness = min(least_fitness, value)
            cost = value
            if by_rules:
                cost = cost_by_rules(objective[row], violation[row])
                value = fitness_of(Standing(excess_of(violation[row], state["tolerance"]), cost))
            least_told = min(least_told, value)
            standing = Standing(excess_of(violation[row]), cost)
            if is_better(standing, best):
                best = standing
                best_row = row
        else:  # infinite or NaN
            value = np.inf
            state["invalid_evaluations"] += 1
        fitness[row] = value
    state["least_told"] = least_told
    state["evaluations"] += fitness.size
    state["generations"] += 1

    if best_row >= 0:
        state["cost"] = best.cost
        state["fitness"] = objective[best_row] + state["penalty"] * violation[best_row]
        state["objective"] = objective[best_row]
        state["violation"] = violation[best_row]
        for gene in range(record.best_x.size):
            record.best_x[gene] = x[best_row, gene]
    elif least_fitness == state["least_fitness"]:
        return _has_stagnated(state)

    _record_gain(state, record.steps, least_fitness)
    return state["steps_used"] == len(record.steps) or _has_reached_target(state)


@shared
def _record_gain(state: np.void, steps: Array, least_fitness: float) -> None:
    """Note that this generation gained, and add its step to the curve."""
    state["least_fitness"] = least_fitness
    state["last_gain"] = state["generations"]

    step = steps[state["steps_used"]]
    step["evaluations"] = state["evaluations"]
    step["least_fitness"] = least_fitness
    step["feasible_objective"] = state["objective"] if is_feasible(state["violation"]) else np.nan
    state["steps_used"] += 1


@shared
def _has_reached_target(state: np.void) -> bool:
    reached = state["cost"] if state["by_rules"] else state["objective"]
    return is_feasible(state["violation"]) and reached <= state["target"]


@shared
def _has_stagnated(state: np.void) -> bool:
    return state["generations"] - state["last_gain"] >= state["patience"]
