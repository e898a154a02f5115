"""A population's evaluation, shared between a worker and helper tasks that keep the problem loaded.

Each process takes some of the candidates. If the problem comes in parts, such as scenarios, then each process also
takes some parts of the candidates that are left over after an even share.
"""

import math
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import ray

from dist_lem.arrays import Array
from dist_lem.cluster.batch import WORTH_FAN_OUT_S, FanOut
from dist_lem.cluster.shipping import ProblemCache, is_loaded, load_problem
from dist_lem.compiled import clock
from dist_lem.contract.abilities import CompiledEvaluation, InParts
from dist_lem.contract.model import Scores
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError

RETRY_EVERY = 200  # generations before a fan-out that lost time is tried again, as the cluster may be freer by then
CLEARLY_LESS = 0.9  # sharing the parts must save a tenth, since it leaves their decoding to one process
SAVING_MEMORY = 0.9  # each generation keeps this share of the time saved so far, so about the last ten count


def problem_for_call(instance_id: str, pickled_problem: Array, fan_out: FanOut | None, on_actor: bool) -> Problem:
    """Return the problem as a call on this worker is to see it."""
    if fan_out is None:
        return load_problem(instance_id, pickled_problem)
    return FannedOutProblem(instance_id, pickled_problem, fan_out, on_actor)


class ProblemNotLoaded:
    """A helper's reply when it needs the pickled problem. Sending that with every call would double a call's cost."""


@ray.remote(max_retries=0)
def _warm_up(instance_id: str, pickled_problem: Array) -> None:
    """Have a helper load the problem, and all that its first evaluation would wait for."""
    load_problem(instance_id, pickled_problem).warm_up()


@ray.remote(max_retries=0)
def _score(instance_id: str, pickled_problem: Array | None, share: "Share") -> Scores | Array | ProblemNotLoaded:
    """Have a helper do its share of an evaluation."""
    if pickled_problem is None and not is_loaded(instance_id):
        return ProblemNotLoaded()
    return share.scored_by(load_problem(instance_id, pickled_problem))


class SomeCandidates(NamedTuple):
    """A share of an evaluation that is some of the candidates."""

    x: Array

    def scored_by(self, problem: Problem) -> Scores:
        """Return their scores."""
        return problem.scores(self.x.copy())  # Ray's own array is read-only


class SomeParts(NamedTuple):
    """A share of an evaluation that is some parts of several candidates."""

    decoded: bytes  # pickled, as Ray would hand its arrays over read-only
    parts: slice

    def scored_by(self, problem: Problem) -> Array:
        """Return the figures of those parts."""
        assert problem.abilities.in_parts is not None
        return problem.abilities.in_parts.score(problem.model, pickle.loads(self.decoded), self.parts)


Share: TypeAlias = SomeCandidates | SomeParts


@dataclass
class _Timings:
    """What this worker has measured of one problem. It outlasts a call, so a trial's next slice builds on it."""

    candidate_s: float = 0.0  # to evaluate one candidate here
    saved_s: float = 0.0  # lately, by fanning out; negative if that lost time
    pause_left: int = 0  # generations; below 0 once fanning out may be tried again

    def note_fan_out(self, candidates: int, elapsed_s: float) -> None:
        """Note how long a shared evaluation took. Pause the fan-out once it has lost a whole population's time."""
        alone_s = self.candidate_s * candidates
        self.saved_s = SAVING_MEMORY * self.saved_s + alone_s - elapsed_s
        if self.saved_s < -alone_s:
            self.saved_s = 0.0
            self.pause_left = RETRY_EVERY


@dataclass
class _Helpers:
    """How far this worker has prepared its helpers for one problem."""

    pickled_problem: ray.ObjectRef | None = None  # a reference of the worker's own, which it can pass on
    warming_up: list[ray.ObjectRef] = field(default_factory=list)  # calls of `_warm_up` that have not ended


_timings = ProblemCache[_Timings]()
_helpers = ProblemCache[_Helpers]()


def _joined(parts: list[Scores]) -> Scores:
    """Return the scores of a whole population from those of its parts."""
    objective = np.concatenate([part.objective for part in parts])
    violation = np.concatenate([part.violation for part in parts])
    matrices = [part.constraints for part in parts if part.constraints is not None]
    if not matrices:
        return Scores(objective, violation)
    if len(matrices) < len(parts) or len({matrix.shape[1] for matrix in matrices}) > 1:
        raise InputError("the number of constraints changed between two calls of evaluate. Return all for every point.")
    return Scores(objective, violation, np.concatenate(matrices))


