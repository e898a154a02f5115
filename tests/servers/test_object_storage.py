"""Runs in a real MinIO equal runs on disk, whatever happens to the writer, the network or the store."""

import gc
import json
import os
import secrets
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from minio_server import BUCKET, MinioServer
from pyarrow import fs
from relay import Relay
from support import ROOT, assert_same_run, island_job, market_job, started, sweep, wait_for, write_job

import dist_lem
from dist_lem import InputError, RunError
from dist_lem.results.folder import RunFolder
from dist_lem.search.bound import Bound
from dist_lem.storage.files import write_file
from dist_lem.storage.paths import location_of
from dist_lem.storage.s3 import failures, lease

HERE = ("--cpus", "1", "--no-report")
LOSSES = 3  # in a row, since the HTTP library under pyarrow makes up for a single one by itself

# Its trials crawl while the file `brake` exists, so that a test can act in mid-run on a machine of any speed.
BRAKED = """
import time
from pathlib import Path

class Braked:
    lower, upper = [-5] * 4, [5] * 4
    def evaluate(self, x):
        time.sleep(0.02 * Path("brake").exists())
        return (x**2).sum(axis=1)
"""


@pytest.fixture(scope="module")
def _server(tmp_path_factory):
    with MinioServer(tmp_path_factory.mktemp("minio")) as server:
        yield server


@pytest.fixture(autouse=True)
def minio(_server, monkeypatch):
    for name, value in _server.environment.items():
        monkeypatch.setenv(name, value)
    yield _server
    if _server.process is None:
        _server.start()


@pytest.fixture
def relay(minio, monkeypatch):
    """The network to the store, for all that is opened from now on."""
    with Relay(minio.address) as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", relay.url)
        yield relay


@pytest.fixture
def uri():
    return f"s3://{BUCKET}/{secrets.token_hex(4)}/run"


@pytest.fixture
def _short_lease(monkeypatch):
    for name, seconds in {"BEAT_S": 0.2, "TRUSTED_S": 1, "LEASE_S": 2, "LOOK_AGAIN_S": 0.2}.items():
        monkeypatch.setattr(lease, name, seconds)


def objects_in(minio, uri):
    """Return the size of each object below the URI, by its path from there."""
    prefix = uri.removeprefix("s3://")
    found = minio.client().get_file_info(fs.FileSelector(prefix, recursive=True, allow_not_found=True))
    return {info.path.removeprefix(f"{prefix}/"): info.size for info in found if info.is_file}


def upload(minio, folder, uri):
    fs.copy_files(str(Path(folder).absolute()), uri.removeprefix("s3://"), destination_filesystem=minio.client())


def download(minio, uri):
    folder = Path(f"copy-{secrets.token_hex(4)}")
    for name in objects_in(minio, uri):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with minio.client().open_input_file(f"{uri.removeprefix('s3://')}/{name}") as source:
            (folder / name).write_bytes(source.read())
    return folder


def braked_job(trials=300, evaluations=100):
    Path("mine.py").write_text(BRAKED)
    Path("brake").touch()
    return write_job(market_job(trials, evaluations) | {"problem": {"kind": "mine.py:Braked"}})


def wait_for_trials(minio, uri):
    wait_for(lambda: len(objects_in(minio, f"{uri}/trials")) > 1)  # the first part is empty


def assert_as_on_disk(minio, uri, job):
    assert_same_run(download(minio, uri), sweep(job, "on-disk").path)


def test_a_run_equals_one_on_disk_and_pandas_reads_it(minio, uri):
    job = island_job(1000) | {"trials": 2}
    job["algorithm"] += market_job()["algorithm"]
    run = sweep(job, uri, cpus=2)
    assert str(run.path) == uri and list(Path().iterdir()) == []
    assert_as_on_disk(minio, uri, job)
    for opened in (run, dist_lem.open_run(f"{uri}/"), dist_lem.open_run(run.path)):
        pd.testing.assert_frame_equal(opened.history, dist_lem.open_run("on-disk").history)
    assert sorted(pd.read_parquet(f"{uri}/trials")["trial_id"]) == sorted(run.trials["trial_id"])


