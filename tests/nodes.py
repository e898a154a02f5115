"""A real Ray of several nodes, each a process tree of its own. Run as a script, this is `ray start`."""

import json
import os
import secrets
import socket
import sys
import tempfile
import time
from contextlib import suppress
from types import SimpleNamespace

import psutil

# With these, Ray binds to loopback, reports nothing, and asks for a token.
PRIVATE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_AUTH_MODE": "token",
}
# With these, the head notices a dead node within two seconds.
QUICK_HEALTH_CHECKS = {
    "health_check_initial_delay_ms": 0,
    "health_check_period_ms": 500,
    "health_check_failure_threshold": 3,
}
# A port of 0 is any free one, so that nodes can share a machine.
FOR_EVERY_NODE = (
    "--block",
    "--object-store-memory=200000000",
    "--min-worker-port=0",
    "--max-worker-port=0",
    "--dashboard-agent-listen-port=0",
)


def kill_tree(process):
    """Kill a process and all its descendants."""
    for member in [process, *_descendants(process)]:
        with suppress(psutil.Error):
            member.kill()


class Cluster:
    """A head without CPUs, to which nodes can be added. Leaving its `with` block kills them all."""

    def __init__(self, host="127.0.0.1", **environment):
        self.environment = os.environ | PRIVATE | {"RAY_AUTH_TOKEN": secrets.token_hex(16)} | environment
        self.folder = tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True)
        self.nodes = []
        port = _free_port(host)
        self.address = f"{host}:{port}"
        self.head = self._start(
            "--head",
            f"--port={port}",
            "--include-dashboard=false",
            f"--temp-dir={self.folder.name}",
            f"--system-config={json.dumps(QUICK_HEALTH_CHECKS)}",
            "--num-cpus=0",
            f"--node-ip-address={host}",
        )

    def add(self, cpus=1, host="127.0.0.1", **options):
        """Start another node and return its process. The options are `prefix`, and environment variables."""
        return self._start(f"--address={self.address}", f"--num-cpus={cpus}", f"--node-ip-address={host}", **options)

    def processes(self, title):
        """Return the processes of all nodes whose title holds that text. Ray titles a worker after its call."""
        found = []
        for node in self.nodes:
            found += [process for process in _descendants(node) if title in _title_of(process)]
        return found

    def _start(self, *arguments, prefix=(), **environment):
        """Run `ray start` after the words of `prefix`, and wait until the node is up."""
        command = [*prefix, sys.executable, "-u", __file__, "start", *FOR_EVERY_NODE, *arguments]
        with tempfile.TemporaryFile() as log:
            node = psutil.Popen(command, env=self.environment | environment, stdout=log, stderr=log, cwd="/")
            self.nodes.append(node)
            while "Ray runtime started" not in _text_of(log):
                assert node.poll() is None, _text_of(log)
                time.sleep(0.1)
        return node

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for node in self.nodes:
            kill_tree(node)
            node.wait()
        self.folder.cleanup()


def _free_port(host):
    with socket.create_server((host, 0)) as server:
        return server.getsockname()[1]


def _text_of(log):
    """Read a file from its start, without moving the place at which another process writes to it."""
    size = os.fstat(log.fileno()).st_size
    return os.pread(log.fileno(), size, 0).decode(errors="replace")


def _descendants(process):
    try:
        return process.children(recursive=True)
    except psutil.Error:  # it has ended
        return []


def _title_of(process):
    try:
        return " ".join(process.cmdline()[:1])
    except psutil.Error:  # it has ended
        return ""


def _run_rays_command():
    """Run Ray's own command, without the processes that a test has no use for."""
    import ray
    from ray._private import utils
    from ray._private.node import Node
    from ray.scripts import scripts

    for helper in ("start_api_server", "start_monitor", "start_log_monitor"):  # the first probes cloud addresses
        assert helper in vars(Node), f"Ray has no Node.{helper} to replace"
        setattr(Node, helper, lambda *arguments, **options: None)
    utils.get_dashboard_dependency_error = ImportError  # so the node's agent loads nothing for a dashboard
    ray.__version__ = os.environ.get("PRETEND_RAY_VERSION", ray.__version__)
    # Ray's switch for loopback also makes this command refuse a second node, so only the command sees it as off.
    scripts.ray_constants = SimpleNamespace(**vars(scripts.ray_constants) | {"ENABLE_RAY_CLUSTER": True})
    scripts.main()


if __name__ == "__main__":
    _run_rays_command()
