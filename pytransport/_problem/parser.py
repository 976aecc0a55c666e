"""Parses a user's formula into a list of NumPy operations. Nothing is passed to `eval`."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._base.checks import Array, shown, unknown

LONGEST = 2000
DEEPEST = 50


def erf(z: Array) -> Any:
    from scipy import special

    return special.erf(z)


def erfc(z: Array) -> Any:
    from scipy import special

    return special.erfc(z)


def heaviside(z: Array) -> Any:
    return np.heaviside(z, 0.5)


_CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{
        name: (getattr(np, name), 1)
        for name in (
            *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
            *("exp", "expm1", "log", "log1p", "log10", "sqrt", "abs", "sign", "floor", "ceil"),
        )
    },
    "asin": (np.arcsin, 1),
    "acos": (np.arccos, 1),
    "atan": (np.arctan, 1),
    "ln": (np.log, 1),
    **{function.__name__: (function, 1) for function in (erf, erfc, heaviside)},
    **dict.fromkeys(["min", "minimum"], (np.minimum, 2)),
    **dict.fromkeys(["max", "maximum"], (np.maximum, 2)),
    "mod": (np.mod, 2),
    "clip": (np.clip, 3),
    "where": (np.where, 3),
}

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(8)
_INFIX: dict[str, tuple[Callable[..., Any], int]] = {
    **dict.fromkeys(["or", "|"], (np.logical_or, _OR)),
    **dict.fromkeys(["and", "&"], (np.logical_and, _AND)),
    "<": (np.less, _COMPARE),
    "<=": (np.less_equal, _COMPARE),
    "==": (np.equal, _COMPARE),
    ">": (np.greater, _COMPARE),
    ">=": (np.greater_equal, _COMPARE),
    "!=": (np.not_equal, _COMPARE),
    "+": (np.add, _SUM),
    "-": (np.subtract, _SUM),
    "*": (np.multiply, _PRODUCT),
    "/": (np.divide, _PRODUCT),
    "%": (np.mod, _PRODUCT),
    **dict.fromkeys(["^", "**"], (np.power, _POWER)),
}
_PREFIX: dict[str, tuple[Callable[..., Any], int]] = {
    "-": (np.negative, _SIGN),
    "+": (np.positive, _SIGN),
    "not": (np.logical_not, _NOT),
    "~": (np.logical_not, _SIGN),
}

_NUMBER = r"(?:[0-9]+{}[0-9]+|[0-9]+\.?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_OTHER = r"|[^\W\d]\w*|\*\*|[<>=!]=|\S|\Z"
# A comma between digits is a decimal comma, except where it could separate arguments.
_TOKEN = {
    commas: re.compile(r"\s*(" + _NUMBER.format(mark) + _OTHER + ")")
    for commas, mark in [(False, "[.,]"), (True, r"\.")]
}


class Operation(NamedTuple):
    """A constant, a variable's name, or a function of the results of earlier operations."""

    what: float | str | Callable[..., Any]
    operands: tuple[int, ...]
    place: int


def parse(label: str, text: str, variables: Sequence[str]) -> list[Operation]:
    """The last operation gives the result. `label` names the formula in messages."""
    if len(text) > LONGEST:
        raise ValueError(
            f"{label}: the formula {shown(text)} is too long, at {len(text)} characters: "
            f"shorten it to {LONGEST}, or pass a function"
        )
    return _Parser(label, text, variables).parse()


def pointer(text: str, place: int) -> str:
    if place >= len(text):
        return "at its end"
    return f"at character {place + 1}, {shown(text[place : place + 12])}"


class _Parser:
    """Precedence climbing. Each method returns the index of the operation that it added."""

    def __init__(self, label: str, text: str, variables: Sequence[str]) -> None:
        self._label, self._text, self._variables = label, text, variables
        self._operations: list[Operation] = []
        self._place = self._end = 0
        self._token = ""
        self._in_arguments = [False]

    def parse(self) -> list[Operation]:
        self._advance()
        self._expression(_OR, 0)
        if self._token:
            self._fail("expected an operator such as *")
        return self._operations

    def _advance(self) -> None:
        match = _TOKEN[self._in_arguments[-1]].match(self._text, self._end)
        assert match  # the pattern takes any character, and the end
        self._token, self._place, self._end = (
            match[1].replace("−", "-"),
            match.start(1),
            match.end(),
        )

    def _fail(self, cause: str, advice: str = "") -> NoReturn:
        where = pointer(self._text, self._place)
        raise ValueError(
            f"{self._label}: in the formula {shown(self._text)}, {where}: {cause}{advice}"
        )

    def _add(self, what: float | str | Callable[..., Any], place: int, *operands: int) -> int:
        self._operations.append(Operation(what, operands, place))
        return len(self._operations) - 1

    def _expression(self, weakest: int, depth: int) -> int:
        if depth > DEEPEST:
            self._fail(f"it is nested too deep, beyond {DEEPEST} levels")
        left = self._operand(depth)
        compared = None  # the right side of the last comparison, for a < x < b
        while self._token in _INFIX and _INFIX[self._token][1] >= weakest:
            (function, strength), place = _INFIX[self._token], self._place
            self._advance()
            right = self._expression(_SIGN if strength == _POWER else strength + 1, depth + 1)
            if strength == _COMPARE and compared is not None:
                link = self._add(function, place, compared, right)
                left = self._add(np.logical_and, place, left, link)
            else:
                left = self._add(function, place, left, right)
            compared = right if strength == _COMPARE else None
        return left

    def _operand(self, depth: int) -> int:
        token, place = self._token, self._place
        if token == "(":
            return self._arguments("a pair of brackets", 1, depth)[0]
        if token in _FUNCTIONS:
            function, count = _FUNCTIONS[token]
            self._advance()
            return self._add(function, place, *self._arguments(token, count, depth))
        if token in _PREFIX:
            function, strength = _PREFIX[token]
            self._advance()
            return self._add(function, place, self._expression(strength, depth + 1))
        leaf = self._leaf(token)
        self._advance()
        return self._add(leaf, place)

    def _leaf(self, token: str) -> float | str:
        if token in self._variables:
            return token
        if token in _CONSTANTS:
            return _CONSTANTS[token]
        if token.isidentifier() and token not in _INFIX:
            self._fail(str(unknown("name", token, [*self._variables, "pi", "e", *_FUNCTIONS])))
        if not re.match(r"\.?[0-9]", token):
            self._fail("expected a number, a name or (")
        return float(token.replace(",", "."))

    def _arguments(self, owner: str, count: int, depth: int) -> list[int]:
        self._in_arguments.append(count > 1)
        arguments = []
        for separator in "(" + "," * (count - 1):
            self._expect(separator, owner, count)
            arguments.append(self._expression(_OR, depth + 1))
        self._in_arguments.pop()
        self._expect(")", owner, count)
        return arguments

    def _expect(self, symbol: str, owner: str, count: int) -> None:
        if self._token != symbol:
            advice = f"; {owner} takes {count} values, written with decimal points"
            self._fail(f"expected '{symbol}'", advice if count > 1 else "")
        self._advance()
