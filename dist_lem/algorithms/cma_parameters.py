"""The constants of CMA-ES, from table 1 of Hansen's tutorial (arXiv:1604.00772), under the tutorial's names."""

import math
from typing import NamedTuple

import numpy as np

from dist_lem.algorithms.maths import logarithms
from dist_lem.arrays import Array


class CmaParams(NamedTuple):
    """All that stays fixed during one run."""

    weights: Array  # (members,) by rank; the first μ are positive and sum to 1, and the rest are negative
    weight_sum: float
    mu: int  # the better half
    mu_eff: float  # how many equal weights would average out as much noise
    c_sigma: float  # the learning rate of p_σ
    d_sigma: float  # the damping of σ
    c_c: float  # the learning rate of p_c
    c_1: float  # that of C from p_c
    c_mu: float  # that of C from a generation's steps
    expected_length: float  # of a standard normal vector
    factorise_every: int  # generations; C changes too little in fewer to be worth it
    settling_time: int  # generations that must look converged in a row
    span: int  # generations between two checks for a stall
    fitness_to_beat: float


def default_population(genes: int) -> int:
    """Return λ of equation 48."""
    return 4 + int(3 * math.log(genes))


def cma_params(genes: int, size: int, is_diagonal: bool, fitness_to_beat: float) -> CmaParams:
    """Return the constants for that many genes and members, by equations 49 to 58."""
    mu = size // 2
    logs = logarithms(np.append(np.arange(1.0, size + 1), (size + 1) / 2))
    preferences = logs[-1] - logs[:-1]  # equation 49
    good = preferences[:mu]
    bad = preferences[mu:]
    mu_eff = _effective_count(good)

    c_sigma = (mu_eff + 2) / (genes + mu_eff + 5)
    c_1 = 2 / ((genes + 1.3) * (genes + 1.3) + mu_eff)
    c_mu = 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((genes + 2) * (genes + 2) + mu_eff)
    if is_diagonal:  # it has fewer numbers to learn (Ros and Hansen, PPSN 2008)
        c_1 *= (genes + 2) / 3
        c_mu *= (genes + 2) / 3
    c_mu = min(c_mu, 1 - c_1)

    bad_share = min(
        1 + c_1 / c_mu,  # C then does not decay (50)
        1 + 2 * _effective_count(bad) / (mu_eff + 2),  # (51)
        (1 - c_1 - c_mu) / (genes * c_mu),  # C stays positive definite (52)
    )
    weights = np.concatenate([good / math.fsum(good), bad_share * bad / -math.fsum(bad)])
    return CmaParams(
        weights=weights,
        weight_sum=1 - bad_share,
        mu=mu,
        mu_eff=mu_eff,
        c_sigma=c_sigma,
        d_sigma=1 + 2 * max(0.0, math.sqrt((mu_eff - 1) / (genes + 1)) - 1) + c_sigma,
        c_c=(4 + mu_eff / genes) / (genes + 4 + 2 * mu_eff / genes),
        c_1=c_1,
        c_mu=c_mu,
        expected_length=math.sqrt(genes) * (1 - 1 / (4 * genes) + 1 / (21 * genes * genes)),
        factorise_every=1 if is_diagonal else max(1, int(0.5 / ((c_1 + c_mu) * genes))),
        settling_time=3 + 10 * genes // size,
        span=30 + 50 * genes // size,
        fitness_to_beat=fitness_to_beat,
    )


def _effective_count(weights: Array) -> float:
    """Return (Σ w)² / Σ w². `fsum` gives the same bits on every machine."""
    weight_sum = math.fsum(weights)
    return weight_sum * weight_sum / math.fsum(weights * weights)
