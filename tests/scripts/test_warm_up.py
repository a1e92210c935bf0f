import re
import subprocess
import sys

from isac_gym.scripts import warm_up

PROGRAM = """
import importlib, pkgutil
import isac_gym._kernels as package
from isac_gym.scripts.warm_up import warm_up

warm_up()
for found in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
    for name, value in vars(importlib.import_module(found.name)).items():
        if "no_cpython_wrapper" not in getattr(value, "targetoptions", ["no_cpython_wrapper"]):
            print("ready" if value.signatures else "left", found.name, name)
"""


def test_warming_up_leaves_no_kernel_to_compile():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    beside_progress = [line for line in done.stderr.splitlines() if not re.match(r"compiling: [\d.]+ % done", line)]
    assert (done.returncode, beside_progress) == (0, [])
    lines = done.stdout.splitlines()
    assert lines[0].startswith("All kernels are ready")
    assert [line for line in lines if line.startswith("left")] == []
    assert "ready isac_gym._kernels.exact.search branch_and_bound" in lines


def test_warming_up_is_refused_where_nothing_would_be_kept(cli, monkeypatch):
    monkeypatch.setattr(warm_up, "cache_folder", lambda: None)
    done = cli("warm-up")
    assert done.returncode == 1
    assert "set NUMBA_CACHE_DIR" in done.stderr
