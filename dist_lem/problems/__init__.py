"""The problems, one to a folder."""

# Kind → its ProblemKind, imported when a job names it.
PROBLEMS = {
    "contract-market": "dist_lem.problems.contract_market:KIND",
    "network-market": "dist_lem.problems.network_market:KIND",
    "demand-bidding": "dist_lem.problems.demand_bidding:KIND",
    "energy-resources": "dist_lem.problems.energy_resources:KIND",
    "vpp": "dist_lem.problems.vpp:KIND",
    "expression": "dist_lem.problems.expression:KIND",
}
