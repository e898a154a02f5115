"""Dotted keys such as `case.vehicles` or `members.2.F`, as sweeps and `--set` use them."""

from typing import Any

from dist_lem.errors import InputError, shown


def assigned(table: Any, path: str, value: Any) -> Any:
    """A copy of the table with the value at the path. A number picks from a list, counting from 1."""
    key, _, rest = path.partition(".")
    if isinstance(table, dict):
        return {**table, key: assigned(table.get(key, {}), rest, value) if rest else value}
    if not isinstance(table, list):
        raise InputError(f"{shown(key)} cannot be set inside {shown(table)}. Write that value as a table.")
    if not key.isdecimal():
        return [assigned(item, path, value) for item in table]
    if not 1 <= int(key) <= len(table):
        raise InputError(f"there is no item {key} in a list of {len(table)}. Count from 1.")
    index = int(key) - 1
    return [*table[:index], assigned(table[index], rest, value) if rest else value, *table[index + 1 :]]


def flattened(table: dict[str, Any], separator: str, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= flattened(value, separator, f"{prefix}{key}{separator}")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
