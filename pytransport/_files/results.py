"""Solutions as tables and as xarray datasets."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.atomic import Path, as_path, suffix_of
from .._base.checks import Array
from .._base.record import Record
from . import archive
from .dat import write_dat
from .spreadsheet import write_csv

if TYPE_CHECKING:
    from xarray import Dataset


def data_suffix(path: Path, count: int) -> str:
    suffix = suffix_of(path, [".npz", ".csv", ".dat"])
    if suffix == ".npz" and count > 1:
        raise ValueError(f"{as_path(path)} can hold one scheme: for several, write .csv or .dat")
    return suffix


def companions(path: Path) -> dict[str, str]:
    """Where the probes and the budget go, beside a table whose rows are nodes."""
    stem, suffix = os.path.splitext(as_path(path))
    return {name: f"{stem}-{name}{suffix}" for name in ("probes", "budget")}


def save(results: Sequence[Record], path: Path) -> list[str]:
    """Write solutions that share their nodes and times. Returns the names of the files."""
    suffix = data_suffix(path, len(results))
    if suffix == ".npz":
        archive.write(results[0], path)
        return [as_path(path)]
    tables = {as_path(path): _columns(results)}
    if results[0].probes:
        tables[companions(path)["probes"]] = _probes(results)
    if results[0].budget:
        tables[companions(path)["budget"]] = _budget(results)
    for name, columns in tables.items():
        if suffix == ".dat":
            write_dat(name, columns)
        else:
            rows = (row.tolist() for row in np.column_stack(list(columns.values())))
            first, *others = columns
            write_csv(name, [f"# {first}", *others], rows)  # NumPy and gnuplot skip a comment
    return list(tables)


def _probes(results: Sequence[Record]) -> dict[str, Array]:
    columns = {}
    for result in results:
        assert result.probes
        columns["t"] = result.probes["t"]
        for x, u in zip(result.probes["x"], result.probes["u"].T, strict=True):
            columns[f"{result.scheme} x={x:.12g}"] = u
    return columns


def _budget(results: Sequence[Record]) -> dict[str, Array]:
    columns = {}
    for result in results:
        assert result.budget and result.t is not None and result.mass is not None  # noqa: PT018
        columns["t"], prefix = result.t, f"{result.scheme} " * (len(results) > 1)
        columns |= {prefix + name: v for name, v in {"mass": result.mass, **result.budget}.items()}
    return columns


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
    if result.numbers.get("steps", 0) >= 2**31:  # NetCDF 3 has no wider integer
        attrs["steps"] = float(result.numbers["steps"])
    if result.problem is not None:
        attrs["problem"] = repr(result.problem)
    variables: dict[str, Any] = {
        name: (list(coords), data) for name, data in states.items() if data is not None
    }
    for name, values in {"mass": result.mass, **(result.budget or {})}.items():
        if values is not None:
            variables[name] = (list(coords)[:-1], values)
    if result.probes:
        coords |= {"probe_t": result.probes["t"], "probe_x": result.probes["x"]}
        variables["probes"] = (["probe_t", "probe_x"], result.probes["u"])
    return xarray.Dataset(variables, coords, attrs)
