"""What comes before a run's trials: checking the folder against the job, and then describing the job in it."""

import logging

from dist_lem.job.account import MOST_NOTICES_ALIKE, abridged
from dist_lem.job.plan import Plan
from dist_lem.report.formats import counted
from dist_lem.results.damage import require_intact_parts, set_trials_aside
from dist_lem.results.folder import RunFolder
from dist_lem.results.manifest import DamagedManifest, Manifest, changed_packages, is_of_first_release, manifest_of
from dist_lem.results.meaning import ReadingCheck
from dist_lem.results.old_optima import doubtful_exact_trials
from dist_lem.results.resume import Stored
from dist_lem.storage.checksums import Seal, seal_of_json
from dist_lem.storage.files import copy_into

MOST_READINGS_STORED = 400  # a line for each day of a year, and for its other files
MOST_NOTICES_STORED = 12  # they stand at the top of the report

log = logging.getLogger("dist_lem")


class Preparation:
    """A folder that has been found fit for a plan. Making one changes nothing; `carry_out` does.

    Raises:
        InputError: The folder is damaged, or holds trials of another job, or of another reading of the job's files.
    """

    def __init__(self, folder: RunFolder, plan: Plan) -> None:
        self._folder = folder
        self._plan = plan
        self._earlier = _intact_manifest(folder)
        plan.keep_reference_points(self._earlier.get("reference_points", {}))
        require_intact_parts(folder)
        self._stored = Stored(folder, plan, self._earlier)
        self._probes = ReadingCheck(folder, self._earlier).probes_of(plan)
        self._doubtful = doubtful_exact_trials(folder) if is_of_first_release(self._earlier) else []

    @property
    def kept_trials(self) -> int:
        """How many of the plan's trials need not run again."""
        return int(self._stored.done.sum()) - len(self._doubtful)

    def carry_out(self, readings: list[str], notices: list[str]) -> Stored:
        """Put the folder in order, describe the job and how it was read, and return the trials that are stored."""
        folder = self._folder
        if folder.exists() and not self._earlier:
            self._keep_damaged_manifest()
        if self._doubtful:
            self._set_doubtful_trials_aside()
        for file in folder.bounds.damaged():
            log.warning(f"{file} is damaged, so that bound is found again.")
        if self._stored.done.any() and not self._stored.done.all():
            self._warn_of_changed_packages()

        manifest = manifest_of(self._plan, folder.path.resolve().name, self._earlier)
        manifest["readings"] = abridged(readings, MOST_READINGS_STORED)
        manifest["notices"] = abridged(notices, MOST_NOTICES_STORED, MOST_NOTICES_ALIKE)
        manifest["probes"] = self._probes
        folder.describe(self._plan.job, manifest)
        self._stored.tidy()
        return self._stored

    def _keep_damaged_manifest(self) -> None:
        file = self._folder.path / "run.json"
        shelf = self._folder.new_shelf()
        copy_into(shelf, file)
        log.warning(f"{file} was damaged or edited, and is written anew. The old one is in {shelf}.")

    def _set_doubtful_trials_aside(self) -> None:
        shelf = set_trials_aside(self._folder, self._doubtful)
        log.warning(
            f"The first release's exact solver may have misjudged {counted(len(self._doubtful), 'trial')}, "
            f"which will run again. The old rows are in {shelf}."
        )
        self._stored = Stored(self._folder, self._plan, self._earlier)

    def _warn_of_changed_packages(self) -> None:
        changes = changed_packages(self._earlier)
        if changes:
            log.warning(
                f"Since {self._folder.path} last ran, {' and '.join(changes)}. Generated cases, exact solvers and "
                "heuristics may then give other numbers; --fresh starts anew."
            )


def _intact_manifest(folder: RunFolder) -> Manifest:
    """Return the folder's run.json, or nothing if it is missing or damaged. The trials' ids say what they are."""
    try:
        manifest = folder.manifest() if folder.exists() else {}
    except DamagedManifest:
        return {}
    return {} if seal_of_json(manifest) is Seal.BROKEN else manifest
