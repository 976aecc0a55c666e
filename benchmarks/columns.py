"""What an engineer waits for: a column to a tolerance, a solve within a fit, and a long file."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import column_peers
import numpy as np
from timing import Row, race, wave

import pytransport as pt

TOL = 1e-4


def to_tolerance(python: str) -> Iterator[Row]:
    """Each peer is timed on the cheapest setting that meets the tolerance, found beforehand."""

    def ours() -> None:
        column = pt.Transport(0, 1, column_peers.DIFFUSION, boundary=(pt.Inflow(1), pt.Outflow()))
        solution = pt.solve(column, "auto", t_end=column_peers.T_END, tol=TOL)
        assert abs(solution.final - column_peers.exact(solution.x)).max() < TOL

    setting, _ = column_peers.cheapest("lsoda", TOL)
    mine, theirs = race(ours, partial(column_peers.lsoda, *setting), tolerance=None)
    work = "a column to 1e-4, search included"
    yield Row(
        work,
        "SciPy's banded LSODA",
        theirs / mine,
        10,
        remark=f"{mine * 1e3:.1f} ms; its setting is {setting}",
    )
    for peer, label in [("fipy", "FiPy"), ("pde", "py-pde")]:
        done = subprocess.run(
            [python, column_peers.__file__, peer, str(TOL)], capture_output=True, check=False
        )
        if done.returncode:
            print(f"{label} did not run with {python}")
            continue
        setting, seconds = json.loads(done.stdout.splitlines()[-1])
        yield Row(work, label, seconds / mine, remark=f"its setting is {setting}")


def small_solves() -> Iterator[Row]:
    """Each has new coefficients, as in a fit."""
    u, column = wave(200), (pt.Inflow(1), pt.Outflow())

    def advances() -> None:
        for _ in range(200):
            pt.advance(u, "lax-wendroff", 0.9, 223)

    def solves(name: str, diffusion: float, ends: Any, settings: dict[str, Any]) -> None:
        for c in np.random.default_rng().uniform(0.999, 1, 200).tolist():
            initial = "gaussian" if ends == "periodic" else 0
            pt.solve(pt.Transport(initial, c, c * diffusion, boundary=ends), name, **settings)

    for label, *case in [
        ("periodic", "lax-wendroff", 0, "periodic", {}),
        ("periodic with diffusion", "lax-wendroff", 1e-3, "periodic", {}),
        ("a column", "lax-wendroff", 0, column, {}),
        ("a column with diffusion", "lax-wendroff", 1e-3, column, {}),
        ("the same by crank-nicolson", "crank-nicolson", 1e-3, column, {}),
        (
            "the same by tr-bdf2, with dt and a probe",
            "tr-bdf2",
            1e-3,
            column,
            {"dt": 1 / 223, "probes": [1]},
        ),
    ]:
        ours, bare = race(partial(solves, *case), advances, tolerance=None, budget=2)
        remark = f"{ours / 200 * 1e6:.0f} µs"
        yield Row(
            f"time of a 200-node `solve`: {label}",
            "`advance`, 223 steps",
            ours / bare,
            25,
            True,
            remark,
        )


def reading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        np.savetxt(
            path, np.c_[np.arange(10**6), wave(10**6)], "%.10g", ",", header="t,u", comments=""
        )
        ours, theirs = race(
            lambda: pt.read_table(path, "t").values,
            lambda: np.loadtxt(path, delimiter=",", skiprows=1)[:, 1],
        )
        yield Row("`read_table`, a million rows", "`numpy.loadtxt`", theirs / ours, 0.5)
