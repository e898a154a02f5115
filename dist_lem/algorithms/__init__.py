"""The algorithms, one to a file."""

# Kind → class, imported when a job names it.
ALGORITHMS = {
    "de": "dist_lem.algorithms.de:DifferentialEvolution",
    "hyde": "dist_lem.algorithms.hyde:Hyde",
    "hyde-df": "dist_lem.algorithms.hyde_df:HydeDf",
    "vortex": "dist_lem.algorithms.vortex:Vortex",
    "pso": "dist_lem.algorithms.pso:ParticleSwarm",
    "ga": "dist_lem.algorithms.ga:GeneticAlgorithm",
    "mga": "dist_lem.algorithms.mga:ModifiedGa",
    "gradient-ga": "dist_lem.algorithms.gradient_ga:GradientGa",
    "l-shade": "dist_lem.algorithms.l_shade:LShade",
}