def test_solve_report_and_verify_work_from_the_bucket_alone_and_store_no_key(cli, minio, uri):
    cli("init")
    solved = cli("solve", "jobs/clear-market.toml", "--out", uri, *HERE)
    assert solved.exit_code == 0 and f"The tables are in {uri}/solution" in solved.stdout
    Path("jobs").rename("gone")
    assert "1 of 1 stored solutions pass" in cli("verify", uri).stdout

    folder = location_of(uri)
    write_file(folder / "figures/stale.png", "")
    write_file(folder / "tables/.written", "figures/stale.png")
    assert f"The report is {uri}/report.html" in cli("report", uri).stdout
    names = set(objects_in(minio, uri))
    assert {"report.html", "tables/summary.csv", "solution/prices.csv"} <= names and "figures/stale.png" not in names
    assert not [name for name in names if name.startswith(".lease")]
    stored = b"".join((folder / name).read_bytes() for name in names)
    assert b"Best solution" in stored
    assert minio.secret_key.encode() not in stored and minio.access_key.encode() not in stored


def test_minimize_keeps_its_run_there(uri):
    result = dist_lem.minimize(sum, [(1, 2)] * 2, evaluations=500, algorithm="de", cpus=1, out=uri)
    assert dist_lem.open_run(uri).trials["objective"].tolist() == [result.fun]


def test_a_job_grows_and_fresh_moves_the_old_run_aside(cli, minio, uri):
    job = write_job(market_job(3))
    assert f"0 stored in {uri}, 3 to run" in cli("sweep", job, "--out", uri, "--dry-run").stdout
    assert objects_in(minio, uri) == {}
    first = sweep(market_job(2), uri).trials
    assert f"2 stored in {uri}, 1 to run" in cli("sweep", job, "--out", uri, "--dry-run").stdout
    assert len(sweep(job, uri).trials.merge(first, on=["trial_id", "seconds"])) == 2

    before = objects_in(minio, uri)
    write_file(location_of(uri) / "notes.txt", "mine")
    assert "--fresh" in cli("sweep", job, "--out", uri, "--set", "seed=2", *HERE).stderr
    assert f"to {uri}.old-1" in cli("sweep", job, "--out", uri, "--set", "seed=2", "--fresh", *HERE).stderr
    assert objects_in(minio, f"{uri}.old-1") == before and "notes.txt" in objects_in(minio, uri)
    assert_as_on_disk(minio, f"{uri}.old-1", job)
    assert_same_run(download(minio, uri), sweep(job, "seed-2", overrides={"seed": 2}).path)


def test_a_damaged_part_is_named_and_repaired(cli, minio, uri):
    job = braked_job(trials=2)
    Path("brake").unlink()
    (part,) = RunFolder(sweep(job, uri).path).parts("history").files()
    write_file(part, b"PAR1 and no more")
    result = cli("verify", uri)
    assert result.exit_code == 2 and f"{part} is damaged" in result.stderr and f"repair {uri}" in result.stderr
    assert cli("repair", uri, *HERE).exit_code == cli("verify", uri).exit_code == 0
    assert (location_of(uri) / "set-aside/1/history" / part.name).read_bytes() == b"PAR1 and no more"
    assert_as_on_disk(minio, uri, job)


def test_runs_of_format_1_open_and_resume_from_a_bucket(minio, uri):
    old = ROOT / "tests/formats/v1"
    upload(minio, old / "run", uri)
    run = dist_lem.open_run(uri)
    pd.testing.assert_frame_equal(run.trials, dist_lem.open_run(old / "run").trials)
    assert run.solution.feasible and run.verify().empty
    grown = sweep(old / "job.toml", uri, overrides={"trials": 3}).trials
    assert len(grown) > len(run.trials.merge(grown, on=["trial_id", "seconds"])) == 3

    upload(minio, old / "plugins/run", f"{uri}-plugins")
    assert dist_lem.open_run(f"{uri}-plugins").verify().empty


def test_a_second_writer_is_refused_and_a_killed_one_is_succeeded_at_once(cli, minio, uri):
    job = braked_job()
    with started("sweep", job, "--out", uri, *HERE) as writer:
        wait_for_trials(minio, uri)
        second = cli("sweep", job, "--out", uri, *HERE)
        assert second.exit_code == 2 and f"another dist-lem is writing to it (process {writer.pid}" in second.stderr
        writer.kill()
    before = dist_lem.open_run(uri).trials
    Path("brake").unlink()
    resumed = cli("sweep", job, "--out", uri, *HERE)
    assert resumed.exit_code == 0 and "is held by" not in resumed.stderr
    assert 0 < len(before.merge(dist_lem.open_run(uri).trials, on=["trial_id", "seconds"])) == len(before) < 300
    assert_as_on_disk(minio, uri, job)


