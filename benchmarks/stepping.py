"""`advance` against Numba and against other packages."""

import pickle
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import Row, Timed, cases, race, timed, wave

import pytransport as pt

COURANT = 0.8
SIZES = {"500": (500, 200_000), "1e5": (10**5, 4000), "2e7": (2 * 10**7, 256)}
PEERS = {
    "numpy": ("NumPy", "numpy", ["lax-wendroff"]),
    "devito": ("Devito", "devito", ["lax-wendroff"]),
    "pympdata": ("PyMPDATA", "PyMPDATA", ["upwind", "mpdata"]),
    "pyclaw": ("PyClaw", "clawpack", ["minmod", "mc"]),
}


def against_numba(names: list[str]) -> Iterator[Row]:
    import numba_loops

    for name in names:
        linear = name in numba_loops.POINTS
        # Unstable schemes get a Courant number at which they stay finite; so does rounding.
        courant = {"centred": 1e-3, "right": -COURANT}.get(name, COURANT)
        loops = [numba_loops.stepper(name, parallel=parallel) for parallel in (False, True)]
        for size, n, steps, goal in cases(SIZES, [1.5, 4, 10] if linear else [1, 2, 2]):
            u, steps = wave(n), steps // (8 if name == "weno5" else 1)
            trials = [partial(loop, u, courant, steps // 16) for loop in loops]
            for loop in loops:
                loop(u[:50], courant, 2)
            best = loops[np.argmin([timed(trial).seconds for trial in trials])]
            ours, theirs = race(
                partial(pt.advance, u, name, courant, steps), partial(best, u, courant, steps)
            )
            against = "Numba, parallel" if best is loops[1] else "Numba, serial"
            rate = f"{n * steps / ours / 1e9:.2f} G updates/s"
            yield Row(f"{name}, n = {size}", against, theirs / ours, goal, remark=rate)


def many_fields() -> Iterator[Row]:
    import numba_loops

    u = wave(500) * np.linspace(1, 2, 10_000)[:, None]
    loop = numba_loops.over_fields("lax-wendroff")
    loop(u[:2], COURANT, 2)
    ours, theirs = race(
        lambda: pt.advance(u, "lax-wendroff", COURANT, 1000),
        lambda: loop(u, COURANT, 1000),
        budget=12,
    )
    yield Row(
        "lax-wendroff, 10,000 fields of 500", "Numba, parallel over fields", theirs / ours, 1.5
    )


def against_peers(pythons: dict[str, str]) -> Iterator[Row]:
    """Fewer steps than against Numba, as these peers are slower."""
    for peer, (label, package, names) in PEERS.items():
        probe = f"import importlib.util, sys; sys.exit(not importlib.util.find_spec({package!r}))"
        if subprocess.run([pythons[peer], "-c", probe], check=False).returncode:
            print(f"{label} is not installed for {pythons[peer]}")
            continue
        command = [pythons[peer], str(Path(__file__).with_name("peers.py")), peer]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with (
            tempfile.TemporaryDirectory() as logs,
            subprocess.Popen(command, cwd=logs, **pipes) as process,
        ):
            for name in names:
                for size, steps in {"500": 20_000, "1e5": 400, "2e7": 16}.items():
                    request = (wave(SIZES[size][0]), name, COURANT, steps)
                    ours, theirs = race(
                        partial(pt.advance, *request), partial(_ask, process, *request)
                    )
                    yield Row(
                        f"{name}, n = {size}", label, theirs / ours, remark=f"{steps:,} steps"
                    )


def _ask(process: Any, u: Any, name: str, courant: float, steps: int) -> Timed:
    pickle.dump((name, u.tobytes(), courant, steps), process.stdin)
    process.stdin.flush()
    data, seconds = pickle.load(process.stdout)
    return Timed(np.frombuffer(data), seconds)
