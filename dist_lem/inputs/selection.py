"""Finding a heading that a job names, and the rows that its `where` asks for. Tables and series share both."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from dist_lem.errors import InputError, shown, unknown
from dist_lem.inputs.cells import LONGEST_HEADING, Cell, Row, Wanted, text_of
from dist_lem.inputs.moments import read_moment
from dist_lem.inputs.numbers import read_both_ways


def folded(text: str) -> str:
    """Return text in lower case and without accents, so that "sudland" finds "Südland"."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter)).strip()


def letters_of(text: str) -> str:
    """Return the letters and digits of a text, folded, so that "Node ID" is "node_id"."""
    return "".join(re.findall(r"[^\W_]+", folded(text)))


def words_of(heading: str) -> list[str]:
    """Return a heading's words, folded. Capitals may part them, as in "HourUTC"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", heading)
    return re.findall(r"[^\W_]+", folded(parted))


def places_headed(name: str, headings: Sequence[str]) -> list[int]:
    """Return the places of the headings that fit a name best: as written, by their letters, or up to a bracket."""
    spellings: list[Callable[[str], str]] = [str.strip, letters_of]
    for spelling in spellings:
        wanted = spelling(name)
        places = [place for place, heading in enumerate(headings) if wanted and spelling(heading) == wanted]
        if places:
            return places
    return [place for place, heading in enumerate(headings) if letters_of(name) in _stems(heading)]


def _stems(heading: str) -> set[str]:
    """Return the letters that a heading has before each of its brackets."""
    brackets = re.finditer(r"[(\[]", heading[:LONGEST_HEADING])
    return {letters_of(heading[: bracket.start()]) for bracket in brackets} - {""}


def place_headed(name: str, headings: Sequence[str]) -> int:
    """Return the place of the one heading that fits a name."""
    places = places_headed(name, headings)
    if not places:
        raise InputError(unknown("heading", name, filter(None, headings)))
    if len(places) > 1:
        fitting = " and ".join(shown(headings[place]) for place in places)
        raise InputError(f"{shown(name)} fits the headings {fitting}. Give one in full, or rename one.")
    return places[0]


def rows_where(rows: list[Row], place: int, heading: str, wanted: Wanted | list[Wanted]) -> list[Row]:
    """Return the rows that have the wanted value at that place, or one of a list. A value in no row is refused."""
    if not rows:
        return rows
    cells = dict.fromkeys(row.cell(place) for row in rows)
    fitting: set[Cell] = set()
    for value in wanted if isinstance(wanted, list) else [wanted]:
        found = _cells_equal_to(value, cells)
        if not found:
            raise InputError(f"where, {heading}: {unknown('value', value, filter(None, map(text_of, cells)))}")
        fitting |= found
    return [row for row in rows if row.cell(place) in fitting]


def _cells_equal_to(value: Wanted, cells: Iterable[Cell]) -> set[Cell]:
    """Return the cells that fit a value, in any case. Its spelling is tried first, which keeps "007" apart from 7."""
    text = text_of(value)
    found = {cell for cell in cells if folded(text_of(cell)).rstrip(".") == folded(text).rstrip(".")}
    if found:
        return found
    if not isinstance(value, str):
        return {cell for cell in cells if value in read_both_ways(cell)}
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):  # a date fits any spelling of it that has only one meaning
        return {cell for cell in cells if {str(date) for date in read_moment(cell).dates or () if date} == {text}}
    return set()
