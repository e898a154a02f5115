"""Slow, plain versions of the algorithms' updates, written from the equations.

They share with the kernels only the way in which random numbers are made and the order of their use.
"""

import math

import numba
import numpy as np
from scipy.special import gammaincinv

from dist_lem.algorithms.maths import to_normal


def for_python(helper):
    """Return a kernel's helper as a function that a test can call."""
    return numba.njit(lambda *arguments: helper(*arguments))


class Stream:
    """SplitMix64 on Python's integers."""

    def __init__(self, state):
        self.state = int(state)

    def word(self):
        self.state = (self.state + 0x9E3779B97F4A7C15) % 2**64
        z = self.state
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def uniform(self, low=0.0, high=1.0):
        return low + (self.word() >> 11) / 2**53 * (high - low)

    def points(self, count, lower, upper):
        """Return that many uniform points of the box."""
        return np.array([[self.uniform(*ends) for ends in zip(lower, upper, strict=True)] for _ in range(count)])

    def block(self, *shape):
        """Return uniform draws of 32 bits, two to a word."""
        count = math.prod(shape)
        halves = []
        while len(halves) < count:
            high, low = divmod(self.word(), 2**32)
            halves += [low, high]
        return np.array(halves[:count]).reshape(shape) / 2**32


_to_normal = for_python(to_normal)


def normal(draws):
    """Apply the kernels' quantile function, which has its own test: SciPy's last digits would flip a rare choice."""
    normals = np.empty(draws.size)
    _to_normal((draws.ravel() * 2**32).astype(np.uint32), normals)
    return normals.reshape(draws.shape)


def chosen(choices, draw):
    """Return the one of the choices that a uniform draw stands for."""
    return choices[int(draw * len(choices))]


def distinct(size, own, draws):
    """Return a member for each draw, all different from `own` and from each other."""
    left = [member for member in range(size) if member != own]
    return [left.pop(int(draw * len(left))) for draw in draws]


def binomial(target, mutant, rate, forced_draw, gene_draws):
    """Return the trial that binomial crossover makes."""
    taken = gene_draws < rate
    taken[int(forced_draw * len(target))] = True
    return np.where(taken, mutant, target)


def one_to_one(x, fitness, candidates, scores):
    """Return the members and their fitness after each candidate has met its parent."""
    wins = scores <= fitness
    return np.where(wins[:, None], candidates, x), np.where(wins, scores, fitness)


# The mutant of each strategy, from the target x, the best member, and the partners r.
DE_MUTANTS = {
    "rand/1": lambda x, best, r, F: r[2] + F * (r[0] - r[1]),
    "target-to-best/1": lambda x, best, r, F: x + F * (best - x) + F * (r[0] - r[1]),
    "best/1": lambda x, best, r, F: best + F * (r[0] - r[1]),
}


def de(stream, x, fitness, lower, upper, options, partners):
    """Return the trials of a strategy that takes that many partners."""
    size, genes = x.shape
    best = x[np.argmin(fitness)]
    forced = max(partners, 3)  # the place of that draw, after the partners'
    trials = np.empty_like(x)
    for i, draws in enumerate(stream.block(size, forced + 1 + genes)):
        mutant = DE_MUTANTS[options.strategy](x[i], best, x[distinct(size, i, draws[:partners])], options.F)
        trial = binomial(x[i], mutant, options.Cr, draws[forced], draws[forced + 1 :])
        trials[i] = repaired(stream, trial, best, lower, upper, options.bounds)
    return trials


def repaired(stream, trial, best, lower, upper, bounds):
    """Return the trial within its bounds."""
    inside = np.clip(trial, lower, upper)
    for j in np.flatnonzero(inside != trial):
        if bounds == "redraw":
            inside[j] = stream.uniform(lower[j], upper[j])
        elif bounds == "bounce":
            inside[j] = stream.uniform(inside[j], best[j])
    return inside


def hyde(stream, x, fitness, controls, lower, upper, delta, bounds):
    """Return the trials, and the F1, F2, F3 and Cr that made each."""
    size, genes = x.shape
    draws = stream.block(size * (12 + 2 * genes))
    noise = normal(draws[: x.size]).reshape(x.shape)
    draws = draws[x.size :].reshape(size, -1)
    fresh = np.column_stack([0.1 + 0.9 * draws[:, 8:11], draws[:, 11]])
    tried = np.where(draws[:, 4:8] < 0.1, fresh, controls)
    best = x[np.argmin(fitness)]
    trials = np.empty_like(x)
    for i, (F1, F2, F3, Cr) in enumerate(tried):
        r1, r2 = distinct(size, i, draws[i, :2])
        mutant = x[i] + delta * F1 * ((F3 + noise[i]) * best - x[i]) + F2 * (x[r1] - x[r2])
        trial = binomial(x[i], mutant, Cr, draws[i, 3], draws[i, 12:])
        trials[i] = repaired(stream, trial, best, lower, upper, bounds)
    return trials, tried


