"""Tables as text, for the page and for LaTeX."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dist_lem.errors import printable
from dist_lem.report.formats import cell, number, percent

MOST_ROWS = 200  # on the page; CSV has them all
MOST_LATEX_ROWS = 40  # a page's worth

_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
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
    name: str  # of its files
    title: str
    table: pd.DataFrame
    note: str = ""
    shown: list[str] | None = None  # the columns worth reading; all by default
    most_rows: int = MOST_ROWS

    @property
    def headings(self) -> list[str]:
        return [str(name).replace("_", " ") for name in self._view]

    @property
    def numeric(self) -> list[bool]:
        return [pd.api.types.is_numeric_dtype(kind) for kind in self._view.dtypes]

    @property
    def rows(self) -> list[list[str]]:
        view = self._view
        return [list(map(_cell, view.columns, row)) for row in view.itertuples(index=False)]

    @property
    def _view(self) -> pd.DataFrame:
        return self.table.head(self.most_rows)[self.shown or list(self.table)]

    def latex(self) -> str:
        def line(cells: list[str]) -> str:
            return " & ".join(f"{{{_latex(text)}}}" for text in cells) + r" \\"  # braces keep a first [ or * text

        rows = self.rows[:MOST_LATEX_ROWS]
        return "\n".join(
            [
                rf"% Needs \usepackage{{booktabs}}. {len(rows):,} of {len(self.table):,} rows.",
                rf"\begin{{tabular}}{{{''.join('r' if figure else 'l' for figure in self.numeric)}}}",
                *(r"\toprule", line(self.headings), r"\midrule", *map(line, rows), r"\bottomrule"),
                "\\end{tabular}\n",
            ]
        )


def _cell(column: str, value: Any) -> str:
    if column in ("gap", "gap_low", "gap_high", "feasible_share") and isinstance(value, float):
        return percent(value, 0 if column == "feasible_share" else 3)
    if isinstance(value, float) and column in ("p", "p_holm", "effect", "std", "seconds", "difference", "mean_rank"):
        return number(value if column.startswith("p") else round(value, 9), 3)
    return printable(cell(value))[:300]


def _latex(text: str) -> str:
    return re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(mark, mark) for mark in text))
