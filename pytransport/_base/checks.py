"""Checks of arguments. Each error names the argument, the value and the remedy."""

import math
import numbers
import operator
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Complex = NDArray[np.complex128]

LARGEST_COUNT = 2**62

_repr = reprlib.Repr()
_repr.maxstring = _repr.maxother = 60


def shown(value: object) -> str:
    """A value as it appears in a message: short, and on one line."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of more than 30 digits"
    return " ".join(_repr.repr(value).split())


def real(name: str, value: object) -> float:
    """A finite real number."""
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be a finite number, not {shown(value)}")
    return number


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be greater than 0, not {number:g}")
    return number


def not_negative(name: str, value: object) -> float:
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} must be 0 or more, not {number:g}")
    return number


def whole(name: str, value: Any, least: int = 0) -> int:
    """An integer from `least` up."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number (an int), not {shown(value)}")
    if number < least:
        raise ValueError(f"{name} must be {least} or more, not {shown(number)}")
    if number > LARGEST_COUNT:
        raise ValueError(f"{name} must be at most 2**62, not {shown(number)}")
    return number


def real_numbers(name: str, value: object) -> NDArray[Any]:
    """An array of any real type, not converted and not copied."""
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries: give them values with .filled()")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length, not {shown(value)}") from None
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex: treat its real and imaginary parts separately")
    if array.dtype.kind == "O" and all(isinstance(item, numbers.Real) for item in array.flat):
        return np.array([real(name, item) for item in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, not {shown(value)}")
    return array


def real_array(name: str, value: object) -> Array:
    """An aligned float64 array in C order, copied only if it is not one already."""
    array = np.asarray(real_numbers(name, value), dtype=np.float64, order="C")
    return array if array.flags.aligned else array.copy()


def finite_array(name: str, value: object) -> Array:
    array = real_array(name, value)
    if not np.isfinite(array).all():
        index = int(np.argmin(np.isfinite(array)))
        raise ValueError(f"{name} must be finite, but entry {index} is {array.flat[index]}")
    return array


def spread(value: Array, shape: tuple[int, ...]) -> Array:
    """A read-only view, as `broadcast_to` gives but at a tenth of its cost for one number."""
    if value.ndim:
        return np.broadcast_to(value, shape)
    return np.ndarray(shape, np.float64, value.tobytes(), 0, (0,) * len(shape))


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """One of a few words, in any letter case and with `_`, `-` or a space."""
    choices = list(choices)
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {', '.join(choices)}, not {shown(value)}")
    if value in choices:
        return value
    for choice in choices:
        if squashed(choice) == squashed(value):
            return choice
    raise unknown(name, value, choices)


def squashed(word: str) -> str:
    """A name without its case, accents and separators."""
    import unicodedata

    return "".join(c for c in unicodedata.normalize("NFKD", word).casefold() if c.isalnum())


def unknown(
    name: str, value: str, choices: list[str], aliases: dict[str, str] | None = None
) -> ValueError:
    """The error for a word that is not among the choices, with the nearest one."""
    import difflib

    spellings = {squashed(choice): choice for choice in choices} | (aliases or {})
    near = difflib.get_close_matches(squashed(value[:100]), spellings, n=1)
    hint = f" Did you mean {spellings[near[0]]!r}?" if near else ""
    return ValueError(f"unknown {name} {shown(value)}.{hint} Choose from {', '.join(choices)}.")


def listed(name: str, given: Any) -> list[Any]:
    """One value or several."""
    items = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if not items:
        raise ValueError(f"{name} is empty: give at least one value")
    return items
