"""One node of a Ray cluster that lasts as long as a SLURM job. Run with the head's address, this joins that head.

Unlike `ray start`, it can share a machine with other jobs: its ports are any free ones, its folder is its own, and it
ends only its own processes. It starts no dashboard, which is the process that would contact the outside.
"""

import ipaddress
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from dist_lem.cluster import local, ray_internals
from dist_lem.cluster.cpus import available_cpus


@contextmanager
def head_node(cpus: int) -> Iterator[str]:
    """Run the head of a new cluster for the length of the block, and give its host:port."""
    with _node(cpus, head=None, ip_address=_address_of_own_name()) as address:
        yield address


def serve(head: str) -> None:
    """Lend this machine's CPUs to the cluster of that head, until standard input closes."""
    with _node(available_cpus(), head, ip_address=None):
        sys.stdin.read()


@contextmanager
def _node(cpus: int, head: str | None, ip_address: str | None) -> Iterator[str]:
    with (
        local.guarded_folder() as folder,
        ray_internals.started_node(
            head=head,
            ip_address=ip_address,
            cpus=cpus,
            object_store_bytes=local.object_store_bytes(),
            folder=folder / local.RAYS_FOLDER,
        ) as address,
    ):
        yield address


def _address_of_own_name() -> str | None:
    """Return the address by which other nodes know this one, or None if its name does not tell.

    Ray would choose the interface that leads to the internet, which a cluster's other nodes often cannot reach.
    """
    try:
        address = socket.gethostbyname(socket.gethostname())
    except OSError:
        return None
    if ipaddress.ip_address(address).is_loopback:  # as Debian has it in /etc/hosts
        return None
    return address


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda _number, _frame: sys.exit())  # so that `scancel` leaves no folder behind
    serve(head=sys.argv[1])
