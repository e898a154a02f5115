"""Whether a run's files still mean what they meant when its trials ran.

A problem's id is a hash of its files' bytes, so it stays the same when a reader is corrected. A run therefore also
stores a `probe` of each problem that was read from files. The first release stored none, so for its runs `evidence`
compares what they did store, and `first_release` looks for what it is known to have misread.
"""

import numpy as np

from dist_lem.errors import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import Instance
from dist_lem.job.plan import Plan
from dist_lem.results.folder import RunFolder
from dist_lem.results.manifest import Manifest, is_of_first_release, is_of_this_build
from dist_lem.results.meaning.evidence import Evidence
from dist_lem.results.meaning.first_release import misread_by_first_release
from dist_lem.results.meaning.probe import Probe, probe_of, probes_differ

MOST_FILES_NAMED = 4  # enough to recognise the problem
OLD_FIGURES = (
    "The stored figures belong to the old reading, and cannot be mixed with new ones. "
    "Run the job with --fresh, which moves the old run aside, or with another --out."
)


class ReadingChanged(InputError):
    """A problem's files now give another problem than the one whose trials are stored."""


class ReadingCheck:
    """Compares problems, as they are read now, with what a run has stored about them."""

    def __init__(self, folder: RunFolder, manifest: Manifest) -> None:
        self._folder = folder
        self._manifest = manifest
        self._evidence = Evidence(folder)

    def require_same(self, instance: Instance, sources: Sources) -> None:
        """Refuse a problem of an opened run if it differs from the stored one. This runs no algorithm."""
        if instance.reads_input:
            self._refuse_if(instance, self._difference(instance, probe_of(instance.problem), sources))

    def probes_of(self, plan: Plan) -> dict[str, Probe]:
        """Return the probes to store for a plan's problems. Refuse any problem that differs from the stored one."""
        known = self._manifest.get("probes", {})
        is_read_by_same_code = is_of_this_build(self._manifest)
        probes = {}
        # The plan still holds the last problems that it built, and the run starts with the first.
        for number in np.flatnonzero(plan.reads_input)[::-1].tolist():
            instance_id = plan.instance_ids[number]
            if is_read_by_same_code and instance_id in known:
                probes[instance_id] = known[instance_id]
                continue
            instance = plan.instance(number)
            probes[instance_id] = probe_of(instance.problem)
            self._refuse_if(instance, self._difference(instance, probes[instance_id], plan.job.sources))
            if instance_id not in known:
                self._refuse_if(instance, self._evidence.of_first_generations(instance, plan))
        return probes

    def _difference(self, instance: Instance, probe: Probe, sources: Sources) -> str | None:
        stored_probe = self._manifest.get("probes", {}).get(instance.id)
        if stored_probe is not None:
            return "the same points get other scores" if probes_differ(stored_probe, probe) else None
        if not self._evidence.has_trials(instance):
            return None
        difference = self._evidence.of_points(instance) or self._evidence.of_solution_tables(instance)
        if difference is None and is_of_first_release(self._manifest):
            return misread_by_first_release(instance, sources)
        return difference

    def _refuse_if(self, instance: Instance, difference: str | None) -> None:
        if difference is None:
            return
        names = ", ".join(instance.files[:MOST_FILES_NAMED]) or "its network"
        if len(instance.files) > MOST_FILES_NAMED:
            names += " ..."
        raise ReadingChanged(
            f"The problem's files ({names}) now read differently than when the trials in {self._folder.path} ran: "
            f"{difference}. {OLD_FIGURES}"
        )