def test_checkpoints_come_back_for_their_writer_only(uri, monkeypatch):
    trial_id = "0123456789abcdef-0"
    RunFolder(location_of(uri)).checkpoints.save(trial_id, b"state")
    assert RunFolder(location_of(uri)).checkpoints.load(trial_id) == b"state"
    monkeypatch.setenv("XDG_STATE_HOME", str(Path("colleague").absolute()))
    theirs = RunFolder(location_of(uri)).checkpoints
    assert theirs.load(trial_id) is None
    theirs.discard({trial_id})
    assert RunFolder(location_of(uri)).checkpoints.trial_ids == set()


def test_a_run_outlasts_a_restart_of_the_store(minio, uri):
    job = braked_job()
    with started("sweep", job, "--out", uri, *HERE) as writer:
        wait_for_trials(minio, uri)
        minio.restart(away_s=4)
        Path("brake").unlink()
        _, messages = writer.communicate(timeout=60)
    assert writer.returncode == 0 and "Waiting up to 90 s for the object store" in messages
    assert_as_on_disk(minio, uri, job)


@pytest.mark.usefixtures("_short_lease")
def test_a_store_that_stays_away_stops_the_run_and_it_resumes(cli, minio, uri, monkeypatch):
    monkeypatch.setattr(failures, "PATIENCE_S", 1)
    job = braked_job()

    def kill_in_mid_run():
        wait_for_trials(minio, uri)
        minio.kill()

    threading.Thread(target=kill_in_mid_run).start()
    result = cli("sweep", job, "--out", uri, *HERE)
    assert result.exit_code == 1 and "has been failing for" in result.stderr and "same command" in result.stderr
    minio.start()
    Path("brake").unlink()
    assert "already holds" in cli("sweep", job, "--out", uri, *HERE).stderr
    assert_as_on_disk(minio, uri, job)


@pytest.mark.usefixtures("_short_lease")
def test_a_dead_writer_of_another_machine_is_succeeded_when_its_lease_ends(minio, uri):
    claim = {"host": "elsewhere", "system": "", "pid": 2**22 + 1}  # no process here has that id
    began = time.monotonic()
    write_file(location_of(uri) / ".lease/dead.claim", json.dumps(claim))
    with RunFolder(location_of(uri)).locked():
        assert time.monotonic() - began > lease.LEASE_S
    assert objects_in(minio, uri) == {}


@pytest.mark.usefixtures("_short_lease")
@pytest.mark.parametrize("is_taken_over", [False, True])
def test_a_writer_that_was_cut_off_goes_on_only_if_nobody_took_over(minio, relay, uri, monkeypatch, is_taken_over):
    folder = RunFolder(location_of(uri))
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", minio.environment["AWS_ENDPOINT_URL"])
    with folder.locked():
        relay.is_cut = True
        if is_taken_over:
            with RunFolder(location_of(uri)).locked():
                pass  # it has even left again before the first is back
            relay.is_cut = False
            with pytest.raises(RunError, match="was taken over"):
                folder.write_small("activity.json", "[]")
        else:
            time.sleep(lease.LEASE_S + 0.5)
            relay.is_cut = False
            folder.write_small("activity.json", "[]")
    assert list(objects_in(minio, uri)) == ([] if is_taken_over else ["activity.json"])


@pytest.mark.usefixtures("_short_lease")
def test_of_writers_that_start_at_once_one_gets_the_lease(uri):
    folders = [RunFolder(location_of(uri)) for _ in range(4)]
    all_have_tried = threading.Barrier(len(folders), timeout=30)

    def holds(folder):
        try:
            with folder.locked():
                all_have_tried.wait()
                return True
        except InputError:
            all_have_tried.wait()
            return False

    with ThreadPoolExecutor(len(folders)) as threads:
        assert sum(threads.map(holds, folders)) == 1


def test_a_put_whose_answer_is_lost_does_not_double_its_part(relay, uri):
    folder = RunFolder(location_of(uri))
    with folder.locked():
        relay.answers_to_lose["/history/part-"] = LOSSES
        folder.parts("history").append(pa.table({"n": [1, 2]}))
    assert relay.answers_to_lose["/history/part-"] == 0
    assert pd.read_parquet(f"{uri}/history")["n"].tolist() == [1, 2]


