"""Which column a heading means, and in which unit.

Headings are compared by their letters and digits alone, so `load_kw`, `Load kW` and `Load (kW)` are the same. A
column's stem is its name without its unit, here `load`.
"""

import re
import unicodedata
from dataclasses import dataclass
from types import EllipsisType
from typing import Literal, NamedTuple

from dist_lem.inputs.units import OTHER_UNITS, UNITS, UnknownUnit, is_money, price_unit, stated_unit

_CURRENCY_LETTERS = 3  # a word no longer than "EUR" or "per" may stand between a price's name and its unit


@dataclass(frozen=True)
class Column:
    """A column that a table must or may have.

    Example:
        >>> Column("load_kw", unit="kW").scale_of("Load (MW)")
        1000.0
    """

    name: str
    kind: Literal["number", "whole", "text"] = "number"
    unit: str = ""  # such as "kW", or "/MWh" for a price. A heading in a multiple of it is converted
    default: float | str | EllipsisType = ...  # for an empty cell or an absent column; ... makes the column required
    aliases: tuple[str, ...] = ()  # other names, without the unit

    @property
    def required(self) -> bool:
        """Whether a table must have this column, with a value in each row."""
        return self.default is ...

    def scale_of(self, heading: object) -> float | None:
        """Return the factor from this heading's unit to the column's, or None if the heading names another thing."""
        scale = self._scale_by_words(heading)
        if scale is None or not self._is_price:
            return scale
        try:
            return self.scale_as_mapped(str(heading))
        except UnknownUnit:
            return None

    def scale_as_mapped(self, heading: str) -> float:
        """Return the factor for a heading that is known to mean this column, or raise UnknownUnit.

        A heading that states no unit is in the column's.
        """
        if not self.unit:
            return 1.0
        if self._is_price:
            price = price_unit(heading)
            return price.factor_to(self._unit_word) if price else 1.0
        unit_word = stated_unit(heading)
        scale = self._scale_from(unit_word) if unit_word else 1.0
        if scale is None:
            raise UnknownUnit
        return scale

    def _scale_by_words(self, heading: object) -> float | None:
        """Return the factor that the heading's unit of power or energy gives, or None if it names another thing."""
        text = unicodedata.normalize("NFKC", str(heading)).casefold().replace("%", " percent ")
        words, bracketed = _split_at_bracket(text)
        units = [word for word in bracketed if word in UNITS or word in OTHER_UNITS]

        name = self.name.replace("_", "")
        if "".join(words + bracketed) == name:  # "Load (kW)"
            return 1.0
        if "".join(words) == name and not units:  # "Load kW (measured)"
            return 1.0
        if not self.unit:
            return 1.0 if self._is_stem(words) else None

        if words and words[-1] in UNITS:  # "Load MW"
            units.insert(0, words.pop())
            if self._is_price:  # "Price EUR per MWh"
                words = self._without_currency(words)
        if len(words) > 1 and words[-1] == "in":  # "Load in MW"
            words.pop()
        if not self._is_stem(words):
            return None
        if not units:  # a bare "Load" could be in any unit, but a bare "Price" is in the model's
            return 1.0 if self._is_price else None
        return self._scale_from(units[-1])

    def resembles(self, heading: object) -> bool:
        """Say whether a heading is this column's name without a unit, or with a wrong one."""
        if not self.unit:
            return False
        words, _ = _split_at_bracket(str(heading).casefold())
        without_units = [word for word in words if word not in UNITS]
        stem = self.name.removesuffix(f"_{self.unit.casefold()}").replace("_", "")
        return stem in ("".join(words), "".join(without_units))

    @property
    def _is_price(self) -> bool:
        return self.unit.startswith("/")

    @property
    def _unit_word(self) -> str:
        """The column's unit as a word of a heading, such as "mwh"."""
        return self.unit.casefold().removeprefix("/")

    def _is_stem(self, words: list[str]) -> bool:
        """Say whether the words spell the column's stem or one of its aliases."""
        stem = self.name
        if self.unit:
            stem = re.sub(rf"(^|_){self._unit_word}$", "", stem)
        return any("".join(words) == name.replace("_", "") for name in (stem, *self.aliases))

    def _without_currency(self, words: list[str]) -> list[str]:
        """Drop short words from the end until the column's stem is left, or another word ends them."""
        while words and not self._is_stem(words) and (len(words[-1]) <= _CURRENCY_LETTERS or is_money(words[-1])):
            words = words[:-1]
        return words

    def _scale_from(self, unit_word: str) -> float | None:
        """Return the factor from that unit to the column's, or None if it measures another thing."""
        own = UNITS[self._unit_word]
        given = UNITS.get(unit_word)
        if given is None or given.base != own.base:
            return None
        if self._is_price:
            return own.size / given.size
        return given.size / own.size


class _HeadingWords(NamedTuple):
    """The words of a heading, without blanks and punctuation."""

    words: list[str]  # before the first bracket
    bracketed: list[str]  # from there on


def _split_at_bracket(text: str) -> _HeadingWords:
    before, _, after = text.replace("[", "(").partition("(")
    word = r"[^\W_]+"
    return _HeadingWords(re.findall(word, before), re.findall(word, after))
