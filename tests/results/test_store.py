import json
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import assert_same_run, market_job, sweep

import dist_lem
from dist_lem import InputError
from dist_lem.results.folder import RunFolder
from dist_lem.results.parts import Parts
from dist_lem.results.reading import read_table
from dist_lem.storage.part import encoded, is_sealed


def files(folder="run"):
    return {path: path.read_bytes() for path in Path(folder).glob("*/*")}


def test_other_tools_read_the_folder_with_typed_columns():
    sweep(market_job(sweep={"F": [0.4, 1]}))
    trials = pd.read_parquet("run/trials")
    kinds = {"algorithm_F": "f", "algorithm_population": "i", "feasible": "b", "metric_reserve_cost": "f"}
    assert {name: trials[name].dtype.kind for name in kinds} == kinds
    assert trials["bound"].tolist() == pytest.approx([-1206.8] * 4)
    assert trials["gap"].isna().tolist() == (~trials["feasible"]).tolist()
    joined = duckdb.sql("select len(x) from 'run/trials/*.parquet' join 'run/solutions/*.parquet' using (trial_id)")
    assert joined.fetchall() == [(27,)] * 4


def test_a_finished_run_is_left_as_it_is():
    sweep(market_job())
    before = files()
    sweep(market_job())
    assert files() == before


def test_a_grown_job_runs_only_what_is_new_and_equals_a_fresh_run():
    old = sweep(market_job()).trials
    bounds = files()[next(Path("run/bounds").iterdir())]
    grown = market_job(trials=3, label="renamed", sweep={"F": [0.5, 0.7]})
    grown["algorithm"].append({"kind": "exact"})
    grown["problem"]["sweep"] = {"case": ["four-aggregators", {"thermal": 1}]}
    new = sweep(grown).trials
    assert new.set_index("trial_id")["seconds"][old["trial_id"]].tolist() == old["seconds"].tolist()
    assert bounds in files().values()
    assert_same_run("run", sweep(grown, "fresh").path)


@pytest.mark.parametrize(("change", "named"), [({"seed": 2}, "seed"), ({"trials": 1}, "trials")])
def test_a_changed_job_is_refused_and_fresh_keeps_the_old_run(change, named):
    sweep(market_job())
    Path("run/notes.txt").write_text("mine")
    before = files()
    with pytest.raises(InputError, match=f"changed: {named}.*--out.*--fresh"):
        sweep(market_job() | change)
    assert files() == before
    sweep(market_job() | change, fresh=True)
    assert list(files("run.old-1").values()) and set(files("run.old-1").values()) == set(before.values())
    assert Path("run/notes.txt").read_text() == "mine"


def test_twins_orphans_and_drafts_of_a_crash_are_cleared():
    sweep(market_job(trials=4), "whole")
    shutil.copytree("whole", "run")
    (part,) = Path("run/trials").iterdir()
    pq.write_table(pq.read_table(part).slice(0, 2), part)  # two trials' details now have no trial
    for name in ("trials", "history", "solutions"):
        shutil.copy(next(Path("run", name).iterdir()), Path("run", name, "copy.parquet"))
        Path("run", name, ".part-9.parquet.draft").write_text("half a file")
    opened = dist_lem.open_run("run")
    assert len(opened.trials) == len(opened.solutions) == opened.history["trial_id"].nunique() == 2
    sweep(market_job(trials=4))
    assert_same_run("run", "whole")
    assert not list(Path("run").glob("*/.*"))


def test_compaction_keeps_every_row_once():
    parts = Parts(Path("parts"))
    for start in range(0, 300, 3):
        parts.append(pa.table({"n": range(start, start + 3)}))
        if start % 30 == 0:
            parts.compact()
    assert 1 < len(parts.files()) < 20
    parts.compact(fully=True)
    assert len(parts.files()) == 1
    assert sorted(pd.read_parquet("parts")["n"]) == list(range(300))


def test_an_append_never_replaces_a_part_that_was_added_meanwhile():
    first, second = Parts(Path("parts")), Parts(Path("parts"))
    for number, parts in enumerate([first, second, second, first, second]):
        parts.append(pa.table({"n": [number]}))
    assert pd.read_parquet("parts")["n"].tolist() == [0, 1, 2, 3, 4]


def test_compaction_leaves_a_part_of_a_megabyte_alone():
    parts = Parts(Path("parts"))
    numbers = np.random.default_rng(1).random(140_010)
    parts.append_encoded(encoded(pa.table({"n": numbers[:140_000]})))
    (large,) = parts.files()
    content = large.read_bytes()
    for number in numbers[140_000:]:
        parts.append(pa.table({"n": [number]}))
    parts.compact(fully=True)
    assert len(parts.files()) == 2 and large.read_bytes() == content and is_sealed(large)
    assert pd.read_parquet("parts")["n"].tolist() == numbers.tolist()


def test_a_trial_that_several_parts_hold_is_read_from_the_first():
    folder = RunFolder(Path())
    for number, trial_ids in enumerate(["aab", "", "cbb", "a", "dcd"]):
        columns = {"trial_id": pa.array(list(trial_ids), pa.string()), "part": np.full(len(trial_ids), number)}
        folder.parts("history").append(pa.table(columns))
    assert read_table(folder, "history").to_pydict() == {"trial_id": list("aabcdd"), "part": [0, 0, 0, 2, 4, 4]}
    some = read_table(folder, "history", trial_ids=pa.array(list("cbz")))
    assert some.to_pydict() == {"trial_id": ["b", "c"], "part": [0, 2]}


def test_the_small_files_belong_to_the_run():
    folder = RunFolder(sweep(market_job()).path)
    assert folder.read_small("speed-up.json") is None
    folder.write_small("activity.json", "[1]")
    assert folder.read_small("activity.json") == b"[1]"
    aside = RunFolder(folder.move_aside())
    assert folder.read_small("activity.json") is None and aside.read_small("activity.json") == b"[1]"


def test_a_second_writer_is_refused():
    with RunFolder(Path("run")).locked(), pytest.raises(InputError, match="another dist-lem is writing"):
        sweep(market_job())


def test_a_newer_format_is_refused_by_name():
    manifest = json.loads((sweep(market_job()).path / "run.json").read_text())
    Path("run/run.json").write_text(json.dumps(manifest | {"format_version": 99}))
    for attempt in (lambda: dist_lem.open_run("run"), lambda: sweep(market_job())):
        with pytest.raises(InputError, match="format version 99"):
            attempt()
