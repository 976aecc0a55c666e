"""One face for a number, a formula or a function of x and t."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.checks import Array, real, real_array, shown
from .formula import Formula

Given = float | str | Callable[..., Any]


class Coefficient:
    """A user's datum, evaluated on arrays. `variables` is "x", "t" or "xt"."""

    def __init__(self, label: str, given: Given, variables: str) -> None:
        self.label = label
        self.constant: float | None = None
        self._formula: Formula | None = None
        self._function: Callable[..., Any] | None = None
        self._variables = ""
        if isinstance(given, str):
            self._formula = Formula(label, given, list(variables))
            self._variables = "".join(v for v in variables if v in self._formula.variables)
            if not self._variables:
                self.constant = float(self(np.zeros(()), 0.0))
        elif callable(given):
            self._function, self._variables = given, _parameters(label, given, variables)
        else:
            try:
                self.constant = real(label, given)
            except TypeError:
                raise TypeError(
                    f"{label} must be a number, a formula or a function of "
                    f"{' and '.join(variables)}, not {shown(given)}"
                ) from None

    @property
    def is_steady(self) -> bool:
        return "t" not in self._variables

    @property
    def mentions_time(self) -> bool:
        """A function may take t and ignore it, but a formula that has t means it."""
        return self._formula is not None and not self.is_steady

    def __call__(self, x: Array, t: float = 0.0) -> Array:
        """The values at x, which must be finite. The result may be read-only."""
        values = self.unchecked(x, t)
        if not np.isfinite(values).all():
            raise self._not_finite(float(x.flat[np.argmin(np.isfinite(values))]), t)
        return values

    def unchecked(self, x: Array, t: float) -> Array:
        if self.constant is not None:
            values = np.asarray(self.constant)
        elif self._formula is not None:
            values = self._formula(x=x, t=t)
        else:
            with np.errstate(all="ignore"):
                values = real_array(f"the result of {self.label}", self._call(x, t))
        if values.shape not in ((), x.shape):
            raise ValueError(
                f"{self.label} returned shape {values.shape} for x of shape {x.shape}: "
                "return one value, or one for each point"
            )
        return values if values.shape == x.shape else np.broadcast_to(values, x.shape)

    def history(self, times: Array) -> Array:
        """The values, at many times, of a datum that does not depend on x."""
        if self._function is None:
            values = self._formula(t=times) if self._formula else np.asarray(self.constant)
        else:
            given = [self._function(t) for t in times.tolist()]
            values = real_array(f"the result of {self.label}", given)
            if values.shape != times.shape:
                raise ValueError(f"{self.label} must return one number, not {shown(given[0])}")
        if not np.isfinite(values).all():
            raise self._not_finite(0.0, float(times[np.argmin(np.isfinite(values))]))
        return np.broadcast_to(values, times.shape)

    def _call(self, x: Array, t: float) -> Any:
        function = self._function
        assert function
        rest = (t,) if "t" in self._variables else ()
        try:
            return function(x.copy(), *rest)  # a copy, since the function may write to it
        except (TypeError, ValueError):  # written for one point, with `math` or `if`
            return np.reshape([function(point, *rest) for point in x.ravel().tolist()], x.shape)

    def _not_finite(self, x: float, t: float) -> ValueError:
        point = {"x": x, "t": t}
        place = ", ".join(f"{v} = {point[v]:g}" for v in self._variables)
        message = f"{self.label} is not finite" + (f" at {place}" if place else "")
        if self._formula is not None:
            text = shown(self._formula.text)
            message += f": see the formula {text}, {self._formula.culprit(**point)}"
        return ValueError(message)


def _parameters(label: str, function: Callable[..., Any], variables: str) -> str:
    """The variables that a function takes: all of them, or x alone in place of x and t."""
    if isinstance(function, np.ufunc):
        return variables[: function.nin]
    try:
        signature = inspect.signature(function)
    except ValueError:  # some built-in functions do not tell
        return variables
    parameters = list(signature.parameters.values())
    for taken in (variables, variables[:1]):
        # An optional second parameter, such as a spline's order, is not the time.
        if len(parameters) > 1 and taken == "xt":
            second = parameters[1]
            if second.default is not second.empty and second.name not in ("t", "time"):
                continue
        try:
            signature.bind(*taken)
        except TypeError:
            continue
        return taken
    raise TypeError(f"{label} must be a function f({', '.join(variables)}), not f{signature}")
