"""All the configurations of a job, checked once and then made on demand."""

import json
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from dist_lem.algorithms import ALGORITHMS
from dist_lem.arrays import Array
from dist_lem.contract.objectives import Objective, as_shown
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError, at, shown
from dist_lem.job.file import MAX_TRIALS, Job, storable
from dist_lem.job.identity import DIGITS, chosen, digest
from dist_lem.job.instance import Instance, ReferencePoints, build_instance
from dist_lem.job.paths import flattened
from dist_lem.job.solver import Solver, resolve_solver
from dist_lem.job.sweep import Variants
from dist_lem.options import validate
from dist_lem.search.archipelago import Islands
from dist_lem.search.bound import DEFAULT_TIME_LIMIT_S, ExactOptions
from dist_lem.search.budget import Budget
from dist_lem.search.heuristic import HeuristicOptions
from dist_lem.search.member import Member
from dist_lem.search.trial import Recipe

MAX_CONFIGS = 1_000_000  # every one is checked before the run starts
MAX_LABEL_LENGTH = 200  # a label stands in every row of the results, and in legends
PROBLEMS_KEPT = 16  # built problems held in memory; others are built again when they are needed


@dataclass(frozen=True)
class Config:
    """One problem, one solver and one budget. Its trials differ only in their random numbers."""

    index: int
    id: str
    label: str
    instance: int
    instance_id: str
    recipe: Recipe
    has_users_code: bool  # in its problem or its solver
    columns: dict[str, Any]  # its options as the results name them, such as algorithm_F


class ConfigTrials(NamedTuple):
    """Some trials of one configuration."""

    config: Config
    replicates: list[int]


class _Place(NamedTuple):
    """Which variant of each of the job's tables a configuration has. All count from 0."""

    instance: int
    budget: int
    algorithm: int  # which [[algorithm]] table
    variant: int  # of that table


def config_id_text(number: np.uint64) -> str:
    """Return an entry of `Plan.ids` as results spell it."""
    return f"{number:0{DIGITS}x}"


