import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pytransport as pt

X = np.linspace(-1, 1, 9)


def value(formula):
    return pt.characteristics(formula, X, 0)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^3^2", 512),
        ("2**-x * 3", 3 * 2.0**-X),
        ("1 - x - 2/4/2", 0.75 - X),
        ("exp(-(x-0,5)^2)", np.exp(-((X - 0.5) ** 2))),
        ("max(0,5*x)", np.maximum(0, 5 * X)),
        ("-0.3 < x <= 0.5", (X > -0.3) & (X <= 0.5)),
        ("x > -0.3 & x < 0.6", (X > -0.3) & (X < 0.6)),
        ("(x < 0) - (x > 0)", -np.sign(X)),
        ("not x < 0 or x == -1", (X >= 0) | (X == -1)),
        ("where(x > 0, log(x), 1e-1)", [0.1] * 5 + list(np.log(X[5:]))),
        ("+".join(["x"] * 900), 900 * X),
    ],
)
def test_meaning(formula, expected):
    assert_allclose(value(formula), np.broadcast_to(expected, 9) * 1.0)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("2 + sinn(x)", "character 5.*Did you mean 'sin'"),
        ("2x", "character 2.*operator"),
        ("(x + 1", "at its end.*'\\)'"),
        ("x + t", "character 5.*unknown name 't'"),
        ("where(x < 0,5, 1, 0)", "takes 3 values"),
        ("", "expected a number"),
        ("__import__('os')", "unknown name"),
        ("x.real", "character 2"),
        ("x + " * 1000 + "x", "too long"),
        ("(" * 200 + "x" + ")" * 200, "too deep"),
        ("-" * 500 + "x", "too deep"),
        ("9^9^9^9", "not finite"),
        ("1 + 1/x", "not finite at x = 0.*character 6"),
        ("where(x < 0, sqrt(x), log(x + 1))", "not finite at x = -1.*character 14"),
    ],
)
def test_messages_point_to_the_place(formula, words):
    with pytest.raises(ValueError, match=words):
        value(formula)


def grown(parts):
    return (
        st.builds("{}{}{}".format, parts, st.sampled_from(["+", " - ", "*", "/", "**"]), parts)
        | st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "exp", "abs"]), parts)
        | st.builds("where({} < {}, {}, {})".format, parts, parts, parts, parts)
    )


@settings(max_examples=300)
@given(st.recursive(st.sampled_from(["x", "pi", "A", "B", "-x"]), grown, max_leaves=10))
def test_formulas_mean_what_python_means(template):
    names = vars(np) | {"x": X, "pi": np.float64(np.pi), "A": np.float64(2), "B": np.float64(0.5)}
    with np.errstate(all="ignore"):
        expected = np.broadcast_to(eval(template, names), 9)
    formula = template.replace("A", "2").replace("B", ".5").replace("**", "^")
    if np.isfinite(expected).all():
        assert_allclose(value(formula), expected, rtol=1e-9, atol=1e-12)
    else:
        with pytest.raises(ValueError, match="not finite"):
            value(formula)


@settings(max_examples=500)
@given(st.text("x0123.,e+-*/^()<=& sinwhere\n\0é²٣", max_size=30) | st.text(max_size=10))
def test_any_text_gives_numbers_or_one_line(text):
    try:
        outcome = np.isfinite(value(text)).all()
    except ValueError as error:
        outcome = "initial" in str(error) and "\n" not in str(error)
    assert outcome
