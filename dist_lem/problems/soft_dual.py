"""Finding the prices at which resources balance.

The prices are the Lagrange multipliers of the balance, and the best ones maximise the dual function. With linear
costs that function has corners, since an offer is taken whole or not at all. Here each offer is taken gradually, over
a band of prices as wide as the `softness`. The dual is then smooth, so Newton's method applies, and the resources'
answers to its prices are the schedule. docs/methods.md derives it.
"""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dist_lem.arrays import Array

# The path of softnesses. A soft dual is easy to solve from afar, and a hard one is near the true problem.
FIRST_SOFTNESS = 0.3  # of the price level
SOFTNESS_STEP = 4  # each softness is the last one over this; larger means fewer solves, from worse starts
LONGEST_TREND = 20  # softnesses. A multiplier that moved farther has jumped, and its move is not carried on

# When Newton's method stops, at one softness.
MAX_STEPS = 60  # the next softness goes on from wherever it got to
BALANCED = 1e-7  # of the scale: an excess that counts as none
SHORTEST_REACH = 1e-6  # of the softness: a shorter step changes next to nothing in the answers
MEASURABLE_GAIN = 1e-14  # of the dual's value: a smaller gain is lost in its rounding

# How far a step may reach, by the share of its predicted gain that the last one made. This is a trust region's rule.
GOOD_GAIN, POOR_GAIN = 0.7, 0.2
LENGTHEN, SHORTEN = 3, 0.25

Answer = TypeVar("Answer")


class OfferResponse(NamedTuple):
    """What offers do at given prices."""

    value: float  # their least softened cost less earnings
    bound: float  # the same without softening
    output: Array  # of each
    slope: Array  # the derivative of each one's output by its price


def share_taken(price: Array, cost: Array, softness: float) -> Array:
    """Return the share of each offer that is taken: a half at its cost, and none or all half a softness away."""
    return np.clip((price - cost) / softness + 0.5, 0, 1)


def answer_offers(price: Array, cost: Array, size: Array, softness: float) -> OfferResponse:
    """Return what offers of these costs and sizes do at their prices. The three arrays broadcast together."""
    share = share_taken(price, cost, softness)
    output = size * share
    softened = output * (cost - price + 0.5 * softness * (share - 1))
    plain = size * np.minimum(cost - price, 0)
    partly_taken = (share > 0) & (share < 1)
    slope = np.where(partly_taken, size / softness, 0.0)
    return OfferResponse(value=softened.sum(), bound=plain.sum(), output=output, slope=slope)


class DualState(NamedTuple, Generic[Answer]):
    """The softened dual at one point."""

    multipliers: Array  # the point: a price for each constraint that ties the resources together
    value: float
    bound: float  # the dual's value without softening, which no feasible schedule undercuts
    excess: Array  # of demand over supply, which is the gradient
    curvature: Array  # minus the Hessian
    answer: Answer  # what the resources do


class SoftDual(ABC, Generic[Answer]):
    """A softened dual function. A subclass sets the three attributes and writes `state`; this class maximises it."""

    floor: Array  # of each multiplier
    ceiling: Array
    scale: float  # a typical demand, against which an excess is small or large

    @abstractmethod
    def state(self, multipliers: Array, softness: float) -> DualState[Answer]:
        """Return the dual's value and derivatives at these multipliers."""

    def maximise(self, start: Array, first_softness: float, last_softness: float) -> DualState[Answer]:
        """Maximise at ever less softness, each time from where the last two maxima point."""
        softness = first_softness
        previous = start
        state = self.maximise_at(start, softness)
        while softness > last_softness:
            softness = max(softness / SOFTNESS_STEP, last_softness)
            # While the same offers are marginal, the maximum moves in proportion to the softness.
            moved = state.multipliers - previous
            trend = np.where(np.abs(moved) < LONGEST_TREND * softness, moved / SOFTNESS_STEP, 0.0)
            previous = state.multipliers
            state = self.maximise_at(previous + trend, softness)
        return state

    def maximise_at(self, start: Array, softness: float) -> DualState[Answer]:
        """Maximise at one softness, by Newton's method within the floor and the ceiling."""
        state = self.state(np.clip(start, self.floor, self.ceiling), softness)
        reach = softness
        for _ in range(MAX_STEPS):
            free = self._free_to_move(state)
            worst_excess = np.abs(state.excess[free]).max(initial=0)
            if worst_excess < BALANCED * self.scale or reach < SHORTEST_REACH * softness:
                break

            step = self._damped_step(state, free, reach)
            predicted_gain = step @ state.excess - 0.5 * step @ state.curvature @ step
            trial = self.state(state.multipliers + step, softness)
            if 0 <= predicted_gain < MEASURABLE_GAIN * abs(state.value):  # so the balance must decide
                return trial if np.abs(trial.excess[free]).max() < worst_excess else state

            gain = trial.value - state.value
            reach = _next_reach(reach, gain, predicted_gain)
            if gain > 0:
                state = trial
        return state

    def _free_to_move(self, state: DualState[Answer]) -> Array:
        """Mark the multipliers that the gradient does not press against a limit."""
        held_at_floor = (state.multipliers <= self.floor) & (state.excess < 0)
        held_at_ceiling = (state.multipliers >= self.ceiling) & (state.excess > 0)
        return ~(held_at_floor | held_at_ceiling)

    def _damped_step(self, state: DualState[Answer], free: Array, reach: float) -> Array:
        """Return Newton's step with Levenberg and Marquardt's damping.

        Where nothing answers to a price the curvature is 0, and the damping makes that price move by about `reach`.
        """
        damping = (np.abs(state.excess) + BALANCED * self.scale) / reach
        matrix = state.curvature + np.diag(damping)
        return _solve_in_box(
            matrix, state.excess, free, low=self.floor - state.multipliers, high=self.ceiling - state.multipliers
        )


def _next_reach(reach: float, gain: float, predicted_gain: float) -> float:
    """Return a longer reach after a step that did as predicted, and a shorter one after a step that did not."""
    if predicted_gain > 0 and gain > GOOD_GAIN * predicted_gain:
        return reach * LENGTHEN
    if predicted_gain > 0 and gain > POOR_GAIN * predicted_gain:
        return reach
    return reach * SHORTEN


def _solve_in_box(matrix: Array, gradient: Array, free: Array, low: Array, high: Array) -> Array:
    """Solve matrix × step = gradient in the free entries. Any that leave the box are held at its edge from then on."""
    step = np.zeros(len(gradient))
    while free.any():
        remainder = gradient[free] - matrix[np.ix_(free, ~free)] @ step[~free]
        step[free] = np.linalg.solve(matrix[np.ix_(free, free)], remainder)
        outside = (step < low) | (step > high)
        step = np.clip(step, low, high)
        if not outside.any():
            break
        free = free & ~outside
    return step
