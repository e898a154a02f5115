"""Getting a Ray to run on: the calling program's, a cluster's, or a private one. Ray is imported only then."""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import NamedTuple, Self

from dist_lem.cluster.cpus import available_cpus

# Starting Ray waits for the system a thousand times, and after each its thread must wait for a turn in Python.
QUICK_TURNS_S = 0.0002


class Connection(NamedTuple):
    """How much of the connected Ray a run may use."""

    most_cpus: int | None  # None for all that the cluster has at each moment
    is_callers: bool = False  # whether the calling program made it, and so keeps it after the run

    @property
    def cpus(self) -> int:
        """How many CPUs that is just now."""
        import ray

        in_cluster = max(int(ray.cluster_resources().get("CPU", 0)), 1)
        return min(in_cluster, self.most_cpus or in_cluster)


def is_connected() -> bool:
    """Say whether this process is the driver of a Ray already."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


@contextmanager
def connected(cpus: int | None, address: str | None) -> Iterator[Connection]:
    """Use the calling program's Ray if it has one. Otherwise join the cluster, or start a private Ray."""
    from dist_lem.cluster.joining import joined
    from dist_lem.cluster.local import local_ray

    if is_connected():
        yield Connection(cpus, is_callers=True)
    elif address:
        with joined(address):
            yield Connection(cpus)
    else:
        cpus = cpus or available_cpus()
        with local_ray(cpus):
            yield Connection(cpus)


class ConnectingRay:
    """A private Ray for the length of a `with` block, which does not wait for it to start.

    A thread starts it, and stays until it has ended, since Linux ends Ray's processes with the thread that made them.
    """

    def __init__(self, cpus: int | None) -> None:
        self._cpus = cpus
        self._connection = Future[Connection]()
        self._is_done_with = threading.Event()
        self._thread = threading.Thread(target=self._keep_ray, name="dist-lem ray")

    def __enter__(self) -> Self:
        import dist_lem.cluster.local  # noqa: F401  # here, since an import is all work in Python

        self._thread.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        self.begin_to_end()
        self._thread.join()

    def begin_to_end(self) -> None:
        """Have the thread shut Ray down, which takes most of a second. The end of the block waits for that."""
        self._is_done_with.set()

    def is_done_starting(self) -> bool:
        """Say whether Ray is up, or has failed to start."""
        return self._connection.done()

    def connection(self) -> Connection:
        """Wait until Ray is up, or raise what has kept it from starting."""
        return self._connection.result()

    def _keep_ray(self) -> None:
        usual_turns_s = sys.getswitchinterval()
        sys.setswitchinterval(QUICK_TURNS_S)
        try:
            with connected(self._cpus, address=None) as connection:
                sys.setswitchinterval(usual_turns_s)
                self._connection.set_result(connection)
                self._is_done_with.wait()
        except BaseException as error:
            if self._connection.done():
                raise
            self._connection.set_exception(error)
        finally:
            sys.setswitchinterval(usual_turns_s)
