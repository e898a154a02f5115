"""The check of Ray's private parts. No Ray is started here."""

import os
import sys
import tomllib

import pytest
import ray
from ray._private import ray_constants, services
from ray._private.node import Node
from support import ROOT, market_job, sweep

from dist_lem.cluster import local, ray_internals
from dist_lem.cluster.joining import joined
from dist_lem.cluster.local import local_ray
from dist_lem.errors import RunError


@pytest.fixture(autouse=True)
def _nothing_may_start(monkeypatch):
    def refuse(*arguments, **options):
        pytest.fail("a process was to be started before the check had refused")

    monkeypatch.setattr(ray, "init", refuse)
    monkeypatch.setattr(local, "guarded_folder", refuse)


def start_head_processes_in_another_way(self):
    self.start_monitor()
    self.start_dashboard()


CHANGES_TO_RAY = {
    "Node.start_api_server is missing": lambda patch: patch.delattr(Node, "start_api_server"),
    "Node.start_head_processes does not use start_api_server": lambda patch: patch.setattr(
        Node, "start_head_processes", start_head_processes_in_another_way
    ),
    "ENABLE_RAY_CLUSTER is missing": lambda patch: patch.delattr(ray_constants, "ENABLE_RAY_CLUSTER"),
    "get_node_ip_address does not use ENABLE_RAY_CLUSTER": lambda patch: patch.delattr(services, "get_node_ip_address"),
    "does not read RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": lambda patch: patch.setattr(
        ray_constants, "ENABLE_RAY_CLUSTERS_ENV_VAR", "RAY_ANOTHER_NAME"
    ),
    "get_system_memory is missing": lambda patch: patch.setitem(sys.modules, "ray._common.utils", None),
}


@pytest.mark.parametrize("message", CHANGES_TO_RAY)
def test_a_changed_ray_is_refused_before_anything_starts(monkeypatch, message):
    CHANGES_TO_RAY[message](monkeypatch)
    environment = dict(os.environ)
    with pytest.raises(RunError, match=f"{message}. Ray was not started"), local_ray(1):
        pass
    assert dict(os.environ) == environment


def test_a_changed_ray_joins_no_cluster(monkeypatch):
    monkeypatch.delattr(services, "find_node_ids")
    with pytest.raises(RunError, match="find_node_ids is missing"), joined("no://address"):
        pass


def test_a_run_names_the_remedies_and_one_cpu_still_works(monkeypatch):
    monkeypatch.delattr(Node, "start_api_server")
    with pytest.raises(RunError, match=r"pip install .ray>=.*--cpus 1"):
        sweep(market_job() | {"algorithm": {"kind": "auto"}}, "auto", cpus=2)
    assert sweep(market_job(), cpus=1).trials["status"].tolist() == ["ok", "ok"]


def test_replacements_hold_inside_the_block_and_are_undone_after_an_error(monkeypatch):
    monkeypatch.setattr(ray_constants, "ENABLE_RAY_CLUSTER", True)
    original = Node.start_api_server
    with pytest.raises(KeyError), ray_internals.replaced(ray_internals.FOR_PRIVATE_RAY):
        assert Node.start_api_server is not original
        assert ray_constants.ENABLE_RAY_CLUSTER is False
        raise KeyError
    assert Node.start_api_server is original
    assert ray_constants.ENABLE_RAY_CLUSTER is True


def test_the_message_names_the_ray_that_the_package_requires():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert ray_internals.SUPPORTED_RAY in project["dependencies"]
