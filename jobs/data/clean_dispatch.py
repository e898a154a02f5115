"""A problem of your own with two objectives: meet a demand from four synthetic generators, cheaply and cleanly."""

import numpy as np

NAMES = ["coal", "gas", "peaker", "biomass"]
LEAST_MW = np.array([60, 40, 10, 20])
MOST_MW = np.array([250, 200, 120, 100])
START_COST = np.array([500, 300, 100, 200])
COST_PER_MW = np.array([20, 34, 45, 60])
COST_PER_SQUARED_MW = np.array([0.02, 0.04, 0.08, 0.1])
TONNES_PER_MW = np.array([0.95, 0.38, 0.55, 0.05])


class CleanDispatch:
    objectives = ("cost", "emissions")

    def __init__(self, demand_mw: float = 300) -> None:
        self.demand_mw = demand_mw
        self.lower = [*LEAST_MW, 0, 0, 0, 0]  # four powers, then four switches
        self.upper = [*MOST_MW, 1, 1, 1, 1]
        self.integer = [False] * 4 + [True] * 4

    def evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return a column for each objective, and the shortfall of each row of x."""
        is_on = x[:, 4:]
        power_mw = is_on * x[:, :4]
        cost = is_on * START_COST + COST_PER_MW * power_mw + COST_PER_SQUARED_MW * power_mw**2
        emissions = TONNES_PER_MW * power_mw
        shortfall_mw = np.maximum(self.demand_mw - power_mw.sum(axis=1), 0)
        return np.column_stack([cost.sum(axis=1), emissions.sum(axis=1)]), shortfall_mw

    def tables(self, x: np.ndarray) -> dict[str, dict[str, object]]:
        """Optional: one point in your own terms."""
        return {"dispatch": {"generator": NAMES, "power_mw": x[4:] * x[:4]}}
