"""Small problems with several objectives whose fronts are known, and a plain way to find any front."""

import itertools

import numpy as np

import dist_lem


def undominated(points):
    """The distinct rows that no other dominates, in order."""
    points = np.unique(points, axis=0)
    is_dominated = [((points <= point).all(axis=1) & (points < point).any(axis=1)).any() for point in points]
    return points[~np.array(is_dominated)]


def area_of(front, reference_point):
    """The hypervolume of two objectives, strip by strip."""
    front = undominated(front[(front < reference_point).all(axis=1)])
    widths = np.diff(front[:, 0], append=reference_point[0])
    return float(widths @ (reference_point[1] - front[:, 1]))


def values_of(fronts):
    return fronts.filter(like="objective_").to_numpy()


class Zdt1:
    """Its front is f2 = 1 − √f1, which dominates 0.21 + 2/3 of the square up to the reference point."""

    objectives = ("cost", "risk")
    reference_point = (1.1, 1.1)
    HYPERVOLUME = 0.21 + 2 / 3

    def __init__(self, genes=8):
        self.lower, self.upper = np.zeros(genes), np.ones(genes)

    def evaluate(self, x):
        g = 1 + 9 * x[:, 1:].mean(axis=1)
        return np.column_stack([x[:, 0], g - np.sqrt(x[:, 0] * g)])


class Sphere:
    """DTLZ2, whose front is the unit sphere."""

    def __init__(self, count=3):
        self.objectives = [f"f{number}" for number in range(count)]
        self.lower, self.upper = np.zeros(count + 3), np.ones(count + 3)

    def evaluate(self, x):
        angles = x[:, : len(self.objectives) - 1] * np.pi / 2
        radius = 1 + ((x[:, len(self.objectives) - 1 :] - 0.5) ** 2).sum(axis=1, keepdims=True)
        ones = np.ones((len(x), 1))
        return radius * np.hstack([ones, np.cumprod(np.cos(angles), axis=1)]) * np.hstack([np.sin(angles), ones])


class Knapsack:
    """Which of ten things to leave behind, so that the rest is light enough. Every choice can be tried."""

    lower, upper, integer = [0] * 10, [1] * 10, [True] * 10

    def __init__(self, seed=1, count=2):
        rng = np.random.default_rng(seed)
        self.objectives = ["a", "b", "c"][:count]
        self.losses = rng.integers(1, 100, (10, count)).astype(float)
        self.weights = rng.integers(10, 30, 10)

    def evaluate(self, x):
        return (1 - x) @ self.losses, x @ self.weights - self.weights.sum() / 2

    def feasible_choices(self):
        x = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
        return x[self.evaluate(x)[1] <= 0]

    def front(self):
        return undominated(self.evaluate(self.feasible_choices())[0])

    def exact(self, time_limit_s, objective, limits):
        x = self.feasible_choices()
        values = dict(zip(self.objectives, self.evaluate(x)[0].T, strict=True))
        allowed = np.all([values[name] <= limits.get(name, np.inf) for name in values], axis=0)
        if not allowed.any():
            return dist_lem.Proof("infeasible")
        best = np.where(allowed, values[objective], np.inf).argmin()
        return dist_lem.Proof("optimal", values[objective][best], x[best])


def front_job(*algorithms, problem=Zdt1, trials=2, evaluations=2000):
    tables = [{"kind": each} if isinstance(each, str) else each for each in algorithms]
    return {"trials": trials, "problem": problem, "budget": {"evaluations": evaluations}, "algorithm": tables}
