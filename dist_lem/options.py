"""Validation of users' tables of options, with messages in the job file's own terms."""

import re
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from dist_lem.errors import InputError, shown, unknown

MOST_FAULTS_SHOWN = 10  # about a screenful
LARGEST_EXACT_COUNT = 2**53  # beyond it, a float no longer tells one whole number from the next

# What to give in place of a wrong value, by pydantic's name for the fault.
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
    def _known_keys(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table:
            if key not in known:
                raise ValueError(unknown("option", key, known))
        # TOML reads 1e5 as a float, and users mean a count by it.
        return {key: _whole_as_int(value) for key, value in table.items()}


def _whole_as_int(value: object) -> object:
    if isinstance(value, float) and value.is_integer() and abs(value) < LARGEST_EXACT_COUNT:
        return int(value)
    return value


OptionsType = TypeVar("OptionsType", bound=Options)


def validate(model: type[OptionsType], table: object) -> OptionsType:
    """Return the table as those options, or raise an InputError that lists its faults."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        faults = [_describe(fault, table) for fault in error.errors()[:MOST_FAULTS_SHOWN]]
        if error.error_count() > len(faults):
            faults.append(f"... and {error.error_count() - len(faults):,} more.")
        raise InputError("\n  ".join(faults)) from None


def _describe(fault: ErrorDetails, table: object) -> str:
    """Return one of pydantic's faults as its place in the table, what is wrong there, and the remedy."""
    context = fault.get("ctx", {})
    place = _place(fault["loc"], table)
    if fault["type"] == "missing":
        text = f"{shown(fault['loc'][-1])} is missing. Add it."
    elif fault["type"] == "value_error":
        text = str(context["error"])
    elif fault["type"] == "literal_error":
        choices = re.findall("'([^']*)'", context["expected"])  # as in "'a', 'b' or 'c'"
        text = unknown("value", fault["input"], choices)
    elif fault["type"] in _EXPECTED:
        text = f"got {shown(fault['input'])}. Give {_EXPECTED[fault['type']].format(**context)}."
    else:
        text = f"got {shown(fault['input'])}. {fault['msg']}."
    return f"{place}: {text}" if place else text


def _place(path: tuple[int | str, ...], value: object) -> str:
    """Spell a path as `thermal "c1", blocks 2, kw`, leaving out the steps that pydantic adds for unions."""
    steps: list[str] = []
    for step in path:
        if isinstance(value, dict) and step in value:
            value = value[step]
            steps.append(str(step))
        elif isinstance(value, list) and isinstance(step, int):
            value = value[step]
            name = value.get("name") if isinstance(value, dict) else None
            label = shown(name) if isinstance(name, str) else str(step + 1)
            list_name = steps.pop() if steps else "item"
            steps.append(f"{list_name} {label}")
    return ", ".join(steps)
