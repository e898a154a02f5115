"""A damaged file is named or changes nothing, and one command mends the run."""

import json
import shlex
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ROOT, assert_same_run, island_job, market_job, sweep, write_job

import dist_lem
from dist_lem import InputError
from dist_lem.results.checkpoints import Checkpoints
from dist_lem.results.parts import Parts
from dist_lem.storage.part import DamagedPart, pieces

TABLES = ["trials", "history", "solutions", "migrations"]


def mixed_job(trials):
    job = island_job(1000) | {"trials": trials}
    job["algorithm"] += market_job()["algorithm"]
    return job


def flipped(content, place, bit=0):
    return content[:place] + bytes([content[place] ^ 1 << bit]) + content[place + 1 :]


def zeroed(content, start, end):
    return content[:start] + bytes(len(content[start:end])) + content[end:]


def damaged_forms(content, count):
    """Seeded faults all over a file, and one in each byte around its ends and its footer's start."""
    rng = np.random.default_rng(1)
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    edges = [*range(8), *range(footer - 30, footer + 6), *range(len(content) - 10, len(content))]
    for place in [*edges, *rng.integers(len(content), size=count).tolist()]:
        yield flipped(content, place, int(rng.integers(8)))
        yield zeroed(content, place, place + int(2 ** rng.uniform(0, 10)))
        yield zeroed(content, max(place - int(2 ** rng.uniform(0, 10)), 0), place + 1)
    yield from (content[:length] for length in (0, 3, 11, len(content) // 2, len(content) - 1))


@pytest.mark.parametrize("table", TABLES)
def test_any_fault_in_a_part_is_named_or_changes_nothing(table):
    sweep(mixed_job(2))
    (part,) = Path("run", table).iterdir()
    content = part.read_bytes()
    expected = pq.read_table(part)
    named = 0
    for form in damaged_forms(content, 400):
        part.write_bytes(form)
        try:
            assert pa.concat_tables(pieces(part)).equals(expected)
        except DamagedPart as error:
            assert str(part) in str(error)
            named += 1
    assert named > 1000


@pytest.mark.parametrize("table", TABLES)
def test_a_part_without_a_checksum_gives_a_message_or_opens(table):
    shutil.copytree(ROOT / "tests/formats/v1/run", "run")
    (part,) = Path("run", table).iterdir()
    content = part.read_bytes()
    for form in damaged_forms(content, 15):
        part.write_bytes(form)
        try:
            assert len(getattr(dist_lem.open_run("run"), table))
        except InputError as error:
            assert f"{part} is damaged" in str(error)
    part.write_bytes(zeroed(content, 4, 200))
    with pytest.raises(InputError, match="is damaged"):
        dist_lem.open_run("run")


def test_a_part_without_a_checksum_is_checked_against_the_ranges_in_its_footer():
    shutil.copytree(ROOT / "tests/formats/v1/run", "run")
    (part,) = Path("run/trials").iterdir()
    table = pq.read_table(part)
    pq.write_table(table, part, compression="none")  # so that an objective can be found among its bytes
    assert len(dist_lem.open_run("run").trials) == 3
    content = part.read_bytes()
    column = pq.read_metadata(part).row_group(0).column(table.schema.names.index("objective"))
    place = content.index(table["objective"].to_numpy()[0].tobytes(), column.dictionary_page_offset)
    part.write_bytes(flipped(content, place + 7, bit=5))
    assert pq.read_table(part)["objective"][0].as_py() > 1e100
    with pytest.raises(InputError, match="is damaged"):
        dist_lem.open_run("run")


def test_other_programs_can_check_the_pages():
    sweep(market_job())
    (part,) = Path("run/solutions").iterdir()
    assert duckdb.sql(f"select count(*) from '{part}'").fetchall() == [(2,)]
    page_end = pq.read_metadata(part).row_group(0).column(1).data_page_offset
    part.write_bytes(flipped(part.read_bytes(), page_end - 1))
    with pytest.raises(OSError, match="checksum"):
        pq.read_table(part, page_checksum_verification=True)


def split_by_replicate(table):
    """Leave a part for each replicate, as a run does that has not ended."""
    parts = Parts(Path("run", table))
    (whole,) = parts.files()
    rows = pq.read_table(whole)
    for replicate in "01":
        parts.append(rows.filter([trial_id.endswith(replicate) for trial_id in rows["trial_id"].to_pylist()]))
    whole.unlink()
    return parts.files()


@pytest.mark.parametrize("table", TABLES)
def test_every_command_names_the_damage_and_the_one_that_it_gives_redoes_only_those_trials(cli, table):
    job = write_job(mixed_job(2))
    before = sweep(job, "whole").trials.set_index("trial_id")
    shutil.copytree("whole", "run")
    part, _ = split_by_replicate(table)
    held = set(pd.read_parquet(part)["trial_id"])
    part.write_bytes(damage := zeroed(part.read_bytes(), 4, 200))

    with pytest.raises(InputError, match=f"{part} is damaged"):
        dist_lem.open_run("run")
    for arguments in (["sweep", job, "--out", "run"], ["sweep", job, "--out", "run", "--dry-run"], ["report", "run"]):
        assert f"{part} is damaged" in cli(*arguments).stderr
    result = cli("verify", "run")
    assert result.exit_code == 2 and f"{part} is damaged" in result.stderr

    Path(job).unlink()  # the run holds all that it takes
    command = shlex.split(result.stderr.rpartition("dist-lem ")[2])
    assert cli(*command, "--cpus", "1", "--no-report").exit_code == 0
    assert_same_run("run", "whole")
    after = dist_lem.open_run("run").trials.set_index("trial_id")
    assert set(after.index[after["seconds"] != before["seconds"]]) == held
    assert Path("run/set-aside/1", table, part.name).read_bytes() == damage
    assert Path("run/job.toml").read_text() == Path("whole/job.toml").read_text()


def test_a_repair_redoes_lost_solutions_and_leaves_an_intact_run_alone(cli):
    sweep(market_job(), "whole")
    shutil.copytree("whole", "run")
    assert "No part of run is damaged" in cli("repair", "run", "--cpus", "1", "--no-report").stderr
    shutil.rmtree("run/solutions")
    assert cli("repair", "run", "--cpus", "1", "--no-report").exit_code == 0
    assert_same_run("run", "whole")
    assert cli("repair", "nowhere").exit_code == 2 and not Path("nowhere").exists()


def test_a_programs_own_objects_are_redone_by_that_program(cli):
    class Line:
        lower, upper = [0], [1]

        def evaluate(self, x):
            return x[:, 0]

    job = {"problem": Line, "budget": {"evaluations": 100}}
    sweep(job, "whole")
    shutil.copytree("whole", "run")
    next(Path("run/history").iterdir()).write_bytes(b"")
    assert "Run that program again" in cli("repair", "run").stderr
    assert_same_run(sweep(job).path, "whole")


def test_a_warm_start_names_a_damaged_part():
    sweep(market_job(), "earlier")
    (part,) = Path("earlier/solutions").iterdir()
    part.write_bytes(flipped(part.read_bytes(), 150))
    with pytest.raises(InputError, match=r"warm_start: .*is damaged.*dist-lem repair"):
        sweep(market_job(warm_start="earlier"))


def test_any_flipped_bit_of_run_json_is_named_or_changes_nothing(caplog):
    sweep(market_job())
    file = Path("run/run.json")
    content = file.read_bytes()
    rng = np.random.default_rng(1)
    for place in range(0, content.index(b'"checksum"'), 3):
        file.write_bytes(flipped(content, place, int(rng.integers(8))))
        caplog.clear()
        try:
            dist_lem.open_run("run")
        except InputError as error:
            assert "run.json is damaged" in str(error) or "format version" in str(error)
        else:
            assert "run.json is damaged" in caplog.text or json.loads(file.read_bytes()) == json.loads(content)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: "[]",
        lambda text: '{"format_version": 1}',
        lambda text: text.replace(": 600", ": 601"),
    ],
)
def test_the_job_writes_a_damaged_run_json_anew(cli, damage):
    job = write_job(market_job())
    before = sweep(job).trials
    file = Path("run/run.json")
    file.write_text(damage(file.read_text()))
    for command in ("verify", "repair"):
        result = cli(command, "run")
        assert result.exit_code == 2 and "run.json is damaged" in result.stderr
    assert "written anew" in cli("sweep", job, "--out", "run", "--cpus", "1", "--no-report").stderr
    run = dist_lem.open_run("run")
    assert run.trials.equals(before) and run.verify().empty and Path("run/set-aside/1/run.json").exists()


