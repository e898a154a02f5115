"""The one module that reaches into Ray's private parts.

By default Ray listens on every network interface and probes cloud metadata addresses, and no option stops the probe.
So a few of its private names are replaced while it runs. Replacing a name that Ray has stopped using would fail
silently, and traffic could then leave the machine. `check_internals` therefore comes first, and refuses such a Ray.

Private modules are imported inside the functions, so that a missing one also gets that check's message.
"""

import inspect
import json
import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

import ray

from dist_lem.errors import RunError

SUPPORTED_RAY = "ray>=2.61,<2.62"  # as in pyproject.toml

# At "0", Ray's other processes bind to loopback. Despite its name, this variable works on Linux too.
LOOPBACK_VARIABLE = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"


class Replacement(NamedTuple):
    """A private name of Ray, and what takes its place. Places are spelt as for `pkgutil.resolve_name`."""

    owner: str  # the module or class that has the name
    name: str
    value: object
    # The function of Ray that must look the name up, or else replacing it achieves nothing. None is compiled code.
    used_by: str | None


def _do_nothing(*arguments: object, **options: object) -> None:
    """Stand in for any function of Ray that is not to run."""


_CONSTANTS = "ray._private.ray_constants"
_UTILS = "ray._private.utils"
_WORKER = "ray._private.worker"
_NODE = "ray._private.node:Node"

# These hold for every node that dist-lem starts.
FOR_ANY_NODE = (
    # The dashboard's process probes cloud metadata addresses, even with the dashboard and usage statistics off.
    Replacement(_NODE, "start_api_server", _do_nothing, used_by=f"{_NODE}.start_head_processes"),
    # The monitors serve autoscaling and log forwarding, which dist-lem's own nodes do not use.
    Replacement(_NODE, "start_monitor", _do_nothing, used_by=f"{_NODE}.start_head_processes"),
    Replacement(_NODE, "start_log_monitor", _do_nothing, used_by=f"{_NODE}.start_ray_processes"),
    # With the extra `cluster` installed, each node's agent would take a second more to load what a dashboard reads.
    Replacement(_UTILS, "get_dashboard_dependency_error", ImportError, used_by="ray._private.services:start_raylet"),
)

# These hold for as long as a private Ray runs.
FOR_PRIVATE_RAY = (
    # This process binds to loopback. Ray read LOOPBACK_VARIABLE when it was imported, so that comes too late here.
    Replacement(_CONSTANTS, "ENABLE_RAY_CLUSTER", False, used_by="ray._private.services:get_node_ip_address"),
    *FOR_ANY_NODE,
)

# These hold during `ray.init`, for a private Ray and a cluster alike.
FOR_INIT = (
    # Ray would replace the handler of SIGTERM, with which the command stores its trials before it ends.
    Replacement(_UTILS, "set_sigterm_handler", _do_nothing, used_by=f"{_WORKER}:init"),
    # Its C++ part would put another in front, which prints a stack and lets a second SIGTERM kill the process.
    Replacement(_CONSTANTS, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True, used_by=None),
    # Ray would print a page for each lost worker.
    Replacement(_WORKER, "listen_error_messages", _do_nothing, used_by=f"{_WORKER}:connect"),
    # Under `uv run`, Ray would upload the working folder.
    Replacement(_CONSTANTS, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False, used_by=f"{_WORKER}:_maybe_modify_runtime_env"),
)

# The private functions that this module calls.
_CALLED = (
    "ray._common.utils:get_system_memory",
    "ray._private.authentication.authentication_token_setup:ensure_token_if_auth_enabled",
    "ray._private.node:Node.kill_all_processes",
    "ray._private.parameter:RayParams",
    "ray._private.services:canonicalize_bootstrap_address_or_die",
    "ray._private.services:find_node_ids",
    "ray._raylet:AuthenticationTokenLoader.reset_cache",
    "ray._raylet:GcsClient",
)


# --- The check ---


def check_internals() -> None:
    """Raise RunError unless the installed Ray is built as this module expects. It starts and contacts nothing."""
    surprise = next(_surprises(), None)
    if surprise is not None:
        raise RunError(
            f"Ray {ray.__version__} is not built as dist-lem expects: {surprise}. Ray was not started, since it "
            f'might contact other machines. Run `pip install "{SUPPORTED_RAY}"`, or use --cpus 1, which needs no Ray.'
        )


def _surprises() -> Iterator[str]:
    """Yield a clause for each way in which Ray differs from what is expected."""
    for replacement in (*FOR_PRIVATE_RAY, *FOR_INIT):
        place = _place_of(replacement)
        if _find(place) is None:
            yield f"{place} is missing"
        elif replacement.used_by is not None and not _looks_up(_find(replacement.used_by), replacement.name):
            yield f"{replacement.used_by} does not use {replacement.name}"
    for place in _CALLED:
        if _find(place) is None:
            yield f"{place} is missing"
    if _find(f"{_CONSTANTS}:ENABLE_RAY_CLUSTERS_ENV_VAR") != LOOPBACK_VARIABLE:
        yield f"it does not read {LOOPBACK_VARIABLE}"