class Plan:
    """A job's configurations and trials.

    Configurations are numbered by problem, then budget, then algorithm, and trials by configuration. A job may have a
    million of them, so the plan keeps only arrays with a few facts about each, and makes a `Config` when asked.
    """

    def __init__(self, job: Job) -> None:
        tables = job.validated()
        self.job = job
        self.seed = tables.seed
        self.trials = tables.trials  # of each configuration
        self.run = tables.run
        self.racing = tables.racing

        self.problems = self._variants("problem", tables.problem)
        self.budgets = self._variants("budget", tables.budget)
        entries = tables.algorithm or [{"kind": "recommended"}]
        self.algorithms = [self._variants(f"algorithm {number}", entry) for number, entry in enumerate(entries, 1)]
        self._algorithm_starts = [0, *accumulate(variants.count for variants in self.algorithms)]
        self.per_budget = self._algorithm_starts[-1]  # configurations of one problem and budget
        self._per_instance = self.budgets.count * self.per_budget
        self.count = self.problems.count * self._per_instance
        self._refuse_if_too_large()
        self.swept = self._swept_columns()
        self.reference_points: dict[str, list[float]] = {}  # by `instance_id`, if the job has several objectives
        self.instance = lru_cache(PROBLEMS_KEPT)(self._build_instance)
        self._latest_config = lru_cache(maxsize=1)(self.config)  # one with many trials fills batch after batch

        # One entry for each configuration.
        self.ids = np.empty(self.count, np.uint64)
        self.replicates = np.empty(self.count, np.int64)  # its trials; 0 if it only repeats another
        self.has_islands = np.zeros(self.count, bool)
        self.is_exact = np.zeros(self.count, bool)
        self.label_index = np.empty(self.count, np.int32)  # into `labels`

        self.labels: list[str] = []
        self.instance_ids = [""] * self.problems.count
        self.reads_input = np.zeros(self.problems.count, bool)  # of each problem, as `Instance` has it
        self.objective_name = "Objective"  # unless all problems agree on another
        self.objectives = _objectives_of(self.instance(0).problem)  # none if the job has one
        self.column_types: dict[str, set[type]] = defaultdict(set)
        self.has_users_code = False
        self.is_all_compiled = True  # whether every trial runs in compiled loops, with little Python between them
        self.old_default: str | None = None  # what `recommended` once meant, if the job leaves a solver to it
        self._exact_limits_s: set[float] = set()
        self._label_in_id: set[int] = set()
        self._survey()
        self._settle_repeats()

        self.offsets = np.concatenate([[0], np.cumsum(self.replicates)])  # each configuration's first trial
        self.total = int(self.offsets[-1])  # trials
        planned = np.flatnonzero(self.replicates)
        self._by_id = planned[np.argsort(self.ids[planned])]
        self._sorted_ids = self.ids[self._by_id]

    @property
    def bound_time_limit_s(self) -> float:
        """The time for a bound. By default it is that of the job's longest `exact`, which then shares the work."""
        if self.run.bound_time_limit_s is not None:
            return self.run.bound_time_limit_s
        return max(self._exact_limits_s, default=DEFAULT_TIME_LIMIT_S)

    def config(self, index: int) -> Config:
        """Make the configuration with that number."""
        instance_number, budget_number, algorithm_number, variant_number = self._place_of(index)
        instance = self.instance(instance_number)
        if _objectives_of(instance.problem) != self.objectives:
            raise InputError(
                f"{self.job.title}, problem, sweep: its problems have different objectives, and their hypervolumes "
                "could not share a table. Make a job for each set of objectives."
            )
        with at(f"{self.job.title}, budget"):
            budget = self._budget(budget_number, instance)
        with at(f"{self.job.title}, algorithm {algorithm_number + 1}"):
            table = dict(self.algorithms[algorithm_number][variant_number])
            given_label = table.pop("label", None)
            solver = resolve_solver(self._with_default(table, instance), instance, budget, self.job.sources)
            label = _checked_label(given_label, table["kind"], solver)
        if isinstance(solver.method, ExactOptions):
            budget = Budget()  # it has no use for one, so a swept budget does not repeat it

        identity = [instance.id, solver.identity, chosen(budget), self.seed]
        if index in self._label_in_id:
            identity.append(label)
        options = {"problem": instance.options, "algorithm": solver.options, "budget": budget.model_dump()}
        return Config(
            index=index,
            id=digest(*identity),
            label=label,
            instance=instance_number,
            instance_id=instance.id,
            recipe=Recipe(solver.method, budget, self.seed, seeks_front=bool(self.objectives)),
            has_users_code=instance.is_plugin or solver.has_users_code,
            columns=self._columns(options),
        )

    def keep_reference_points(self, stored: ReferencePoints) -> None:
        """Use a stored run's reference points, even if the problems would now give others, as a noisy one does."""
        kept = {name: stored.get(name, point) for name, point in self.reference_points.items()}
        if kept != self.reference_points:
            self.reference_points = kept
            self.instance.cache_clear()

    def find(self, config_ids: list[str]) -> Array:
        """Return the number of each configuration, or −1 for one that the job does not describe."""
        wanted = np.array([int(text, 16) for text in config_ids], np.uint64)
        places = np.minimum(np.searchsorted(self._sorted_ids, wanted), len(self._by_id) - 1)
        return np.where(self._sorted_ids[places] == wanted, self._by_id[places], -1)

    def instance_of(self, configs: Array) -> Array:
        """Return the number of each configuration's problem."""
        return configs // self._per_instance

    def config_of(self, trials: Array) -> Array:
        """Return the number of each trial's configuration."""
        return np.searchsorted(self.offsets, trials, side="right") - 1

    def group_of(self, configs: Array) -> Array:
        """Number each configuration's group. Those of one group differ only by an algorithm's sweep."""
        problem_and_budget, within_budget = np.divmod(configs, self.per_budget)
        algorithm_number = np.searchsorted(self._algorithm_starts, within_budget, side="right") - 1
        return problem_and_budget * len(self.algorithms) + algorithm_number

    def trials_numbered(self, numbers: Array) -> list[ConfigTrials]:
        """Return the trials with those numbers, which must rise, by configuration."""
        configs = self.config_of(numbers)
        replicates = (numbers - self.offsets[configs]).tolist()
        starts = np.flatnonzero(np.diff(configs, prepend=-1)).tolist()
        return [
            ConfigTrials(self._latest_config(int(configs[start])), replicates[start:end])
            for start, end in pairwise([*starts, len(numbers)])
        ]

    def table_of(self, index: int) -> dict[str, Any]:
        """Return the tables `problem`, `budget` and `algorithm` of a job that has only that configuration."""
        place = self._place_of(index)
        return {
            "problem": self.problems[place.instance],
            "budget": self.budgets[place.budget],
            "algorithm": [self.algorithms[place.algorithm][place.variant]],
        }

    def _place_of(self, index: int) -> _Place:
        instance, within_instance = divmod(index, self._per_instance)
        budget, within_budget = divmod(within_instance, self.per_budget)
        algorithm = bisect_right(self._algorithm_starts, within_budget) - 1
        return _Place(instance, budget, algorithm, variant=within_budget - self._algorithm_starts[algorithm])

    def _with_default(self, table: dict[str, Any], instance: Instance) -> dict[str, Any]:
        """Return an [[algorithm]] table, with the old default in place of `recommended` where it must stay.

        That is so for the job of a run that was stored with it, and for a table that gives one of its options.
        """
        old_default = instance.problem.advice.old_default
        if old_default is None or table.get("kind") != "recommended":
            return table
        self.old_default = old_default
        old_model = (
            HeuristicOptions if old_default == "heuristic" else resolve_name(ALGORITHMS[old_default]).options_model
        )
        if self.job.has_old_default or not table.keys().isdisjoint(old_model.model_fields):
            return table | {"kind": old_default}
        return table

    def _variants(self, place: str, table: dict[str, Any]) -> Variants:
        with at(f"{self.job.title}, {place}"):
            return Variants(table)

    def _build_instance(self, number: int) -> Instance:
        with at(f"{self.job.title}, problem"):
            instance = build_instance(self.problems[number], self.job.sources, self.reference_points)
        setting = instance.problem.front_setting
        if setting is not None:
            self.reference_points[instance.id] = as_shown(setting.reference_point, setting.objectives).tolist()
        return instance

    def _budget(self, number: int, instance: Instance) -> Budget:
        budget = validate(Budget, self.budgets[number])
        if budget.target_gap is not None and self.objectives:
            raise InputError("target_gap is for one objective. Remove the key, or use `stagnation`.")
        if budget.target_gap is not None and (self.run.bound_time_limit_s == 0 or not instance.problem.has_bound):
            raise InputError("target_gap needs a bound, and this problem has none. Give it one, or remove the key.")
        if budget.evaluations or budget.generations:
            return budget
        return budget.model_copy(update={"evaluations": instance.problem.advice.evaluations})

    def _refuse_if_too_large(self) -> None:
        self._refuse_past(MAX_TRIALS, self.count * self.trials, "trials")
        self._refuse_past(MAX_CONFIGS, self.count, "configurations")

    def _refuse_past(self, limit: int, size: int, what: str) -> None:
        if size > limit:
            raise InputError(
                f"{self.job.title}: the job has {size:,} {what}; the limit is {limit:,}. "
                "Sweep fewer values, lower `trials`, or split the job."
            )

    def _swept_columns(self) -> list[str]:
        """Return the names of the columns that a sweep changes."""
        sections = [("problem", self.problems), ("budget", self.budgets)]
        sections += [("algorithm", variants) for variants in self.algorithms]
        names = [f"{section}_{path}".replace(".", "_") for section, variants in sections for path in variants.axes]
        return list(dict.fromkeys(names))

    def _columns(self, options: dict[str, Any]) -> dict[str, Any]:
        """Return a column for each single value. A list gets one, as JSON, only if a sweep changes it."""
        columns = {}
        for name, value in flattened(options, "_").items():
            if isinstance(value, str | int | float):
                columns[name] = value
            elif isinstance(value, list):
                if any(f"{swept}_".startswith(f"{name}_") for swept in self.swept):
                    columns[name] = json.dumps(storable(value), default=str, ensure_ascii=False)
            elif value is not None:
                columns[name] = str(storable(value))
        return columns

    def _survey(self) -> None:
        """Check every configuration, and note what the run needs to know of them all."""
        label_numbers: dict[str, int] = {}
        objective_names = set()
        for index in range(self.count):
            config = self.config(index)
            solver = config.recipe.solver
            self.ids[index] = int(config.id, 16)
            self.label_index[index] = label_numbers.setdefault(config.label, len(label_numbers))
            self.has_islands[index] = isinstance(solver, Islands)
            self.has_users_code |= config.has_users_code
            self.replicates[index] = self.trials
            if isinstance(solver, ExactOptions):
                self.is_exact[index] = True
                self.replicates[index] = 1  # it draws no random numbers
                self._exact_limits_s.add(solver.time_limit_s)
            self.instance_ids[config.instance] = config.instance_id
            instance = self.instance(config.instance)
            self.reads_input[config.instance] = instance.reads_input
            self.is_all_compiled &= instance.problem.abilities.compiled is not None and _is_compiled(solver)
            objective_names.add(instance.problem.objective_name)
            for name, value in config.columns.items():
                self.column_types[name].add(type(value))
        self.labels = list(label_numbers)
        if len(objective_names) == 1:
            self.objective_name = objective_names.pop()

    def _settle_repeats(self) -> None:
        """Drop a configuration that repeats an earlier one. Under another label it stays, with a hash of its own."""
        earliest = self._earliest_with_same_id()
        for index in np.flatnonzero(self.label_index != self.label_index[earliest]).tolist():
            self._label_in_id.add(index)
            self.ids[index] = int(self.config(index).id, 16)
        self.replicates[self._earliest_with_same_id() != np.arange(self.count)] = 0

    def _earliest_with_same_id(self) -> Array:
        _, firsts, which = np.unique(self.ids, return_index=True, return_inverse=True)
        return firsts[which]


def _objectives_of(problem: Problem) -> tuple[Objective, ...]:
    return () if problem.front_setting is None else problem.front_setting.objectives


def _is_compiled(solver: object) -> bool:
    members = solver.members if isinstance(solver, Islands) else [solver]
    return all(isinstance(member, Member) and member.abilities.compiled for member in members)


def _checked_label(given: object, kind: object, solver: Solver) -> str:
    """Return the label that the job gives, or else the kind as the job spells it, or else a class's name."""
    label = given
    if label is None:
        label = kind if isinstance(kind, str) else solver.options["kind"]
    if not isinstance(label, str) or not 0 < len(label) <= MAX_LABEL_LENGTH:
        raise InputError(f"label: got {shown(label)}. Give text of 1 to {MAX_LABEL_LENGTH} characters.")
    return label
