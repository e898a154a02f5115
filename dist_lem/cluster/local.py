"""A private Ray on this machine, which listens on loopback only and contacts nothing."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dist_lem.cluster import ray_internals

# The size of the object store is a ceiling, not an allocation. It holds little besides the pickled problems.
MAX_OBJECT_STORE_BYTES = 8 * 2**30
MIN_OBJECT_STORE_BYTES = 100 * 2**20  # Ray refuses a store that is much smaller
SHARE_OF_MEMORY = 0.2  # the rest is for the workers' populations
SHARE_OF_SHARED_MEMORY = 0.9  # Ray refuses a store that does not fit into /dev/shm

FOLDER_PREFIX = "dist-lem-"
RANDOM_CHARACTERS = 8  # that `tempfile.mkdtemp` adds to the prefix
RAYS_FOLDER = "ray"  # Ray opens its folder to all users, but the one around it stays closed
MAX_FOLDER_PATH = 38  # bytes; Ray's sockets lie deep inside, and the path of a socket ends at 107


@contextmanager
def local_ray(cpus: int) -> Iterator[None]:
    """Run a Ray with that many CPUs for the length of the block.

    Raises RunError, before any process starts, if the installed Ray cannot be kept on this machine.
    """
    with (
        ray_internals.replaced(ray_internals.FOR_PRIVATE_RAY),
        guarded_folder() as folder,
        ray_internals.token_read_anew(),
        _environment_with(_private_variables()),
        ray_internals.initialised(
            address="local",  # otherwise Ray joins any cluster that it finds
            num_cpus=cpus,
            num_gpus=0,
            include_dashboard=False,
            object_store_memory=object_store_bytes(),
            _temp_dir=str(folder / RAYS_FOLDER),
        ),
    ):
        yield


def _private_variables() -> dict[str, str]:
    """Return the environment variables that keep Ray's other processes to themselves."""
    return {
        ray_internals.LOOPBACK_VARIABLE: "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",  # in case a report is sent all the same
        # A token of its own keeps other users of the machine out, and nothing is written to the home folder.
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "no_proxy": "127.0.0.1,localhost,::1," + os.environ.get("no_proxy", ""),
    }


@contextmanager
def _environment_with(variables: dict[str, str]) -> Iterator[None]:
    """Set those variables, and afterwards restore the whole environment, to which Ray adds some of its own."""
    original = os.environ.copy()
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in os.environ.keys() - original.keys():
            del os.environ[name]
        os.environ.update(original)


def object_store_bytes() -> int:
    """Return the most that the object store of a Ray on this machine may hold."""
    size = min(MAX_OBJECT_STORE_BYTES, SHARE_OF_MEMORY * ray_internals.system_memory_bytes())
    with suppress(OSError):  # only Linux has that folder
        size = min(size, SHARE_OF_SHARED_MEMORY * shutil.disk_usage("/dev/shm").free)
    return int(max(size, MIN_OBJECT_STORE_BYTES))


@contextmanager
def guarded_folder() -> Iterator[Path]:
    """Make a folder for Ray, and start guard.py, which removes it and ends Ray's processes when the block ends."""
    folder = tempfile.mkdtemp(prefix=FOLDER_PREFIX, dir=_short_temporary_root())
    script = Path(__file__).with_name("guard.py")
    # With -P, the modules beside the script cannot hide those of the standard library.
    command = [sys.executable, "-P", str(script), str(os.getpid()), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True):
        yield Path(folder)


def _short_temporary_root() -> Path:
    """Return the system's temporary folder, or /tmp if that one's path is too long for Ray's sockets."""
    root = Path(tempfile.gettempdir())
    path_bytes = len(os.fsencode(root / FOLDER_PREFIX)) + RANDOM_CHARACTERS + len(f"/{RAYS_FOLDER}")
    if os.name == "posix" and path_bytes > MAX_FOLDER_PATH:
        return Path("/tmp")
    return root
