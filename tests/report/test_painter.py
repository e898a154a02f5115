"""The process that draws a report's charts beside the command."""

import subprocess
import sys
from pathlib import Path

import pytest
from support import market_job, sweep

WITH_A_PAINTER = """
import sys
from dist_lem.report.painter import painter_standing_by

with painter_standing_by(cpus=2):
    import dist_lem

    dist_lem.open_run("run").report()
print("matplotlib" in sys.modules)
"""


def figures():
    return {file.name: file.read_bytes() for file in Path("run/figures").iterdir()}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux gets a painter")
def test_a_painter_draws_all_charts_and_the_files_are_the_same():
    run = sweep(market_job(3, sweep={"F": [0.4, 0.8], "Cr": [0.1, 0.9]}))
    drawn_by_the_command = subprocess.check_output([sys.executable, "-c", WITH_A_PAINTER], text=True)
    assert drawn_by_the_command.split() == ["False"]
    painted = figures()
    run.report()
    assert len(painted) > 6 and painted == figures()
