"""Drawing a report's charts: in this process, or in a painter, which is a process that has got ready meanwhile.

Importing matplotlib and loading its fonts takes longer than a small job does. A command therefore starts a painter
first of all. That gets ready on a core that would be idle, and in the end forks to draw the charts side by side.
"""

import io
import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from dist_lem.contract.charts import Chart

MOST_PROCESSES = 8  # that draw at once; few reports have more charts

_painter: Connection | None = None  # the way to the one that stands by


class Picture(NamedTuple):
    """A chart as the contents of its two files."""

    png: bytes
    pdf: bytes


def picture_of(chart: "Chart") -> Picture:
    """Draw a chart in this process."""
    from dist_lem.report.drawing import draw, rendered

    figure = draw(chart)
    return Picture(rendered(figure, "png"), rendered(figure, "pdf"))


def pictures_of(charts: Sequence["Chart"]) -> list[Picture]:
    """Draw the charts, with the painter if one stands by. The files are the same either way."""
    if _painter is not None:
        with suppress(Exception):  # whatever the painter cannot draw is drawn here, where an error can be explained
            _painter.send_bytes(_without_pandas(charts))
            return _painter.recv()
    return [picture_of(chart) for chart in charts]


@contextmanager
def painter_standing_by(cpus: int) -> Iterator[None]:
    """Have a painter for the length of the block, if there are CPUs for it and this process can safely fork.

    That is so on Linux, and only before NumPy is imported, which starts threads.
    """
    global _painter
    if cpus <= 1 or sys.platform != "linux" or "numpy" in sys.modules:
        yield
        return
    ours, theirs = multiprocessing.Pipe()
    process_id = os.fork()
    if process_id == 0:
        try:
            ours.close()
            _be_the_painter(theirs, cpus)
        finally:
            os._exit(0)
    theirs.close()
    os.setpgid(process_id, process_id)  # so a Ctrl-C is for the command alone, and the painter's forks end with it
    _painter = ours
    try:
        yield
    finally:
        _painter = None
        ours.close()
        with suppress(ProcessLookupError):
            os.killpg(process_id, signal.SIGKILL)  # it has nothing to finish
        os.waitpid(process_id, 0)


def _be_the_painter(command: Connection, cpus: int) -> None:
    """Get ready, and draw one report's charts. If the command ends first, so does this."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # so that NumPy starts no thread, and this process can fork in turn
    picture_of(_practice_chart())

    charts = pickle.loads(command.recv_bytes())
    processes = min(cpus, len(charts), MOST_PROCESSES)
    with ProcessPoolExecutor(max(processes, 1), multiprocessing.get_context("fork")) as pool:
        command.send(list(pool.map(picture_of, charts)))


def _practice_chart() -> "Chart":
    """Return a chart whose drawing loads the fonts, and the code of both formats."""
    from dist_lem.contract.charts import Chart, Plot, Series

    return Chart("practice", "", [Plot("x", "y", [Series("line", [0, 1], [0, 1])])])


def _without_pandas(charts: Sequence["Chart"]) -> bytes:
    """Pickle the charts with arrays in place of pandas' columns, which spares the painter that import."""
    import numpy as np
    import pandas as pd

    class Pickler(pickle.Pickler):
        def reducer_override(self, value: object) -> Any:
            if isinstance(value, pd.Series | pd.Index):
                return np.asarray, (value.to_numpy(),)
            return NotImplemented

    buffer = io.BytesIO()
    Pickler(buffer).dump(list(charts))
    return buffer.getvalue()
