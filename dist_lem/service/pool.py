"""Worker processes behind a bounded queue. A worker that dies or overruns fails its own task, and is replaced."""

import asyncio
import logging
import multiprocessing
import signal
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from dist_lem.errors import RunError

log = logging.getLogger("dist_lem")


class Full(Exception):
    pass


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(psutil.Error):  # pages come first
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 5))
    log.setLevel(logging.ERROR)
    from threadpoolctl import threadpool_limits

    from dist_lem.service import tasks

    with suppress(EOFError, OSError), threadpool_limits(1):  # the server has gone
        while True:
            name, arguments = pipe.recv()
            try:
                result = getattr(tasks, name)(*arguments)
            except Exception:
                traceback.print_exc()
                result = 500, "The request could not be carried out. The server's log has the details."
            pipe.send(result)


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def call(self, name: str, arguments: tuple[Any, ...], timeout_s: float | None) -> tuple[int, Any]:
        try:
            self.pipe.send((name, arguments))
            if self.pipe.poll(timeout_s):
                return self.pipe.recv()
            result = 504, f"It ran past the limit of {timeout_s:g} s. Send fewer prosumers or periods."
        except (EOFError, OSError):
            result = 503, "The worker died. Send the request again."
        self.end()
        return result

    def end(self) -> None:
        self.process.kill()
        self.process.join()


class Pool:
    def __init__(self, workers: int, waiting: int, timeout_s: float) -> None:
        self.size, self.places, self.timeout_s = workers, workers + waiting, timeout_s
        self._all: set[_Worker] = set()
        self._idle: asyncio.Queue[_Worker] = asyncio.Queue()
        self._threads = ThreadPoolExecutor(workers)
        self._errands: set[asyncio.Task[Any]] = set()

    async def start(self) -> None:
        await asyncio.gather(*(self._add() for _ in range(self.size)))

    def close(self) -> None:
        for errand in self._errands:
            errand.cancel()
        for worker in self._all:
            worker.end()

    @contextmanager
    def place(self) -> Iterator[None]:
        """Hold one before reading a body, so that the queue bounds memory too."""
        if not self.places:
            raise Full
        self.places -= 1
        try:
            yield
        finally:
            self.places += 1

    async def run(self, name: str, *arguments: Any) -> tuple[int, Any]:
        while not (worker := await self._idle.get()).process.is_alive():
            self._replace(worker)
        try:
            return await asyncio.get_running_loop().run_in_executor(
                self._threads, worker.call, name, arguments, self.timeout_s
            )
        finally:
            self._idle.put_nowait(worker) if worker.process.is_alive() else self._replace(worker)

    def _replace(self, worker: _Worker) -> None:
        log.warning("A worker has ended. Starting another.")
        self._all.discard(worker)
        self._errands.add(errand := asyncio.create_task(self._add()))
        errand.add_done_callback(self._errands.discard)

    async def _add(self) -> None:
        for _ in range(5):
            self._all.add(worker := _Worker())
            status, text = await asyncio.get_running_loop().run_in_executor(
                self._threads, worker.call, "warm_up", (), None
            )
            if status == 200:
                return self._idle.put_nowait(worker)
            worker.end()
            self._all.discard(worker)
        raise RunError(f"No worker could be started. {text}")