@pytest.mark.parametrize(("size", "lost"), [(1000, "file"), (25 * 2**20, "partNumber=2")], ids=["one put", "pieces"])
def test_a_write_that_fails_half_way_leaves_the_old_object(minio, relay, uri, monkeypatch, size, lost):
    file = location_of(uri) / "file"
    write_file(file, b"old")
    content = os.urandom(size)
    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr(failures, "PATIENCE_S", -1)
        relay.requests_to_lose[lost] = 1000
        write_file(file, content)
    relay.requests_to_lose.clear()
    gc.collect()  # a stream that was left open would now store what it holds
    assert file.read_bytes() == b"old"

    with RunFolder(file.parent).locked():  # which clears the draft of the first try
        relay.requests_to_lose[lost] = LOSSES
        write_file(file, content)
    assert file.read_bytes() == content and list(objects_in(minio, uri)) == ["file"]


def test_parts_and_bounds_take_few_requests(relay, uri, monkeypatch):
    monkeypatch.setattr(lease, "BEAT_S", 60)  # so that only the work is counted
    monkeypatch.setattr(lease, "TRUSTED_S", 60)
    count = 70  # more than are read ahead at once
    folder = RunFolder(location_of(uri))
    with folder.locked():
        relay.requests.clear()
        for number in range(count):
            folder.parts("history").append(pa.table({"n": [number]}))
            assert folder.parts("history").schema().names == ["n"] and folder.bounds.is_due(str(number), 1)
            folder.bounds.store(str(number), Bound("optimal", number), 1)
            assert folder.bounds.load(str(number)).value == number
        assert relay.requests == {"PUT": 2 * count}
        folder.parts("history").compact(fully=True)
        assert relay.requests["GET"] == relay.requests["LIST"] == 0
    assert pd.read_parquet(f"{uri}/history")["n"].tolist() == list(range(count))

    reader = RunFolder(location_of(uri))
    relay.requests.clear()
    assert reader.bounds.damaged() == []
    assert [reader.bounds.load(str(number)).value for number in range(count)] == list(range(count))
    assert (relay.requests["LIST"], relay.requests["GET"]) == (1, count)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("bucket", "has no bucket nowhere"),
        ("AWS_ACCESS_KEY_ID", "refused the keys"),
        ("AWS_SECRET_ACCESS_KEY", "refused the keys"),
        ("AWS_SESSION_TOKEN", "refused the keys"),
        ("killed", "cannot be reached"),
        ("frozen", "cannot be reached"),
    ],
)
def test_a_store_that_cannot_be_used_is_refused_within_seconds(cli, minio, uri, monkeypatch, fault, cause):
    if fault == "bucket":
        uri = "s3://nowhere/run"
    elif fault == "killed":
        minio.kill()
    elif fault == "frozen":
        minio.process.send_signal(signal.SIGSTOP)
    else:
        monkeypatch.setenv(fault, "mistyped")
    began = time.monotonic()
    try:
        result = cli("sweep", write_job(market_job()), "--out", uri, *HERE)
    finally:
        if fault == "frozen":
            minio.process.send_signal(signal.SIGCONT)
    assert result.exit_code == 2 and cause in result.stderr and time.monotonic() - began < 10
    assert not [key for key in (minio.access_key, minio.secret_key, "mistyped") if key in result.output]


def test_a_prefix_that_holds_no_run_is_neither_opened_nor_overwritten(cli, minio, uri):
    write_file(location_of(uri) / "figures/mine.png", "mine")
    for arguments in (["report", uri], ["repair", uri], ["sweep", write_job(market_job()), "--out", uri]):
        result = cli(*arguments)
        assert result.exit_code == 2 and f"{uri} is not a run" in result.stderr
    assert list(objects_in(minio, uri)) == ["figures/mine.png"]


def test_keys_may_come_from_a_profile(minio, uri, monkeypatch):
    keys = f"aws_access_key_id = {minio.access_key}\naws_secret_access_key = {minio.secret_key}"
    Path("credentials").write_text(f"[lab]\n{keys}\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(Path("credentials").absolute()))
    monkeypatch.setenv("AWS_PROFILE", "lab")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert len(sweep(market_job(), uri).trials) == 2
