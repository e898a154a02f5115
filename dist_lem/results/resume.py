"""Which of a job's trials a folder already holds, and putting the folder in order before it grows."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.arrays import Array
from dist_lem.comparison.order import excesses_of
from dist_lem.errors import InputError
from dist_lem.job.file import storable
from dist_lem.job.paths import flattened
from dist_lem.job.plan import Plan
from dist_lem.job.racing import Race
from dist_lem.results.folder import RunFolder
from dist_lem.results.manifest import Manifest
from dist_lem.results.parts import Parts
from dist_lem.results.schema import (
    DETAIL_TABLES,
    DETAILS,
    FRONTS,
    config_columns,
    fronts_schema,
    metric_types,
    option_types,
    trials_schema,
)
from dist_lem.storage.files import remove_files
from dist_lem.storage.part import pieces
from dist_lem.storage.paths import Location

MOST_CHANGES_NAMED = 6  # enough to recognise the edit


class _Found(NamedTuple):
    """Where stored rows belong in the plan. Each array has an entry for each row."""

    trial: Array  # the trial's number, or −1 if the plan lacks it
    config: Array  # its configuration's number

    @property
    def is_planned(self) -> Array:
        return self.trial >= 0


class Stored:
    """A folder's trials, by their number in the plan. Looking changes nothing; `tidy` does."""

    def __init__(self, folder: RunFolder, plan: Plan, manifest: Manifest) -> None:
        self.folder = folder
        self.plan = plan
        self.done = np.zeros(plan.total, bool)
        self._has_old_labels = False
        self._has_surplus_rows = False  # of failed trials, or of trials that two parts hold
        self._unplanned = 0
        for file in folder.parts("trials").files():
            for piece in pieces(file, ["trial_id", "status", "algorithm"]):
                self._look_at(piece)
        if self._unplanned:
            trials = "trial" if self._unplanned == 1 else "trials"
            raise InputError(
                f"{folder.path} holds {self._unplanned:,} {trials} that {plan.job.title} no longer "
                f"describes ({self._what_changed(manifest)}). Use --out for another folder, or --fresh to move "
                "the old run aside."
            )

    def tidy(self) -> None:
        """Drop repeated rows, failed trials and details whose trial was never stored, and update the columns."""
        if self._has_surplus_rows:
            self._prune(self.folder.parts("trials"), ["trial_id", "status"])
        for name in DETAIL_TABLES:
            self._prune(self.folder.parts(name), ["trial_id"])
        self._discard_spent_checkpoints()
        if not self.done.any():  # the job may have had other objectives, whose columns would stay
            remove_files([*self.folder.parts("trials").files(), *self.folder.parts(FRONTS).files()])
        schemas = {"trials": self._update_columns(), **DETAILS}
        if self.plan.objectives:
            schemas[FRONTS] = fronts_schema(objective.name for objective in self.plan.objectives)
        for name, schema in schemas.items():
            if not self.folder.parts(name).files():  # DuckDB cannot read a folder without a file
                self.folder.parts(name).append(schema.empty_table())

    def race(self) -> Race:
        """Return the race as far as the stored trials take it."""
        race = Race(self.plan, self.done)
        for file in self.folder.parts("trials").files():
            for piece in pieces(file, ["trial_id", "violation", "objective"]):
                found = self._find(piece["trial_id"])
                numbers = found.trial[found.is_planned]
                race.excess[numbers] = excesses_of(piece["violation"].to_numpy()[found.is_planned])
                race.objective[numbers] = piece["objective"].to_numpy()[found.is_planned]
        return race

    def _look_at(self, piece: pa.Table) -> None:
        succeeded = piece.filter(pc.equal(piece["status"], "ok"))
        found = self._find(succeeded["trial_id"])
        numbers = found.trial[found.is_planned]
        self._unplanned += len(succeeded) - len(numbers)
        if len(succeeded) < len(piece) or self.done[numbers].any():
            self._has_surplus_rows = True
        self.done[numbers] = True
        labels = pc.index_in(succeeded["algorithm"], pa.array(self.plan.labels)).fill_null(-1).to_numpy()
        if (labels != self.plan.label_index[found.config]).any():
            self._has_old_labels = True

    def _find(self, trial_ids: pa.ChunkedArray) -> _Found:
        # Details have many rows for a trial, and a configuration has many trials, so each is looked up only once.
        trials = pc.dictionary_encode(trial_ids.combine_chunks())
        config_id_and_replicate = pc.split_pattern(trials.dictionary, "-")
        config_ids = pc.dictionary_encode(pc.list_element(config_id_and_replicate, 0))
        configs = self.plan.find(config_ids.dictionary.to_pylist())[config_ids.indices.to_numpy()]
        replicates = pc.list_element(config_id_and_replicate, 1).cast(pa.int64()).to_numpy()
        is_planned = (configs >= 0) & (replicates < self.plan.replicates[configs])
        numbers = np.where(is_planned, self.plan.offsets[configs] + replicates, -1)
        trial_of_row = trials.indices.to_numpy()
        return _Found(numbers[trial_of_row], configs[trial_of_row])

    def _prune(self, parts: Parts, columns: list[str]) -> None:
        """Keep the rows of finished trials, from the first part that has them."""
        seen = np.zeros_like(self.done)
        for file in parts.files():
            keep = self._rows_to_keep(file, columns, seen)
            if not keep.all():
                parts.filter(file, pa.array(keep))

    def _rows_to_keep(self, file: Location, columns: list[str], seen: Array) -> Array:
        """Mark the part's rows of finished trials that were not `seen` in another, and add those trials to it."""
        wanted = self.done & ~seen
        masks = [np.empty(0, bool)]
        for piece in pieces(file, columns):
            found = self._find(piece["trial_id"])
            keep = found.is_planned & wanted[found.trial]
            if "status" in columns:
                keep &= pc.equal(piece["status"], "ok").to_numpy()
            seen[found.trial[keep]] = True
            masks.append(keep)
        return np.concatenate(masks)

    def _discard_spent_checkpoints(self) -> None:
        saved = sorted(self.folder.checkpoints.trial_ids)
        if saved:
            found = self._find(pa.chunked_array([saved]))
            finished = found.is_planned & self.done[found.trial]
            self.folder.checkpoints.discard({saved[place] for place in np.flatnonzero(finished)})

    def _update_columns(self) -> pa.Schema:
        """Give the stored trials the labels and option columns of the job as it is now, and return their schema."""
        trials = self.folder.parts("trials")
        old = trials.schema()
        new = trials_schema(option_types(self.plan.column_types), metric_types(old), bool(self.plan.objectives))
        if old is not None and (old != new or self._has_old_labels):
            trials.rewrite(new, lambda rows: self._described_anew(rows, new))
        return new

    def _described_anew(self, rows: pa.Table, schema: pa.Schema) -> pa.Table:
        configs, config_of_row = np.unique(self._find(rows["trial_id"]).config, return_inverse=True)
        fresh = config_columns([self.plan.config(index) for index in configs.tolist()], schema)
        columns = [fresh[name].take(config_of_row) if name in fresh else rows[name] for name in schema.names]
        return pa.table(columns, schema=schema)

    def _what_changed(self, manifest: Manifest) -> str:
        """Name the files and keys in which the job differs from the stored one."""
        job = self.plan.job
        changed = [
            name
            for name, digest in manifest.get("inputs", {}).items()
            if job.sources.hashes.get(name, digest) != digest
        ]
        before = flattened(manifest.get("job", {}), ".")
        after = flattened({"seed": self.plan.seed, "trials": self.plan.trials} | storable(job.table), ".")
        changed += [key for key in before | after if str(before.get(key)) != str(after.get(key))]
        if changed:
            return "changed: " + ", ".join(changed[:MOST_CHANGES_NAMED])
        return "the job is the same, so its code has changed and would now give other numbers"
