"""The cases and candidates that the tests of virtual power plants share."""

import numpy as np
from support import ROOT

ENERGY_SERVICES = ["energy-trading", "capacity-bidding", "demand-response"]
NO_BOUND = {"run": {"bound_time_limit_s": 0}}


def generated(service, prosumers=10, periods=6, **case):
    return {"kind": "vpp", "service": service, "case": {"prosumers": prosumers, "periods": periods, **case}}


def points(problem, count):
    """Return random candidates, each of which takes about three prosumers in four."""
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (count, len(problem.lower)))
    return np.where(problem.integer, x > 0.25, x)


def tabled(service):
    """Return the [problem] table of the six prosumers in the example jobs' data."""
    data = {name: str(ROOT / f"jobs/data/{name}.csv") for name in ("prosumers", "profiles")}
    goal = {
        "price_signal": [0.1, 0.2, 0.4, 0.3],
        "target_profile": [9, 22, 15, 30],
        "grid_active": 40,
        "grid_reactive": 19,
    }
    return {"kind": "vpp", "service": service, "min_trade_kwh": 12, "reward": 3, "diversity_risk": 0.2, **data, **goal}
