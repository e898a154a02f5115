"""Joining a Ray cluster, with a plain message for each way in which that fails. Ray itself retries for minutes."""

import platform
import queue
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import ray

from dist_lem.cluster import ray_internals
from dist_lem.errors import InputError, at

DEFAULT_PORT = 6379  # that of `ray start --head`

# A user with a wrong address waits this long for a message, and a slow head has this long to answer.
CONNECT_WITHIN_S = 3.0
EACH_ANSWER_WITHIN_S = 5.0
ALL_ANSWERS_WITHIN_S = 8.0

MAX_QUOTED_CHARACTERS = 200  # of an error of Ray's, which can fill a page

_TOKEN_REMEDY = (
    "Put the cluster's token in ~/.ray/auth_token or in RAY_AUTH_TOKEN, and set RAY_AUTH_MODE as on the head."
)
_PORT_REMEDY = f"Give the head's port, usually {DEFAULT_PORT}."


@contextmanager
def joined(address: str) -> Iterator[None]:
    """Be a driver of the cluster at that address for the length of the block, or raise InputError to say why not."""
    ray_internals.check_internals()
    with at(f"the cluster at {address}"):
        head = _host_and_port(address)
        fault = connection_fault(head)
        if fault is not None:
            raise InputError(
                f"nothing answers there ({fault}). Check the address, and that `ray start --head` has run."
            )
        obstacle = _obstacle_within_time(head)
        if obstacle is not None:
            raise InputError(obstacle)
    with ray_internals.initialised(address=head):
        yield


def connection_fault(address: str) -> str | None:
    """Return why no connection to host:port can be opened, or None if one can."""
    parts = urlsplit(f"//{address}")
    try:
        socket.create_connection((parts.hostname, parts.port or 0), timeout=CONNECT_WITHIN_S).close()
    except OSError as error:
        return error.strerror or str(error)
    except UnicodeError as error:  # the host's name is not a legal one
        return str(error)
    return None


def _host_and_port(address: str) -> str:
    """Return the head's host:port from what the user gave, which may also be a host alone or "auto"."""
    if "://" in address:
        raise InputError("give the head's host:port, such as head:6379. For a dashboard's URL, use `ray job submit`.")
    if address == "auto":
        head = ray_internals.address_of_running_ray()
        if head is None:
            raise InputError("no Ray runs on this machine. Start one with `ray start`, or leave out --address.")
        return head
    with suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname:
            return address if parts.port else f"{address}:{DEFAULT_PORT}"
    raise InputError("that is no address. Give host:port, such as head:6379.")


def _obstacle_within_time(head: str) -> str | None:
    """Return `_obstacle`, found in a thread that can be abandoned, since Ray's client may wait on a mute port."""
    answers = queue.SimpleQueue[str | None]()
    threading.Thread(target=lambda: answers.put(_obstacle(head)), daemon=True).start()
    try:
        return answers.get(timeout=ALL_ANSWERS_WITHIN_S)
    except queue.Empty:
        return f"it does not answer as a Ray head. {_PORT_REMEDY}"


def _obstacle(address: str) -> str | None:
    """Return why this process cannot be a driver of that cluster, as a sentence for the user, or None if it can."""
    try:
        head = ray_internals.ask_head(address, EACH_ANSWER_WITHIN_S)
    except Exception as error:
        if "auth" in f"{type(error).__name__} {error}".lower():  # Ray has several exceptions for a bad token
            return f"its token is missing or wrong here. {_TOKEN_REMEDY}"
        return f"it does not answer as a Ray head ({str(error)[:MAX_QUOTED_CHARACTERS]}). {_PORT_REMEDY}"

    if head.ray_version != ray.__version__ or head.python_version != platform.python_version():
        return (
            f"it runs Ray {head.ray_version} on Python {head.python_version}, and this is Ray {ray.__version__} on "
            f"Python {platform.python_version()}. Install the same versions."
        )
    if head.node_ids.isdisjoint(ray_internals.local_node_ids()):
        return (
            f"this machine is not one of its nodes. Join it with `ray start --address={address} --num-cpus=0`, "
            "or run the command through `ray job submit`."
        )
    return None
