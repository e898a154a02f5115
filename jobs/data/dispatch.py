"""A problem of your own: meet a demand from three synthetic generators, each on or off."""

import numpy as np

LEAST_MW, MOST_MW = np.array([50, 40, 20]), np.array([250, 200, 120])
FIXED, LINEAR, QUADRATIC = np.array([[500, 300, 100], [20, 24, 32], [0.02, 0.03, 0.05]])


class Dispatch:
    def __init__(self, demand_mw: float = 300) -> None:
        self.demand_mw = demand_mw
        self.lower = [*LEAST_MW, 0, 0, 0]  # three powers, then three switches
        self.upper = [*MOST_MW, 1, 1, 1]
        self.integer = [False] * 3 + [True] * 3

    def evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cost and shortfall for each row of x."""
        power_mw, on = x[:, :3], x[:, 3:]
        cost = on * (FIXED + LINEAR * power_mw + QUADRATIC * power_mw**2)
        return cost.sum(axis=1), np.maximum(self.demand_mw - (on * power_mw).sum(axis=1), 0)

    def metrics(self, x: np.ndarray) -> dict[str, int]:
        """Optional: figures of one point, which become columns of the results."""
        return {"units_on": int(x[3:].sum())}
