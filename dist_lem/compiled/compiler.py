"""How kernels are compiled and cached. Every numba function of the package goes through here."""

import hashlib
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from filelock import FileLock
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from dist_lem import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's reference counting (`_nrt`) a call costs half as much, and a kernel cannot allocate. Division by
# zero gives infinity, as in NumPy. There is no `fastmath`, since it would make results depend on the processor.
KERNEL_OPTIONS = {"_nrt": False, "error_model": "numpy"}
# Only kernels call a compiled helper, so the wrappers for C and for Python need not be compiled.
INLINE_OPTIONS = KERNEL_OPTIONS | {"forceinline": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}

_DEFINES_KERNELS = re.compile(rb"@(kernel|long_kernel|inline|shared|intrinsic)\b")
_IMPORTED_MODULE = re.compile(rb"^from (dist_lem\.[\w.]+) import", re.MULTILINE)


class _Compiling(threading.local):
    """What each thread has spent on compiling, or on waiting for another to compile."""

    seconds: float = 0.0
    depth: int = 0  # of kernels that are being compiled, one for another


_compiling = _Compiling()


def kernel(function: Function) -> Function:
    """Compile a function that works on arrays given to it and allocates none. The result is cached on disk."""
    return _cached(function, frees_lock=False)


def long_kernel(function: Function) -> Function:
    """Make a kernel that lets Python's other threads run meanwhile. It must share no scratch array with them."""
    return _cached(function, frees_lock=True)


def _cached(function: Function, frees_lock: bool) -> Function:
    dispatcher = numba.njit(no_cfunc_wrapper=True, nogil=frees_lock, **KERNEL_OPTIONS)(function)
    compile_now = dispatcher.compile

    def compile_in_turn(signature: object) -> object:
        with _clock_stopped(), global_compiler_lock, _turn_at_the_cache(dispatcher):
            try:
                return compile_now(signature)
            except (AttributeError, ImportError):
                # numba's index names the types of all cached calls, and an upgrade may have renamed one of those.
                dispatcher._cache.flush()
                return compile_now(signature)

    dispatcher.compile = compile_in_turn
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it. Python cannot call it."""
    return cast(Function, numba.njit(**INLINE_OPTIONS)(function))


def shared(function: Function) -> Function:
    """Leave a helper as plain Python, and also compile it into the kernels that call it."""
    return cast(Function, register_jitable(**INLINE_OPTIONS)(function))


def clock() -> float:
    """Return seconds on a clock that stands still while kernels compile or load, so that first trials compare."""
    return time.perf_counter() - _compiling.seconds


def is_compiling() -> bool:
    """Say whether a kernel is being compiled or loaded just now."""
    return _compiling.depth > 0


@contextmanager
def _clock_stopped() -> Iterator[None]:
    stopped_at = clock()
    _compiling.depth += 1
    try:
        yield
    finally:
        _compiling.seconds += clock() - stopped_at
        _compiling.depth -= 1


@contextmanager
def _turn_at_the_cache(dispatcher: Dispatcher) -> Iterator[None]:
    """Let one process of a machine compile at a time. The others then find the kernel in the cache."""
    lock = _cache_lock(os.getpid())
    if lock is None:
        yield
        return
    if dispatcher.stats.cache_path is None:
        _cache_in(Path(lock.lock_file).with_name(_digest(dispatcher.py_func.__module__)), dispatcher)
    with lock:
        yield


class _QuickCache(FunctionCache):
    """numba's cache, which here loads a kernel without first loading all that would be needed to compile one.

    That takes half a second in every process. If the kernel is not in the cache, the compiler loads it by itself.
    """

    def load_overload(self, signature: object, context: BaseContext) -> object:
        """Return the cached kernel for those types, or None."""
        rtsys.initialize(context)  # compiled code refers to this runtime even if it allocates nothing
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


def _cache_in(folder: Path, dispatcher: Dispatcher) -> None:
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher._cache = _QuickCache(dispatcher.py_func)
    finally:
        numba.config.CACHE_DIR = usual_folder


@cache
def _digest(module: str) -> str:
    """Return a hash of all the source that a module's kernels are made from.

    numba notices changes to a kernel's own file only, so each hash has a cache folder of its own. It covers the
    modules that this one imports from, since they may hold a kernel's helpers, constants or NamedTuples.
    """
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    parts = [__version__, numba.__version__]
    if module == __package__ or _DEFINES_KERNELS.search(source):
        parts += [_digest(name.decode()) for name in _IMPORTED_MODULE.findall(source)]
    return hashlib.sha256(source + "".join(parts).encode()).hexdigest()[:16]


@cache
def _cache_lock(process_id: int) -> FileLock | None:
    """Return the lock of the cache folder, or None if the folder cannot be written.

    Each process makes its own, since a child of `multiprocessing` cannot use the one that it inherits.
    """
    folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("dist-lem"), "kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return FileLock(folder / "lock")
