"""A hash of Python objects that follows their code and data, and is the same in every process.

Stored runs of plug-ins are named by it, so what is hashed, and in which containers, must stay as it is.
"""

import hashlib
import io
import pickle
import sys
import sysconfig
import threading
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType

from numba.core.dispatcher import Dispatcher

from dist_lem.job.identity import DIGITS

PICKLE_PROTOCOL = 4  # fixed, since Python's default may rise

_LIBRARY_FOLDERS = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_LIBRARY_PACKAGES = {*sys.stdlib_module_names, "dist_lem"} - {"__main__"}
# What Python itself keeps in a class. It says nothing of what the class does.
_BOOKKEEPING = {
    "__annotate_func__",
    "__annotations__",
    "__dataclass_fields__",
    "__dataclass_params__",
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__slotnames__",
    "__weakref__",
    "_abc_impl",
}
_WITHOUT_DATA = (io.IOBase, type(threading.Lock()), type(threading.RLock()), MemberDescriptorType)


def fingerprint(thing: object, modules: set[ModuleType] | None = None) -> str:
    """Return the hash of an object. The user's own modules that were met on the way are added to `modules`."""
    if modules is None:
        modules = set()
    try:
        return _hash(thing, modules, with_memo=False)  # a memo would tell a shared value from an equal copy
    except (RecursionError, ValueError):  # data that refers to itself
        return _hash(thing, modules, with_memo=True)


def _hash(thing: object, modules: set[ModuleType], with_memo: bool) -> str:
    stream = io.BytesIO()
    pickler = _SpellingPickler(stream, modules)
    pickler.fast = not with_memo
    pickler.dump(thing)
    return hashlib.sha256(stream.getbuffer()).hexdigest()[:DIGITS]


class _SpellingPickler(pickle.Pickler):
    """A pickler that spells out the user's own functions and classes, where pickle would only name them."""

    def __init__(self, stream: io.BytesIO, modules: set[ModuleType]) -> None:
        super().__init__(stream, protocol=PICKLE_PROTOCOL)
        self.modules = modules
        self.spelt_out: set[int] = set()

    def persistent_id(self, thing: object) -> object:
        """Return what is pickled in place of the thing, or None to pickle it as it is."""
        if isinstance(thing, set | frozenset):  # their order differs between processes
            return sorted(map(fingerprint, thing))
        if isinstance(thing, _WITHOUT_DATA):
            return type(thing).__name__
        if isinstance(thing, ModuleType):
            return thing.__name__
        if isinstance(thing, CodeType):
            return thing.co_code, thing.co_consts, thing.co_names
        if isinstance(thing, property):
            return [thing.fget]
        if isinstance(thing, staticmethod | classmethod):
            return [thing.__func__]
        if isinstance(thing, Dispatcher):  # a function compiled by numba pickles with a random id
            return [thing.py_func]
        if isinstance(thing, type | FunctionType):
            return self._definition(thing)
        return None

    def _definition(self, thing: type | FunctionType) -> object:
        if id(thing) in self.spelt_out or _is_of_a_library(thing):
            return thing.__qualname__
        self.spelt_out.add(id(thing))
        if thing.__module__ in sys.modules and thing.__module__ != "__main__":
            self.modules.add(sys.modules[thing.__module__])
        if isinstance(thing, type):
            members = sorted((key, value) for key, value in vars(thing).items() if key not in _BOOKKEEPING)
            return thing.__name__, thing.__bases__, members
        names = thing.__globals__
        globals_used = [(name, names[name]) for name in _names_in(thing.__code__) if name in names]
        enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, enclosed, globals_used


def _is_of_a_library(thing: type | FunctionType) -> bool:
    module = thing.__module__ or "builtins"
    if module == "__main__":
        return False
    if module.partition(".")[0] in _LIBRARY_PACKAGES:
        return True
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return file.startswith(_LIBRARY_FOLDERS)


def _names_in(code: CodeType) -> list[str]:
    """Return the global names and attributes that the code uses, with those of the functions defined in it."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_names_in(constant))
    return sorted(names)
