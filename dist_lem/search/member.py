"""An algorithm as a search takes it: before it has started, and while it runs."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pydantic import Field

from dist_lem.arrays import Array
from dist_lem.contract.algorithm import Algorithm, AlgorithmAbilities, Proposer, Setting
from dist_lem.options import Options

UNLIMITED = sys.maxsize  # a count that no search reaches, and that a kernel can still take


class SearchOptions(Options):
    """The keys that every algorithm takes besides its own."""

    constraints: Literal["penalty", "feasibility"] | None = Field(
        None, description="How a violation counts: by the problem's penalty, or by rules that need no scale"
    )
    restarts: bool | None = Field(None, description="Start anew whenever the search has converged or stalled")


@dataclass(frozen=True)
class Member:
    """An algorithm with its options, yet to be started. It runs alone, or as a member of an island model."""

    kind: str  # as a job names it
    make: Callable[[Setting, Any], Any]  # usually the algorithm's class
    options: Any  # the second argument of `make`, whose type depends on the algorithm
    population: int
    abilities: AlgorithmAbilities  # they say which protocols the algorithm follows
    start: Array | None = None  # (points, genes) to put in the first population
    # Whether its fitness follows the feasibility rules, and not the penalty. None leaves that to the first
    # evaluation: it does if the problem gives each constraint's own value.
    by_rules: bool | None = False
    restarts: bool = False


class Stage(NamedTuple):
    """What an island is to run next. A plain search has only one stage."""

    algorithm: Algorithm | Proposer
    abilities: AlgorithmAbilities
    end: int = UNLIMITED  # the island's count of generations at which the stage is over
