"""The screen for pandapower's files. They name Python classes to build, and only plain data gets through here."""

import json
from typing import TypeAlias

from dist_lem.errors import InputError, shown

JsonObject: TypeAlias = dict[str, object]

MAX_DEPTH = 40  # far deeper than a network is, and far short of Python's limit on recursion

_INTEGERS = {"int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64", "intc"}
# The classes that may be built, by their modules.
_ALLOWED = {
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandapower.control.util.characteristic": {"Characteristic", "SplineCharacteristic", "LogSplineCharacteristic"},
    "pandas": {"DataFrame", "Series", "Index"},
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
    "numpy": {"array", "bool", "bool_", "float16", "float32", "float64"} | _INTEGERS,
    "builtins": {"tuple", "set", "frozenset", "complex"},
}
# The modules of controllers, protection devices and maps. A plain power flow uses none, so their objects become None.
_LEFT_OUT = (
    "pandapower.control.",
    "pandapower.timeseries.",
    "pandapower.protection.",
    "geopandas",
    "shapely",
    "networkx",
)
# What a file may say about an object. pandapower would hand any other key to pandas as an argument.
_OBJECT_KEYS = {
    "_module",
    "_class",
    "_object",
    "orient",
    "dtype",
    "typ",
    "is_multiindex",
    "is_multicolumn",
    "index_name",
    "index_names",
    "column_name",
    "column_names",
}


def screened(value: object, depth: int = 0) -> object:
    """Return a copy of decoded JSON that is safe to give to pandapower, or raise InputError."""
    if depth > MAX_DEPTH:
        raise _too_deep()
    if isinstance(value, list):
        return [screened(item, depth + 1) for item in value]
    if isinstance(value, str):
        return _screened_text(value, depth)
    if isinstance(value, dict):
        return _screened_object(value, depth)
    return value


def _screened_text(text: str, depth: int) -> str:
    """Return a string as it is, unless it holds JSON. pandapower may decode that, so it is screened and rewritten."""
    if not text.lstrip().startswith(("{", "[", '"')):
        return text
    try:
        inner = json.loads(text)
    except ValueError:
        return text
    except RecursionError:
        raise _too_deep() from None
    return json.dumps(screened(inner, depth + 1))


def _screened_object(fields: JsonObject, depth: int) -> JsonObject | None:
    """Return a JSON object with its values screened, or None if it names a class that is left out."""
    if "_module" in fields or "_class" in fields:
        module = str(fields.get("_module"))
        name = str(fields.get("_class"))
        if name not in _ALLOWED.get(module, ()):
            if module.startswith(_LEFT_OUT):
                return None
            raise InputError(f"it asks to load {shown(f'{module}.{name}')}, which is not network data. Remove that.")
        if name in ("DataFrame", "Series", "pandapowerNet"):
            _check_table(fields.get("_object"))
        fields = {key: value for key, value in fields.items() if key in _OBJECT_KEYS}
    return {key: screened(value, depth + 1) for key, value in fields.items()}


def _check_table(content: object) -> None:
    """Refuse a table whose text is not strict JSON. pandas would take it for a path, or parse it more loosely."""
    if not isinstance(content, str):
        return
    try:
        json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(f"one of its tables is not JSON: {shown(content)}. Save it again.") from None


def _too_deep() -> InputError:
    """Return the error for a file that is nested too deeply."""
    return InputError(f"it is nested more than {MAX_DEPTH} deep, which no network is.")
