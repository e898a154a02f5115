"""A report as files: report.html, figures/ and tables/."""

import base64
import re
from collections.abc import Collection

from dist_lem.report.formats import csv_text
from dist_lem.report.page import render
from dist_lem.report.painter import pictures_of
from dist_lem.report.report import Report
from dist_lem.storage.files import remove_files, write_file, write_files
from dist_lem.storage.paths import Location

PAGE = "report.html"
_FILE_LIST = "tables/.written"  # the files of the last report, which are the only ones that the next may remove
_REPORT_FILE = re.compile(r"(figures|tables)/[\w-]+\.\w+")


def write_report(report: Report) -> None:
    """Write the report into its run's folder, in place of the last one."""
    files: dict[str, str | bytes] = {}  # by their paths within the folder
    pictures = []
    for chart, picture in zip(report.charts, pictures_of(report.charts), strict=True):
        files[f"figures/{chart.name}.png"] = picture.png
        files[f"figures/{chart.name}.pdf"] = picture.pdf
        pictures.append((chart, base64.b64encode(picture.png).decode()))
    for sheet in report.sheets:
        files[f"tables/{sheet.name}.csv"] = csv_text(sheet.table)
        files[f"tables/{sheet.name}.tex"] = sheet.latex()

    folder = report.standings.folder.path
    (folder / "figures").mkdir(exist_ok=True)
    (folder / "tables").mkdir(exist_ok=True)
    _remove_stale_files(folder, wanted=files)

    page = render("report.html", report=report, manifest=report.standings.manifest, pictures=pictures)
    # A report that a crash loses can be made again, so none of it need be durable.
    write_files(folder, files, durable=False)
    write_file(folder / _FILE_LIST, "\n".join(files), durable=False)
    write_file(folder / PAGE, page, durable=False)


def _remove_stale_files(folder: Location, wanted: Collection[str]) -> None:
    """Remove the files that the last report wrote and this one lacks. The user's own files stay."""
    try:
        written = (folder / _FILE_LIST).read_bytes().decode().split()
    except FileNotFoundError:
        return
    # The list came with the folder, so it is not trusted to name a file anywhere else.
    remove_files(folder / name for name in written if name not in wanted and _REPORT_FILE.fullmatch(name))
