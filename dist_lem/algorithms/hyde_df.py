"""HyDE with a decay function. Lezama and others, 2019."""

from dist_lem.algorithms.hyde import Hyde


class HydeDf(Hyde):
    """HyDE whose pull towards the best fades over the run."""

    decays = True
