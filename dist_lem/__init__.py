"""Clear local electricity markets with evolutionary algorithms, on a laptop or a Ray cluster."""

from importlib import import_module
from typing import TYPE_CHECKING

from dist_lem.errors import InputError, RunError

if TYPE_CHECKING:
    from dist_lem.api import Run, open_run, solve, sweep
    from dist_lem.api.minimize import minimize
    from dist_lem.contract.model import Proof

__version__ = "0.1.0"
__all__ = ["InputError", "Proof", "Run", "RunError", "minimize", "open_run", "solve", "sweep"]

# These are imported at their first use, so that `dist-lem --help` stays quick.
_MODULE_OF = {
    "Proof": "dist_lem.contract.model",
    "Run": "dist_lem.api",
    "minimize": "dist_lem.api.minimize",
    "open_run": "dist_lem.api",
    "solve": "dist_lem.api",
    "sweep": "dist_lem.api",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'dist_lem' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
