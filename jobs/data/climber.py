"""An algorithm of your own: sample around the best point, ever more closely."""

from typing import Any

import numpy as np


class Climber:
    def __init__(self, setting: Any, population: int = 20, step: float = 0.3) -> None:
        self.rng = np.random.default_rng(setting.seed)  # the only source of randomness, so that runs repeat
        self.lower, self.upper = setting.lower, setting.upper
        self.population, self.step = population, step
        self.x, self.fitness = self.rng.uniform(self.lower, self.upper, (1, len(self.lower))), np.array([np.inf])

    def ask(self) -> np.ndarray:
        noise = self.rng.normal(0, self.step, (self.population, len(self.lower)))
        self.candidates = np.clip(self.x + noise * (self.upper - self.lower), self.lower, self.upper)
        return self.candidates

    def tell(self, fitness: np.ndarray) -> None:
        if fitness.min() <= self.fitness[0]:
            self.x[0], self.fitness[0] = self.candidates[fitness.argmin()], fitness.min()
        else:
            self.step *= 0.97

    # The last two are needed only on islands.
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.x, self.fitness

    def receive(self, places: np.ndarray, x: np.ndarray, fitness: np.ndarray) -> None:
        self.x[places], self.fitness[places] = x, fitness
