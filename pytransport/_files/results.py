"""Solutions as tables and as xarray datasets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Array
from .._base.record import Record
from . import archive
from .atomic import Path, as_path, suffix_of
from .dat import write_dat
from .spreadsheet import write_csv

if TYPE_CHECKING:
    from xarray import Dataset


def data_suffix(path: Path, count: int) -> str:
    suffix = suffix_of(path, [".npz", ".csv", ".dat"])
    if suffix == ".npz" and count > 1:
        raise ValueError(f"{as_path(path)} can hold one scheme: for several, write .csv or .dat")
    return suffix


def save(results: Sequence[Record], path: Path) -> None:
    """Write solutions that share their nodes."""
    suffix = data_suffix(path, len(results))
    if suffix == ".npz":
        archive.write(results[0], path)
    elif suffix == ".dat":
        write_dat(path, _columns(results))
    else:
        columns = _columns(results)
        rows = (row.tolist() for row in np.column_stack(list(columns.values())))
        write_csv(path, ["# x", *list(columns)[1:]], rows)  # NumPy and gnuplot skip a comment


def _columns(results: Sequence[Record]) -> dict[str, Array]:
    """x, then the exact states, then each scheme's: the last column is a final state."""
    columns = {"x": results[0].x}
    series = [("exact", result, result.exact) for result in results]
    series += [(_distinct(result.scheme), result, result.u) for result in results]
    for name, result, states in series:
        if states is None:
            continue
        if result.t is not None:
            labels = [f"{name} t={t:.12g}" for t in result.t]
            columns |= dict(zip(labels, states, strict=True))
        else:
            columns[name] = states
    return columns


def _distinct(name: str) -> str:
    return f"{name} (scheme)" if name == "exact" else name


def to_xarray(result: Record) -> Dataset:
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: run `pip install xarray`") from None

    coords = ({} if result.t is None else {"t": result.t}) | {"x": result.x}
    states = {"u": result.u, "exact": result.exact}
    attrs = {"scheme": result.scheme, "dx": result.dx, **result.numbers}
    if result.problem is not None:
        attrs["problem"] = repr(result.problem)
    variables = {name: (list(coords), data) for name, data in states.items() if data is not None}
    return xarray.Dataset(variables, coords, attrs)
