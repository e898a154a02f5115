"""Running a solver's compiled code so that Ctrl-C, or a trial's timeout, still ends it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait

THREAD_NAME = "dist-lem solver"
POLL_S = 0.1  # on Windows a wait without a timeout takes no signal
PATIENCE_S = 0.5  # for a solver that was told to stop; some of its steps look up only every few seconds


def run_interruptibly(solve: Callable[[], object], stop: Callable[[], object]) -> None:
    """Call `solve`, which must release Python's lock, in a thread of its own, and wait for it.

    Python handles a signal only between its own statements, so a solver in the main thread would hold it back. If a
    handler raises, `stop` is called to end the solver, and the exception goes on whether or not it has ended yet.
    """
    finished: Future[None] = Future()

    def work() -> None:
        try:
            solve()
        except BaseException as error:
            finished.set_exception(error)
        else:
            finished.set_result(None)

    try:
        # It is no daemon, because a solver that returns while Python shuts down aborts the process.
        threading.Thread(target=work, name=THREAD_NAME).start()
        while not finished.done():
            wait([finished], POLL_S)
    except BaseException:
        stop()
        wait([finished], PATIENCE_S)
        raise
    finished.result()


def is_solver_running() -> bool:
    """Say whether a solver is at work, even one that was told to stop. Python waits for it before it exits."""
    return any(thread.name == THREAD_NAME for thread in threading.enumerate())
