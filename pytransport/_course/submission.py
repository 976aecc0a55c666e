"""The transportNNN.dat files found in a folder."""

import warnings
from pathlib import Path

import numpy as np

from .._base.checks import Array
from .._files.dat import COURSE_COLUMNS, column_names
from .._files.numbers import read_numbers
from .folder import FRAME

Frames = dict[int, dict[str, Array]]


def frame_files(folder: Path) -> dict[int, Path]:
    """By save number, in order."""
    if not folder.is_dir():
        state = "is not a folder" if folder.exists() else "does not exist"
        raise NotADirectoryError(f"{folder} {state}: give the folder that holds transportNNN.dat")
    matches = ((FRAME.fullmatch(path.name.lower()), path) for path in sorted(folder.iterdir()))
    files = {int(match[1]): path for match, path in matches if match}
    if not files:
        raise FileNotFoundError(f"{folder} holds no transportNNN.dat: run the program there first")
    return dict(sorted(files.items()))


def read_frames(files: dict[int, Path]) -> Frames:
    """The columns of each file, which must all be on one grid."""
    with warnings.catch_warnings(record=True) as caught:
        frames = {number: _columns(path) for number, path in files.items()}
    for warning in caught[:1]:  # the later files would only repeat it
        warnings.warn(warning.message, stacklevel=2)
    longest = max(frames, key=lambda number: frames[number]["x"].size)
    x = frames[longest]["x"]
    for number, columns in frames.items():
        own = columns["x"]
        if own.size != x.size or not abs(own - x).max() <= 1e-4 * abs(x).max():
            raise ValueError(
                f"{files[number]} has {own.size} rows up to x = {own[-1]:g}, but "
                f"{files[longest].name} has {x.size} up to {x[-1]:g}: it is cut short, or left "
                "from another run"
            )
    return frames


def _columns(path: Path) -> dict[str, Array]:
    values, header, lines = read_numbers(path, COURSE_COLUMNS)
    names = column_names(header, values.shape[1])
    if values.shape[1] == len(COURSE_COLUMNS) - 1:  # the handout's table has no exact column
        values = np.insert(values, 1, np.nan, axis=1)
    if values.shape[1] != len(COURSE_COLUMNS):
        raise ValueError(
            f"{path}, line {lines[0]}: it has {values.shape[1]} columns, where the course's "
            f"files have 11: {', '.join(COURSE_COLUMNS)}"
        )
    order = names if names and set(names) == set(COURSE_COLUMNS) else COURSE_COLUMNS
    return dict(zip(order, values.T.copy(), strict=True))
