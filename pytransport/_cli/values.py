"""Reads the values of options as they were meant."""

import os
import re
from collections.abc import Callable
from typing import Any

import click

from .._base.checks import shown, unknown
from .._files.atomic import suffix_of
from .._problem.boundaries import Condition, Dirichlet, Neumann, Outflow, Robin
from .._problem.coefficient import Coefficient
from .._schemes import catalogue


class _Parsed(click.ParamType):  # type: ignore[type-arg, unused-ignore]  # generic in newer clicks
    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def number(text: str) -> float:
    """0.5, 0,5 or a formula without variables, such as 2*pi."""
    try:
        value = Coefficient("the value", text, "").constant
    except ValueError:
        raise ValueError(f"{shown(text)} is not a finite number") from None
    assert value is not None
    return value


def _count(text: str) -> int:
    if re.fullmatch(r"\s*[0-9]{1,3}[,.][0-9]{3}\s*", text):
        raise ValueError(f"{shown(text)} is ambiguous: write a whole number without separators")
    value = number(text)
    if not value.is_integer():
        raise ValueError(f"{shown(text)} is not a whole number")
    return int(value)


def _items(text: str) -> list[str]:
    items = [item.strip() for item in re.split("[,;]", text) if item.strip()]
    if not items:
        raise ValueError("the list is empty")
    return items


def _schemes(text: str) -> list[str]:
    if text.lower() == "all":
        return catalogue.schemes()
    return list(dict.fromkeys(catalogue.scheme(name).name for name in _items(text)))


def _condition(text: str) -> Condition:
    kind, *parts = (part.strip() for part in text.split(":"))
    forms = {"dirichlet": (0, 1), "neumann": (0, 1), "robin": (2, 3), "outflow": (0,)}
    if (kind := kind.lower()) not in forms:
        if parts or (kind.isalpha() and len(kind) > 2):
            raise unknown("boundary", kind, list(forms))
        return Dirichlet(text)
    if len(parts) not in forms[kind]:
        raise ValueError(f"{shown(text)} is not one of {CONDITION_FORMS}")
    if kind == "robin":
        return Robin(number(parts[0]), number(parts[1]), *parts[2:])
    return Outflow() if kind == "outflow" else (Neumann if kind == "neumann" else Dirichlet)(*parts)


def output_file(*suffixes: str) -> _Parsed:
    """A file to write, checked before the work and not after it."""

    def parse(path: str) -> str:
        suffix_of(path, suffixes)
        folder = os.path.dirname(path) or "."
        if not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
            raise ValueError(f"cannot write {path}: {folder} is not a writable folder")
        return path

    return _Parsed("|".join(suffix[1:] for suffix in suffixes), parse)


CONDITION_FORMS = "dirichlet:VALUE, neumann:SLOPE, robin:A:B:VALUE, outflow"
NUMBER = _Parsed("number", number)
COUNT = _Parsed("integer", _count)
COUNTS = _Parsed("n,n,...", lambda text: [_count(item) for item in _items(text)])
NAMES = _Parsed("name,...", _items)
SCHEMES = _Parsed("name,...", _schemes)
CONDITION = _Parsed("condition", _condition)
