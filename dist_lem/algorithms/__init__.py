"""The algorithms, one to a file."""

# Kind → class, imported when a job names it.
ALGORITHMS = {
    "de": "dist_lem.algorithms.de:DifferentialEvolution",
}
