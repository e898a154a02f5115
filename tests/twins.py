"""Slow, plain versions of the algorithms' updates, written from the equations.

They share with the kernels only the order in which random numbers are used.
"""

import numpy as np


class Stream:
    """SplitMix64 on Python's integers."""

    def __init__(self, state):
        self.state = int(state)

    def word(self):
        self.state = z = (self.state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def uniform(self, low=0.0, high=1.0):
        return low + (self.word() >> 11) / 2**53 * (high - low)

    def block(self, *shape):
        """Uniform draws of 32 bits, two to a word."""
        count = int(np.prod(shape))
        halves = [half for _ in range((count + 1) // 2) for half in divmod(self.word(), 2**32)[::-1]]
        return np.array(halves[:count]).reshape(shape) / 2**32


def distinct(size, own, draws):
    left = [member for member in range(size) if member != own]
    return [left.pop(int(draw * len(left))) if left else None for draw in draws]


def one_to_one(x, fitness, candidates, scores):
    wins = scores <= fitness
    return np.where(wins[:, None], candidates, x), np.where(wins, scores, fitness)


def de(stream, x, fitness, lower, upper, strategy, F, Cr, bounds):
    size, genes = x.shape
    best, out = x[np.argmin(fitness)], x.copy()
    for i, draws in enumerate(stream.block(size, 4 + genes)):
        a, b, c = distinct(size, i, draws[:3])
        if strategy == "rand/1":
            mutant = x[c] + F * (x[a] - x[b])
        elif strategy == "best/1":
            mutant = best + F * (x[a] - x[b])
        else:
            mutant = x[i] + F * (best - x[i]) + F * (x[a] - x[b])
        for j in range(genes):
            if draws[4 + j] < Cr or j == int(draws[3] * genes):
                out[i, j] = mutant[j]
            if not lower[j] <= out[i, j] <= upper[j]:
                edge = lower[j] if out[i, j] < lower[j] else upper[j]
                ends = (lower[j], upper[j]) if bounds == "redraw" else (edge, best[j])
                out[i, j] = edge if bounds == "clip" else stream.uniform(*ends)
    return out
