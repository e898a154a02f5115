"""The problems of a stored run, built again from the run's own copies of their files."""

import math
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import Instance, build_instance
from dist_lem.job.plan import Plan
from dist_lem.job.plugins.binding import users_code
from dist_lem.job.sweep import Variants
from dist_lem.problems import PROBLEMS
from dist_lem.results.folder import RunFolder
from dist_lem.results.manifest import is_of_this_build
from dist_lem.results.meaning import OLD_FIGURES, ReadingChanged, ReadingCheck

MOST_PROBLEMS_COMPARED = 24  # with the stored ones, for a report. Each must be built, which can take a second


class StoredProblems:
    """The problems of one run, each known by its `instance_id`.

    Args:
        folder: The run's folder.
        plan: The run's plan, if this process has just made the run. Its problems are then used as they are.
    """

    def __init__(self, folder: RunFolder, plan: Plan | None) -> None:
        manifest = folder.manifest()
        self.ids: list[str] = manifest["problems"]
        self._folder = folder
        self._manifest = manifest
        self._plan = plan
        self._check = ReadingCheck(folder, manifest)
        self._tables = Variants(manifest["job"]["problem"]) if plan is None else plan.problems
        self._latest: Instance | None = None  # only one is kept, since a problem can be large

    def is_built_in(self, instance_id: str) -> bool:
        """Say whether the problem is one of dist-lem's own, and not a user's class."""
        return str(self._job_table(instance_id).get("kind")) in PROBLEMS

    def runs_stored_code(self, instance_id: str) -> bool:
        """Say whether `get` would run code that came with the folder, which may be a stranger's."""
        return self._plan is None and not self.is_built_in(instance_id)

    def explaining_failures(self) -> AbstractContextManager[None]:
        """Return a context in which an exception of a user's class becomes a message."""
        if all(str(self._tables[place].get("kind")) in PROBLEMS for place in range(len(self.ids))):
            return nullcontext()
        return users_code(f"{self._folder.path}: the plug-in failed at a stored point")

    def get(self, instance_id: str) -> Problem:
        """Return the problem. Asking for the same one twice in a row builds it once.

        Raises:
            ReadingChanged: Its files now give another problem than the one that ran.
        """
        if self._plan is not None:
            return self._plan.instance(self.ids.index(instance_id)).problem
        if self._latest is None or self._latest.id != instance_id:
            self._latest = None  # frees it before the next is built
            self._latest = self._build(instance_id)
        return self._latest.problem

    def caveats(self) -> list[str]:
        """Say so if another build made the run and its files now read differently. This runs no plug-in's code."""
        if self._plan is not None or is_of_this_build(self._manifest):
            return []
        built_in = [instance_id for instance_id in dict.fromkeys(self.ids) if self.is_built_in(instance_id)]
        every = max(math.ceil(len(built_in) / MOST_PROBLEMS_COMPARED), 1)
        compared = built_in[::every] if self._may_read_input else []
        for instance_id in compared:
            try:
                self.get(instance_id)
            except ReadingChanged as change:
                return [str(change)]
            except InputError:  # the report says so in place of the solution
                return []
        if compared and every > 1:
            return [
                f"Another build of dist-lem made this run. {len(compared)} of its {len(built_in):,} problems were "
                "read again, and are the same. `dist-lem verify` checks them all."
            ]
        return []

    @property
    def _may_read_input(self) -> bool:
        table = self._manifest["job"]["problem"]
        return bool(self._manifest["inputs"]) or "network" in table or "network" in table.get("sweep", {})

    @cached_property
    def _sources(self) -> Sources:
        return self._folder.stored_job().sources

    def _build(self, instance_id: str) -> Instance:
        """Build the problem from the folder, and check that it is still the one that ran."""
        table = self._job_table(instance_id)
        place = f"{self._folder.path / 'run.json'}, problem"
        # A Python object cannot be stored, so run.json holds only its name, in angle brackets.
        if str(table.get("kind")).startswith("<"):
            raise InputError(f"{place}: it was an object of a Python program. Use the run that `sweep` returned there.")

        sources = self._sources
        try:
            reference_points = self._manifest.get("reference_points")
            has_one_objective = reference_points is None
            instance = build_instance(table, sources, reference_points, has_one_objective)
        except InputError as error:
            if self._may_read_input and self.is_built_in(instance_id) and not is_of_this_build(self._manifest):
                raise ReadingChanged(
                    f"The problem's files now read differently than when the trials in {self._folder.path} ran, and "
                    f"are refused: {error} {OLD_FIGURES}"
                ) from None
            raise InputError(f"{place}: {error}") from error.__cause__
        if instance.id != instance_id:
            raise InputError(
                f"{place}: it is no longer the one that ran, since that file or the problem's code has changed. "
                "Restore the file, or use the version of dist-lem that it names."
            )
        self._check.require_same(instance, sources)
        return instance

    def _job_table(self, instance_id: str) -> dict[str, Any]:
        """Return the job's [problem] table, with this problem's swept values filled in."""
        if instance_id not in self.ids:
            raise InputError(
                f"{self._folder.path} holds trials of a problem that its run.json lacks. Restore that file."
            )
        return self._tables[self.ids.index(instance_id)]
