"""All the configurations of a job, checked once and then made on demand."""

import json
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown
from dist_lem.job.file import MAX_TRIALS, Job, storable
from dist_lem.job.identity import chosen, digest
from dist_lem.job.instance import Instance, build_instance
from dist_lem.job.paths import flattened
from dist_lem.job.solver import resolve_solver
from dist_lem.job.sweep import Variants
from dist_lem.options import validate
from dist_lem.search.archipelago import Islands
from dist_lem.search.bound import DEFAULT_TIME_LIMIT_S, ExactOptions
from dist_lem.search.budget import Budget
from dist_lem.search.trial import Recipe

MAX_CONFIGS = 1_000_000
PROBLEMS_KEPT = 16  # built problems held in memory


@dataclass(frozen=True)
class Config:
    index: int
    id: str
    label: str
    instance: int
    instance_id: str
    group: tuple[int, int, int]  # instance, [[algorithm]] and budget: its trials take about as long
    recipe: Recipe
    columns: dict[str, Any]  # such as algorithm_F


class Plan:
    """Configurations are numbered by problem, then budget, then algorithm; trials by configuration."""

    def __init__(self, job: Job) -> None:
        self.job, tables = job, job.validated()
        self.seed, self.trials, self.run = tables.seed, tables.trials, tables.run
        self.racing = tables.racing
        self.problems = self._variants("problem", tables.problem)
        self.budgets = self._variants("budget", tables.budget)
        entries = tables.algorithm or [{"kind": "recommended"}]
        self.algorithms = [self._variants(f"algorithm {n}", entry) for n, entry in enumerate(entries, 1)]
        self._starts = [0, *accumulate(variants.count for variants in self.algorithms)]
        self.per_budget = self._starts[-1]
        self._per_instance = self.budgets.count * self.per_budget
        self.count = self.problems.count * self._per_instance
        self._refuse_if_too_large()
        self.swept = self._swept_columns()
        self.instance = lru_cache(PROBLEMS_KEPT)(self._instance)

        self.ids = np.empty(self.count, np.uint64)
        self.replicates = np.empty(self.count, np.int64)  # 0 for a configuration that the job repeats
        self.has_islands, self.is_exact = np.zeros((2, self.count), bool)
        self.labels: list[str] = []
        self.label_index = np.empty(self.count, np.int32)
        self.column_types: dict[str, set[type]] = defaultdict(set)
        self.instance_ids = [""] * self.problems.count
        self._exact_limits_s: set[float] = set()
        self._named_apart: set[int] = set()
        self._survey()
        self.offsets = np.concatenate([[0], np.cumsum(self.replicates)])
        self.total = int(self.offsets[-1])
        planned = np.flatnonzero(self.replicates)
        self._by_id = planned[np.argsort(self.ids[planned])]
        self._sorted_ids = self.ids[self._by_id]

    @property
    def bound_time_limit_s(self) -> float:
        """By default that of the job's longest `exact`, which then shares the work."""
        given = self.run.bound_time_limit_s
        return max(self._exact_limits_s, default=DEFAULT_TIME_LIMIT_S) if given is None else given

    def config(self, index: int) -> Config:
        number, rest = divmod(index, self._per_instance)
        budget_number, rest = divmod(rest, self.per_budget)
        entry = bisect_right(self._starts, rest) - 1
        instance = self.instance(number)
        with at(f"{self.job.title}, budget"):
            budget = validate(Budget, self.budgets[budget_number])
            if budget.target_gap is not None and (self.run.bound_time_limit_s == 0 or not instance.problem.has_bound):
                raise InputError("target_gap needs a bound, and this problem has none. Give it one, or remove the key.")
            if not budget.evaluations and not budget.generations:
                budget = budget.model_copy(update={"evaluations": instance.problem.advice.evaluations})
        with at(f"{self.job.title}, algorithm {entry + 1}"):
            table = dict(self.algorithms[entry][rest - self._starts[entry]])
            label = table.pop("label", None)
            solver = resolve_solver(table, instance, budget, self.job.sources)
            label = (
                (table["kind"] if isinstance(table["kind"], str) else solver.options["kind"])
                if label is None
                else label
            )
            if not isinstance(label, str) or not 0 < len(label) <= 200:
                raise InputError(f"label: got {shown(label)}. Give text of 1 to 200 characters.")
        if isinstance(solver.runs, ExactOptions):
            budget = Budget()
        identity = [instance.id, solver.identity, chosen(budget), self.seed]
        options = {"problem": instance.options, "algorithm": solver.options, "budget": budget.model_dump()}
        return Config(
            index=index,
            id=digest(*identity, *([label] if index in self._named_apart else [])),
            label=label,
            instance=number,
            instance_id=instance.id,
            group=(number, entry, budget_number),
            recipe=Recipe(solver.runs, budget, self.seed),
            columns=self._columns(options),
        )

    def find(self, config_ids: list[str]) -> Array:
        """The index of each configuration, or −1 for one that the job does not describe."""
        wanted = np.array([int(text, 16) for text in config_ids], np.uint64)
        places = np.minimum(np.searchsorted(self._sorted_ids, wanted), len(self._by_id) - 1)
        return np.where(self._sorted_ids[places] == wanted, self._by_id[places], -1)

    def instance_of(self, configs: Array) -> Array:
        return configs // self._per_instance

    def _variants(self, place: str, table: dict[str, Any]) -> Variants:
        with at(f"{self.job.title}, {place}"):
            return Variants(table)

    def _instance(self, number: int) -> Instance:
        with at(f"{self.job.title}, problem"):
            return build_instance(self.problems[number], self.job.sources)

    def _refuse_if_too_large(self) -> None:
        sizes = {
            "trials": (self.count * self.trials, MAX_TRIALS),
            "configurations": (self.count, MAX_CONFIGS),
        }
        for what, (size, limit) in sizes.items():
            if size > limit:
                raise InputError(
                    f"{self.job.title}: the job has {size:,} {what}; the limit is {limit:,}. "
                    "Sweep fewer values, lower `trials`, or split the job."
                )

    def _swept_columns(self) -> list[str]:
        sections = [("problem", self.problems), ("budget", self.budgets)]
        sections += [("algorithm", variants) for variants in self.algorithms]
        names = (f"{name}_{path}".replace(".", "_") for name, variants in sections for path in variants.axes)
        return list(dict.fromkeys(names))

    def _columns(self, options: dict[str, Any]) -> dict[str, Any]:
        """A column for each scalar. A list gets one, as JSON, only if a sweep changes it."""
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
        labels: dict[str, int] = {}
        objectives = set()
        for index in range(self.count):
            config = self.config(index)
            self.ids[index] = int(config.id, 16)
            self.instance_ids[config.instance] = config.instance_id
            objectives.add(self.instance(config.instance).problem.objective_name)
            self.label_index[index] = labels.setdefault(config.label, len(labels))
            self.replicates[index] = self.trials
            self.has_islands[index] = isinstance(config.recipe.solver, Islands)
            if isinstance(config.recipe.solver, ExactOptions):
                self.replicates[index], self.is_exact[index] = 1, True
                self._exact_limits_s.add(config.recipe.solver.time_limit_s)
            for name, value in config.columns.items():
                self.column_types[name].add(type(value))
        self.labels = list(labels)
        self.objective_name = objectives.pop() if len(objectives) == 1 else "Objective"

        # A repeat under the same label is dropped. Under another it is kept, and its label joins its hash.
        self._named_apart = set(self._repeats().tolist())
        _, first, group = np.unique(self.ids, return_index=True, return_inverse=True)
        for index in list(self._named_apart):
            if self.label_index[index] == self.label_index[first[group[index]]]:
                self._named_apart.remove(index)
            else:
                self.ids[index] = int(self.config(index).id, 16)
        self.replicates[self._repeats()] = 0

    def _repeats(self) -> Array:
        return np.setdiff1d(np.arange(self.count), np.unique(self.ids, return_index=True)[1])
