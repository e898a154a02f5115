"""The look that all charts share: colours, fonts and texts."""

import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl

from dist_lem.errors import printable

# Okabe and Ito's colours, which stay apart under colour blindness; then two of Paul Tol's.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#F0E442", "#999999", "#332288", "#882255")
MARKERS = "osD^v<>Ph*"  # one for each colour, so that a print in grey can still be read

_SETTINGS: dict = {
    "text.parse_math": False,  # users' labels may hold $
    "text.usetex": False,
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with matplotlib; the first embeds five times as fast
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
}
_settings_lock = threading.RLock()  # matplotlib's settings are global, so threads take turns


@contextmanager
def styled() -> Iterator[None]:
    """Apply the charts' settings within the block."""
    with _settings_lock, mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a letter that the fonts lack is drawn as a box
        yield


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """Return a text without control characters, cut to that many lines of `width` characters."""
    return textwrap.fill(printable(str(text)), width, max_lines=lines, placeholder="…", break_on_hyphens=False)
