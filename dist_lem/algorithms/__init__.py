"""The search algorithms, one to a file, and the steps that they share.

Start with `de.py`, which is the simplest. The others have its shape: the user's options, records of parameters and
state, a class that builds them, and a kernel for each step. `population.py` holds their base class.
"""

# The class of each kind. It is imported only when a job names it.
ALGORITHMS = {
    "de": "dist_lem.algorithms.de:DifferentialEvolution",
    "hyde": "dist_lem.algorithms.hyde:Hyde",
    "hyde-df": "dist_lem.algorithms.hyde:HydeDf",
    "vortex": "dist_lem.algorithms.vortex:Vortex",
    "pso": "dist_lem.algorithms.pso:ParticleSwarm",
    "ga": "dist_lem.algorithms.ga:GeneticAlgorithm",
    "mga": "dist_lem.algorithms.mga:ModifiedGa",
    "gradient-ga": "dist_lem.algorithms.gradient_ga:GradientGa",
    "l-shade": "dist_lem.algorithms.l_shade:LShade",
    "cma-es": "dist_lem.algorithms.cma_es:CmaEs",
}
