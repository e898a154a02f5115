"""Tables on standard output."""

from collections.abc import Collection, Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dist_lem.errors import printable

PIPED_WIDTH = 200


def show_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Collection[int] = ()
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        figure = place in numeric
        table.add_column(Text(printable(heading)), justify="right" if figure else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))  # Text, so that [bold] stays as typed
    console = Console()
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    console.print(Text(printable(title), "bold"))
    console.print(table)
    console.print()
