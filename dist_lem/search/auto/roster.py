"""The members of `auto`, and which of them a problem gets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

from dist_lem.algorithms.annealing import Annealing
from dist_lem.algorithms.cma_es import CmaEs
from dist_lem.algorithms.gene_scan import GeneScan
from dist_lem.algorithms.l_shade import LShade
from dist_lem.algorithms.refit import Refit
from dist_lem.algorithms.sqp import MAX_FREE_GENES, Sqp
from dist_lem.arrays import Array
from dist_lem.contract.algorithm import Setting
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError
from dist_lem.options import Options
from dist_lem.search.auto import starts
from dist_lem.search.budget import Budget

MemberName: TypeAlias = Literal["cma-es", "l-shade", "local-cma-es", "annealing", "gene-scan", "sqp", "refit"]

MAX_MEMBERS = 100
EVALUATIONS_A_GENERATION = 100  # for a budget in generations, unless the problem advises a population

# The evaluations for each gene below which a member would not finish a run, and is left out.
LEAST_FOR_SQP = 10
LEAST_FOR_REFIT = 100
LEAST_FOR_GENE_SCAN = 200
LEAST_FOR_LOCAL_CMA_ES = 2000
LEAST_FOR_L_SHADE = 3000


class AutoOptions(Options):
    """The options of `auto`. They are there to show what each part is worth, and the defaults are the best known."""

    members: list[MemberName] | None = Field(
        None, min_length=1, max_length=MAX_MEMBERS, description="One for each island; by default they suit the problem"
    )
    migrate: bool = Field(True, description="Tell every island what the others have found, after each epoch")
    shift_budget: bool = Field(True, description="Give more evaluations to the islands that are gaining")


class Weight(NamedTuple):
    """A member's claim on the evaluations, before any island has gained."""

    free: float  # where only the box limits the continuous genes
    confined: float  # where constraints do too, or all genes are integers; both favour moves of one or two genes


class Role(NamedTuple):
    """How `auto` uses one algorithm."""

    algorithm: type[CmaEs | LShade | Annealing | GeneScan | Sqp | Refit]
    start_of_run: Callable[[starts.Knowledge, Setting, np.random.Generator], starts.RunStart]
    weight: Weight
    explores: bool = False  # its runs start anywhere, so each one ends in a basin of its own finding
    # For an algorithm that plans by its budget: the first run's evaluations for each gene. Each later run has double.
    first_run_length: int | None = None


ROLES: dict[MemberName, Role] = {
    "cma-es": Role(CmaEs, starts.for_cma_es, Weight(free=4.0, confined=2.5), explores=True),
    "l-shade": Role(LShade, starts.for_l_shade, Weight(free=2.0, confined=2.0), explores=True, first_run_length=400),
    "local-cma-es": Role(CmaEs, starts.for_local_cma_es, Weight(free=2.0, confined=1.0)),
    "annealing": Role(Annealing, starts.at_best, Weight(free=0.1, confined=3.0), first_run_length=100),
    "gene-scan": Role(GeneScan, starts.at_best, Weight(free=1.3, confined=0.5)),
    "sqp": Role(Sqp, starts.for_sqp, Weight(free=0.8, confined=1.0)),
    "refit": Role(Refit, starts.at_best, Weight(free=2.0, confined=4.0), first_run_length=600),
}


@dataclass(frozen=True)
class Auto:
    """The islands that one problem gets, yet to be started."""

    members: tuple[MemberName, ...]
    options: AutoOptions
    has_only_integers: bool
    evaluations_a_generation: int  # for a budget that counts generations
    start: Array | None = None  # (1, genes) a warm start
    revision: ClassVar[int] = 1  # raise it when the same seed would give other numbers

    def weights(self, has_constraints: bool) -> Array:
        """Return each island's weight, (islands,)."""
        weights = [ROLES[member].weight for member in self.members]
        if has_constraints or self.has_only_integers:
            return np.array([weight.confined for weight in weights])
        return np.array([weight.free for weight in weights])


class Shape(NamedTuple):
    """All that `auto` knows of a problem before it evaluates it. Genes without a range are not counted."""

    continuous: int
    integers: int
    tells_constraints_apart: bool


def auto_for(problem: Problem, options: AutoOptions, budget: Budget) -> Auto:
    """Return the islands for that problem and budget."""
    has_range = problem.lower < problem.upper
    integers = int((has_range & problem.integer).sum())
    shape = Shape(int(has_range.sum()) - integers, integers, problem.tells_constraints_apart)
    a_generation = problem.advice.population or EVALUATIONS_A_GENERATION
    evaluations = evaluations_in(budget, a_generation)

    members = options.members or _suitable_members(shape, evaluations)
    _check_members(members, shape)
    return Auto(tuple(members), options, shape.continuous == 0, a_generation)


def evaluations_in(budget: Budget, evaluations_a_generation: int) -> int:
    """Return a budget as a number of evaluations, even if it counts generations."""
    return budget.evaluations or (budget.generations or 1) * evaluations_a_generation


def _suitable_members(shape: Shape, evaluations: int) -> list[MemberName]:
    """Return the members for a problem's size, integers and constraints, and for the budget."""
    for_each_gene = evaluations / max(shape.continuous + shape.integers, 1)
    has_sqp = shape.tells_constraints_apart and 0 < shape.continuous <= MAX_FREE_GENES
    is_suitable: dict[MemberName, bool] = {
        "cma-es": True,
        "l-shade": for_each_gene >= LEAST_FOR_L_SHADE,
        "local-cma-es": for_each_gene >= LEAST_FOR_LOCAL_CMA_ES and shape.integers == 0,
        "annealing": True,
        "gene-scan": shape.continuous > 0 and for_each_gene >= LEAST_FOR_GENE_SCAN,
        "sqp": has_sqp and for_each_gene >= LEAST_FOR_SQP,
        "refit": shape.continuous > 0 and (shape.integers > 0 or not has_sqp) and for_each_gene >= LEAST_FOR_REFIT,
    }
    return [member for member, suits in is_suitable.items() if suits]


def _check_members(members: list[MemberName], shape: Shape) -> None:
    for member in members:
        if member in ("gene-scan", "sqp", "refit") and shape.continuous == 0:
            raise InputError(f'members: "{member}" fits continuous genes, and this problem has none. Leave it out.')
        if member == "sqp" and shape.continuous > MAX_FREE_GENES:
            raise InputError(
                f'members: "sqp" takes up to {MAX_FREE_GENES} continuous genes, and this problem has '
                f"{shape.continuous:,}. Leave it out."
            )
