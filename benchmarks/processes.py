"""Whole processes: the TP, the import, and peak memory."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from timing import Row, race

IMPORT = """
import numpy, time
start = time.perf_counter()
import pytransport
print(time.perf_counter() - start)
"""
PEAK = """
import numpy as np, pytransport as pt
peak = lambda: 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
before, u = peak(), np.ones({n})
pt.advance(u, "{name}", 0.8, 256)
print((peak() - before) / u.nbytes)
"""


def whole_processes() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def run(*command: str) -> bytes:
            return subprocess.check_output(command, cwd=folder)

        python = partial(run, sys.executable)
        run("gfortran", "-O2", str(Path(__file__).with_name("only_write.f90")), "-o", "only_write")
        tp = partial(python, "-m", "pytransport", "tp", "--nx", "5000", "--plot", "none")
        ours, bare = race(tp, partial(run, "./only_write"), tolerance=None, budget=25)
        work, against = "time of `tp --nx 5000 --plot none`", "writing as many numbers"
        yield Row(work, against, ours / bare, 1.7, at_most=True)

        added = median(float(python("-c", IMPORT)) for _ in range(21))
        yield Row("milliseconds added by the import", "NumPy's", 1000 * added, 50, at_most=True)

        for name, size in [("lax-wendroff", "2e7"), ("lax-wendroff", "1e8"), ("leapfrog", "2e7")]:
            arrays = float(python("-c", PEAK.format(n=int(float(size)), name=name)))
            yield Row(
                f"peak memory, {name}, n = {size}", "the input's size", round(arrays, 2), 3, True
            )
