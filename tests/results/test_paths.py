"""A run folder may have any name that the file system takes."""

import sys
from pathlib import Path

import pytest
from minio_server import MinioServer
from support import market_job, sweep, write_job

import dist_lem

NAMES = {
    "run-12:30": "run-12:30",
    "file:x": "file:x",
    "~/x": "home/x",
    "~no-such-user": "~no-such-user",
    "a [1]*%20": None,
}


@pytest.fixture(autouse=True)
def _home(monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(Path("home").absolute()))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no colon in a name")
@pytest.mark.parametrize("name", NAMES)
def test_every_command_and_function_means_the_same_folder(cli, name):
    job = write_job(market_job(evaluations=3000))
    for command, trials in (("sweep", 2), ("solve", 3)):
        assert (
            cli(command, job, "--out", name, "--cpus", "1", "--no-report", "--set", f"trials={trials}").exit_code == 0
        )
    assert cli("verify", name).exit_code == cli("repair", name, "--cpus", "1", "--no-report").exit_code == 0
    run = dist_lem.open_run(name)
    assert len(run.trials) == len(run.solutions) == 3 and "reaches" in run.answer
    assert [path.parent for path in Path().rglob("run.json")] == [Path(NAMES[name] or name)]
    assert sweep(market_job(1, 10, warm_start=name), "warm").solution.objective <= run.solution.objective
    assert len(sweep(market_job(1), Path(name), fresh=True).trials) == 1


def test_a_job_and_the_examples_may_be_under_the_home_folder(cli):
    assert cli("init", "~/study").exit_code == 0
    assert "1 trials in all" in cli("solve", "~/study/jobs/clear-market.toml", "--dry-run").stdout
    assert not Path("~").exists()


def test_a_uri_is_not_taken_for_a_folder(cli):
    result = cli("sweep", write_job(market_job()), "--out", "ftp://host/run")
    assert result.exit_code == 2 and "is a URI" in result.stderr and not Path("ftp:").exists()


@pytest.mark.parametrize(
    ("uri", "variables", "remedy"),
    [
        ("gs://key:hush@bucket/run", {}, "Give a path on this machine, or s3://bucket/prefix"),
        ("s3://key:hush@bucket/run", {}, "set AWS_ACCESS_KEY_ID"),
        ("S3://key:a/hush@bucket/run", {}, "set AWS_ACCESS_KEY_ID"),
        ("s3://bucket/run?secret_key=hush", {}, "set AWS_ACCESS_KEY_ID"),
        ("s3://key:hush/run", {}, "Write s3://bucket/prefix"),
        ("s3://", {}, "Write s3://bucket/prefix"),
        ("s3://bucket", {}, "s3://bucket/tuning"),
        ("s3://bucket/a/../b", {}, "without . or .."),
        ("s3://bucket/run", {"AWS_ENDPOINT_URL": "http://key:hush@127.0.0.1:1"}, "Keys belong in"),
        ("s3://bucket/run", {"AWS_ENDPOINT_URL": "127.0.0.1:1"}, "such as https://"),
        ("s3://bucket/run", {"AWS_ACCESS_KEY_ID": ""}, "Set both"),
        ("s3://bucket/run", {"AWS_REGION": "hush/1"}, "such as eu-west-1"),
    ],
)
def test_a_bad_uri_or_endpoint_is_refused_without_showing_a_key(cli, monkeypatch, uri, variables, remedy):
    job = write_job(market_job())
    unused_store = MinioServer(Path("store")).environment | {"AWS_ENDPOINT_URL_S3": "", "AWS_SECRET_ACCESS_KEY": "hush"}
    for name, value in (unused_store | variables).items():
        monkeypatch.setenv(name, value)
    for arguments in (
        ["sweep", job, "--out"],
        ["solve", job, "--dry-run", "--out"],
        ["report"],
        ["verify"],
        ["repair"],
    ):
        result = cli(*arguments, uri)
        assert result.exit_code == 2 and remedy in result.stderr and "hush" not in result.output
    assert list(Path().iterdir()) == [Path(job)]


def test_what_must_be_on_this_machine_refuses_a_uri_without_showing_it(cli):
    uri = "s3://key:hush@bucket/run"
    for arguments in (["serve", "--out", uri], ["sweep", uri], ["sweep", write_job(market_job(warm_start=uri))]):
        result = cli(*arguments)
        assert result.exit_code == 2 and "is a URI" in result.stderr and "hush" not in result.output
