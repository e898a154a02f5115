"""Users' files, read as they are really saved.

A file passes through these modules in turn:

- `sources` reads its bytes, and keeps them for the run.
- `text` decodes them, and `cells` splits the text, or a workbook, into rows of cells. `json_tables` finds the rows
  of JSON.
- `table` makes typed columns of those rows, and `series` one day of one price or profile.

The last two ask `headings`, `units`, `numbers` and `moments` what a single cell means, and `selection` which headings
and rows a job names. `clock` holds the periods of a day.
"""
