"""Finding the prices at which resources balance. With every cost softened into a ramp the dual is smooth, so
Newton's method applies, and the resources' answers to its prices are the schedule."""

from typing import Any, NamedTuple

import numpy as np

from dist_lem.arrays import Array

MAX_STEPS = 60  # at one softness
FIRST_SOFTNESS, SOFTNESS_STEP = 0.3, 4  # the first is a share of the price level


def ramp(price: Array, cost: Array, softness: float) -> Array:
    """The share of an offer that is taken at a price."""
    return np.clip((price - cost) / softness + 0.5, 0, 1)


def offered(price: Array, cost: Array, most: Array, softness: float) -> tuple[float, float, Array, Array]:
    """Their softened and their plain cost less earnings, their output, and its slope."""
    share = ramp(price, cost, softness)
    value = most * share * (cost - price + 0.5 * softness * (share - 1))
    return (
        value.sum(),
        (most * np.minimum(cost - price, 0)).sum(),
        most * share,
        most / softness * ((share > 0) & (share < 1)),
    )


class State(NamedTuple):
    y: Array  # the prices
    value: float
    bound: float  # the dual's value without softening
    excess: Array  # of demand over supply: the gradient
    curvature: Array  # minus the Hessian
    answer: Any  # what the resources do


class SoftDual:
    floor: Array  # of y
    ceiling: Array
    scale: float  # a typical demand

    def state(self, y: Array, softness: float) -> State:
        raise NotImplementedError

    def descend(self, y: Array, softness: float, last: float) -> State:
        """Solve at ever less softness, each time from where the last two answers point."""
        state = self.solve(y, softness)
        while softness > last:
            previous, softness = y, max(softness / SOFTNESS_STEP, last)
            y = state.y
            state = self.solve(y + (y - previous) / SOFTNESS_STEP * (np.abs(y - previous) < 20 * softness), softness)
        return state

    def solve(self, y: Array, softness: float) -> State:
        """Levenberg and Marquardt's damping carries it over the stretches where nothing answers to a price."""
        floor, ceiling = self.floor, self.ceiling
        state, reach = self.state(np.clip(y, floor, ceiling), softness), softness
        for _ in range(MAX_STEPS):
            free = ~(((state.y <= floor) & (state.excess < 0)) | ((state.y >= ceiling) & (state.excess > 0)))
            if np.abs(state.excess[free]).max(initial=0) < 1e-7 * self.scale or reach < 1e-6 * softness:
                break
            damped = state.curvature + np.diag((np.abs(state.excess) + 1e-7 * self.scale) / reach)
            step = _boxed_step(damped, state.excess, free, floor - state.y, ceiling - state.y)
            hoped = step @ state.excess - 0.5 * step @ state.curvature @ step
            trial = self.state(state.y + step, softness)
            gain = trial.value - state.value
            if 0 <= hoped < 1e-14 * abs(state.value):  # too little to measure
                return trial if np.abs(trial.excess[free]).max() < np.abs(state.excess[free]).max() else state
            reach *= 3 if gain > 0.7 * hoped > 0 else 1 if gain > 0.2 * hoped > 0 else 0.25
            state = trial if gain > 0 else state
        return state


def _boxed_step(matrix: Array, gradient: Array, free: Array, low: Array, high: Array) -> Array:
    step, free = np.zeros(len(gradient)), free.copy()
    while free.any():
        rest = gradient[free] - matrix[np.ix_(free, ~free)] @ step[~free]
        step[free] = np.linalg.solve(matrix[np.ix_(free, free)], rest)
        outside = (step < low) | (step > high)
        step, free = np.clip(step, low, high), free & ~outside
        if not outside.any():
            break
    return step
