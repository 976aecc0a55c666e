"""Marks the output of a student's own program."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Array
from .._base.progress import Progress
from .._files.dat import COURSE_COLUMNS
from .causes import likely_cause
from .exercise import Exercise
from .folder import read_manifest
from .marking import CONSTANTS, TOLERANCE, Model, distance, exact_distance
from .submission import Frames, frame_files, read_frames

VELOCITIES = (1.0, -1.0)
CFLS = (0.99, 0.1, 1.1)
_MARKED = COURSE_COLUMNS[1:]


class Fault(NamedTuple):
    save: int
    cause: str


class Marks(NamedTuple):
    exercise: Exercise
    saves: list[int]
    faults: dict[str, Fault | None]  # the first of each column


def check(folder: Path, told: dict[str, Any], report: Progress | None = None) -> Marks:
    """`told` holds those of c, cfl, tmax and saves that the user gave."""
    files = frame_files(folder)
    frames = read_frames(files)
    if not any(frames):
        raise ValueError(f"{folder} holds only the initial data: a later save is needed")
    first = next(iter(frames))
    candidates = _candidates(folder, _grid(frames[first]["x"], files[first]), told, frames)
    model = max(candidates, key=lambda candidate: _score(candidate, frames))

    faults: dict[str, Fault | None] = dict.fromkeys(_MARKED)
    for done, (number, columns) in enumerate(frames.items(), start=1):
        if not model.steps(number):
            raise ValueError(
                f"{files[number]} lies beyond the last save: number the saves from 000, remove "
                "what is left from another run, or give --saves and --tmax"
            )
        pending = [name for name, fault in faults.items() if fault is None]
        step, wrong = _best_step(model, number, columns, pending)
        for name in wrong:
            faults[name] = Fault(number, likely_cause(model, name, columns, step))
        if report:
            report(done, len(frames))
    return Marks(model.exercise, list(frames), faults)


def _grid(x: Array, path: Path) -> Exercise:
    """The exercise on the files' grid, x_j = j·dx for j = 1…Nx."""
    length = float(f"{x[-1]:.7g}")
    expected = np.arange(1, x.size + 1) * (length / x.size)
    if x.size < 3 or not 0 < length < np.inf or not abs(x - expected).max() <= 1e-4 * length:
        raise ValueError(
            f"{path}: column 1 runs from {x[0]:g} to {x[-1]:g} in {x.size} rows, which is not "
            "the course's grid x_j = j dx for j = 1 to Nx"
        )
    return Exercise(nx=x.size, length=length)


def _candidates(
    folder: Path, grid: Exercise, told: dict[str, Any], frames: Frames
) -> Iterator[Model]:
    settings: list[dict[str, Any]] = [{"c": c, "cfl": cfl} for c, cfl in product(VELOCITIES, CFLS)]
    if (manifest := read_manifest(folder)) and manifest["complete"]:
        settings.append({**manifest["settings"], "nx": grid.nx, "length": grid.length})

    starts = [grid.exact(0.0, constants) for constants in CONSTANTS]
    # Only the student's own start, to full precision, can beat these for an unstable scheme.
    if 0 in frames and exact_distance(grid, own := frames[0]["upwind"], 0.0) <= TOLERANCE / 100:
        starts.append(own)
    exercises = dict.fromkeys(replace(grid, **setting | told) for setting in settings)
    return (Model(exercise, start) for exercise, start in product(exercises, starts))


def _score(model: Model, frames: Frames) -> tuple[bool, int, float]:
    """The exact column has the first say, or schemes that all run backwards would pass."""
    number = min(number for number in frames if number)
    columns, exercise = frames[number], model.exercise
    scores = [(False, -1, 0.0)]
    for step in model.steps(number):
        gaps = [exact_distance(exercise, columns["exact"], step * exercise.dt)]
        gaps += [distance(columns[name], model.state(name, step)) for name in _MARKED[1:]]
        right = [gap <= TOLERANCE for gap in gaps]
        scores.append((right[0], sum(right), -sum(min(gap, 1.0) for gap in gaps)))
    return max(scores)


def _best_step(
    model: Model, number: int, columns: dict[str, Array], names: list[str]
) -> tuple[int, list[str]]:
    """Of the steps at which this save may fall, the one with the fewest wrong columns."""
    outcomes = [
        (step, [name for name in names if not model.accepts(name, columns[name], step)])
        for step in model.steps(number)
    ]
    return min(outcomes, key=lambda outcome: len(outcome[1]))
