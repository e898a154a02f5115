"""Joining a Ray cluster, with a plain message for each way in which that fails. Ray itself retries for minutes."""

import json
import platform
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

import ray
from ray._private import services
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray._raylet import GcsClient

from dist_lem.cluster.local import initialised
from dist_lem.errors import InputError, at

ANSWER_WITHIN_S = 8.0

_TOKEN = "Put the cluster's token in ~/.ray/auth_token or in RAY_AUTH_TOKEN, and set RAY_AUTH_MODE as on the head."


@contextmanager
def joined(address: str) -> Iterator[None]:
    with at(f"the cluster at {address}"):
        head = _resolved(address)
        if fault := unreachable(head):
            raise InputError(
                f"nothing answers there ({fault}). Check the address, and that `ray start --head` has run."
            )
        faults: list[str | None] = []
        asking = threading.Thread(target=lambda: faults.append(_obstacle(head)), daemon=True)
        asking.start()
        asking.join(ANSWER_WITHIN_S)
        if faults != [None]:
            raise InputError(
                faults[0] if faults else "it does not answer as a Ray head. Give the head's port, usually 6379."
            )
    with initialised(address=head):
        yield


def unreachable(address: str) -> str | None:
    parts = urlsplit(f"//{address}")
    try:
        socket.create_connection((parts.hostname, parts.port or 0), timeout=3).close()
    except (OSError, UnicodeError) as error:
        return getattr(error, "strerror", None) or str(error)
    return None


def _resolved(address: str) -> str:
    if "://" in address:
        raise InputError("give the head's host:port, such as head:6379. For a dashboard's URL, use `ray job submit`.")
    if address == "auto":
        try:
            return services.canonicalize_bootstrap_address_or_die(address)
        except ConnectionError:
            raise InputError(
                "no Ray runs on this machine. Start one with `ray start`, or leave out --address."
            ) from None
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname:
            return address if parts.port else f"{address}:6379"
    except ValueError:
        pass
    raise InputError("that is no address. Give host:port, such as head:6379.")


def _obstacle(head: str) -> str | None:
    try:
        ensure_token_if_auth_enabled(create_token_if_missing=False)  # without one, the client aborts the process
        client = GcsClient(address=head)
        metadata = json.loads(client.internal_kv_get(b"CLUSTER_METADATA", b"cluster", timeout=5))
        nodes = {node.hex() for node in client.get_all_node_info(timeout=5)}
    except Exception as error:
        if "auth" in f"{type(error).__name__} {error}".lower():
            return f"its token is missing or wrong here. {_TOKEN}"
        return f"it does not answer as a Ray head ({str(error)[:200]}). Give the head's port, usually 6379."
    theirs, ours = (metadata["ray_version"], metadata["python_version"]), (ray.__version__, platform.python_version())
    if theirs != ours:
        return "it runs Ray {} on Python {}, and this is Ray {} on Python {}. Install the same versions.".format(
            *theirs, *ours
        )
    if not nodes & set(services.find_node_ids()):
        return (
            f"this machine is not one of its nodes. Join it with `ray start --address={head} --num-cpus=0`, "
            "or run the command through `ray job submit`."
        )
    return None
