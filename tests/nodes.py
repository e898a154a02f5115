"""A real Ray of several nodes, each a process tree of its own. Run as a script, this is `ray start`."""

import os
import secrets
import socket
import sys
import tempfile
import time
from contextlib import suppress
from types import SimpleNamespace

import psutil

PRIVATE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_AUTH_MODE": "token",
}
QUICK = '{"health_check_initial_delay_ms": 0, "health_check_period_ms": 500, "health_check_failure_threshold": 3}'


def kill_tree(process):
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                member.kill()


class Cluster:
    def __init__(self, host="127.0.0.1", **environment):
        self.environment = os.environ | PRIVATE | {"RAY_AUTH_TOKEN": secrets.token_hex(16)} | environment
        self.folder, self.nodes = tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True), []
        with socket.create_server((host, 0)) as free:
            port = free.getsockname()[1]
        self.address = f"{host}:{port}"
        settings = "--head", f"--port={port}", "--include-dashboard=false", f"--temp-dir={self.folder.name}"
        self.head = self._start(*settings, f"--system-config={QUICK}", "--num-cpus=0", f"--node-ip-address={host}")

    def add(self, cpus=1, host="127.0.0.1", **options):
        return self._start(f"--address={self.address}", f"--num-cpus={cpus}", f"--node-ip-address={host}", **options)

    def _start(self, *arguments, prefix=(), **environment):
        fixed = "--block", "--object-store-memory=200000000", "--min-worker-port=0", "--max-worker-port=0"
        command = [
            *prefix,
            sys.executable,
            "-u",
            __file__,
            "start",
            *fixed,
            "--dashboard-agent-listen-port=0",
            *arguments,
        ]
        with tempfile.TemporaryFile() as log:
            node = psutil.Popen(command, env=self.environment | environment, stdout=log, stderr=log, cwd="/")
            self.nodes.append(node)
            while b"Ray runtime started" not in (said := os.pread(log.fileno(), 1 << 20, 0)):
                assert node.poll() is None, said.decode()
                time.sleep(0.1)
        return node

    def processes(self, title):
        found = []
        for node in self.nodes:
            with suppress(psutil.Error):
                for child in node.children(recursive=True):
                    with suppress(psutil.Error):
                        found += [child] * (title in " ".join(child.cmdline()[:1]))
        return found

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            kill_tree(node)
            node.wait()
        self.folder.cleanup()


if __name__ == "__main__":
    import ray
    from ray._private.node import Node
    from ray.scripts import scripts

    for helper in ("start_api_server", "start_monitor", "start_log_monitor"):  # the first probes cloud addresses
        setattr(Node, helper, lambda *_, **__: None)
    ray.__version__ = os.environ.get("PRETEND_RAY_VERSION", ray.__version__)
    # Ray's switch for loopback also makes this command refuse a second node, so only the command sees it as off.
    scripts.ray_constants = SimpleNamespace(**vars(scripts.ray_constants) | {"ENABLE_RAY_CLUSTER": True})
    scripts.main()
