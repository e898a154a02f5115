"""Setting one key of a job, as `--set` does."""

from typing import Any

from dist_lem.job.paths import assigned

SWEPT_SECTIONS = ("problem", "budget", "algorithm")
BUDGET_MEASURES = {"evaluations", "generations"}  # a budget has one of them, so setting either removes the other


def overridden(job: dict[str, Any], key: str, value: object) -> dict[str, Any]:
    """Return a copy of the job with the value at the dotted key. It wins over a sweep of the same key."""
    section, _, path = key.partition(".")
    if section not in SWEPT_SECTIONS or not path:
        return assigned(job, key, value)
    default = {"kind": "recommended"} if section == "algorithm" else {}
    tables = job.get(section) or default
    if isinstance(tables, list):
        return {**job, section: _set_in_list(tables, path, value)}
    return {**job, section: _set_in_table(tables, path, value)}


def _set_in_list(tables: list[object], path: str, value: object) -> list[object]:
    """Set the value in every table, or in one of them if the path begins with its number."""
    number, _, rest = path.partition(".")
    if not number.isdecimal():
        return [_set_in_table(table, path, value) for table in tables]
    if rest and 1 <= int(number) <= len(tables):
        return assigned(tables, number, _set_in_table(tables[int(number) - 1], rest, value))
    return assigned(tables, path, value)  # a whole table, or a number that `assigned` explains to be wrong


def _set_in_table(table: object, path: str, value: object) -> object:
    if not isinstance(table, dict):
        return assigned(table, path, value)
    replaced = BUDGET_MEASURES if path in BUDGET_MEASURES else {path}
    kept = {key: item for key, item in table.items() if key not in replaced}
    if isinstance(kept.get("sweep"), dict):
        kept["sweep"] = _sweep_without(kept["sweep"], replaced)
    return assigned(kept, path, value)


def _sweep_without(sweep: dict[str, Any], paths: set[str], prefix: str = "") -> dict[str, Any]:
    """Return the sweep without its axes at or below those paths."""
    kept = {}
    for key, values in sweep.items():
        own_path = f"{prefix}{key}."
        if any(own_path.startswith(f"{path}.") for path in paths):
            continue
        if isinstance(values, dict):
            values = _sweep_without(values, paths, own_path)
            if not values:
                continue
        kept[key] = values
    return kept
