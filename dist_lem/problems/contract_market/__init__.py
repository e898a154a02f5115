"""`contract-market`: a distribution system operator (DSO) buys flexibility from aggregators.

The model is by Kok, Kazempour and Pinson (PowerTech 2019). Equation numbers in this folder are those of its
restatement by Lacerda, Lezama, Soares and Vale (CEC 2021).

To add a constraint, such as a ramp limit:

1. Give its limit a key in `case_file.py` and a field in `market.Market`, which `case.py` and `generator.py` fill.
2. Make searches pay for breaking it. Add its excess to the violation in both scoring kernels of `kernels.py`, and
   hand them the limit through `kernel_inputs.py`.
3. Make the exact solver keep it. Write its rows in `program.py`, and list them in `_constraints`.
4. Make `dist-lem verify` check it. Write a `_check_...` function in `audit.py`, and call it in `audit_clearing`.
5. Raise `revision` in KIND, here and in `network_market`, if a job that exists would give other numbers.

`Market.fill` and `kernels.score_merit_order` treat each period on its own. The `merit-order` encoding, the prices and
`exact._clearing_from` rely on that, so a constraint that links periods must be met or refused there too.
"""

from dist_lem.contract.abilities import Abilities, TradeOffs
from dist_lem.problems.contract_market import objectives
from dist_lem.problems.contract_market.audit import audit_clearing
from dist_lem.problems.contract_market.exact import clear_exactly, solve_subproblem
from dist_lem.problems.contract_market.figures import market_charts
from dist_lem.problems.contract_market.loading import CASES, ContractMarketOptions, build
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.contract_market.tables import market_tables
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind(
    summary="A DSO buys flexibility from aggregators",
    options_model=ContractMarketOptions,
    build=build,
    cases=CASES,
    objectives=objectives.OBJECTIVES,
    abilities=Abilities(
        metrics=ContractMarket.metrics,
        tables=market_tables,
        charts=market_charts,
        audit=audit_clearing,
        exact=clear_exactly,
        trade_offs=TradeOffs(
            offered=objectives.offered,
            scores=objectives.scores,
            exact=solve_subproblem,
            advice=objectives.advice,
        ),
        idle=ContractMarket.idle,
        compiled=ContractMarket.compiled,
    ),
)
