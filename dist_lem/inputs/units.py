"""The units that headings state: of power and energy, and of prices. One that is not known is refused."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """A multiple of a unit of power or energy."""

    base: str
    size: float  # how many of the base it is


def word_set(words: str) -> frozenset[str]:
    """Return the words of a text, which is the shortest way to write many."""
    return frozenset(words.split())


_BASES = ("w", "wh", "var", "va")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}  # case is ignored, and "m" is mega: nobody trades milliwatts
UNITS = {prefix + base: Unit(base, size) for base in _BASES for prefix, size in _PREFIXES.items()}
# These convert to no column's unit, and must not pass for a remark.
OTHER_UNITS = word_set(
    "pu percent a ka ah v kv j kj mj gj tj twh tw hp ps kcal gcal btu mmbtu therm therms toe m3 kg km"
)

# Currencies are never exchanged. All that matters of one is whether it is a whole unit or a hundredth.
_CURRENCIES = word_set(
    """
    eur euro euros usd dollar dollars gbp pound pounds chf fr sfr franken dkk nok sek isk kr dkr nkr skr krone kroner
    kronor pln zl zł czk kc kč huf ft ron lei leu bgn lev leva hrk kn rsd bam mkd mdl uah rub try tl gel cad aud nzd
    jpy yen 円 cny rmb yuan 元 krw won inr rs pkr bdt lkr sgd hkd twd ntd php thb vnd idr myr rm brl mxn clp cop ars pen
    uyu zar ngn kes egp mad ils aed sar mu currency
    """
)
_CURRENCY_SIGN = re.compile(r"(?:us|a|au|ca|nz|nt|hk|s|r|mx)?\$|[€£¥₹₩₺₽₴₪₱]")
# The long names mean a hundredth wherever they stand. The short ones also name zones, as "GR" and "CT" do.
_LONG_HUNDREDTHS = word_set(
    """
    cent cents centime centimes centimos céntimos centesimi centavos eurocent eurocents pence penny rappen øre öre
    grosz groszy paise paisa senttiä ¢
    """
)
_HUNDREDTHS = _LONG_HUNDREDTHS | word_set("c ct cts cnt snt p gbx rp gr ore oere hal bani")
_WORDS_FOR_PRICE = word_set("price prices preis prix pris prijs precio prezzo cena cost rate tariff spot")

_ENERGY = re.compile(r"(?<![^\W\d_])(?P<prefix>[kmg]?)w[ ·-]?h(?:rs?|ours?|el?)?(?![^\W_])")  # kWh, MWHr, MWhe
_PER = re.compile(r"(?:/|(?<![^\W_])(?:per|pro|pr\.?|par|por|je))[ _]*$")
_MONEY = r"(?<![^\s_()\[\],;:/|-])[^\s_()\[\],;:/|-]+"  # a word, which may hold signs and points
_MONEY_PER_ANYTHING = re.compile(rf"(?P<money>{_MONEY}) ?(?:/| per ) ?(?P<per>{_MONEY})")
_GLUED_UNIT = re.compile(r"(?:[kKMG]?Wh|[kMG]WH|[kKMG]W(?!H)|[kKM]V[Aa][Rr]?)(?![a-z])")  # as in "kWhDelivered"
_ENDS_IN_HUNDREDTHS = re.compile(r"[_ ](ct|ore|oere|snt)$")  # in lower case, as "CT" is Connecticut
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[^\W_]+|¢")

MOST_UNITS_IN_A_HEADING = 8  # each row of headings may repeat the unit; more would only cost time
IMPLAUSIBLE_PER_MWH = 1  # prices that all stay below it are more likely for a kWh


class UnknownUnit(Exception):
    """A heading states a unit that cannot be converted."""


class PriceUnit(NamedTuple):
    """Money for an amount of energy."""

    energy: str  # a key of UNITS, such as "kwh"
    in_hundredths: bool  # cents, pence, øre and the like

    @property
    def parts(self) -> int:
        """How many of its money make a whole unit of the currency."""
        return 100 if self.in_hundredths else 1

    @property
    def name(self) -> str:
        """The unit in words, such as "hundredths for a kWh"."""
        energy = {"wh": "Wh", "kwh": "kWh", "mwh": "MWh", "gwh": "GWh"}[self.energy]
        return f"{'hundredths' if self.in_hundredths else 'prices'} for a {energy}"

    def factor_to(self, energy: str) -> float:
        """Return the factor to a price in whole units of the currency for that energy, such as "MWh"."""
        return UNITS[energy.casefold()].size / UNITS[self.energy].size / self.parts


def price_unit(heading: str) -> PriceUnit | None:
    """Return the unit of price that a heading states, or None if it states none, or raise UnknownUnit.

    Example:
        >>> price_unit("Oslo (øre/kWh)").factor_to("MWh")
        10.0
    """
    text = _spelt_out(heading)
    energies = list(_ENERGY.finditer(text))
    if len(energies) > MOST_UNITS_IN_A_HEADING:
        raise UnknownUnit
    if not energies:
        if _ENDS_IN_HUNDREDTHS.search(heading):
            raise UnknownUnit
        _refuse_other_units_of_price(text)
        return None
    units = {PriceUnit(energy["prefix"] + "wh", _is_in_hundredths(text, energy)) for energy in energies}
    if len(units) > 1:
        raise UnknownUnit
    return units.pop()


def stated_unit(heading: str) -> str | None:
    """Return the unit of power or energy anywhere in a heading, such as "kwh", or None, or raise UnknownUnit."""
    text = _spelt_out(heading)
    bracketed = _WORD.findall(" ".join(_BRACKETED.findall(text)))
    stated = [word for word in bracketed if word in UNITS or word in OTHER_UNITS]
    if not stated:  # outside brackets, a lone letter is more likely a name, as in "Phase A"
        stated = [word for word in _WORD.findall(text) if word in UNITS or (word in OTHER_UNITS and len(word) > 1)]
    if len(set(stated)) > 1 or OTHER_UNITS.intersection(stated):
        raise UnknownUnit
    return stated[0] if stated else None


def is_unit(text: str) -> bool:
    """Say whether a cell is a unit and nothing else, such as "kW", "[€/MWh]" or "EUR"."""
    bare = _spelt_out(text).strip("()[] ").removeprefix("in ")
    if bare in UNITS or bare in OTHER_UNITS or _is_currency(bare):
        return True
    ratio = _MONEY_PER_ANYTHING.fullmatch(bare)
    return ratio is not None and (is_money(ratio["money"]) or _is_quantity(ratio["per"]))


def price_units_in(text: str) -> list[str]:
    """Return what free text, such as a title, has in the shape of a price's unit, as in "Prices in øre/kWh"."""
    ratios = _MONEY_PER_ANYTHING.finditer(unicodedata.normalize("NFKC", text))
    return [
        ratio[0].strip(".")
        for ratio in ratios
        if _ENERGY.match(ratio["per"].casefold())
        or (is_money(ratio["money"].casefold()) and _is_quantity(ratio["per"].casefold().strip(".")))
    ]


