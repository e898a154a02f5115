"""Which column a heading means, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any, Literal

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_UNITS = {prefix + base: (base, scale) for base in ("w", "wh", "var", "va") for prefix, scale in _PREFIXES.items()}
_UNIT_LIKE = {"pu", "percent", "a", "ka", "kv"}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["number", "whole", "text"] = "number"
    unit: str = ""  # such as "kW", or "/MWh" for a price. A heading in a multiple of it is converted
    default: Any = ...  # for an empty cell or an absent column; ... makes it required
    aliases: tuple[str, ...] = ()  # other names, without the unit

    def scale_of(self, heading: Any) -> float | None:
        """What to multiply this heading's numbers by, or None if it does not name this column."""
        text = unicodedata.normalize("NFKC", str(heading)).casefold().replace("%", " percent ")
        own = self.unit.casefold().removeprefix("/")
        stem = re.sub(rf"(^|_){own}$", "", self.name) if own else self.name
        stems = {name.replace("_", "") for name in (stem, *self.aliases)}
        before, _, note = text.replace("[", "(").partition("(")
        words, noted = _words(before), _words(note)
        units = [word for word in noted if word in _UNITS or word in _UNIT_LIKE]
        if "".join(words + noted) == self.name.replace("_", "") or (
            "".join(words) == self.name.replace("_", "") and not units
        ):
            return 1.0
        if own and words and words[-1] in _UNITS:
            units.insert(0, words.pop())
            if self.unit.startswith("/"):  # price EUR per MWh
                while words and "".join(words) not in stems and len(words[-1]) <= 3:
                    words.pop()
        if own and len(words) > 1 and words[-1] == "in":
            words.pop()
        if "".join(words) not in stems:
            return None
        if not own:
            return 1.0
        if not units:  # a bare "load" could be in any unit, but a price is in the model's
            return 1.0 if self.unit.startswith("/") else None
        base, scale = _UNITS.get(units[-1], ("", 0.0))
        if base != _UNITS[own][0]:
            return None
        return _UNITS[own][1] / scale if self.unit.startswith("/") else scale / _UNITS[own][1]

    def resembles(self, heading: Any) -> bool:
        """Whether a heading is this column's name without a unit, or with a wrong one."""
        words = _words(re.split(r"[(\[]", str(heading).casefold())[0])
        stem = self.name.removesuffix(f"_{self.unit.casefold()}").replace("_", "")
        return bool(self.unit) and stem in ("".join(words), "".join(word for word in words if word not in _UNITS))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text)
