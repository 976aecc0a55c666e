"""Finite differences for 1-D transport and convection–diffusion, on Fortran kernels."""

import importlib as _importlib
import os as _os
import re as _re

from ._base import native as _native  # noqa: F401  # first: it says what is not installed

# __init__.pyi is the one list of the public names. Each loads at first use, for a quick import.
with open(_os.path.splitext(__file__)[0] + ".pyi", encoding="utf-8") as _stub:
    _HOMES = {
        name: module for module, name in _re.findall(r"from (\S+) import (\w+) as", _stub.read())
    }

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'pytransport' has no attribute {name!r}")
    if _HOMES[name] == ".":
        return _importlib.import_module(f".{name}", __name__)
    module = _importlib.import_module(_HOMES[name], __name__)
    return globals().setdefault(name, getattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
