"""A parsed formula: its values, and the places where it changes branch."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._base.checks import Array
from .parser import Operation, heaviside, pointer

Values = Mapping[str, Array | float]


def _order(a: Array, b: Array) -> Array:
    return np.sign(a - b)


# For each operation that has branches, a number that tells them apart.
_BRANCHES: dict[object, Callable[..., Any]] = {
    **dict.fromkeys([np.less, np.less_equal, np.greater, np.greater_equal], _order),
    **dict.fromkeys([np.equal, np.not_equal, np.minimum, np.maximum], _order),
    **dict.fromkeys([np.abs, np.sign, heaviside], np.sign),
    np.floor: np.floor,
    np.ceil: np.ceil,
    np.mod: np.floor_divide,
    np.clip: lambda a, low, high: _order(a, low) + _order(a, high),
    # These have none, but a narrow bump such as exp(-(t - 5)^2/w) sits where one changes sign.
    np.subtract: _order,
    np.add: lambda a, b: np.sign(a + b),
}


class Formula:
    """The result of the operation `last`, by default the final one."""

    def __init__(self, text: str, operations: list[Operation], last: int = -1) -> None:
        self.text, self.operations = text, operations
        self._last = last % len(operations)
        needed = {self._last}
        for index in range(self._last, -1, -1):
            if index in needed:
                needed.update(operations[index].operands)
        self._needed = [(index, operations[index]) for index in sorted(needed)]
        self.variables = {op.what for _, op in self._needed if isinstance(op.what, str)}
        self._last_use = {i: j for j, op in self._needed for i in op.operands}

    def __call__(self, values: Values) -> Array:
        return self._evaluate(values, keep=False)[self._last]

    def _evaluate(self, values: Values, *, keep: bool) -> dict[int, Array]:
        results: dict[int, Array] = {}
        with np.errstate(all="ignore"):  # `where` may discard what is not finite
            for index, (what, operands, _) in self._needed:
                if callable(what):
                    result = what(*[results[i] for i in operands])
                else:
                    result = values[what] if isinstance(what, str) else what
                results[index] = np.asarray(result, dtype=np.float64)
                for i in () if keep else operands:
                    if self._last_use[i] == index:
                        results.pop(i, None)
        return results

    @property
    def has_branches(self) -> bool:
        return any(op.what in _BRANCHES for _, op in self._needed)

    def branches(self, values: Values) -> list[Array]:
        """Between two points at which none of these differs, the formula is smooth."""
        results = self._evaluate(values, keep=True)
        with np.errstate(all="ignore"):
            found = [
                _BRANCHES[op.what](*[results[i] for i in op.operands])
                for _, op in self._needed
                if op.what in _BRANCHES
            ]
        return [np.nan_to_num(branch, nan=0.5) for branch in found if np.ndim(branch)]

    def culprit(self, point: Values) -> str:
        """Where in the text a value that is not finite at this point arises."""
        results, index = self._evaluate(point, keep=True), self._last
        while True:
            what, operands, place = self.operations[index]
            if what is np.where:
                operands = (operands[1 if results[operands[0]] else 2],)
            earlier = [i for i in operands if not np.isfinite(results[i])]
            if not earlier:
                return pointer(self.text, place)
            index = earlier[0]
