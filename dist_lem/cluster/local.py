"""A private Ray on this machine, which listens on loopback only and contacts nothing."""

import logging
import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import ray
from ray._private import ray_constants
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader

MAX_OBJECT_STORE_BYTES = 8 << 30
MAX_TEMP_PATH = 38  # sockets lie inside, and their paths end at 107 bytes
_PREFIX = "dist-lem-"

_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # bind to loopback; despite its name it works on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_AUTH_MODE": "token",
    "no_proxy": "127.0.0.1,localhost,::1," + os.environ.get("no_proxy", ""),
}


@contextmanager
def local_ray(cpus: int) -> Iterator[None]:
    with ExitStack() as stack:
        folder = stack.enter_context(_guarded_folder())
        # A token of its own keeps other users of the machine out, and nothing is written to the home folder.
        stack.enter_context(fresh_token())
        stack.enter_context(patch.dict(os.environ, _ENVIRONMENT, RAY_AUTH_TOKEN=secrets.token_hex(32)))
        stack.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        # The dashboard's process probes cloud metadata addresses, and no option stops it. The monitors
        # serve autoscaling and log forwarding, which are not used here.
        for helper in ("start_api_server", "start_monitor", "start_log_monitor"):
            stack.enter_context(patch.object(Node, helper, lambda *_, **__: None))
        stack.enter_context(
            initialised(
                address="local",
                num_cpus=cpus,
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=_object_store_bytes(),
                _temp_dir=str(folder),
            )
        )
        yield


@contextmanager
def initialised(**options: object) -> Iterator[None]:
    """`ray.init`, quietly, and leaving the caller's SIGTERM handler in place."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL)
        stack.callback(ray.shutdown)
        with (
            patch.object(ray._private.utils, "set_sigterm_handler", lambda _: None),
            patch.object(ray._private.worker, "listen_error_messages", lambda *_: None),  # a page for each lost worker
            patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),  # it would upload the folder
        ):
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
        yield


@contextmanager
def fresh_token() -> Iterator[None]:
    """Ray remembers the first token that it reads, but each run of a process has its own."""
    AuthenticationTokenLoader.instance().reset_cache()
    try:
        yield
    finally:
        AuthenticationTokenLoader.instance().reset_cache()


def _object_store_bytes() -> int:
    """A ceiling, not an allocation. Ray refuses one that is larger than shared memory."""
    size = min(MAX_OBJECT_STORE_BYTES, ray._common.utils.get_system_memory() // 5)
    with suppress(OSError):
        size = min(size, shutil.disk_usage("/dev/shm").free * 9 // 10)
    return max(size, 100 << 20)


@contextmanager
def _guarded_folder() -> Iterator[Path]:
    root = Path(tempfile.gettempdir())
    if os.name == "posix" and len(os.fsencode(root / _PREFIX)) + 8 > MAX_TEMP_PATH:
        root = Path("/tmp")
    folder = tempfile.mkdtemp(prefix=_PREFIX, dir=root)
    guard = [sys.executable, "-P", str(Path(__file__).with_name("guard.py")), str(os.getpid()), folder]
    with subprocess.Popen(guard, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True):
        yield Path(folder)