def vortex(draws, centre, a, lower, upper):
    """Return the samples, with the share `a` of the run left."""
    points = centre + (upper - lower) / 2 * 10 * gammaincinv(a, 0.1) * normal(draws[0])
    return np.where((points < lower) | (points > upper), lower + draws[1] * (upper - lower), points)


def pso(stream, x, velocity, own_best, best, done, lower, upper, perturbed):
    """Return the particles' next positions and velocities."""
    draws = stream.block(3, *x.shape)
    if perturbed and done >= 0.9:
        return vortex(draws, best, 10 * (1 - done), lower, upper), velocity
    z = normal(draws[0]) if perturbed else 0
    u1, u2 = draws[1:]
    w = np.interp(done, [0, 1], [0.9, 0.4])
    limit = np.interp(done, [0, 1], [0.5, 0.01]) * (upper - lower)
    velocity = w * velocity + 0.5 * u1 * (own_best - x) + 1.8 * u2 * (best * (1 + z) - x)
    velocity = np.clip(velocity, -limit, limit)
    moved = np.clip(x + velocity, lower, upper)
    return moved, np.where(moved != x + velocity, -velocity, velocity)


def ga(stream, x, fitness, lower, upper, rate):
    """Return the newcomers and children, and the places of the members that they replace."""
    size, genes = x.shape
    ranked = np.argsort(fitness, kind="stable")
    elites = math.ceil(size / 10)
    block = stream.block(size, 6)
    children = list(stream.points(size // 20, lower, upper))
    for draws in block[len(children) : size - elites]:
        mother = x[chosen(ranked, min(draws[0:2]))]
        father = x[chosen(ranked, min(draws[2:4]))]
        cut = 1 + int(draws[5] * (genes - 1)) if draws[4] < 0.9 else genes
        children.append(mutated(stream, [*mother[:cut], *father[cut:]], lower, upper, rate))
    return np.array(children), ranked[elites:]


def mutated(stream, child, lower, upper, rate):
    """Return a child of `ga` after its mutations, between which lies a geometric number of genes."""
    j = -1
    while True:
        j += 1 + int(math.log(1 - stream.uniform(), 1 - rate))
        if j >= len(child):
            return child
        if stream.uniform() < 0.5:
            child[j] = stream.uniform(lower[j], upper[j])
        else:
            reach = 0.1 * (upper[j] - lower[j])
            child[j] = np.clip(child[j] + stream.uniform(-reach, reach), lower[j], upper[j])


class Mga:
    """The modified GA, one gene at a time. `nu` is the chance that a gene declines."""

    def __init__(self, stream, setting, options, nu):
        self.stream = stream
        self.setting = setting
        self.options = options
        self.nu = nu
        self.bests = [math.inf]
        self.moves = []  # of the best, in each generation
        self.spreads = []  # of the members, in each generation since the last extinction
        self.extinctions = 0

    def next_generation(self, x, fitness):
        """Return the candidates and the places of the members that they replace. There are none at the end."""
        ranked = np.argsort(fitness, kind="stable")
        self.moves.append(abs(min(fitness) - self.bests[-1]))
        self.bests.append(min(fitness))
        self.spreads.append(max(fitness) - min(fitness))
        if lately_within(self.moves, self.options.stop_change, self.options.stop_generations):
            return x[:0], ranked[:0]
        if lately_within(self.spreads, self.options.extinction_spread, self.options.extinction_generations):
            self.spreads = []
            self.extinctions += 1
            return self.stream.points(len(x) - 1, self.setting.lower, self.setting.upper), ranked[1:]

        children = []
        while len(children) < len(x) - 1:
            draws = self.stream.block(2 + 3 * x.shape[1])
            parents = list(ranked[: max(2, math.ceil(len(x) * self.options.parents))])
            mother = chosen(parents, draws[0])
            parents.remove(mother)
            father = chosen(parents, draws[1])
            b, first_draws, second_draws = draws[2:].reshape(3, -1)
            children.append(self.child(x[mother], x[father], b, first_draws))  # eq. (21)
            children.append(self.child(x[mother], x[father], 1 - b, second_draws))  # eq. (22)
        return np.array(children[: len(x) - 1]), ranked[1:]

    def child(self, mother, father, b, draws):
        genes = []
        for j, draw in enumerate(draws):
            if self.setting.integer[j]:
                genes.append(self.whole_gene(j, mother[j], father[j], b[j], draw))
            else:
                genes.append(self.continuous_gene(j, mother[j], father[j], b[j], draw))
        return genes

    def whole_gene(self, j, mother, father, b, draw):
        values = range(math.ceil(self.setting.lower[j]), math.ceil(self.setting.upper[j]))
        declines, draw = happens(self.nu, draw)
        mutates, draw = happens(self.options.mutation, draw)
        place = 0 if declines else values.index(round(b * round(mother) + (1 - b) * round(father)))
        if mutates:  # eq. (25)
            place += chosen(range(1, len(values) + 1), draw)
        return values[place % len(values)]

    def continuous_gene(self, j, mother, father, b, draw):
        low = self.setting.lower[j]
        span = self.setting.upper[j] - low
        declines, draw = happens(self.nu, draw)
        mutates, draw = happens(self.options.mutation, draw)
        value = low if declines else b * mother + (1 - b) * father
        if mutates:
            return low + (value - low + draw * span) % span
        return value


def happens(chance, draw):
    """Say whether a uniform draw falls under the chance, and return its place on that side as a new draw."""
    if draw < chance:
        return True, draw / chance
    return False, (draw - chance) / (1 - chance)


def lately_within(figures, limit, generations):
    """Say whether that many last figures are all within the limit. For 0 generations they never are."""
    return 0 < generations <= len(figures) and max(figures[-generations:]) <= limit


class LShade:
    """L-SHADE with its default options, after a first population has been scored."""

    def __init__(self, stream, x, fitness, lower, upper, evaluations):
        self.stream = stream
        self.x = x
        self.fitness = fitness
        self.lower = lower
        self.upper = upper
        self.first_size = len(x)
        self.budget = evaluations
        self.spent = 0
        self.archive = []
        self.memory = [(0.5, 0.5)] * 6  # the means of F and Cr; None is the terminal Cr
        self.slot = 0
        self.shrink()

    def ask(self):
        x = self.x
        size, genes = x.shape
        draws = self.stream.block(size * (8 + genes))
        z = normal(draws[: 3 * size]).reshape(size, 3)
        draws = draws[3 * size :].reshape(size, -1)
        guides = np.argsort(self.fitness, kind="stable")[: max(2, int(0.11 * size + 0.5))]
        self.trials = np.empty_like(x)
        self.tried = []
        for i in range(size):
            F, Cr = self.sample(*chosen(self.memory, draws[i, 0]), z[i])
            guide = x[chosen(guides, draws[i, 1])]
            (r1,) = distinct(size, i, draws[i, 2:3])
            rest = [row for k, row in enumerate([*x, *self.archive]) if k not in (i, r1)]
            mutant = x[i] + F * (guide - x[i]) + F * (x[r1] - chosen(rest, draws[i, 3]))
            edge = np.clip(mutant, self.lower, self.upper)
            mutant = np.where(edge != mutant, (edge + x[i]) / 2, mutant)
            self.trials[i] = binomial(x[i], mutant, Cr, draws[i, 4], draws[i, 5:])
            self.tried.append((F, Cr))
        return self.trials

    def sample(self, mean_f, mean_cr, z):
        Cr = 0 if mean_cr is None else np.clip(mean_cr + 0.1 * z[0], 0, 1)
        F = mean_f + 0.1 * z[1] / z[2]
        while F <= 0:
            above, below = normal(self.stream.block(2))
            F = mean_f + 0.1 * above / below
        return min(F, 1), Cr

    def tell(self, scores):
        won = scores < self.fitness
        capacity = int(2.6 * len(self.x) + 0.5)
        for parent in self.x[won]:
            if len(self.archive) < capacity:
                self.archive.append(parent)
            else:
                self.archive[(self.stream.word() >> 32) * capacity >> 32] = parent
        if won.any():
            weights = (self.fitness - scores)[won]
            F, Cr = np.array(self.tried)[won].T
            _, old_mean_cr = self.memory[self.slot]
            terminal = old_mean_cr is None or not Cr.any()
            mean_cr = None if terminal else weights @ Cr**2 / (weights @ Cr)
            self.memory[self.slot] = (weights @ F**2 / (weights @ F), mean_cr)
            self.slot = (self.slot + 1) % 6
        self.x, self.fitness = one_to_one(self.x, self.fitness, self.trials, scores)
        self.shrink()

    def shrink(self):
        self.spent += len(self.x)
        size = max(4, int(self.first_size + (4 - self.first_size) * self.spent / self.budget + 0.5))
        ranked = np.argsort(self.fitness, kind="stable").tolist()
        freed = [member for member in ranked[size:] if member < size]
        movers = [member for member in ranked[:size] if member >= size]
        kept = list(range(size))
        for place, mover in zip(freed, movers, strict=True):
            kept[place] = mover
        self.x = self.x[kept]
        self.fitness = self.fitness[kept]
        self.archive = self.archive[: int(2.6 * size + 0.5)]
