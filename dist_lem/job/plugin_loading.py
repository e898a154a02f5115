"""The three ways to a plug-in: a file, an installed package, and an object of the calling program."""

import importlib.machinery
import inspect
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

import cloudpickle

from dist_lem.errors import InputError, shown, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.text import decode
from dist_lem.job.fingerprint import fingerprint
from dist_lem.job.identity import digest
from dist_lem.job.plugin import Plugin, users_code

MAX_SOURCE_MB = 16

_importing = threading.RLock()


@cache
def installed(group: str) -> dict[str, metadata.EntryPoint]:
    return {point.name: point for point in metadata.entry_points(group=group)}


def from_entry_point(point: metadata.EntryPoint) -> Plugin:
    with users_code(f"{point.name} ({point.value}) cannot be loaded"):
        target = point.load()
    source = ""
    with suppress(OSError, TypeError):  # an editable install changes without a new version
        source = inspect.getsource(sys.modules[point.module])
    return Plugin(point.name, target, digest(point.value, point.dist and point.dist.version, source))


def from_object(target: Any) -> Plugin:
    name = getattr(target, "__name__", type(target).__name__)
    with users_code(f"{name} cannot be pickled, which a run needs to tell it from another"):
        plugin = Plugin(name, target, fingerprint(target, modules := set[ModuleType]()))
    for module in modules:  # a worker may not be able to import them
        cloudpickle.register_pickle_by_value(module)
    return plugin


def from_file(kind: str, sources: Sources) -> Plugin:
    file, _, name = kind.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f'kind = {shown(kind)}: name a Python file and a class in it, as in "mine.py:Mine".')
    module, code = sources.once(("module", file), lambda: _load(file, sources))
    if not hasattr(module, name):
        defined = [key for key, value in vars(module).items() if getattr(value, "__module__", 0) == module.__name__]
        raise InputError(f"{file}: {unknown('class', name, defined)}")
    return Plugin(kind, getattr(module, name), digest(code, name))


def _load(file: str, sources: Sources) -> tuple[ModuleType, str]:
    """Run the file and hash it with the files beside it that it imports.

    None of them stays importable. They then travel to workers by value, and an edit counts at the next run.
    """
    finder = _Neighbours(file, sources)
    with _importing, patch.object(sys, "meta_path", [finder, *sys.meta_path]), sources.watch() as files:
        try:
            with users_code(f"{file} cannot be loaded"):
                module = finder.run(file, ModuleType(f"dist_lem_plugin_{Path(file).stem}"))
        finally:
            for name in finder.loaded:
                if loaded := sys.modules.pop(name, None):
                    loaded.__class__ = _ByValue
    return module, digest(sorted(sources.hashes[name] for name in files))


class _ByValue(ModuleType):
    def __reduce__(self) -> Any:
        names = {
            key: value for key, value in vars(self).items() if key not in ("__builtins__", "__spec__", "__loader__")
        }
        return _ByValue, (self.__name__,), names


class _Neighbours:
    """Imports the modules and packages beside a plug-in through `sources`."""

    def __init__(self, file: str, sources: Sources) -> None:
        self.folder, self.sources = Path(file.replace("\\", "/")).parent, sources
        self.loaded: list[str] = []

    def find_spec(self, name: str, *_: Any) -> Any:
        if "." in name and name.rpartition(".")[0] not in self.loaded:
            return None
        stem = self.folder.joinpath(*name.split("."))
        for path, package in ((stem / "__init__.py", True), (stem.with_suffix(".py"), False)):
            if self.sources.exists(path.as_posix()):
                return importlib.machinery.ModuleSpec(name, self, origin=path.as_posix(), is_package=package)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: Any) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        self.run(module.__spec__.origin, module)

    def run(self, file: str, module: ModuleType) -> ModuleType:
        text = decode(self.sources.read(file, MAX_SOURCE_MB), file)
        module.__file__ = str(self.sources.path(file))
        sys.modules[module.__name__] = module  # dataclasses look their module up
        self.loaded.append(module.__name__)
        exec(compile(text, module.__file__, "exec", dont_inherit=True), vars(module))
        return module
