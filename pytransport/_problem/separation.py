"""Writes a formula in x and t as a sum of products g(t)·h(x), where it is one.

Each h is then evaluated once, and each g once for a whole block of steps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .formula import Formula
from .parser import Operation

_MOST_TERMS = 8

_Terms = list[tuple[int, int]]  # the operations that give each g and each h


def separated(formula: Formula) -> list[tuple[Formula, Formula]] | None:
    """Pairs (g, h), or None."""
    return _Separator(formula).pairs()


class _Separator:
    def __init__(self, formula: Formula) -> None:
        self._text, self._operations = formula.text, list(formula.operations)
        self._count = len(self._operations)
        self._one = self._add(1.0)

    def _add(self, what: float | Callable[..., Any], *operands: int) -> int:
        self._operations.append(Operation(what, operands, 0))
        return len(self._operations) - 1

    def pairs(self) -> list[tuple[Formula, Formula]] | None:
        variables: list[set[str]] = []
        terms: list[_Terms | None] = []
        for index, (what, operands, _) in enumerate(self._operations[: self._count]):
            own = {what} if isinstance(what, str) else set()
            variables.append(own.union(*(variables[i] for i in operands)))
            parts = [part for i in operands if (part := terms[i])]
            found: _Terms | None = None
            if len(variables[-1]) < 2:
                found = [(index, self._one) if "t" in variables[-1] else (self._one, index)]
            elif len(parts) == len(operands):
                found = self._combined(what, *parts)
            terms.append(found if found and len(found) <= _MOST_TERMS else None)
        if terms[-1] is None:
            return None
        text, operations = self._text, self._operations
        return [(Formula(text, operations, g), Formula(text, operations, h)) for g, h in terms[-1]]

    def _combined(self, what: object, *parts: _Terms) -> _Terms | None:
        first, last = parts[0], parts[-1]
        if what is np.positive:
            return first
        if what is np.add:
            return first + last
        if what is np.negative or what is np.subtract:
            negated = [(g, self._add(np.negative, h)) for g, h in last]
            return negated if what is np.negative else first + negated
        if what is np.multiply:
            return self._paired(np.multiply, first, last)
        if what is np.divide and len(last) == 1:
            return self._paired(np.divide, first, last)
        if what is np.logical_and and len(first) == len(last) == 1:
            return self._paired(np.logical_and, first, last)
        if what is np.where and len(first) == 1 and self._one in first[0]:
            return self._chosen(first[0], parts[1], 0) + self._chosen(first[0], last, 1)
        return None

    def _paired(self, what: Callable[..., Any], first: _Terms, last: _Terms) -> _Terms:
        def joined(a: int, b: int) -> int:
            return a if a == b == self._one else self._add(what, a, b)

        return [(joined(g, k), joined(h, m)) for g, h in first for k, m in last]

    def _chosen(self, condition: tuple[int, int], terms: _Terms, branch: int) -> _Terms:
        """One branch of a `where`, which may be undefined while the other is taken."""

        def masked(test: int, factor: int) -> int:
            if test == self._one:
                return factor
            return self._add(np.where, test, *[factor, self._add(0.0)][:: 1 - 2 * branch])

        return [(masked(condition[0], g), masked(condition[1], h)) for g, h in terms]
