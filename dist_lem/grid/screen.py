"""pandapower's files name Python classes to build. Only plain data gets through here."""

import json
from typing import Any

from dist_lem.errors import InputError, shown

MAX_DEPTH = 40

_NUMPY = "array bool bool_ int8 int16 int32 int64 uint8 uint16 uint32 uint64 intc float16 float32 float64"
_ALLOWED = {
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandapower.control.util.characteristic": {"Characteristic", "SplineCharacteristic", "LogSplineCharacteristic"},
    "pandas": {"DataFrame", "Series", "Index"},
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
    "numpy": set(_NUMPY.split()),
    "builtins": {"tuple", "set", "frozenset", "complex"},
}
# Controllers, protection devices and maps, none of which a plain power flow uses.
_LEFT_OUT = (
    "pandapower.control.",
    "pandapower.timeseries.",
    "pandapower.protection.",
    "geopandas",
    "shapely",
    "networkx",
)
_KEYS = {"_module", "_class", "_object", "orient", "dtype", "typ", "is_multiindex", "is_multicolumn"}
_KEYS |= {"index_name", "index_names", "column_name", "column_names"}


def screened(value: Any, depth: int = 0) -> Any:
    """A copy that is safe to give to pandapower. JSON inside strings is screened too, and written anew."""
    if depth > MAX_DEPTH:
        raise InputError(f"it is nested more than {MAX_DEPTH} deep, which no network is.")
    if isinstance(value, list):
        return [screened(item, depth + 1) for item in value]
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "[", '"'):
        try:
            inner = json.loads(value)
        except ValueError:
            return value
        except RecursionError:
            return screened(None, MAX_DEPTH + 1)
        return json.dumps(screened(inner, depth + 1))
    if not isinstance(value, dict):
        return value
    if "_module" in value or "_class" in value:
        module, name = str(value.get("_module")), str(value.get("_class"))
        if name not in _ALLOWED.get(module, ()):
            if module.startswith(_LEFT_OUT):
                return None
            raise InputError(f"it asks to load {shown(f'{module}.{name}')}, which is not network data. Remove that.")
        if name in ("DataFrame", "Series", "pandapowerNet") and isinstance(text := value.get("_object"), str):
            try:
                json.loads(text)  # pandas would take other text for a path, or parse it more loosely
            except (ValueError, RecursionError):
                raise InputError(f"one of its tables is not JSON: {shown(text)}. Save it again.") from None
        value = {key: item for key, item in value.items() if key in _KEYS}
    return {key: screened(item, depth + 1) for key, item in value.items()}
