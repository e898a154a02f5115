"""The cache of compiled kernels outlives an upgrade of the code around it, and serves forked processes."""

import os
import subprocess
import sys

KERNEL = """
from dist_lem.compiled import kernel

@kernel
def area(shape):
    return shape.width * shape.height
"""
SHAPE = """
from typing import NamedTuple

class {name}(NamedTuple):
    width: float
    height: float
"""


def area_in_a_new_process(folder, name):
    (folder / "shapes.py").write_text(SHAPE.format(name=name))
    program = f"import kernels, shapes; print(kernels.area(shapes.{name}(2.0, 3.0)))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output([sys.executable, "-c", program], cwd=folder, env=environment, text=True)


def test_a_cached_kernel_still_runs_after_the_type_of_its_argument_was_renamed(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNEL)
    assert area_in_a_new_process(tmp_path, "Box") == "6.0\n"
    assert list((tmp_path / "cache").rglob("*.nbi"))
    assert area_in_a_new_process(tmp_path, "Rectangle") == "6.0\n"


def test_a_forked_process_can_compile_after_its_parent_has(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNEL)
    (tmp_path / "shapes.py").write_text(SHAPE.format(name="Box"))
    program = """
import multiprocessing, kernels, shapes
def in_child():
    print(kernels.area(shapes.Box(2, 4)))
print(kernels.area(shapes.Box(2.0, 3.0)), flush=True)
multiprocessing.get_context("fork").Process(target=in_child).start()
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment) == b"6.0\n8\n"
