"""A run's trials as a few numbers each, so that millions fit in memory."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.results.folder import RunFolder
from dist_lem.results.parts import pieces
from dist_lem.results.reading import retried
from dist_lem.results.schema import OPTION_PREFIXES, TRIALS

_NAMES = ["config_id", "instance_id", "algorithm"]
_FIGURES = {"replicate": np.int32, "feasible": bool, "objective": float, "violation": float, "gap": float}
_FIGURES |= {"evaluations": float, "seconds": np.float32}


@dataclass(frozen=True)
class Scores:
    configs: pd.DataFrame  # names, options and `bound`, in an order that does not depend on how the run went
    trials: pd.DataFrame  # `config`, a row of `configs`; `failed`; and the figures above
    errors: Counter[str]  # by first line
    cut_short: int  # trials that a time limit ended
    bound_cut_short: bool

    @property
    def time_limits(self) -> list[str]:
        """What readers must be told of them."""
        trials = f"A time limit ended {self.cut_short:,} of the trials, so their results depend on the machine."
        bound = "A time limit cut a bound short, so the true gap may be smaller."
        return [trials] * bool(self.cut_short) + [bound] * self.bound_cut_short

    def trial_ids(self, trials: pd.DataFrame) -> pd.Series:
        return self.configs["config_id"].to_numpy(object)[trials["config"]] + "-" + trials["replicate"].astype(str)


def read_scores(folder: RunFolder, dropped: dict[str, int]) -> Scores:
    """`dropped` is what racing left out, by config_id."""
    scores = retried(lambda: _read(folder))
    if dropped:
        scores.configs["dropped_after"] = scores.configs["config_id"].map(dropped)
    return scores


def _read(folder: RunFolder) -> Scores:
    parts = folder.parts("trials")
    schema = parts.schema() or pa.schema(TRIALS)
    options = [name for prefix in OPTION_PREFIXES for name in schema.names if name.startswith(prefix)]
    described = [*_NAMES, *options, "bound"]
    wanted = [*described, *_FIGURES, "error", "stop_reason", "bound_status"]
    kinds = _FIGURES | {"config": np.int32, "failed": bool, "cut": bool}
    columns: dict[str, list] = {name: [np.empty(0, kind)] for name, kind in kinds.items()}
    configs, numbers, errors, bound_cut = (
        [schema.empty_table().select(described)],
        dict[str, int](),
        Counter[str](),
        False,
    )
    for piece in (piece for file in parts.files() for piece in pieces(file, wanted)):
        coded = pc.dictionary_encode(piece["config_id"].combine_chunks())
        ids, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        firsts = np.unique(codes, return_index=True)[1]
        configs.append(piece.select(described).take(firsts[[name not in numbers for name in ids]]))
        values = {name: piece[name].to_numpy() for name in _FIGURES} | {
            "config": np.array([numbers.setdefault(name, len(numbers)) for name in ids], int)[codes],
            "failed": piece["error"].is_valid().to_numpy(),
            "cut": pc.equal(piece["stop_reason"], "time limit").fill_null(False).to_numpy(),
        }
        for name, kind in kinds.items():
            columns[name].append(values[name].astype(kind))
        errors.update(text.partition("\n")[0] for text in piece["error"].drop_null().to_pylist())
        bound_cut |= bool(pc.any(pc.equal(piece["bound_status"], "time limit")).as_py())

    names = pa.concat_tables(configs, promote_options="permissive").to_pandas()
    problem = [name for name in options if name.startswith("problem_")]
    names = names.sort_values(list(dict.fromkeys([*problem, "instance_id", "algorithm", *options, "config_id"])))
    whole = {name: np.concatenate(columns.pop(name)) for name in ("config", "replicate")}
    whole["config"] = np.argsort(names.index.to_numpy()).astype(np.int32)[whole["config"]]
    order = np.unique(whole["config"].astype(np.int64) << 32 | whole["replicate"], return_index=True)[1]  # no twins
    whole = {name: values[order] for name, values in whole.items()}
    whole |= {name: np.concatenate(columns.pop(name))[order] for name in list(columns)}
    cut_short = int(whole.pop("cut").sum())
    return Scores(names.reset_index(drop=True), pd.DataFrame(whole, copy=False), errors, cut_short, bound_cut)
