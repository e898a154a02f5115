"""The one reader of users' tables. It works in three stages, each with a module of its own.

1. `header` finds the row that names the columns, which also settles the separator or the sheet.
2. `body` gathers the cells below each of those headings.
3. `conversion` turns the cells into text and numbers, and notes the faulty ones in a `Table`.

`request` joins the columns that a problem reads with the job's `columns`, `defaults` and `where`.
"""

from collections.abc import Sequence

from dist_lem.inputs.cells import TableFile, readings, text_of
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table.body import read_body
from dist_lem.inputs.table.checks import Table, repeats
from dist_lem.inputs.table.conversion import convert
from dist_lem.inputs.table.header import find_header
from dist_lem.inputs.table.request import Request

__all__ = ["Table", "read_table", "repeats", "text_of"]


def read_table(
    source: str | TableFile, sources: Sources, columns: Sequence[Column], ignore: Sequence[str] | None = None
) -> Table:
    """Read those columns from a file.

    Faulty cells are only noted, so that the user hears of all faults at once. The caller adds its own checks, and must
    then call `raise_faults`:

        table = read_table("loads.csv", sources, [Column("bus", "text"), Column("load_kw", unit="kW")])
        table.at_least(0, "load_kw")
        table.raise_faults()

    The file's other columns are skipped. With `ignore`, which is the job's key of that name, only those headed so are,
    and any other is refused.
    """
    if isinstance(source, str):
        source = TableFile(file=source)
    request = Request.of(source, columns, ignore)
    header = find_header(readings(source, sources), request)
    body = read_body(header, request)
    return convert(header, body, request, source.decimal)
