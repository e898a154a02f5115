"""Worker processes behind a bounded queue. A worker that dies or overruns fails its own task, and is replaced."""

import asyncio
import logging
import multiprocessing
import signal
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http import HTTPStatus
from multiprocessing.connection import Connection

import psutil

from dist_lem.errors import RunError
from dist_lem.service.messages import Task, TaskResult

START_ATTEMPTS = 5  # a worker may be killed as it starts, but one that fails this often will always fail
WORKER_NICENESS = 5  # any lower priority than the server's lets pages load while all workers solve

log = logging.getLogger("dist_lem")


class QueueFull(Exception):
    """Every worker is busy, and as many requests wait as may."""


class Pool:
    """Gives each task to the next idle worker."""

    def __init__(self, workers: int, waiting: int, timeout_s: float) -> None:
        self.size = workers
        self.timeout_s = timeout_s
        self._free_places = workers + waiting
        self._workers: set[_Worker] = set()
        self._idle: asyncio.Queue[_Worker] = asyncio.Queue()
        self._threads = ThreadPoolExecutor(workers)  # they wait on the pipes, so that the event loop need not
        self._restarts: set[asyncio.Task[None]] = set()  # asyncio would drop a task that nobody holds

    async def start(self) -> None:
        """Start the workers, and wait until all have warmed up."""
        starts = [self._add_worker() for _ in range(self.size)]
        await asyncio.gather(*starts)

    def close(self) -> None:
        """End every worker, busy or not."""
        for restart in self._restarts:
            restart.cancel()
        for worker in self._workers:
            worker.end()

    @contextmanager
    def place_in_queue(self) -> Iterator[None]:
        """Hold a place, or raise `QueueFull`. Take one before reading a body, so that the queue bounds memory too."""
        if self._free_places == 0:
            raise QueueFull
        self._free_places -= 1
        try:
            yield
        finally:
            self._free_places += 1

    async def run(self, task: Task) -> TaskResult:
        """Wait for a worker, and have it carry out the task."""
        worker = await self._idle.get()
        while not worker.is_alive():
            self._replace(worker)
            worker = await self._idle.get()
        try:
            return await self._call(worker, task, self.timeout_s)
        finally:
            if worker.is_alive():
                self._idle.put_nowait(worker)
            else:
                self._replace(worker)

    async def _call(self, worker: "_Worker", task: Task, timeout_s: float | None) -> TaskResult:
        return await asyncio.get_running_loop().run_in_executor(self._threads, worker.call, task, timeout_s)

    def _replace(self, worker: "_Worker") -> None:
        """Forget a dead worker, and start another in the background."""
        log.warning("A worker has ended. Starting another.")
        self._workers.discard(worker)
        restart = asyncio.create_task(self._add_worker())
        self._restarts.add(restart)
        restart.add_done_callback(self._restarts.discard)

    async def _add_worker(self) -> None:
        """Start a worker, and make it idle once it has warmed up."""
        for _ in range(START_ATTEMPTS):
            worker = _Worker()
            self._workers.add(worker)
            result = await self._call(worker, Task("warm_up"), timeout_s=None)
            if result.status == HTTPStatus.OK:
                self._idle.put_nowait(worker)
                return
            worker.end()
            self._workers.discard(worker)
        raise RunError(f"No worker could be started. {result.content}")


class _Worker:
    """The server's end of one worker process."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit the server's threads and sockets
        self._pipe, workers_end = context.Pipe()
        self._process = context.Process(target=_work, args=(workers_end,), daemon=True)
        self._process.start()
        workers_end.close()  # so that the pipe closes if the worker dies

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def call(self, task: Task, timeout_s: float | None) -> TaskResult:
        """Send a task and wait for its result. A worker that gives none is ended."""
        try:
            self._pipe.send(task)
            if self._pipe.poll(timeout_s):
                return self._pipe.recv()
        except (EOFError, OSError):
            self.end()
            return TaskResult(HTTPStatus.SERVICE_UNAVAILABLE, "The worker died. Send the request again.")
        self.end()
        text = f"It ran past the limit of {timeout_s:g} s. Send fewer prosumers or periods."
        return TaskResult(HTTPStatus.GATEWAY_TIMEOUT, text)

    def end(self) -> None:
        self._process.kill()
        self._process.join()


def _work(pipe: Connection) -> None:
    """Carry out tasks until the server closes the pipe. This is all that a worker process does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the server ends its workers itself
    _lower_priority()
    log.setLevel(logging.ERROR)
    from threadpoolctl import threadpool_limits

    from dist_lem.service.tasks import TASKS

    with suppress(EOFError, OSError), threadpool_limits(1):
        while True:
            task: Task = pipe.recv()
            try:
                result = TASKS[task.name](*task.arguments)
            except Exception:
                traceback.print_exc()
                text = "The request could not be carried out. The server's log has the details."
                result = TaskResult(HTTPStatus.INTERNAL_SERVER_ERROR, text)
            pipe.send(result)


def _lower_priority() -> None:
    with suppress(psutil.Error):
        if sys.platform == "win32":
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            psutil.Process().nice(WORKER_NICENESS)
