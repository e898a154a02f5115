"""A hash of Python objects that follows their code and data, and is the same in every process."""

import hashlib
import io
import pickle
import sys
import sysconfig
import threading
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_UNIMPORTANT = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"}
_UNIMPORTANT |= {"__dataclass_fields__", "__dataclass_params__", "__annotations__", "__annotate_func__"}
_WITHOUT_DATA = io.IOBase, type(threading.Lock()), type(threading.RLock()), MemberDescriptorType


def fingerprint(thing: Any, modules: set[ModuleType] | None = None) -> str:
    """The user's own modules that were met are added to `modules`."""
    modules = set() if modules is None else modules
    try:
        return _hash(thing, modules, memo=False)  # a memo would tell a shared value from an equal copy
    except (RecursionError, ValueError):  # data that refers to itself
        return _hash(thing, modules, memo=True)


def _hash(thing: Any, modules: set[ModuleType], memo: bool) -> str:
    pickler = _Pickler(stream := io.BytesIO(), protocol=4)
    pickler.fast, pickler.seen, pickler.modules = not memo, set(), modules
    pickler.dump(thing)
    return hashlib.sha256(stream.getbuffer()).hexdigest()[:16]


class _Pickler(pickle.Pickler):
    """Spells out the user's own functions and classes, where pickle would only name them."""

    seen: set[int]
    modules: set[ModuleType]

    def persistent_id(self, thing: Any) -> Any:
        if isinstance(thing, set | frozenset):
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
        if hasattr(type(thing), "recompile"):  # numba's dispatcher pickles with a random id
            return [thing.py_func]
        if not isinstance(thing, type | FunctionType):
            return None
        if id(thing) in self.seen or _of_a_library(thing):
            return thing.__qualname__
        self.seen.add(id(thing))
        if thing.__module__ in sys.modules and thing.__module__ != "__main__":
            self.modules.add(sys.modules[thing.__module__])
        if isinstance(thing, type):
            members = sorted((key, value) for key, value in vars(thing).items() if key not in _UNIMPORTANT)
            return thing.__name__, thing.__bases__, members
        used = [(name, thing.__globals__[name]) for name in _names(thing.__code__) if name in thing.__globals__]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used


def _of_a_library(thing: Any) -> bool:
    name = thing.__module__ or "builtins"
    if name.partition(".")[0] in {*sys.stdlib_module_names, "dist_lem"} - {"__main__"}:
        return True
    return name != "__main__" and (getattr(sys.modules.get(name), "__file__", None) or "").startswith(_LIBRARIES)


def _names(code: CodeType) -> list[str]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return sorted({*code.co_names, *inner})
