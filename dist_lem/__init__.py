"""Clear local electricity markets with evolutionary algorithms, on a laptop or a Ray cluster."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dist_lem.errors import InputError, RunError

if TYPE_CHECKING:
    from dist_lem.api import Run, open_run, solve, sweep
    from dist_lem.contract.problem import Proof

__version__ = "0.1.0"
__all__ = ["InputError", "Proof", "Run", "RunError", "open_run", "solve", "sweep"]


def __getattr__(name: str) -> Any:
    # Imported at first use, so that `dist-lem --help` stays quick.
    if name == "Proof":
        return import_module("dist_lem.contract.problem").Proof
    if name in __all__:
        return getattr(import_module("dist_lem.api"), name)
    raise AttributeError(f"module 'dist_lem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
