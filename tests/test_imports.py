"""A worker starts quickly, because a problem's folder leaves heavy libraries until they are needed."""

import subprocess
import sys

from dist_lem.problems import PROBLEMS

HEAVY = {"casadi", "highspy", "matplotlib", "pandapower", "pandas", "pyscipopt", "scipy.optimize", "scipy.stats"}


def test_a_worker_imports_no_heavy_library_for_any_problem():
    modules = ["dist_lem.cluster.tasks", *(target.partition(":")[0] for target in PROBLEMS.values())]
    script = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    assert HEAVY & set(subprocess.check_output([sys.executable, "-c", script], text=True).split()) == set()