class FannedOutProblem(Problem):
    """The problem, with `evaluate` shared between this process and helper tasks.

    A task that waits for others lends them its CPU. An actor does not, so its helpers ask for no CPU, and only
    `FanOut.width` bounds them. Otherwise islands on every CPU would wait for their helpers for ever.
    """

    def __init__(self, instance_id: str, pickled_problem: Array, fan_out: FanOut, on_actor: bool) -> None:
        self._local = load_problem(instance_id, pickled_problem)
        super().__init__(self._local.model, self._local.abilities, self._local.front_setting)
        self._instance_id = instance_id
        self._pickled_problem = pickled_problem
        self._fan_out = fan_out
        self._timings = _timings.get(instance_id, _Timings)
        self._helpers = _helpers.get(instance_id, _Helpers)
        self._is_too_quick = False  # to be worth sharing; the first evaluation finds that out
        self.helped_s = 0.0  # about how long its helpers have worked, all together

        self._warm_up_task = _warm_up
        self._score_task = _score
        if on_actor:
            self._warm_up_task = _warm_up.options(num_cpus=0, scheduling_strategy="SPREAD")
            self._score_task = _score.options(num_cpus=0, scheduling_strategy="SPREAD")

    def compiled(self) -> CompiledEvaluation | None:
        """Offer the kernel only if sharing is of no use, because a compiled loop never calls `evaluate`."""
        return super().compiled() if self._is_too_quick else None

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the objective and the violation of each row of x."""
        scores = self.scores(x)
        return scores.objective, scores.violation

    def scores(self, x: Array) -> Scores:
        """Evaluate each row of x, with the help of other processes if that pays."""
        started = clock()
        self._timings.pause_left -= 1
        width = self._width_for(len(x))
        left_over = len(x) % width
        in_parts = self.abilities.in_parts
        if in_parts is not None and _is_more_even(in_parts.count(self.model), len(x), width):
            evenly = [self._scores_by_candidates(x[:-left_over], width)] if len(x) > width else []
            scores = _joined([*evenly, self._scores_by_parts(in_parts, x[-left_over:], width)])
        else:
            scores = self._scores_by_candidates(x, width)

        self._is_too_quick = not self._is_worth_sharing(len(x))
        if width > 1 and not self._fan_out.forced:  # a forced one also waits for its helpers to start
            self._timings.note_fan_out(len(x), clock() - started)
        return scores

    def _scores_by_candidates(self, x: Array, width: int) -> Scores:
        """Have each process score some of the candidates."""
        shares = [SomeCandidates(rows) for rows in np.array_split(x, min(width, len(x)))]
        replies, own_s = self._shared(shares)
        self._timings.candidate_s = own_s / len(shares[0].x)
        return _joined(replies)

    def _scores_by_parts(self, in_parts: InParts, x: Array, width: int) -> Scores:
        """Decode the candidates here, and have each process score some of their parts."""
        started = clock()
        decoded = pickle.dumps(in_parts.decode(self.model, x))
        decoding_s = clock() - started
        count = in_parts.count(self.model)
        ends = np.linspace(0, count, min(width, count) + 1).round().astype(int).tolist()
        replies, own_s = self._shared([SomeParts(decoded, slice(*pair)) for pair in pairwise(ends)])
        self._timings.candidate_s = (decoding_s + own_s * count / ends[1]) / len(x)
        return Scores(*in_parts.join(self.model, np.concatenate(replies, axis=1)))

    def _shared(self, shares: Sequence[Share]) -> tuple[list[Any], float]:
        """Do the first share here while helpers do the others. Return all replies, and the seconds of the first."""
        own, *others = shares
        calls = [self._score_task.remote(self._instance_id, None, share) for share in others]
        started = clock()
        replies = [own.scored_by(self._local)]
        own_s = clock() - started
        self.helped_s += own_s * len(others)
        return replies + [self._fetch(call, share) for call, share in zip(calls, others, strict=True)], own_s

    def _width_for(self, candidates: int) -> int:
        """Return how many processes may share that many candidates."""
        if not self._is_worth_sharing(candidates):
            return 1
        if self._timings.pause_left >= 0 and not self._fan_out.forced:
            return 1
        if not self._prepare_helpers():
            return 1
        return self._fan_out.width

    def _is_worth_sharing(self, candidates: int) -> bool:
        return self._fan_out.forced or self._timings.candidate_s * candidates > WORTH_FAN_OUT_S

    def _prepare_helpers(self) -> bool:
        """Have the helpers load the problem, and return whether they have.

        New workers take seconds over that. Unless the fan-out is forced, the search goes on alone meanwhile.
        """
        helpers = self._helpers
        if helpers.pickled_problem is None:
            helpers.pickled_problem = ray.put(self._pickled_problem)
            for _ in range(self._fan_out.width - 1):
                helpers.warming_up.append(self._warm_up_task.remote(self._instance_id, helpers.pickled_problem))
        if helpers.warming_up:
            timeout_s = None if self._fan_out.forced else 0
            _, helpers.warming_up = ray.wait(helpers.warming_up, num_returns=len(helpers.warming_up), timeout=timeout_s)
        return not helpers.warming_up

    def _fetch(self, call: ray.ObjectRef, share: Share) -> Scores | Array:
        """Return the reply to a share, which that call was to find."""
        try:
            reply = ray.get(call)
            if isinstance(reply, ProblemNotLoaded):
                reply = ray.get(self._score_task.remote(self._instance_id, self._helpers.pickled_problem, share))
        except ray.exceptions.RayError:
            # The helper was lost, or the problem raised an exception, which it will now raise here.
            return share.scored_by(self._local)
        return reply


def _is_more_even(parts: int, candidates: int, width: int) -> bool:
    """Say whether the busiest process has clearly less to do if the candidates left over are shared by parts."""
    each, left_over = divmod(candidates, width)
    with_parts = each + left_over * math.ceil(parts / width) / parts
    return with_parts < CLEARLY_LESS * math.ceil(candidates / width)
