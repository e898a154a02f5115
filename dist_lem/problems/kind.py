"""How a problem folder presents itself to jobs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Tag

from dist_lem.calls import Call
from dist_lem.errors import InputError, unknown
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.sources import Sources
from dist_lem.interfaces import Array, Problem
from dist_lem.options import Options


@dataclass(frozen=True)
class ProblemKind:
    summary: str
    options_model: type[Options]
    build: Callable[[Any, Sources], Problem]  # from validated options
    cases: Mapping[str, str]  # built-in case → one line on it
    revision: int = 1  # raise it when the same job would give other numbers


class TextOr:
    """`Annotated[str | Model, TextOr(Model)]` validates a table as Model and anything else as text."""

    def __init__(self, model: type[Options]) -> None:
        self.model = model

    def __get_pydantic_core_schema__(self, _source: Any, handler: Any) -> Any:
        choose = Discriminator(lambda value: "<table>" if isinstance(value, dict | Options) else "<text>")
        model: Any = self.model
        return handler(Annotated[Annotated[str, Tag("<text>")] | Annotated[model, Tag("<table>")], choose])


TableOption = Annotated[str | TableFile, TextOr(TableFile)] | None


def evaluated(call: Call, x: Array) -> tuple[Array, Array]:
    """`evaluate`, for a problem that has an `evaluate_call`."""
    objective, violation = np.empty(len(x)), np.empty(len(x))
    call[0](x, objective, violation, *call[1])
    return objective, violation


def require_file(case: str, built_in: Iterable[str], sources: Sources) -> None:
    """Explain a case that is no file and looks like a misspelt name."""
    if not sources.exists(case) and not any(mark in case for mark in "./\\"):
        raise InputError(unknown("case", case, built_in) + " Or give the path of your own.")
