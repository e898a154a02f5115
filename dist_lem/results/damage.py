"""Finding a run's damaged files, and taking trials out of a run without deleting anything."""

from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.results.folder import RunFolder
from dist_lem.results.schema import FRONTS, HASH_PATTERN, TRIAL_ID, USUAL_SCHEMAS
from dist_lem.storage.files import copy_into, move_into
from dist_lem.storage.part import DamagedPart, agrees_with_its_footer, damaged, is_sealed, pieces, schema_of
from dist_lem.storage.paths import Location

_COLUMNS = {name: schema.names for name, schema in USUAL_SCHEMAS.items()}
_ID_PATTERNS = {"trial_id": TRIAL_ID.pattern, "config_id": HASH_PATTERN, "instance_id": HASH_PATTERN}


def damaged_parts(folder: RunFolder) -> list[Location]:
    """Check every part of every table, and return the damaged ones."""
    found = []
    for name in _COLUMNS:
        for file in folder.parts(name).files():
            with suppress(FileNotFoundError):  # a running job has merged it into another
                if _is_damaged(file, _COLUMNS[name]):
                    found.append(file)
    return found


def require_intact_parts(folder: RunFolder) -> None:
    """Refuse a run that has a damaged part."""
    found = damaged_parts(folder)
    if found:
        raise damaged(found[0])


def _is_damaged(file: Location, columns: list[str]) -> bool:
    """Say whether a part fails its checksum. One that has none is read through, which finds only coarser damage."""
    try:
        if is_sealed(file):
            return False
        has_its_columns = set(columns) <= set(schema_of(file).names)
        return not (has_its_columns and all(map(_is_well_formed, pieces(file))) and agrees_with_its_footer(file))
    except DamagedPart:
        return True


def _is_well_formed(piece: pa.Table) -> bool:
    try:
        piece.validate(full=True)
        return all(_all_match(piece[name], _ID_PATTERNS[name]) for name in _ID_PATTERNS if name in piece.schema.names)
    except (pa.ArrowException, ValueError, KeyError):
        return False


def _all_match(column: pa.ChunkedArray, pattern: str) -> bool:
    return pc.match_substring_regex(pc.unique(column), f"^{pattern}$").fill_null(False).false_count == 0


def set_damage_aside(folder: RunFolder, damaged_files: list[Location]) -> Location | None:
    """Take the damaged parts out of a run, and every trial that is incomplete without them.

    A damaged part cannot be asked whose rows it held, so those trials are known by what the other parts lack.

    Returns:
        The folder that now holds all that was taken out, or None if there was nothing.
    """
    shelf = folder.new_shelf()
    # The damaged parts go last. A repair that is cut short therefore leaves a run that still asks for one.
    _keep_only(folder, _complete_trials(folder, damaged_files), shelf, skipped=damaged_files)
    for file in damaged_files:
        move_into(shelf / file.parent.name, file)
    return shelf if shelf.exists() else None


def set_trials_aside(folder: RunFolder, trial_ids: list[str]) -> Location:
    """Take those trials out of an intact run, and return the folder that holds them now."""
    shelf = folder.new_shelf()
    _keep_only(folder, _trials_in(folder, "trials", skipped=[]) - set(trial_ids), shelf, skipped=[])
    return shelf


def _complete_trials(folder: RunFolder, damaged_files: list[Location]) -> set[str]:
    """Return the trials that have all their rows in parts that are intact."""
    with_point = _trials_in(folder, "trials", damaged_files, where=pc.field("objective").is_valid())
    incomplete = with_point - _trials_in(folder, "solutions", damaged_files)
    incomplete |= with_point - _trials_in(folder, "history", damaged_files)
    if (folder.path / FRONTS).exists():
        with_front = _trials_in(folder, "trials", damaged_files, where=pc.field("feasible"))
        incomplete |= with_front - _trials_in(folder, FRONTS, damaged_files)
    for name, kinds in {"migrations": ["islands"], "epochs": ["islands", "auto"]}.items():
        if any(file.parent.name == name for file in damaged_files):  # otherwise a trial without rows never had any
            with_islands = _trials_in(folder, "trials", damaged_files, where=pc.field("algorithm_kind").isin(kinds))
            incomplete |= with_islands - _trials_in(folder, name, damaged_files)
    return _trials_in(folder, "trials", damaged_files) - incomplete


def _trials_in(folder: RunFolder, name: str, skipped: list[Location], where: pc.Expression | None = None) -> set[str]:
    """Return the trials that have a row in that table, of those that the condition picks."""
    trial_ids: set[str] = set()
    for file in folder.parts(name).files():
        if file not in skipped:
            for piece in pieces(file, ["trial_id"] if where is None else None):
                rows = piece if where is None else piece.filter(where)
                trial_ids.update(pc.unique(rows["trial_id"]).to_pylist())
    return trial_ids


def _keep_only(folder: RunFolder, trial_ids: set[str], shelf: Location, skipped: list[Location]) -> None:
    """Drop the rows of all other trials. Each part that loses any is first copied to the shelf."""
    kept = pa.array(list(trial_ids), pa.string())
    for name in _COLUMNS:  # `trials` is the first, and its row is what says that a trial is stored
        parts = folder.parts(name)
        for file in parts.files():
            if file in skipped:
                continue
            masks = [pc.is_in(piece["trial_id"], kept).combine_chunks() for piece in pieces(file, ["trial_id"])]
            if any(mask.false_count for mask in masks):
                copy_into(shelf / name, file)
                parts.filter(file, pa.concat_arrays(masks))
