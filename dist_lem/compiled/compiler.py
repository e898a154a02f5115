"""How kernels are compiled and cached. Every numba function of the package goes through here."""

import hashlib
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from dist_lem import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_compiling_s, _depth = 0.0, 0


def kernel(function: Function) -> Function:
    """Compile a function that works on arrays given to it and allocates none.

    Without numba's reference counting a call costs half as much. There is no `fastmath`: it would make
    results depend on the processor.
    """
    dispatcher = numba.njit(_nrt=False, error_model="numpy")(function)
    compile_now = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with _turn_to_compile(dispatcher):
            return compile_now(signature)

    dispatcher.compile = compile_once
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return cast(Function, numba.njit(_nrt=False, error_model="numpy", forceinline=True)(function))


def shared(function: Function) -> Function:
    """Leave a helper as plain Python, and also compile it into the kernels that call it."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy", forceinline=True)(function))


def clock() -> float:
    """Seconds on a clock that stands still while kernels compile or load, so that first trials compare."""
    return time.perf_counter() - _compiling_s


def is_compiling() -> bool:
    return _depth > 0


@contextmanager
def _turn_to_compile(dispatcher: Any) -> Iterator[None]:
    """Let one process of a machine compile at a time; the others then find the kernel in the cache."""
    global _compiling_s, _depth
    started, _depth = clock(), _depth + 1
    try:
        with global_compiler_lock:
            if (lock := _cache_lock()) is None:
                yield
                return
            if dispatcher.stats.cache_path is None:
                folder = Path(lock.lock_file).with_name(_digest(dispatcher.py_func.__module__))
                usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
                try:
                    dispatcher.enable_caching()
                finally:
                    numba.config.CACHE_DIR = usual
            with lock:
                yield
    finally:
        _compiling_s, _depth = _compiling_s + clock() - started, _depth - 1


@cache
def _digest(module: str) -> str:
    """Of a module and the package's modules that it imports. numba notices changes to a kernel's own file only."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    if module != "dist_lem.compiled" and not re.search(rb"@(kernel|inline|shared|intrinsic)\b", source):
        return hashlib.sha256(source).hexdigest()  # it may hold a kernel's constants or NamedTuples
    imported = (name.decode() for name in re.findall(rb"^from (dist_lem\.[\w.]+) import", source, re.MULTILINE))
    parts = [__version__, numba.__version__, *map(_digest, imported)]
    return hashlib.sha256(source + "".join(parts).encode()).hexdigest()[:16]


@cache
def _cache_lock() -> FileLock | None:
    """The lock of the cache folder, or None if the folder cannot be written."""
    folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("dist-lem"), "kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return FileLock(folder / "lock")
