"""`[run] speed_up`: timing one of a job's searches on 1, 2, 4 and more cores."""

import logging
import math
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from dist_lem.api.preparation import Preparation
from dist_lem.api.running import run_missing
from dist_lem.cluster.connecting import connected
from dist_lem.cluster.cpus import available_cpus
from dist_lem.cluster.placement import Placement
from dist_lem.job.file import MAX_TRIALS
from dist_lem.job.plan import Plan
from dist_lem.report.formats import counted
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
from dist_lem.results.scores import read_scores
from dist_lem.results.speed_up import SpeedUp, read_speed_up

WORK_S = 6.0  # for each core in each measurement, which is long beside the start and the end of one
LONGEST_TRIAL_S = 2.0  # a longer one is cut short, and counts by the evaluations that it has made
LEAST_TRIAL_S = 1e-4  # stands in for a time that is too short to be measured well

log = logging.getLogger("dist_lem")


class _Sample(NamedTuple):
    """The configuration that is timed."""

    config_id: str
    trial_s: float
    evaluations: int  # of its median trial


def measure_speed_up(plan: Plan, folder: RunFolder, placement: Placement) -> None:
    """Store how the speed of the run's median search grows with the cores, unless the run has that for these cores."""
    sample = _median_search(plan, folder)
    if sample is None:
        log.warning("speed_up: the run has no finished search to time. Add an [[algorithm]] that is not `exact`.")
        return
    earlier = read_speed_up(folder)
    measured_cores = None if earlier is None else earlier.cores[-1]
    if placement.address is None and measured_cores == (placement.cpus or available_cpus()):
        return
    with ExitStack() as stack:
        most_cores = 1
        if placement.uses_ray:
            most_cores = stack.enter_context(connected(placement.cpus, placement.address)).cpus
        if measured_cores == most_cores:
            return
        cores = [*(2**power for power in range(math.ceil(math.log2(most_cores)))), most_cores]

        def rate_on(count: int) -> float:
            return _evaluations_per_s(_plan_for(plan, sample, count), Placement(count, address=None))

        rate_on(most_cores)  # so that every worker has started, and has loaded its kernels
        rates = []
        for count in cores:
            rates.append(rate_on(count))
            log.info(f"On {counted(count, 'core')}: {rates[-1] / rates[0]:.2f} times the speed of one.")
    SpeedUp(sample.config_id, cores, rates).store(folder)


def _median_search(plan: Plan, folder: RunFolder) -> _Sample | None:
    """Return the configuration of the trial whose time is the median of all searches."""
    scores = read_scores(folder, dropped={})
    config_ids = scores.configs["config_id"].to_numpy(object)
    is_search = ~plan.is_exact[plan.find(config_ids.tolist())]
    trials = scores.trials[is_search[scores.trials["config"]] & ~scores.trials["failed"]]
    if trials.empty:
        return None
    middle = trials.iloc[np.argsort(trials["seconds"].to_numpy())[len(trials) // 2]]
    return _Sample(config_ids[middle["config"]], float(middle["seconds"]), int(middle["evaluations"]))


def _plan_for(plan: Plan, sample: _Sample, cores: int) -> Plan:
    """Return a job of that one configuration, with WORK_S of trials for each core. It shares out only whole trials."""
    (config,) = plan.find([sample.config_id])
    table: dict[str, Any] = plan.table_of(int(config))
    budget = dict(table["budget"])
    if "target_gap" in budget:  # it needs the bound, so the evaluations that it took stand in for it
        budget = {"evaluations": sample.evaluations}
    budget["time_limit_s"] = min(budget.get("time_limit_s") or math.inf, LONGEST_TRIAL_S)
    trials_each = round(WORK_S / min(max(sample.trial_s, LEAST_TRIAL_S), LONGEST_TRIAL_S))
    table |= {
        "seed": plan.seed,
        "trials": min(cores * trials_each, MAX_TRIALS),
        "budget": budget,
        "run": {"islands": "inline", "evaluation": "local", "bound_time_limit_s": 0},
    }
    return Plan(replace(plan.job, table=table))


def _evaluations_per_s(plan: Plan, placement: Placement) -> float:
    """Run a job into a temporary folder, so that the time includes all that the driver does for its trials."""
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as later:
        folder = RunFolder(Path(scratch))
        plan.instance(0).problem.warm_up()
        work = run_missing(Preparation(folder, plan).carry_out([], []), placement, later, quiet=True)
        assert work is not None
        evaluations = read_table(folder, "trials", ["trial_id", "evaluations"])["evaluations"]
        return pc.sum(evaluations).as_py() / work.seconds
