"""A burst: many generations in one compiled loop, with no Python between them.

It needs an algorithm and a problem that both offer kernels, and gives the same numbers as the plain loop in island.py.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

from dist_lem.arrays import Array
from dist_lem.compiled.calls import AddressedCall, addressed, invoke
from dist_lem.compiled.compiler import long_kernel
from dist_lem.contract.abilities import CompiledEvaluation
from dist_lem.contract.algorithm import CompiledAlgorithm, ScoreReader
from dist_lem.contract.genes import DecodingRule, Genes, decode
from dist_lem.contract.model import Scores
from dist_lem.search.member import Stage
from dist_lem.search.record import Record, RecordArrays, score

GENES_PER_BURST = 10_000_000  # some 20 ms of generations; then the clock and Ctrl-C get a turn

# Why a burst ended.
AT_LIMIT = 0
RECORD_NEEDS_ATTENTION = 1
ALGORITHM_ENDED = 2


class BurstArrays(NamedTuple):
    """The arrays through which one generation passes, in that order."""

    candidates: Array  # (members, genes), which the algorithm writes
    decoding_rule: DecodingRule
    x: Array  # (members, genes), the decoded candidates
    objective: Array  # (members,)
    violation: Array  # (members,)
    fitness: Array  # (members,)


class BurstLimits(NamedTuple):
    """Where a burst must end, in the record's own counts."""

    generation: int  # it ends before this one
    allowance: int  # it begins no generation that might bring the evaluations past this
    evaluations: int  # the budget, which may cut a generation short


def run_burst(stage: Stage, evaluation: CompiledEvaluation, genes: Genes, record: Record, limits: BurstLimits) -> int:
    """Run the stage's algorithm up to the limits, or for some milliseconds. Return why the burst ended."""
    algorithm = cast(CompiledAlgorithm, stage.algorithm)
    members, gene_count = algorithm.candidates.shape
    if stage.abilities.sees_scores:
        scores = cast(ScoreReader, algorithm).scores
    else:
        scores = Scores(np.empty(members), np.empty(members))
    arrays = BurstArrays(
        candidates=algorithm.candidates,
        decoding_rule=genes.rule,
        x=np.empty((members, gene_count)),
        objective=scores.objective,
        violation=scores.violation,
        fitness=np.empty(members),
    )
    generations_before = record.generations
    genes_per_generation = members * max(gene_count, evaluation.cost)
    generations = min(limits.generation - generations_before, 1 + GENES_PER_BURST // genes_per_generation)

    any_generation = 0  # `addressed` looks only at the types of the leading arguments
    vary = addressed(algorithm.vary_call(), any_generation)
    evaluate = addressed(evaluation.call, arrays.x, arrays.objective, arrays.violation)
    select = addressed(algorithm.select_call(), any_generation, arrays.fitness)

    first = algorithm.generation
    arguments = (vary, evaluate, select, arrays, record.arrays, first, first + generations, limits)
    loop = _compiled_loop((vary.address, evaluate.address, select.address), arguments)
    ending = loop(*arguments)
    algorithm.generation += record.generations - generations_before
    return ending


_compiled_loops: dict[tuple[int, ...], Callable[..., int]] = {}  # by the addresses of the kernels that each calls


def _compiled_loop(addresses: tuple[int, ...], arguments: tuple[object, ...]) -> Callable[..., int]:
    """Return `_run_generations` as compiled for those arguments.

    A plain call would work out the arguments' types every time, which costs as much as several small generations.
    The addresses stand for the types, because each belongs to one kernel compiled for one set of them.
    """
    if addresses not in _compiled_loops:
        argument_types = tuple(map(numba.typeof, arguments))
        _compiled_loops[addresses] = cast(Dispatcher, _run_generations).compile(argument_types)
    return _compiled_loops[addresses]


@long_kernel
def _run_generations(
    vary: AddressedCall,
    evaluate: AddressedCall,
    select: AddressedCall,
    arrays: BurstArrays,
    record: RecordArrays,
    first_generation: int,
    end_generation: int,
    limits: BurstLimits,
) -> int:
    """Vary, decode, evaluate, score and select, generation after generation. Return why that ended."""
    state = record.state[0]

    for generation in range(first_generation, end_generation):
        asked = len(arrays.candidates)  # the first population is there from the start
        if state["evaluations"] + asked > limits.allowance:
            break
        if generation > 0:
            asked = invoke(vary.address, (generation, *vary.arguments))
        if asked == 0:
            return ALGORITHM_ENDED

        affordable = min(asked, limits.evaluations - state["evaluations"])
        x = arrays.x[:affordable]
        objective = arrays.objective[:affordable]
        violation = arrays.violation[:affordable]
        fitness = arrays.fitness[:affordable]

        decode(arrays.candidates, x, arrays.decoding_rule)
        invoke(evaluate.address, (x, objective, violation, *evaluate.arguments))
        needs_attention = score(x, objective, violation, fitness, record)
        if affordable == asked:  # otherwise the budget ends within this generation
            invoke(select.address, (generation, fitness, *select.arguments))

        if needs_attention:
            return RECORD_NEEDS_ATTENTION
        if state["evaluations"] == limits.evaluations:
            break
    return AT_LIMIT
