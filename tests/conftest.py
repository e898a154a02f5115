import logging

import pytest
from hypothesis import HealthCheck, Phase, settings
from typer.testing import CliRunner

from dist_lem.cli.commands import app

settings.register_profile(
    "seeded",
    phases=[Phase.generate, Phase.shrink],
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))  # for the key of checkpoints
    monkeypatch.delenv("RAY_ADDRESS", raising=False)


@pytest.fixture
def cli():
    """Run a command in this process."""
    yield lambda *arguments: CliRunner().invoke(app, list(arguments), catch_exceptions=False)
    log = logging.getLogger("dist_lem")
    log.handlers, log.propagate = [], True