def _place_of(replacement: Replacement) -> str:
    separator = "." if ":" in replacement.owner else ":"
    return f"{replacement.owner}{separator}{replacement.name}"


def _find(place: str) -> object | None:
    """Return what Ray has at that place, or None."""
    try:
        return resolve_name(place)
    except (ImportError, AttributeError):
        return None


def _looks_up(function: object, name: str) -> bool:
    """Say whether the code of a function, beneath its decorators, reads a global or an attribute of that name."""
    if not callable(function):
        return False
    undecorated = inspect.unwrap(function)
    return inspect.isfunction(undecorated) and name in undecorated.__code__.co_names


# --- Starting Ray ---


@contextmanager
def replaced(replacements: tuple[Replacement, ...]) -> Iterator[None]:
    """Check Ray, and then put the replacements in place for the length of the block."""
    check_internals()
    with ExitStack() as stack:
        for replacement in replacements:
            owner = resolve_name(replacement.owner)
            original = getattr(owner, replacement.name)
            stack.callback(setattr, owner, replacement.name, original)
            setattr(owner, replacement.name, replacement.value)
        yield


@contextmanager
def initialised(**options: object) -> Iterator[None]:
    """Call `ray.init` with those options, quietly, and shut Ray down after the block."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other thread may set a handler
            callers_handler = signal.getsignal(signal.SIGTERM) or signal.SIG_DFL
            stack.callback(signal.signal, signal.SIGTERM, callers_handler)
        with replaced(FOR_INIT):
            stack.callback(ray.shutdown)
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
        yield


@contextmanager
def started_node(
    *, head: str | None, ip_address: str | None, cpus: int, object_store_bytes: int, folder: Path
) -> Iterator[str]:
    """Run a node of a cluster for the length of the block, as `ray start` would, and give the head's host:port.

    Args:
        head: The host:port of the head to join, or None to become the head.
        ip_address: The address by which other nodes reach this one, or None for the one that leads to the head.
        cpus: How many workers may run at once.
        object_store_bytes: The ceiling of its object store.
        folder: Where its sockets and logs go.
    """
    with replaced(FOR_ANY_NODE):
        from ray._private.node import Node
        from ray._private.parameter import RayParams
        from ray._private.services import get_node_ip_address

        parameters = RayParams(
            gcs_address=head,
            node_ip_address=ip_address or get_node_ip_address(head),
            num_cpus=cpus,
            num_gpus=0,
            object_store_memory=object_store_bytes,
            temp_dir=str(folder),
            include_dashboard=False,
            dashboard_agent_listen_port=0,  # any free one, as all other ports are by default
        )
        # With a reaper, Ray's processes end even if this one is killed.
        node = Node(parameters, head=head is None, shutdown_at_exit=False, spawn_reaper=True)
    try:
        yield node.address
    finally:
        node.kill_all_processes(check_alive=False, allow_graceful=False)


@contextmanager
def token_read_anew() -> Iterator[None]:
    """Make Ray forget its token before and after the block. It keeps the first that it reads, but each run has one."""
    from ray._raylet import AuthenticationTokenLoader

    AuthenticationTokenLoader.instance().reset_cache()
    try:
        yield
    finally:
        AuthenticationTokenLoader.instance().reset_cache()


def system_memory_bytes() -> int:
    """Return the memory that Ray takes this machine or container to have."""
    from ray._common.utils import get_system_memory

    return get_system_memory()


# --- Asking about a cluster before joining it ---


class Head(NamedTuple):
    """What the head of a cluster says of itself."""

    ray_version: str
    python_version: str
    node_ids: set[str]


def ask_head(address: str, timeout_s: float) -> Head:
    """Ask the head at that address about its cluster. Whatever Ray raises on the way is passed on."""
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
    from ray._raylet import GcsClient

    ensure_token_if_auth_enabled(create_token_if_missing=False)  # without one, the client aborts the process
    client = GcsClient(address=address)
    metadata = json.loads(client.internal_kv_get(b"CLUSTER_METADATA", b"cluster", timeout=timeout_s))
    node_ids = {node_id.hex() for node_id in client.get_all_node_info(timeout=timeout_s)}
    return Head(metadata["ray_version"], metadata["python_version"], node_ids)


def local_node_ids() -> set[str]:
    """Return the ids of the Ray nodes that run on this machine."""
    from ray._private.services import find_node_ids

    return set(find_node_ids())


def address_of_running_ray() -> str | None:
    """Return the address of the head of the Ray that runs on this machine, or None if none does."""
    from ray._private.services import canonicalize_bootstrap_address_or_die

    try:
        return canonicalize_bootstrap_address_or_die("auto")
    except ConnectionError:
        return None
