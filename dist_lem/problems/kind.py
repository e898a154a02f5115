"""How a problem's folder presents itself to jobs, and what the folders' options have in common."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Discriminator, GetCoreSchemaHandler, Tag
from pydantic_core import CoreSchema

from dist_lem.contract.abilities import Abilities
from dist_lem.contract.model import M
from dist_lem.contract.objectives import Objective
from dist_lem.errors import InputError, unknown
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.sources import Sources
from dist_lem.options import Options

KindOptions = TypeVar("KindOptions", bound=Options)


@dataclass(frozen=True, kw_only=True)
class ProblemKind(Generic[KindOptions, M]):
    """All that a built-in problem has. Each folder's `__init__.py` holds one, named KIND."""

    summary: str  # one line for `dist-lem list`
    options_model: type[KindOptions]  # the keys of its [problem] table
    build: Callable[[KindOptions, Sources], M]
    abilities: Abilities[M]
    cases: Mapping[str, str] = field(default_factory=dict)  # built-in case → one line on it
    objectives: Sequence[Objective] = ()  # all that any of its cases offers, for `dist-lem list`
    revision: int = 1  # raise it when the same job would give other numbers
    # The abilities of another type of model, which `build` returns for some options.
    variants: Mapping[type, Abilities[Any]] = field(default_factory=dict)

    def abilities_of(self, model: M) -> Abilities[M]:
        """Return all that can be done with a model that `build` has returned."""
        return self.variants.get(type(model), self.abilities)


class TextOr:
    """`Annotated[str | Model, TextOr(Model)]` validates a table as Model and anything else as text.

    A plain union would try both, and tell the user of both failures.
    """

    def __init__(self, model: type[Options]) -> None:
        self.model = model

    def __get_pydantic_core_schema__(self, _source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        model: Any = self.model  # type checkers allow no variable inside Annotated
        text = Annotated[str, Tag("<text>")]
        table = Annotated[model, Tag("<table>")]
        return handler(Annotated[text | table, Discriminator(_text_or_table)])


def _text_or_table(value: object) -> str:
    return "<table>" if isinstance(value, dict | Options) else "<text>"


TableOption = Annotated[str | TableFile, TextOr(TableFile)] | None


def require_file(case: str, built_in: Iterable[str], sources: Sources) -> None:
    """Explain a case that is no file and looks like a misspelt name."""
    looks_like_a_path = any(mark in case for mark in "./\\")
    if not sources.exists(case) and not looks_like_a_path:
        raise InputError(unknown("case", case, built_in) + " Or give the path of your own.")
