import numpy as np


class Bowl:
    lower, upper, integer, bound = (-5, -5), (5, 5), (False, True), 1

    def __init__(self, centre=0.5):
        self.centre = centre

    def evaluate(self, x):
        return ((x - self.centre) ** 2).sum(axis=1) + 1


class Guess:
    def __init__(self, setting, population=5):
        self.rng = np.random.default_rng(setting.seed)
        self.box = setting.lower, setting.upper, (population, 2)

    def ask(self):
        return self.rng.uniform(*self.box)

    def tell(self, fitness):
        pass