def _spelt_out(heading: str) -> str:
    """Return a heading in lower case, with blanks around the units that only their capitals set apart."""
    text = unicodedata.normalize("NFKC", heading).replace("GBp", "pence").replace("%", " percent ")
    text = re.sub(r"(?<![^\W_])([kKmMG])[ _](?=[Ww]h?(?![^\W_]))", r"\1", text)  # "k_wh", from a tool that parts words
    text = _GLUED_UNIT.sub(r" \g<0> ", text)
    text = re.sub(r"(?<=[a-z])(?=Per\b|Cents?(?![a-z])|Ct(?![a-z]))", " ", text)  # as in "priceCtPerKWh"
    return " ".join(text.casefold().split())


def _is_in_hundredths(text: str, energy: re.Match[str]) -> bool:
    """Say whether the money for that energy is a hundredth of a currency, or raise UnknownUnit."""
    before = text[: energy.start()]
    per = _PER.search(before)
    if per:
        before = before[: per.start()]
    words = [word.strip(".") for word in re.findall(_MONEY, before)]
    money = words[-1] if words else ""
    ahead_of_money = words[-2] if len(words) > 1 else ""

    is_multiple = re.fullmatch(r"10+|k|thousand|tsd|mio|million", ahead_of_money)  # "1000 EUR/MWh"
    if _is_currency(money) and not is_multiple:
        return ahead_of_money in _LONG_HUNDREDTHS  # "cent EUR/kWh"
    if _is_hundredth(money):
        return True

    has_slash = per is not None and per[0].startswith("/")
    opens_bracket = before.rstrip().endswith(("(", "["))  # "Price (per kWh)" names no money
    is_in_bracket = re.search(r"[(\[][^)\]]*$", before) is not None
    should_be_money = (has_slash or (per is not None and is_in_bracket)) and not opens_bracket
    if is_multiple or re.fullmatch("10+", money) or (should_be_money and money and money not in _WORDS_FOR_PRICE):
        raise UnknownUnit
    return _names_hundredths(text)


def _names_hundredths(text: str) -> bool:
    """Say whether a heading names a hundredth of a currency apart from its energy, as "Price per kWh (ct)" does."""
    if _LONG_HUNDREDTHS.intersection(_WORD.findall(text)):
        return True
    candidates = [*_BRACKETED.findall(text), *re.findall(rf"\bin ({_MONEY})", text)]
    return any(_is_hundredth(candidate.strip(". ")) for candidate in candidates)


def _refuse_other_units_of_price(text: str) -> None:
    """Raise UnknownUnit if a heading without a unit of energy has one such as EUR/GJ, cents or MW."""
    for ratio in _MONEY_PER_ANYTHING.finditer(text):
        money = ratio["money"].strip(".")
        is_zone = money in ("gr", "ct") and not _is_quantity(ratio["per"])  # "GR/IT"
        if (is_money(money) and not is_zone) or _is_quantity(ratio["per"]):
            raise UnknownUnit
    in_cents = _LONG_HUNDREDTHS.intersection(_WORD.findall(text)) or re.search(r"[(\[](ct|c|p)[)\]]", text)
    if in_cents or any(_is_quantity(inside.strip()) for inside in _BRACKETED.findall(text)):
        raise UnknownUnit


def _is_quantity(word: str) -> bool:
    """Say whether a word is a unit that no zone or remark could be mistaken for."""
    return len(word) > 1 and (word in UNITS or word in OTHER_UNITS)


def is_money(word: str) -> bool:
    """Say whether a word in lower case is a currency, or a hundredth of one."""
    return _is_currency(word) or _is_hundredth(word.strip("."))


def _is_currency(word: str) -> bool:
    return word in _CURRENCIES or _CURRENCY_SIGN.fullmatch(word) is not None


def _is_hundredth(word: str) -> bool:
    """Say whether a word is a hundredth of a currency, alone or joined to the currency as in "c€" and "€ct"."""
    if word in _HUNDREDTHS:
        return True
    for small in ("c", "ct", "cent", "cents", "¢"):
        for rest in (word.removeprefix(small), word.removesuffix(small)):
            if rest != word and (_is_currency(rest) or rest == "us"):
                return True
    return False
