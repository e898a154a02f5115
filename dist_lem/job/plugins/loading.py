"""The three ways to a plug-in: a file, an installed package, and an object of the calling program."""

import inspect
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import cloudpickle

from dist_lem.errors import InputError, shown, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.text import decode
from dist_lem.job.file import name_of
from dist_lem.job.identity import digest
from dist_lem.job.plugins.binding import Plugin, UsersObject, defines, users_code
from dist_lem.job.plugins.fingerprint import fingerprint

MAX_SOURCE_MB = 16  # room for data written into the code

_importing = threading.RLock()  # the import system is shared by all threads


@cache
def installed(group: str) -> dict[str, metadata.EntryPoint]:
    """Return the entry points of that group, by name."""
    return {point.name: point for point in metadata.entry_points(group=group)}


def from_entry_point(point: metadata.EntryPoint) -> Plugin:
    """Load the plug-in of an installed package."""
    with users_code(f"{point.name} ({point.value}) cannot be loaded"):
        target = point.load()
    version = point.dist.version if point.dist else None
    source = ""
    with suppress(OSError, TypeError):  # an editable install changes without a new version
        source = inspect.getsource(sys.modules[point.module])
    return Plugin(point.name, target, digest(point.value, version, source))


def from_object(target: UsersObject) -> Plugin:
    """Take a class, function or object of the calling program as a plug-in."""
    name = name_of(target)
    users_modules: set[ModuleType] = set()
    with users_code(f"{name} cannot be pickled, which a run needs to tell it from another"):
        code = fingerprint(target, users_modules)
    for module in users_modules:  # a worker may not be able to import them
        cloudpickle.register_pickle_by_value(module)
    return Plugin(name, target, code)


def from_file(kind: str, sources: Sources) -> Plugin:
    """Load the plug-in that a kind such as "mine.py:Mine" names."""
    file, _, name = kind.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise InputError(f'kind = {shown(kind)}: name a Python file and a class in it, as in "mine.py:Mine".')
    module, code = sources.once(("module", file), lambda: _load(file, sources))
    if not defines(module, name):
        raise InputError(f"{file}: {unknown('class', name, _defined_in(module))}")
    return Plugin(kind, getattr(module, name), digest(code, name))


def _defined_in(module: ModuleType) -> list[str]:
    """Return the names of the module's own classes and functions, without those that it imports."""
    return [name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]


class _LoadedFile(NamedTuple):
    module: ModuleType
    code: str  # a hash of the file and of the files beside it that it imports


def _load(file: str, sources: Sources) -> _LoadedFile:
    importer = _NeighbourImporter(file, sources)
    module = ModuleType(f"dist_lem_plugin_{Path(file).stem}")
    with importer.active(), sources.watch() as files_read, users_code(f"{file} cannot be loaded"):
        importer.run(file, module)
    return _LoadedFile(module, digest(sorted(sources.hashes[name] for name in files_read)))


class _PickledByValue(ModuleType):
    """A module that pickles with its contents, where pickle would only name it."""

    def __reduce__(self) -> tuple[type, tuple[str], dict[str, object]]:
        machinery = ("__builtins__", "__spec__", "__loader__")
        contents = {key: value for key, value in vars(self).items() if key not in machinery}
        return _PickledByValue, (self.__name__,), contents


class _NeighbourImporter(MetaPathFinder, Loader):
    """An importer of the modules and packages beside a plug-in, which reads them through `sources`."""

    def __init__(self, file: str, sources: Sources) -> None:
        self.folder = Path(file.replace("\\", "/")).parent
        self.sources = sources
        self.loaded: list[str] = []

    @contextmanager
    def active(self) -> Iterator[None]:
        """Serve imports for a while, and leave none of the modules importable.

        They then travel to workers by value, and an edit counts at the next run.
        """
        with _importing:
            usual_finders = sys.meta_path
            sys.meta_path = [self, *usual_finders]
            try:
                yield
            finally:
                sys.meta_path = usual_finders
                for name in self.loaded:
                    module = sys.modules.pop(name, None)
                    if module is not None:
                        module.__class__ = _PickledByValue

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Return where the module of that name lies beside the plug-in, or None to leave it to Python."""
        parent = name.rpartition(".")[0]
        if parent and parent not in self.loaded:
            return None
        stem = self.folder.joinpath(*name.split("."))
        package_file = (stem / "__init__.py").as_posix()
        if self.sources.exists(package_file):
            return ModuleSpec(name, self, origin=package_file, is_package=True)
        module_file = stem.with_suffix(".py").as_posix()
        if self.sources.exists(module_file):
            return ModuleSpec(name, self, origin=module_file)
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Run a module that `find_spec` found."""
        assert module.__spec__ and module.__spec__.origin
        self.run(module.__spec__.origin, module)

    def run(self, file: str, module: ModuleType) -> None:
        """Run the file's code in the module."""
        text = decode(self.sources.read(file, MAX_SOURCE_MB), file)
        module.__file__ = str(self.sources.path(file))
        sys.modules[module.__name__] = module  # dataclasses look their module up
        self.loaded.append(module.__name__)
        exec(compile(text, module.__file__, "exec", dont_inherit=True), vars(module))