def test_the_job_copies_a_damaged_input_anew(cli):
    cli("init")
    sweep("jobs/clear-market.toml")
    (copy,) = Path("run/inputs").iterdir()
    copy.write_bytes(flipped(copy.read_bytes(), 5))
    assert f"{copy}, the run's copy of data/market.toml, is damaged" in cli("verify", "run").stderr
    assert "is damaged" in dist_lem.open_run("run").answer
    assert "copied anew" in cli("sweep", "jobs/clear-market.toml", "--out", "run", "--cpus", "1", "--no-report").stderr
    assert dist_lem.open_run("run").verify().empty


@pytest.mark.parametrize("damage", [lambda text: text.replace("-1206", "-1106"), lambda text: "[", lambda text: "{}"])
def test_a_damaged_bound_is_named_and_found_again(caplog, damage):
    sweep(market_job())
    (file,) = Path("run/bounds").iterdir()
    file.write_text(damage(file.read_text()))
    assert f"{file.name} is damaged" in dist_lem.open_run("run").answer
    caplog.clear()
    assert sweep(market_job(3)).trials["bound"].tolist() == pytest.approx([-1206.8] * 3)
    assert f"{file} is damaged" in caplog.text and "damaged" not in dist_lem.open_run("run").answer


def test_a_damaged_checkpoint_is_named_and_passed_over(caplog):
    trial_id = "0123456789abcdef-0"
    Checkpoints(Path("saved")).save(trial_id, b"state")
    assert Checkpoints(Path("saved")).load(trial_id) == b"state"
    (file,) = Path("saved").iterdir()
    file.write_bytes(flipped(file.read_bytes(), 34))
    assert Checkpoints(Path("saved")).load(trial_id) is None and f"{file} is damaged" in caplog.text
