"""The problems of a stored run, built again from its own copies of their files."""

from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError, at
from dist_lem.job.instance import build_instance
from dist_lem.job.plan import Plan
from dist_lem.job.sweep import Variants
from dist_lem.problems import PROBLEMS
from dist_lem.results.folder import RunFolder


class StoredProblems:
    def __init__(self, folder: RunFolder, plan: Plan | None) -> None:
        """`plan` is that of a run which this process has just made."""
        self.folder, self.plan = folder, plan
        self.ids: list[str] = folder.manifest()["problems"]

    def is_safe(self, instance_id: str) -> bool:
        """Whether building it runs no code that came with the folder."""
        return bool(self.plan) or str(self._table(instance_id).get("kind")) in PROBLEMS

    def get(self, instance_id: str) -> Problem:
        if self.plan:
            return self.plan.instance(self.ids.index(instance_id)).problem
        table = self._table(instance_id)
        with at(f"{self.folder.path / 'run.json'}, problem"):
            if str(table.get("kind")).startswith("<"):
                raise InputError("it was an object of a Python program. Use the run that `sweep` returned there.")
            instance = build_instance(table, self.folder.stored_job().sources)
            if instance.id != instance_id:
                raise InputError(
                    "it is no longer the one that ran: its files in inputs/ or its code have changed. "
                    "Restore them, or use the version of dist-lem that run.json names."
                )
        return instance.problem

    def _table(self, instance_id: str) -> dict:
        if instance_id not in self.ids:
            raise InputError(
                f"{self.folder.path} holds trials of a problem that its run.json lacks. Restore that file."
            )
        return Variants(self.folder.stored_job().table["problem"])[self.ids.index(instance_id)]
