"""Clears up after a private Ray when the command ends, even by kill -9.

Ray's agents would stay for a minute, trying to report to a head that is gone. This runs as a script, with
the driver's id and Ray's folder as arguments; its standard input closes when the driver ends.
"""

import shutil
import signal
import sys
import threading
from contextlib import suppress

import psutil

LOOKS_S = [0.25] * 40  # often while Ray starts; a look costs 10 ms
LOOK_EVERY_S = 5.0


def guard(driver_id: int, folder: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    reader = threading.Thread(target=sys.stdin.buffer.read)
    reader.start()
    # Ray's own children name the folder. Theirs retitle themselves, so they are noted while their parents live.
    found: set[psutil.Process] = set()
    while reader.is_alive():
        with suppress(psutil.Error):
            for child in psutil.Process(driver_id).children():
                with suppress(psutil.Error):
                    if child != psutil.Process() and any(folder in word for word in child.cmdline()):
                        found.update([child, *child.children(recursive=True)])
        found = {process for process in found if process.is_running()}
        reader.join(LOOKS_S.pop() if LOOKS_S else LOOK_EVERY_S)
    for process in found:
        with suppress(psutil.Error):
            process.kill()  # psutil first checks that the id has not passed to another process
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    guard(int(sys.argv[1]), sys.argv[2])
