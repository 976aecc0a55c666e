"""The rest of the library: calls, `solve`, the Thomas solver, the FFT, subnormals and scaling."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import lapack
from timing import Row, Timed, race, wave

import pytransport as pt

NAME, COURANT, N = "lax-wendroff", 0.8, 10**5


def one_call() -> Iterator[Row]:
    u, a = wave(500), COURANT
    padded = np.pad(u, 1, mode="wrap")
    behind, here, ahead = a * (1 + a) / 2, 1 - a * a, a * (a - 1) / 2

    def ours() -> Any:
        for _ in range(5000):
            v = pt.advance(u, NAME, a, 1)
        return v

    def slices() -> Any:
        for _ in range(5000):
            v = behind * padded[:-2] + here * padded[1:-1] + ahead * padded[2:]
        return v

    mine, theirs = race(ours, slices)
    yield Row("one step at n = 500, per call", "NumPy slices", theirs / mine, 1)


def solving() -> Iterator[Row]:
    u = np.exp(-100 * (np.arange(N) / N - 0.5) ** 2)
    for kind, boundary in {
        "periodic": "periodic",
        "bounded": (pt.Dirichlet(0), pt.Outflow()),
    }.items():
        problem = pt.Transport("gaussian", boundary=boundary)
        ours, bare = race(
            lambda problem=problem: pt.solve(problem, NAME, N, cfl=COURANT, steps=4000).final[:N],
            lambda: pt.advance(u, NAME, COURANT, 4000),
        )
        yield Row(f"`solve`, {kind}, n = 1e5", "`advance`", bare / ours, 0.8)


def tridiagonal() -> Iterator[Row]:
    random = np.random.default_rng(0)
    lower, upper = random.uniform(-1, 1, (2, N))
    diag, rhs = 2.5 + random.random(N), random.random((32, N))
    bands = lower[1:], diag, upper[:-1]
    ours, theirs = race(lambda: pt.thomas(*bands, rhs[0]), lambda: lapack.dgtsv(*bands, rhs[0])[3])
    yield Row("`thomas`, n = 1e5", "`dgtsv`", theirs / ours, 1.3)

    mine, factors = pt.Tridiagonal(*bands), lapack.dgttrf(*bands)[:5]
    for given, label, goal in [(rhs[0], "1 right-hand side", 3), (rhs, "32 right-hand sides", 6)]:
        ours, theirs = race(
            partial(mine.solve, given), lambda given=given: lapack.dgttrs(*factors, given.T)[0].T
        )
        yield Row(f"`Tridiagonal.solve`, {label}", "`dgttrs`", theirs / ours, goal)


def jumping() -> Iterator[Row]:
    for name in (NAME, "leapfrog"):
        step = partial(pt.advance, wave(N), name, COURANT, 10**5)
        ours, stepping = race(partial(step, method="fft"), step)
        yield Row(f'`method="fft"`, {name}, n = 1e5, 1e5 steps', "stepping", stepping / ours, 30)


def subnormals() -> Iterator[Row]:
    pulse = (np.arange(N) % 5000 < 100).astype(float)
    for name in ("upwind", NAME):
        runs = (partial(pt.advance, u, name, 0.5, 4000) for u in (pulse, pulse + 1))
        tails, plain = race(*runs, tolerance=None)
        yield Row(f"{name}, tails decaying into subnormals", "data of order 1", plain / tails, 0.8)


def arithmetic() -> Iterator[Row]:
    """On x86-64. The bound is that of one core, times the cores that a run uses."""
    info, source = pt.build_info(), Path(__file__).with_name("arithmetic.c")
    width, flag = {"baseline": (2, "-msse2"), "avx2": (4, "-mavx2"), "avx512": (8, "-mavx512f")}[
        str(info["simd"])
    ]
    cores = min(int(info["threads"]), os.cpu_count() or 1)
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "arithmetic"
        subprocess.run(
            ["cc", "-O2", "-ffp-contract=off", flag, f"-DWIDTH={width}", source, "-o", program],
            check=True,
        )
        for size, n, steps, used in [
            ("500", 500, 10**6, 1),
            ("1e5", N, 20_000, cores),
            ("2e6", 2 * 10**6, 4000, cores),
        ]:

            def bound(updates: float = n * steps / used) -> Timed:
                return Timed(
                    None,
                    updates
                    / float(subprocess.run(program, capture_output=True, check=True).stdout),
                )

            run = partial(pt.solve, pt.Transport(wave(n)), NAME, cfl=COURANT, steps=steps)
            ours, least = race(run, bound, tolerance=None)
            remark = f"{n * steps / ours / 1e9:.2f} G updates/s"
            yield Row(
                f"{NAME}, n = {size}",
                f"its arithmetic alone × {used} cores",
                least / ours,
                0.85,
                remark=remark,
            )
