"""A run's trials as a few numbers each, so that millions fit in memory."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.arrays import Array
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import retried
from dist_lem.results.schema import HYPERVOLUME, OPTION_PREFIXES, TRIALS
from dist_lem.storage.part import pieces

_NAMES = ["config_id", "instance_id", "algorithm"]
_STORED_FIGURES = {
    "replicate": np.int32,
    "feasible": bool,
    "objective": float,
    "violation": float,
    "gap": float,
    "evaluations": float,
    "seconds": np.float32,
}
_FIGURES = _STORED_FIGURES | {"config": np.int32, "failed": bool, "cut_short": bool}


@dataclass(frozen=True)
class Scores:
    """What reports need of a run's trials."""

    configs: pd.DataFrame  # names, options and `bound`, in an order that does not depend on how the run went
    trials: pd.DataFrame  # `config`, a row of `configs`; `failed`; and the stored figures above
    errors: Counter[str]  # by first line
    cut_short: int  # trials that a time limit ended
    bound_cut_short: bool
    has_fronts: bool  # each `objective` and `bound` is then the negative of a hypervolume

    @property
    def time_limits(self) -> list[str]:
        """What readers must be told of time limits that were reached."""
        notes = []
        if self.cut_short:
            notes.append(
                f"A time limit ended {self.cut_short:,} of the trials, so their results depend on the machine."
            )
        if self.bound_cut_short:
            notes.append("A time limit cut a bound short, so the true gap may be smaller.")
        return notes

    def trial_ids(self, trials: pd.DataFrame) -> pd.Series:
        """Return the `trial_id` of some rows of `trials`."""
        config_ids = self.configs["config_id"].to_numpy(object)[trials["config"]]
        return config_ids + "-" + trials["replicate"].astype(str)


def read_scores(folder: RunFolder, dropped: dict[str, int]) -> Scores:
    """Read the scores of a run. `dropped` is what racing left out, by config_id."""
    scores = retried(lambda: _read(folder))
    if dropped:
        scores.configs["dropped_after"] = scores.configs["config_id"].map(dropped)
    return scores


def _read(folder: RunFolder) -> Scores:
    parts = folder.parts("trials")
    collector = _Collector(parts.schema() or pa.schema(TRIALS))
    for file in parts.files():
        for piece in pieces(file, collector.wanted):
            collector.add(piece)
    return collector.scores()


class _Collector:
    """It takes the trials a piece at a time, and keeps each configuration's options only once."""

    def __init__(self, schema: pa.Schema) -> None:
        self.options = [name for prefix in OPTION_PREFIXES for name in schema.names if name.startswith(prefix)]
        self.config_columns = [*_NAMES, *self.options, "bound"]
        self.wanted = [*self.config_columns, *_STORED_FIGURES, "error", "stop_reason", "bound_status"]
        self.configs = [schema.empty_table().select(self.config_columns)]
        self.config_numbers: dict[str, int] = {}  # in the order in which they were met
        self.figures: dict[str, list[Array]] = {name: [np.empty(0, dtype)] for name, dtype in _FIGURES.items()}
        self.errors: Counter[str] = Counter()
        self.bound_cut_short = False
        self.has_fronts = HYPERVOLUME in schema.names

    def add(self, piece: pa.Table) -> None:
        """Take some rows of the trials."""
        values = {name: piece[name].to_numpy() for name in _STORED_FIGURES}
        values["config"] = self._number_configs(piece)
        values["failed"] = piece["error"].is_valid().to_numpy()
        values["cut_short"] = pc.equal(piece["stop_reason"], "time limit").fill_null(False).to_numpy()
        for name, dtype in _FIGURES.items():
            self.figures[name].append(values[name].astype(dtype))
        self.errors.update(text.partition("\n")[0] for text in piece["error"].drop_null().to_pylist())
        if pc.any(pc.equal(piece["bound_status"], "time limit")).as_py():
            self.bound_cut_short = True

    def scores(self) -> Scores:
        """Return all that was added, in order and with each trial once. This empties the collector."""
        configs = pa.concat_tables(self.configs, promote_options="permissive").to_pandas()
        problem_options = [name for name in self.options if name.startswith("problem_")]
        sort_keys = dict.fromkeys([*problem_options, "instance_id", "algorithm", *self.options, "config_id"])
        configs = configs.sort_values(list(sort_keys))
        sorted_number = np.argsort(configs.index.to_numpy()).astype(np.int32)

        config = sorted_number[self._take("config")]
        replicate = self._take("replicate")
        trial_key = config.astype(np.int64) << 32 | replicate
        _, order = np.unique(trial_key, return_index=True)  # sorted, and without a trial that two parts hold
        trials = {"config": config[order], "replicate": replicate[order]}
        for name in list(self.figures):
            trials[name] = self._take(name)[order]
        cut_short = int(trials.pop("cut_short").sum())
        return Scores(
            configs=configs.reset_index(drop=True),
            trials=pd.DataFrame(trials, copy=False),
            errors=self.errors,
            cut_short=cut_short,
            bound_cut_short=self.bound_cut_short,
            has_fronts=self.has_fronts,
        )

    def _number_configs(self, piece: pa.Table) -> Array:
        """Return the number of each row's configuration, and keep the options of those that are new."""
        coded = pc.dictionary_encode(piece["config_id"].combine_chunks())
        ids = coded.dictionary.to_pylist()
        codes = coded.indices.to_numpy()
        _, first_rows = np.unique(codes, return_index=True)
        is_new = [config_id not in self.config_numbers for config_id in ids]
        self.configs.append(piece.select(self.config_columns).take(first_rows[is_new]))
        numbers = [self.config_numbers.setdefault(config_id, len(self.config_numbers)) for config_id in ids]
        return np.array(numbers, int)[codes]

    def _take(self, name: str) -> Array:
        """Return one figure of all trials, and free its pieces."""
        return np.concatenate(self.figures.pop(name))
