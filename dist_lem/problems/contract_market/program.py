"""The clearing of one service as a mixed-integer linear program.

It has three groups of columns, in this order:

- power: the kW taken of each offer in each period, offer by offer (p and s in the paper);
- count: the copies of each block (r);
- used: 1 if a block is its aggregator's choice, else 0 (m).

`scipy.sparse` is slow to load, so `exact.py` imports this module only when it needs a program.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.contract_market.market import Market
from dist_lem.problems.contract_market.objectives import COST, GROSS_COST, REBOUND_ENERGY
from dist_lem.problems.highs import LinearForm, Program


class Rows(NamedTuple):
    """The constraints lower ≤ matrix · columns ≤ upper."""

    matrix: sparse.sparray  # (rows, all columns)
    lower: Array  # (rows,)
    upper: Array  # (rows,)


class Columns:
    """Where the three groups lie among a program's columns."""

    def __init__(self, market: Market) -> None:
        _, self.offers, self.periods = market.offer_kw.shape
        blocks = len(market.blocks)
        self.power = slice(0, self.offers * self.periods)
        self.count = slice(self.power.stop, self.power.stop + blocks)
        self.used = slice(self.count.stop, self.count.stop + blocks)
        self.size = self.used.stop

    def on(self, group: slice, coefficients: sparse.sparray | Array) -> sparse.sparray:
        """Return a matrix over all columns that has those coefficients on one group, and 0 on the others."""
        entries = sparse.coo_array(coefficients)
        places = (entries.row, group.start + entries.col)
        return sparse.coo_array((entries.data, places), shape=(entries.shape[0], self.size))

    def taken_kw(self, solution: Array) -> Array:
        """Return the powers of a solution, (offers, periods)."""
        return solution[self.power].reshape(self.offers, self.periods)

    def counts(self, solution: Array) -> Array:
        """Return the blocks' counts of a solution, which the solver leaves whole only to within its tolerance."""
        return np.round(solution[self.count]).astype(int)


def service_program(market: Market, service: int) -> Program:
    """Return the program whose optimum is the cheapest clearing of that service."""
    columns = Columns(market)

    cost = objective_forms(market, service)[COST.name]

    upper = np.empty(columns.size)
    upper[columns.power] = market.offer_kw[service].ravel()  # constraints (4) and (7)
    upper[columns.count] = market.block_max_count
    upper[columns.used] = 1

    integer = np.ones(columns.size, bool)
    integer[columns.power] = False

    constraints = _constraints(market, service, columns)
    return Program(
        cost=cost.coefficients,
        lower=np.zeros(columns.size),
        upper=upper,
        matrix=sparse.vstack([rows.matrix for rows in constraints]),
        row_lower=np.concatenate([rows.lower for rows in constraints]),
        row_upper=np.concatenate([rows.upper for rows in constraints]),
        integer=integer,
        offset=cost.offset,
        implied=range(columns.used.start, columns.used.stop),
    )


def subproblem_program(market: Market, service: int, subproblem: Subproblem) -> Program:
    """Return a service's program with the subproblem's objective, and a row for each of its limits."""
    forms = objective_forms(market, service)
    program = service_program(market, service).minimising(forms[subproblem.minimised])
    for name, most in subproblem.limits.items():
        program = program.with_limit(forms[name], most)
    return program


def objective_forms(market: Market, service: int) -> dict[str, LinearForm]:
    """Return each objective in the columns of a service's program, by name."""
    columns = Columns(market)
    price = np.zeros(columns.size)  # equations (1) to (3)
    price[columns.power] = market.offer_price[service].ravel()
    price[columns.count] = market.block_price[service]

    rebound_kwh = np.zeros(columns.size)
    rebound_kwh[columns.count] = market.block_rebound_kwh
    return {
        COST.name: LinearForm(price, offset=-market.expected_benefit[service]),
        GROSS_COST.name: LinearForm(price),
        REBOUND_ENERGY.name: LinearForm(rebound_kwh),
    }


def _constraints(market: Market, service: int, columns: Columns) -> list[Rows]:
    """Return all of the program's rows. Another constraint is one more entry of this list."""
    return [
        _balance(market, service, columns),
        _copies_only_of_used_blocks(market, columns),
        _one_block_each(market, columns),
    ]


def _balance(market: Market, service: int, columns: Columns) -> Rows:
    """Require that offers and blocks together reach each period's request, constraint (8)."""
    sum_of_offers = sparse.kron(np.ones((1, columns.offers)), sparse.eye_array(market.periods))
    delivered = columns.on(columns.power, sum_of_offers) + columns.on(columns.count, market.block_kw.T)
    return Rows(delivered, lower=market.request_kw[service], upper=np.full(market.periods, np.inf))


def _copies_only_of_used_blocks(market: Market, columns: Columns) -> Rows:
    """Require count ≤ max_count × used of each block. This is constraint (6), tied to the choice of a block."""
    blocks = len(market.blocks)
    max_count = sparse.diags_array(market.block_max_count.astype(float), shape=(blocks, blocks))
    surplus = columns.on(columns.count, sparse.eye_array(blocks)) - columns.on(columns.used, max_count)
    return Rows(surplus, lower=np.full(blocks, -np.inf), upper=np.zeros(blocks))


def _one_block_each(market: Market, columns: Columns) -> Rows:
    """Require that each thermal aggregator uses at most one of its blocks, constraint (5)."""
    thermal = len(market.thermal)
    blocks = len(market.blocks)
    owns = sparse.coo_array((np.ones(blocks), (market.block_owner, np.arange(blocks))), shape=(thermal, blocks))
    return Rows(columns.on(columns.used, owns), lower=np.full(thermal, -np.inf), upper=np.ones(thermal))
