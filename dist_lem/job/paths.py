"""Dotted keys such as `case.vehicles` or `members.2.F`, as sweeps and `--set` use them."""

from typing import Any

from dist_lem.errors import InputError, shown


def assigned(table: object, path: str, value: object) -> Any:
    """Return a copy of the table with the value at the path.

    In a list, a number picks one item, counting from 1, and any other key is set in every item.
    """
    key, _, rest = path.partition(".")
    if isinstance(table, dict):
        if rest:
            value = assigned(table.get(key, {}), rest, value)
        return {**table, key: value}
    if not isinstance(table, list):
        raise InputError(f"{shown(key)} cannot be set inside {shown(table)}. Write that value as a table.")
    if not key.isdecimal():
        return [assigned(item, path, value) for item in table]
    if not 1 <= int(key) <= len(table):
        raise InputError(f"there is no item {key} in a list of {len(table)}. Count from 1.")
    index = int(key) - 1
    if rest:
        value = assigned(table[index], rest, value)
    return [*table[:index], value, *table[index + 1 :]]


def flattened(table: dict[str, Any], separator: str, prefix: str = "") -> dict[str, Any]:
    """Return nested tables as one, with the keys on the way to each value joined by the separator."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= flattened(value, separator, f"{prefix}{key}{separator}")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
