"""Tables on standard output."""

from collections.abc import Collection, Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dist_lem.errors import printable

PIPED_WIDTH = 200  # in a pipe or a file, rich would fold rows at 80 characters


def show_table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Collection[int] = ()
) -> None:
    """Print a table of texts. `numeric` holds the places of the columns that are set to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        table.add_column(_as_typed(heading), justify="right" if place in numeric else "left", overflow="fold")
    for row in rows:
        cells = [_as_typed(cell) for cell in row]
        table.add_row(*cells)

    console = Console()
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    console.print(_as_typed(title, style="bold"))
    console.print(table)
    console.print()


def _as_typed(text: str, style: str = "") -> Text:
    """Return text in which rich reads no markup, such as [bold], and the terminal no control character."""
    return Text(printable(text), style)
