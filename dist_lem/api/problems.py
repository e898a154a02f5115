"""The problems of a stored run, built again from the run's own copies of their files."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError, at
from dist_lem.job.instance import Instance, build_instance
from dist_lem.job.plan import Plan
from dist_lem.job.plugins.binding import users_code
from dist_lem.job.sweep import Variants
from dist_lem.problems import PROBLEMS
from dist_lem.results.folder import RunFolder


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
        self._plan = plan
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
        """Return the problem. Asking for the same one twice in a row builds it once."""
        if self._plan is not None:
            return self._plan.instance(self.ids.index(instance_id)).problem
        if self._latest is None or self._latest.id != instance_id:
            self._latest = None  # frees it before the next is built
            self._latest = self._build(instance_id)
        return self._latest.problem

    def _build(self, instance_id: str) -> Instance:
        """Build the problem from the folder, and check that it is still the one that ran."""
        table = self._job_table(instance_id)
        with at(f"{self._folder.path / 'run.json'}, problem"):
            # A Python object cannot be stored, so run.json holds only its name, in angle brackets.
            if str(table.get("kind")).startswith("<"):
                raise InputError("it was an object of a Python program. Use the run that `sweep` returned there.")
            instance = build_instance(table, self._folder.stored_job().sources)
            if instance.id != instance_id:
                raise InputError(
                    "it is no longer the one that ran: its files in inputs/ or its code have changed. "
                    "Restore them, or use the version of dist-lem that run.json names."
                )
        return instance

    def _job_table(self, instance_id: str) -> dict[str, Any]:
        """Return the job's [problem] table, with this problem's swept values filled in."""
        if instance_id not in self.ids:
            raise InputError(
                f"{self._folder.path} holds trials of a problem that its run.json lacks. Restore that file."
            )
        return self._tables[self.ids.index(instance_id)]
