"""A report's tables as text, for the page and for LaTeX."""

import re
from dataclasses import dataclass

import pandas as pd

from dist_lem.errors import printable
from dist_lem.report.formats import SPREAD_DIGITS, cell, number, percent, statistic

MOST_ROWS = 200  # on the page; the CSV file has them all
MOST_LATEX_ROWS = 40  # a printed page's worth
LONGEST_CELL = 300  # characters, so that one long error cannot fill the page

_GAP_COLUMNS = ("gap", "gap_low", "gap_high")
_P_VALUE_COLUMNS = ("p", "p_holm")
_STATISTIC_COLUMNS = ("effect", "std", "seconds", "difference", "mean_rank")

_LATEX_SPELLINGS = {
    "&": r"\&",
    "%": r"\%",
    "$": r"\$",
    "#": r"\#",
    "_": r"\_",
    "{": r"\{",
    "}": r"\}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "\n": " ",
}


@dataclass(frozen=True)
class Sheet:
    """A table with its title, and the part of it that the page shows."""

    name: str  # of its files
    title: str
    table: pd.DataFrame
    note: str = ""  # how to read it
    shown: list[str] | None = None  # the columns worth reading; all by default
    most_rows: int = MOST_ROWS
    is_folded: bool = False  # whether the page shows only its title until that is clicked

    @property
    def headings(self) -> list[str]:
        """The heading of each column that is shown."""
        return [str(column).replace("_", " ") for column in self._shown_part]

    @property
    def numeric(self) -> list[bool]:
        """Whether each column that is shown holds numbers, which are set to the right."""
        return [pd.api.types.is_numeric_dtype(dtype) for dtype in self._shown_part.dtypes]

    @property
    def rows(self) -> list[list[str]]:
        """The text of each cell that is shown, row by row."""
        part = self._shown_part
        rows = []
        for values in part.itertuples(index=False):
            rows.append([_cell_text(column, value) for column, value in zip(part.columns, values, strict=True)])
        return rows

    def latex(self) -> str:
        """Return the first rows as a `tabular` with the rules of booktabs."""
        rows = self.rows[:MOST_LATEX_ROWS]
        alignments = "".join("r" if is_numeric else "l" for is_numeric in self.numeric)
        lines = [
            rf"% Needs \usepackage{{booktabs}}. {len(rows):,} of {len(self.table):,} rows.",
            r"\begin{tabular}{" + alignments + "}",
            r"\toprule",
            _latex_row(self.headings),
            r"\midrule",
        ]
        lines += [_latex_row(row) for row in rows]
        lines += [r"\bottomrule", r"\end{tabular}"]
        return "\n".join(lines) + "\n"

    @property
    def _shown_part(self) -> pd.DataFrame:
        columns = self.shown if self.shown else list(self.table)
        return self.table.head(self.most_rows)[columns]


def _cell_text(column: str, value: object) -> str:
    """Return a value as text, in the form that suits its column."""
    if isinstance(value, float):
        if column == "feasible_share":
            return percent(value, decimals=0)
        if column in _GAP_COLUMNS:
            return percent(value)
        if column in _P_VALUE_COLUMNS:  # a tiny one is no rounding error
            return number(value, SPREAD_DIGITS)
        if column in _STATISTIC_COLUMNS:
            return statistic(value)
    return printable(cell(value))[:LONGEST_CELL]


def _latex_row(cells: list[str]) -> str:
    """Return a row of a `tabular`. The braces keep the line break before it from taking a [ or * as its own."""
    return " & ".join("{" + _latex_text(text) + "}" for text in cells) + r" \\"


def _latex_text(text: str) -> str:
    """Return text that LaTeX prints as it stands, but for a true minus before a number."""
    escaped = "".join(_LATEX_SPELLINGS.get(character, character) for character in text)
    return re.sub(r"^-(?=\d)", "$-$", escaped)
