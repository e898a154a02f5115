"""From the prompt to the first stored trial and to the report, with an empty kernel cache and a full one."""

import os
import tempfile
import time
from pathlib import Path

from benchmarks.measure import JOBS, watch

with tempfile.TemporaryDirectory() as scratch:
    os.environ["NUMBA_CACHE_DIR"] = scratch
    for state in ("cold", "warm"):
        out, marks = Path(scratch, state), dict[str, float]()

        def note(_: object, out: Path = out, marks: dict[str, float] = marks) -> None:
            if len(list(out.glob("trials/*.parquet"))) > 1:  # the first part is empty
                marks.setdefault("stored", time.time())

        run = watch("sweep", JOBS / "tuning.toml", "--out", out, "--quiet", each_poll=note)
        print(
            f"{state}: first trial on disk after {marks['stored'] - run.began:.1f} s, report after {run.seconds:.1f} s"
        )
    solve = watch("solve", JOBS / "clear-market.toml", "--out", Path(scratch, "solve"), "--quiet", "--no-report")
    print(f"--help: {watch('--help').seconds:.2f} s; solving one market: {solve.seconds:.1f} s")
