"""A model-written program in Python, as a student's for the TP, with its habits as arguments."""

from pathlib import Path

import numpy as np
import plain

NINE = list(plain.STEPS)[:9]
GRIDS = {
    "handout": lambda n: np.arange(1, n + 1) * (8 / n),
    "zero": lambda n: np.arange(n) * (8 / n),
    "centres": lambda n: (np.arange(n) + 0.5) * (8 / n),
    "repeated": lambda n: np.linspace(0, 8, n + 1),
    "linspace": lambda n: np.linspace(0, 8, n),
}


def profile(x, start=2 / 3):
    s = x / 8 % 1
    return np.where(s < 0.5, np.sin(2 * np.pi * s) ** 2, 1.0 * ((s >= start) & (s <= 5 / 6)))


def results(
    nx=50,
    c=1,
    cfl=0.99,
    grid="handout",
    steps=None,
    initial=profile,
    exact=None,
    every=None,
    shorten=None,
    tmax=24,
    dtype=float,
):
    """The columns at each save. `shorten` is "last", or "each" to land on every save's time."""
    x, dt, t, count = GRIDS[grid](nx), cfl * (8 / nx) / abs(c), 0.0, 0
    steps = {name: plain.STEPS[name] for name in NINE} | (steps or {})
    exact = exact or (lambda x, t: initial(x - c * t))
    states = dict.fromkeys(NINE, initial(x[:nx]).astype(dtype))

    def frame():
        solution = exact(x, t)
        own = {
            k: solution if steps[k] == "exact" else np.resize(u, x.size) for k, u in states.items()
        }
        return {"x": x, "exact": solution, **own}

    frames = [frame()]
    while t < tmax - 1e-9:
        due = len(frames) * 0.6
        step = min(dt, {"last": tmax, "each": due, None: np.inf}[shorten] - t)
        with np.errstate(all="ignore"):
            a = dtype(c * step * nx / 8)
            states = {k: u if steps[k] == "exact" else steps[k](u, a) for k, u in states.items()}
        t, count = t + step, count + 1
        if count % every == 0 if every else t >= due - 1e-9:
            frames.append(frame())
    return frames


def write(folder, frames, columns=("exact", *NINE), name="transport{:03d}.dat", first=0, **style):
    rows, header = style.pop("rows", False), style.pop("header", False)
    for number, frame in enumerate(frames, start=first):
        path = Path(folder, name.format(number))
        path.parent.mkdir(parents=True, exist_ok=True)
        table = np.array([frame[column] for column in ("x", *columns)])
        names = " ".join(["x", *columns]) if header else ""
        np.savetxt(path, table if rows else table.T, header=names, **style)
    return folder


def in_place(step, way=1):
    def overwriting(u, a):
        u = u.copy()
        for j in range(u.size)[::way]:
            u[j] = step(u, a)[j]
        return u

    return overwriting


def padded(step, mode):
    """With ghost points as np.pad makes them."""
    return lambda u, a: step(np.pad(u, 2, mode), a)[2:-2]
