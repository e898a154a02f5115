"""Demand bidding as a model: its genes, and what they cost."""

from functools import cached_property

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import Call, evaluated
from dist_lem.contract.abilities import CompiledEvaluation
from dist_lem.contract.model import Advice, Metrics
from dist_lem.problems.demand_bidding.case import Bids, Runs, run_kw, runs_of, sums_before
from dist_lem.problems.demand_bidding.kernels import AwardedRuns, score

KAPPA = 1.1  # the paper's κ of equation 20, which makes the penalty ten times the mean price

# The advised population has a member for each customer, as in the paper's two cases, within these limits.
SMALLEST_POPULATION = 20  # fewer would have too little variety
LARGEST_POPULATION = 1000  # the paper's largest
MOST_GENES = 20_000_000  # of all members together, which then take 160 MB
ADVISED_GENERATIONS = 1000


class DemandBidding:
    """The purchase of curtailment that meets a target in every slot at the least cost (equations 5 to 10).

    There is one integer gene for each customer, which counts through its runs: 0 declines it, and the others follow
    by length and then by start. The violation is the shortfall in kW.

    Args:
        bids: What the customers offer.
        target_kw: The curtailment to buy in each slot.
        penalty: The fitness of each kW short, or None for the paper's.
        currency: The unit of prices, for labels.
        runs: The runs that may be bought, if not all that the bids allow. The targets may then be out of reach.
    """

    def __init__(
        self, bids: Bids, target_kw: Array, penalty: float | None, currency: str, runs: Runs | None = None
    ) -> None:
        customers = len(bids.customers)
        self.bids = bids
        self.runs = runs_of(bids) if runs is None else runs
        self.has_all_runs = runs is None
        self.target_kw = target_kw
        self.currency = currency

        self.lower = np.zeros(customers)
        self.upper = np.diff(self.runs.offset) - 1.0
        self.integer = np.ones(customers, bool)
        self.penalty = _published_penalty(bids) if penalty is None else penalty
        self.advice = _advice(customers)
        self.objective_name = f"Cost ({currency})"

        workspace = AwardedRuns(customer=np.zeros(customers, np.uint32), run=np.zeros(customers, np.uint32))
        self._score_arguments = (self.runs, bids.kw, target_kw, workspace)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the cost and the shortfall of each row of x."""
        return evaluated(self.compiled().call, x)

    def compiled(self) -> CompiledEvaluation:
        """Return `evaluate` as a kernel."""
        return CompiledEvaluation(Call(score, self._score_arguments), cost=self.bids.kw.size)

    @cached_property
    def run_kwh(self) -> Array:
        """The energy that each run curtails, (runs,). A slot is an hour."""
        owner = self.runs.owners()
        kw_before = sums_before(self.bids.kw)
        return kw_before[owner, self.runs.end] - kw_before[owner, self.runs.start]

    def chosen_runs(self, x: Array) -> Array:
        """Return the run that each gene of one point stands for, (customers,)."""
        return self.runs.declines + x.astype(np.int64)

    def genes_of(self, chosen: Array) -> Array:
        """Return the point whose genes stand for those runs."""
        return (chosen - self.runs.declines).astype(float)

    def surplus_kw(self, chosen: Array) -> Array:
        """Return what those runs curtail beyond each slot's target, (slots,). It is negative where a slot is short."""
        awarded = chosen[chosen != self.runs.declines]
        return run_kw(self.bids, self.runs, awarded).sum(axis=0) - self.target_kw

    def use_rate(self) -> float:
        """Return the share of all offered kW that the targets need."""
        offered_kw = self.bids.kw.sum()
        if offered_kw == 0:
            offered_kw = 1.0  # the targets are then 0 too, but for rounding
        return float(self.target_kw.sum() / offered_kw)

    def metrics(self, x: Array) -> Metrics:
        """Return the paper's figures for one point."""
        surplus_kw = self.surplus_kw(self.chosen_runs(x))
        return {
            "mean_deviation_kw": float(np.abs(surplus_kw).mean()),
            "use_rate": self.use_rate(),
            "customers_awarded": int(np.count_nonzero(x)),
        }


def _published_penalty(bids: Bids) -> float:
    """Return the penalty of equation 20. Slots without a bid count as 0 in its mean price (equation 16)."""
    penalty = float(bids.price.mean() / (KAPPA - 1))
    if penalty == 0:  # every bid is free, and a shortfall must still cost something
        return 1.0
    return penalty


def _advice(customers: int) -> Advice:
    """Return the solver, the budget and the population for a job that names none."""
    population = min(customers, LARGEST_POPULATION, MOST_GENES // customers)
    population = max(population, SMALLEST_POPULATION)
    return Advice({"kind": "heuristic"}, evaluations=ADVISED_GENERATIONS * population, population=population)
