"""Solutions as .npz files, with a format version and no pickle. docs/files.md has the format."""

import json
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from .._base.record import Record
from .._problem.boundaries import Dirichlet, Neumann, Outflow, Robin
from .._problem.transport import Transport
from .atomic import Path, as_path, replacing

FORMAT_VERSION = 1
_CONDITIONS = {kind.__name__: kind for kind in (Dirichlet, Neumann, Outflow, Robin)}


def write(result: Record, path: Path) -> None:
    entries = {
        "format_version": FORMAT_VERSION,
        "scheme": result.scheme,
        "problem": _encoded(result.problem),
        "x": result.x,
        "dx": result.dx,
        "u": result.u,
        **result.numbers,
    }
    entries |= {k: v for k, v in [("t", result.t), ("exact", result.exact)] if v is not None}
    with replacing(path) as file:
        np.savez(file, **entries)


def read(path: Path) -> Record:
    name = as_path(path)
    with open(name, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                version = int(archive["format_version"])
                if version == FORMAT_VERSION:
                    return _result(dict(archive))
        except _DAMAGE as error:
            raise ValueError(
                f"{name} is damaged, or is not a solution saved by pytransport ({error})"
            ) from None
    raise ValueError(
        f"{name} has format version {version}, and this release reads version {FORMAT_VERSION}: "
        "install a newer release"
    )


_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
    *(LookupError, TypeError, ValueError, AttributeError),
)


def _result(entries: dict[str, Any]) -> Record:
    x, u, t, exact = entries["x"], entries["u"], entries.get("t"), entries.get("exact")
    shape = x.shape if t is None else t.shape + x.shape
    arrays = [array for array in (x, u, t, exact) if array is not None]
    if (
        x.ndim != 1
        or u.size == 0
        or u.shape != shape
        or (exact is not None and exact.shape != shape)
    ):
        raise ValueError("the shapes of its arrays do not agree")
    if any(array.dtype.kind != "f" for array in arrays):
        raise ValueError("its arrays do not hold real numbers")
    kinds = {"peclet": float} if t is None else {"dt": float, "steps": int, "cfl": float}
    numbers = {name: kind(entries[name]) for name, kind in kinds.items()}
    problem = _decoded(str(entries["problem"]))
    return Record(str(entries["scheme"]), x, float(entries["dx"]), u, t, numbers, problem, exact)


def _encoded(problem: Transport | None) -> str:
    """JSON; null for a problem that holds Python functions, which only pickle could store."""

    def plain(value: Any) -> Any:
        if isinstance(value, Transport | Dirichlet | Neumann | Outflow | Robin):
            stated = {field.name: getattr(value, field.name) for field in fields(value)}
            return {"type": type(value).__name__, **stated}
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else float(value)

    try:
        return json.dumps(problem, default=plain)
    except TypeError:
        return "null"


def _decoded(text: str) -> Transport | None:
    kinds: dict[str, Any] = {"Transport": Transport, **_CONDITIONS}
    problem = json.loads(text, object_hook=lambda stated: kinds[stated.pop("type")](**stated))
    return problem if isinstance(problem, Transport) else None
