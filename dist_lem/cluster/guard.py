"""A script that clears up after a private Ray when the driver ends, even by kill -9.

Ray's agents would otherwise stay for a minute, trying to report to a head that is gone. The script's arguments are the
driver's process id and Ray's folder. It learns that the driver has ended when its standard input closes.
"""

import os
import shutil
import signal
import sys
import threading
from contextlib import suppress
from itertools import chain, repeat

import psutil

# Ray's processes are looked for often while Ray starts, and seldom after that, as a look costs 10 ms.
EARLY_LOOKS = 40
EARLY_INTERVAL_S = 0.25
LATER_INTERVAL_S = 5.0


def guard(driver_id: int, folder: str) -> None:
    """Keep track of Ray's processes while the driver lives. Then kill them and remove Ray's folder."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # what stops the driver must not stop its guard
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    for process in _track_until_driver_ends(driver_id, folder):
        with suppress(psutil.Error):
            process.kill()  # psutil first checks that the id has not passed to another process
    shutil.rmtree(folder, ignore_errors=True)


def _track_until_driver_ends(driver_id: int, folder: str) -> set[psutil.Process]:
    """Return the processes of Ray that were last seen alive. Once their parents are dead, nothing marks them."""
    input_reader = threading.Thread(target=sys.stdin.buffer.read)
    input_reader.start()
    intervals_s = chain(repeat(EARLY_INTERVAL_S, EARLY_LOOKS), repeat(LATER_INTERVAL_S))
    known: set[psutil.Process] = set()
    while input_reader.is_alive():
        known |= _ray_processes(driver_id, folder)
        known = {process for process in known if process.is_running()}
        input_reader.join(next(intervals_s))
    return known


def _ray_processes(driver_id: int, folder: str) -> set[psutil.Process]:
    """Return the driver's children whose command names Ray's folder, with all their descendants."""
    try:
        descendants = psutil.Process(driver_id).children(recursive=True)  # each comes after its parent
    except psutil.Error:  # the driver has just ended
        return set()
    found: dict[int, psutil.Process] = {}
    for process in descendants:
        with suppress(psutil.Error):  # any of them may end meanwhile
            parent_id = process.ppid()
            is_rays_own = parent_id == driver_id and any(folder in word for word in process.cmdline())
            if (is_rays_own or parent_id in found) and process.pid != os.getpid():
                found[process.pid] = process
    return set(found.values())


if __name__ == "__main__":
    guard(driver_id=int(sys.argv[1]), folder=sys.argv[2])
