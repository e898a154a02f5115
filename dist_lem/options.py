"""Validation of users' tables of options, with messages in the job file's own terms."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from dist_lem.errors import InputError, shown, unknown

MOST_FAULTS_SHOWN = 10

_EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
    "greater_than": "more than {gt:,g}",
    "greater_than_equal": "at least {ge:,g}",
    "less_than": "less than {lt:,g}",
    "less_than_equal": "at most {le:,.15g}",
    "too_short": "a list of at least {min_length:,}",
    "too_long": "a list of at most {max_length:,}",
    "string_too_short": "text that is not empty",
    "string_too_long": "text of at most {max_length:,} characters",
}


class Options(BaseModel):
    """A table of options. Unknown keys are errors, and text is never taken for a number."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table:
            if key not in known:
                raise ValueError(unknown("option", key, known))
        # TOML reads 1e5 as a float, and users mean a count by it.
        return {key: int(value) if _is_whole(value) else value for key, value in table.items()}


def _is_whole(value: Any) -> bool:
    return isinstance(value, float) and value.is_integer() and abs(value) < 2**53


Model = TypeVar("Model", bound=Options)


def validate(model: type[Model], table: Any) -> Model:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        faults = [_describe(fault, table) for fault in error.errors()[:MOST_FAULTS_SHOWN]]
        if error.error_count() > len(faults):
            faults.append(f"... and {error.error_count() - len(faults):,} more.")
        raise InputError("\n  ".join(faults)) from None


def _describe(fault: ErrorDetails, table: Any) -> str:
    context = fault.get("ctx", {})
    place = _place(fault["loc"], table)
    if fault["type"] == "missing":
        text = f"{shown(fault['loc'][-1])} is missing. Add it."
    elif fault["type"] == "value_error":
        text = str(context["error"])
    elif fault["type"] == "literal_error":
        text = unknown("value", fault["input"], context["expected"].split("'")[1::2])
    elif fault["type"] in _EXPECTED:
        text = f"got {shown(fault['input'])}. Give {_EXPECTED[fault['type']].format(**context)}."
    else:
        text = f"got {shown(fault['input'])}. {fault['msg']}."
    return f"{place}: {text}" if place else text


def _place(path: tuple[int | str, ...], value: Any) -> str:
    """Spell a path as `thermal "c1", blocks 2, kw`, leaving out the steps that pydantic adds for unions."""
    steps: list[str] = []
    for step in path:
        if isinstance(value, dict) and step in value:
            value = value[step]
            steps.append(str(step))
        elif isinstance(value, list) and isinstance(step, int):
            value = value[step]
            named = isinstance(value, dict) and isinstance(value.get("name"), str)
            label = shown(value["name"]) if named else str(step + 1)
            steps.append(f"{steps.pop() if steps else 'item'} {label}")
    return ", ".join(steps)
