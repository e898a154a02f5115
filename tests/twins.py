"""Slow, plain versions of the algorithms' updates, written from the equations.

They share with the kernels only the way in which random numbers are made and the order of their use.
"""

import math

import numpy as np
from scipy.special import gammaincinv

from dist_lem.algorithms.maths import to_normal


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


def normal(draws):
    """The kernels' quantile function, which has its own test: SciPy's last digits would flip a rare choice."""
    to_normal((draws.ravel() * 2**32).astype(np.uint32), out := np.empty(draws.size))
    return out.reshape(draws.shape)


def hyde(stream, x, fitness, parameters, lower, upper, delta):
    """The candidates, and the F1, F2, F3 and Cr that made each."""
    size, genes = x.shape
    draws = stream.block(size * (12 + 2 * genes))
    noise, draws = normal(draws[: x.size]).reshape(x.shape), draws[x.size :].reshape(size, -1)
    fresh = np.column_stack([0.1 + 0.9 * draws[:, 8:11], draws[:, 11]])
    tried = np.where(draws[:, 4:8] < 0.1, fresh, parameters)
    best, out = x[np.argmin(fitness)], x.copy()
    for i, (F1, F2, F3, Cr) in enumerate(tried):
        r1, r2, _ = distinct(size, i, draws[i, :3])
        mutant = x[i] + delta * F1 * ((F3 + noise[i]) * best - x[i]) + F2 * (x[r1] - x[r2])
        for j in range(genes):
            if draws[i, 12 + j] < Cr or j == int(draws[i, 3] * genes):
                out[i, j] = np.clip(mutant[j], lower[j], upper[j])
    return out, tried


def vortex(draws, centre, a, lower, upper):
    points = centre + (upper - lower) / 2 * 10 * gammaincinv(a, 0.1) * normal(draws[0])
    return np.where((points < lower) | (points > upper), lower + draws[1] * (upper - lower), points)


def pso(stream, x, velocity, own_best, best, done, lower, upper, perturbed):
    z, u1, u2 = draws = stream.block(3, *x.shape)
    if perturbed and done >= 0.9:
        return vortex(draws, best, 10 * (1 - done), lower, upper), velocity
    w, cap = np.interp(done, [0, 1], [0.9, 0.4]), np.interp(done, [0, 1], [0.5, 0.01]) * (upper - lower)
    velocity = w * velocity + 0.5 * u1 * (own_best - x) + 1.8 * u2 * (best * (1 + perturbed * normal(z)) - x)
    velocity = np.clip(velocity, -cap, cap)
    moved = np.clip(x + velocity, lower, upper)
    return moved, np.where(moved != x + velocity, -velocity, velocity)


def ga(stream, x, fitness, lower, upper, rate):
    """The children, and the places of the members that they replace."""
    size, genes = x.shape
    ranked, elite = np.argsort(fitness, kind="stable"), math.ceil(size / 10)
    children = []
    for i, draws in enumerate(stream.block(size, 6)[: size - elite]):
        if i < size // 20:
            children.append([stream.uniform(*ends) for ends in zip(lower, upper, strict=True)])
            continue
        mother, father = (x[ranked[int(min(pair) * size)]] for pair in (draws[:2], draws[2:4]))
        cut = 1 + int(draws[5] * (genes - 1)) if draws[4] < 0.9 else genes
        child, j = [*mother[:cut], *father[cut:]], -1
        while (j := j + 1 + int(math.log(1 - stream.uniform(), 1 - rate))) < genes:
            if stream.uniform() < 0.5:
                child[j] = stream.uniform(lower[j], upper[j])
            else:
                reach = 0.1 * (upper[j] - lower[j])
                child[j] = np.clip(child[j] + stream.uniform(-reach, reach), lower[j], upper[j])
        children.append(child)
    return np.array(children), ranked[elite:]


class LShade:
    def __init__(self, stream, x, fitness, lower, upper, evaluations):
        self.stream, self.x, self.fitness, self.lower, self.upper = stream, x, fitness, lower, upper
        self.first, self.budget, self.spent = len(x), evaluations, 0
        self.archive, self.memory, self.slot = [], [(0.5, 0.5)] * 6, 0
        self.shrink()

    def ask(self):
        x, (size, genes) = self.x, self.x.shape
        draws = self.stream.block(size * (8 + genes))
        z, draws = normal(draws[: 3 * size]).reshape(size, 3), draws[3 * size :].reshape(size, -1)
        best = np.argsort(self.fitness, kind="stable")[: max(2, int(0.11 * size + 0.5))]
        self.trials, self.used = x.copy(), []
        for i in range(size):
            mean_f, mean_cr = self.memory[int(draws[i, 0] * 6)]
            Cr = 0 if mean_cr is None else np.clip(mean_cr + 0.1 * z[i, 0], 0, 1)
            F = mean_f + 0.1 * z[i, 1] / z[i, 2]
            while F <= 0:
                F = mean_f + 0.1 * np.divide(*normal(self.stream.block(2)))
            F = min(F, 1)
            (r1,) = distinct(size, i, draws[i, 2:3])
            rest = [row for k, row in enumerate([*x, *self.archive]) if k not in (i, r1)]
            guide = x[best[int(draws[i, 1] * len(best))]]
            mutant = x[i] + F * (guide - x[i]) + F * (x[r1] - rest[int(draws[i, 3] * len(rest))])
            edge = np.clip(mutant, self.lower, self.upper)
            mutant = np.where(edge != mutant, (edge + x[i]) / 2, mutant)
            taken = (draws[i, 5:] < Cr) | (np.arange(genes) == int(draws[i, 4] * genes))
            self.trials[i, taken] = mutant[taken]
            self.used.append((F, Cr))
        return self.trials

    def tell(self, scores):
        won, room = scores < self.fitness, int(2.6 * len(self.x) + 0.5)
        for parent in self.x[won]:
            if len(self.archive) < room:
                self.archive.append(parent)
            else:
                self.archive[(self.stream.word() >> 32) * room >> 32] = parent
        if won.any():
            weights, (F, Cr) = (self.fitness - scores)[won], np.array(self.used)[won].T
            spent = self.memory[self.slot][1] is None or not Cr.any()
            self.memory[self.slot] = weights @ F**2 / (weights @ F), None if spent else weights @ Cr**2 / (weights @ Cr)
            self.slot = (self.slot + 1) % 6
        self.x, self.fitness = one_to_one(self.x, self.fitness, self.trials, scores)
        self.shrink()

    def shrink(self):
        self.spent += len(self.x)
        size = max(4, int(self.first + (4 - self.first) * self.spent / self.budget + 0.5))
        ranked = np.argsort(self.fitness, kind="stable").tolist()
        kept = list(range(size))
        for gone, mover in zip(
            [k for k in ranked[size:] if k < size], [k for k in ranked[:size] if k >= size], strict=True
        ):
            kept[gone] = mover
        self.x, self.fitness, self.archive = self.x[kept], self.fitness[kept], self.archive[: int(2.6 * size + 0.5)]
