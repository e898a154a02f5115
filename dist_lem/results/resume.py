"""Which of a job's trials a folder already holds, and putting the folder in order before it grows."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.job.file import storable
from dist_lem.job.paths import flattened
from dist_lem.job.plan import Plan
from dist_lem.job.racing import Race
from dist_lem.results.folder import RunFolder
from dist_lem.results.parts import Parts, pieces
from dist_lem.results.schema import DETAILS, config_columns, metric_types, option_types, trials_schema


class Stored:
    """A folder's trials, by their number in the plan. Looking changes nothing; `tidy` does."""

    def __init__(self, folder: RunFolder, plan: Plan) -> None:
        self.folder, self.plan = folder, plan
        self.done = np.zeros(plan.total, bool)
        self._relabelled = False
        self._surplus = False  # failed rows, or twins
        manifest = folder.manifest() if folder.exists() else {}
        strangers = 0
        for file in folder.parts("trials").files():
            for piece in pieces(file, ["trial_id", "status", "algorithm"]):
                ok = piece.filter(pc.equal(piece["status"], "ok"))
                numbers, configs = self._numbers(ok["trial_id"])
                known = numbers >= 0
                strangers += int((~known).sum())
                self._surplus |= len(ok) < len(piece) or bool(self.done[numbers[known]].any())
                self.done[numbers[known]] = True
                labels = pc.index_in(ok["algorithm"], pa.array(plan.labels)).fill_null(-1).to_numpy()
                self._relabelled |= bool((labels != plan.label_index[configs]).any())
        if strangers:
            raise InputError(
                f"{folder.path} holds {strangers:,} trial{'s' * (strangers > 1)} that {plan.job.title} no longer "
                f"describes ({self._what_changed(manifest)}). Use --out for another folder, or --fresh to move "
                "the old run aside."
            )

    def tidy(self) -> None:
        """Drop twins, failed trials and details whose trial was never stored; then bring the columns up to date."""
        trials = self.folder.parts("trials")
        if self._surplus:
            self._prune(trials, ["trial_id", "status"])
        for name in DETAILS:
            self._prune(self.folder.parts(name), ["trial_id"])
        if saved := sorted(self.folder.checkpoints.trial_ids):
            numbers, _ = self._numbers(pa.chunked_array([saved]))
            self.folder.checkpoints.discard(
                {name for name, n in zip(saved, numbers, strict=True) if n >= 0 and self.done[n]}
            )
        old = trials.schema()
        schema = trials_schema(option_types(self.plan.column_types), metric_types(old))
        if old is not None and (old != schema or self._relabelled):
            trials.rewrite(schema, lambda rows: self._described_anew(rows, schema))
        for name, empty in {"trials": schema, **DETAILS}.items():
            if not self.folder.parts(name).files():  # DuckDB cannot read a folder without a file
                self.folder.parts(name).append(empty.empty_table())

    def race(self) -> Race:
        """The race as far as the stored trials take it."""
        race = Race(self.plan, self.done)
        for file in self.folder.parts("trials").files():
            for piece in pieces(file, ["trial_id", "feasible", "violation", "objective"]):
                numbers, rows = self._numbers(piece["trial_id"])[0], piece.to_pandas()
                rows, numbers = rows[numbers >= 0], numbers[numbers >= 0]
                race.excess[numbers] = rows["violation"].mask(rows["feasible"], 0)
                race.objective[numbers] = rows["objective"]
        return race

    def _numbers(self, trial_ids: pa.ChunkedArray) -> tuple[Array, Array]:
        """Each trial's number, −1 if the plan lacks it, and its configuration's."""
        coded = pc.dictionary_encode(trial_ids.combine_chunks())
        halves = pc.split_pattern(coded.dictionary, "-")
        ids = pc.dictionary_encode(pc.list_element(halves, 0))
        configs = self.plan.find(ids.dictionary.to_pylist())[ids.indices.to_numpy()]
        replicates = pc.list_element(halves, 1).cast(pa.int64()).to_numpy()
        planned = (configs >= 0) & (replicates < self.plan.replicates[configs])
        rows = coded.indices.to_numpy()
        return np.where(planned, self.plan.offsets[configs] + replicates, -1)[rows], configs[rows]

    def _prune(self, parts: Parts, columns: list[str]) -> None:
        """Keep the rows of finished trials, from the first part that has them."""
        seen = np.zeros_like(self.done)
        for file in parts.files():
            keep = self._rows_to_keep(file, columns, seen)
            if not keep.all():
                parts.filter(file, pa.array(keep))

    def _rows_to_keep(self, file: Path, columns: list[str], seen: Array) -> Array:
        wanted = self.done & ~seen
        masks = [np.empty(0, bool)]
        for piece in pieces(file, columns):
            numbers, _ = self._numbers(piece["trial_id"])
            keep = (numbers >= 0) & wanted[numbers]
            if "status" in columns:
                keep &= pc.equal(piece["status"], "ok").to_numpy()
            seen[numbers[keep]] = True
            masks.append(keep)
        return np.concatenate(masks)

    def _described_anew(self, rows: pa.Table, schema: pa.Schema) -> pa.Table:
        indices, of_row = np.unique(self._numbers(rows["trial_id"])[1], return_inverse=True)
        fresh = config_columns([self.plan.config(index) for index in indices.tolist()], schema)
        return pa.table(
            [fresh[name].take(of_row) if name in fresh else rows[name] for name in schema.names],
            schema=schema,
        )

    def _what_changed(self, manifest: dict) -> str:
        job = self.plan.job
        changed = [
            name
            for name, digest in manifest.get("inputs", {}).items()
            if job.sources.hashes.get(name, digest) != digest
        ]
        now = {"seed": self.plan.seed, "trials": self.plan.trials} | storable(job.table)
        before, after = (flattened(table, ".") for table in (manifest.get("job", {}), now))
        changed += [key for key in before | after if str(before.get(key)) != str(after.get(key))]
        if changed:
            return "changed: " + ", ".join(changed[:6])
        return "the job is the same, so its code has changed and would now give other numbers"
