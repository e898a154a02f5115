"""`minimize`, which has SciPy's conventions."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from dist_lem.api.run import Run
from dist_lem.api.scipy_problem import SciPyConstraint, SciPyProblem
from dist_lem.api.study import Study
from dist_lem.arrays import Array
from dist_lem.comparison.order import best_first, excesses_of
from dist_lem.errors import RunError
from dist_lem.search.outcome import NO_VALID_CANDIDATE
from dist_lem.storage.paths import GivenLocation

# The values of `OptimizeResult.status`.
FEASIBLE = 0
INFEASIBLE = 1
NOTHING_VALID = 2


def minimize(
    fun: Callable[..., ArrayLike],
    bounds: Bounds | ArrayLike,
    constraints: SciPyConstraint | Iterable[SciPyConstraint] | None = (),
    integrality: ArrayLike | None = None,
    vectorized: bool = False,
    evaluations: int | None = None,
    seed: int = 1,
    algorithm: str | Mapping[str, Any] = "auto",
    cpus: int | None = None,
    address: str | None = None,
    out: GivenLocation | None = None,
    *,
    args: tuple[object, ...] = (),
) -> OptimizeResult:
    """Find the global minimum of a function within bounds, as `scipy.optimize.differential_evolution` would try to.

    The search begins in this process. If `fun` proves slow, copies of it are then called on all CPUs, which changes
    no number of the result.

    Args:
        fun: Takes one point x and returns a number. With `vectorized` it takes a row for each candidate, and returns
            a number for each. (SciPy gives its vectorised functions columns.)
        bounds: A finite pair (min, max) for each variable, or a `scipy.optimize.Bounds`.
        constraints: SciPy's `NonlinearConstraint` or `LinearConstraint`, or a list of them.
        integrality: True for each variable that must be a whole number.
        vectorized: Whether `fun` and the constraints' functions take many candidates at once.
        evaluations: How many points to evaluate; by default 10,000 for each variable, up to a million.
        seed: The same seed gives the same result.
        algorithm: A kind, such as "cma-es", or a dict like a job's [[algorithm]] table.
        cpus: How many CPUs to use; all by default. With 1, `fun` is only ever called in this process.
        address: The address of a Ray cluster to use.
        out: A folder or s3://bucket/prefix to keep the run in. The same call then resumes it. Without one, nothing is
            left on disk.
        args: Further arguments of `fun`, after x.

    Returns:
        A `scipy.optimize.OptimizeResult` with `x`, `fun`, `nfev`, `nit`, `status` and `message`. `success` says that x
        meets the constraints, `maxcv` is its largest violation of one, and `run` is the `Run` in `out`, or else None.

    Raises:
        InputError: An argument cannot be used, or a function returns the wrong shape. It is a ValueError.
        RunError: A function raised an exception, whose traceback the message holds.

    Example:
        >>> import dist_lem
        >>> from scipy.optimize import NonlinearConstraint, rosen
        >>> in_disc = NonlinearConstraint(lambda x: x @ x, 0, 1)
        >>> result = dist_lem.minimize(rosen, [(-2, 2), (-2, 2)], constraints=in_disc)
        >>> result.x.round(3), result.success
        (array([0.786, 0.618]), True)
    """
    problem = SciPyProblem(fun, tuple(args), bounds, constraints, integrality, vectorized)
    job: dict[str, Any] = {
        "seed": seed,
        "problem": {"kind": problem},
        "algorithm": [dict(algorithm) if isinstance(algorithm, Mapping) else {"kind": algorithm}],
        "budget": {} if evaluations is None else {"evaluations": _whole(evaluations)},
    }
    if out is None and address is None and (cpus == 1 or not _can_travel(problem)):
        job["problem"] = {"kind": _Resident(problem)}
        cpus = 1

    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="dist-lem-")) if out is None else out
        study = Study(job, folder, overrides=None, solving=True)
        run = study.run(cpus=cpus, address=address, fresh=False, report=False, quiet=True)
        result = _result_of(run, problem)
    result["run"] = None if out is None else run
    return result


def _whole(evaluations: float) -> float:
    """Let a budget be written as 1e5. Anything else that is no whole number is refused with the job's other keys."""
    return int(evaluations) if isinstance(evaluations, float) and evaluations.is_integer() else evaluations


def _can_travel(problem: SciPyProblem) -> bool:
    """Say whether the problem can be sent to another process."""
    with suppress(Exception):
        cloudpickle.dumps(problem)
        return True
    return False


class _Resident:
    """A problem that never leaves this process. Its run is not kept either, so none of it need be pickled."""

    def __init__(self, problem: SciPyProblem) -> None:
        self.lower = problem.lower
        self.upper = problem.upper
        self.integer = problem.integer
        self.vectorized = problem.vectorized
        self.evaluate = problem.evaluate

    def __getstate__(self) -> dict[str, object]:
        return {}


def _result_of(run: Run, problem: SciPyProblem) -> OptimizeResult:
    """Return the best of a run's trials, of which there are several only if the algorithm has a sweep."""
    trials = run.trials
    for error in trials["error"].dropna():
        if error != NO_VALID_CANDIDATE:
            raise RunError(f"The search failed: {error}")
    trial = trials.iloc[best_first(excesses_of(trials["violation"].to_numpy()), trials["objective"].to_numpy())[0]]
    counts = {"nfev": int(trials["evaluations"].sum()), "nit": int(trial["generations"])}
    if trial["error"] is not None:
        nowhere = np.full(len(problem.lower), np.nan)
        return OptimizeResult(
            x=nowhere, fun=np.nan, success=False, status=NOTHING_VALID, message=trial["error"], maxcv=np.nan, **counts
        )

    x: Array = np.array(run.solutions.set_index("trial_id").loc[trial["trial_id"], "x"], float)
    result = OptimizeResult(x=x, fun=float(trial["objective"]), success=bool(trial["feasible"]), **counts)
    excess, constraint = problem.largest_excess(x) if problem.limits else (0.0, 0)
    result["maxcv"] = excess
    if result.success:
        result["status"] = FEASIBLE
        result["message"] = f"This is the best point of {result.nfev:,} evaluations. It is not proven optimal."
    else:
        result["status"] = INFEASIBLE
        result["message"] = (
            f"No feasible point was found in {result.nfev:,} evaluations. The nearest one breaks "
            f"constraints[{constraint}] by {excess:.3g}. Check that constraint, or raise `evaluations`."
        )
    return result
