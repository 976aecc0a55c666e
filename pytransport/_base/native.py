"""Loads the build of the Fortran kernels that suits this processor."""

import importlib
import importlib.util
import os
import sys
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_LEVELS = ("baseline", "avx2", "avx512")
_NOT_INSTALLED = (
    f"pytransport is not installed for {sys.executable}. In the checkout, run `./start` and use "
    ".venv/bin/python, or run `pip install .` (it needs gfortran)."
)

if importlib.util.find_spec("numpy") is None:
    raise ImportError(_NOT_INSTALLED)

from .checks import whole  # noqa: E402


def _load(level: str) -> Any:
    name = f"{_PACKAGE}._fortran_{level}"
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
    # In a checkout the source folder hides the installed package: borrow its kernels.
    folders = [os.path.join(folder, _PACKAGE) for folder in sys.path]
    sys.modules[_PACKAGE].__path__.extend(filter(os.path.isdir, folders))
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        raise ImportError(_NOT_INSTALLED) from None


def _level(supported: int) -> str:
    wanted = os.environ.get("PYTRANSPORT_SIMD", "").strip().lower() or _LEVELS[-1]
    if wanted not in _LEVELS:
        raise ValueError(f"PYTRANSPORT_SIMD is {wanted!r}: unset it, or use {', '.join(_LEVELS)}")
    return _LEVELS[min(supported, _LEVELS.index(wanted))]


_compiler, _supported, _default_threads = _load("baseline").describe()
_simd = _level(_supported)
fortran = _load(_simd)

# libgomp ends the process if it cannot start a thread, and more than this cannot help.
_most_threads = 4 * (os.cpu_count() or 1)


def _stay_on_one_thread() -> None:
    """After a fork, libgomp would wait for ever for the parent's threads."""
    global _most_threads
    _most_threads = 1


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_stay_on_one_thread)


def team_size(threads: int | None = None) -> int:
    """How many threads a kernel may use, given the caller's wish."""
    wanted: int = _default_threads if threads is None else whole("threads", threads, least=1)
    return wanted if wanted < _most_threads else _most_threads


def build_info() -> dict[str, str | int]:
    """The `compiler` of the kernels, the `simd` level in use and the default `threads`."""
    return {"compiler": _compiler.decode().strip(), "simd": _simd, "threads": team_size()}
