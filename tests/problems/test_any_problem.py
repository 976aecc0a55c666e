"""Properties over schemes, ends, coefficients and units."""

from typing import NamedTuple

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import POSITIVE, VARIABLE, stable_schemes, warned

import pytransport as pt

ENDS = ["dirichlet", "neumann", "robin", "stiff", "outflow", "flux", "wall", "inflow"]


class Case(NamedTuple):
    name: str
    velocity: str
    diffusion: str
    capacity: str
    reaction: str
    source: str
    ends: tuple[str, str] | None
    value: str
    n: int
    uneven: bool

    def solve(self, u=1.0, x=1.0, t=1.0):
        """In units in which the concentration, the length and the duration are these."""

        def scaled(text, factor):
            text = text.replace("X", f"(x/{x!r})").replace("T", f"(t/{t!r})")
            return f"{factor!r}*({text})"

        def end(kind, outward):
            value = scaled(self.value, u)
            return {
                "dirichlet": pt.Dirichlet(value),
                "neumann": pt.Neumann(scaled(self.value, outward * u / x)),
                "robin": pt.Robin(1, outward * 0.3 * x, value),
                "stiff": pt.Robin(1, outward * 1e-4 * x, value),
                "outflow": pt.Outflow(),
                "flux": pt.Flux(scaled(self.value, u * x / t)),
                "wall": pt.Flux(),
                "inflow": pt.Inflow(value),
            }[kind]

        problem = pt.Transport(
            scaled("0.1013 < X < 0.6071", u),
            scaled(self.velocity, x / t),
            scaled(self.diffusion, x * x / t),
            scaled(self.reaction, 1 / t),
            pt.Point(0.37 * x, u * x / t) if self.source == "point" else scaled(self.source, u / t),
            (0, x),
            tuple(map(end, self.ends, (-1, 1))) if self.ends else "periodic",
            conservative="X" in self.velocity,
            capacity=scaled(self.capacity, 1),
        )
        s = np.linspace(0, 1, self.n + 1)
        nodes = x * (s + 0.1 * np.sin(2 * np.pi * s)) if self.uneven else self.n
        return warned(pt.solve, problem, self.name, nodes, t_end=t, saves=7, budget=True)


@st.composite
def cases(draw, names=None):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    sign, diffusion = pick(1, -1), pick("0", "1e-4", "0.004", "0.05")
    name = pick(*(n for n in stable_schemes(sign, float(diffusion)) if names is None or n in names))
    varies = name in VARIABLE and draw(st.booleans())

    def some(constants, others):
        return pick(*constants, *(others if varies else ()))

    ends = pick(None, *[(pick(*ENDS), pick(*ENDS))] * 5)
    assume(name != "leapfrog" or not ends or ends[sign < 0] not in ("flux", "wall", "inflow"))
    return Case(
        name,
        f"{sign}*"
        + some(["0.93"], ["(1.1 + sin(5*X)/2)", "cos(5*T)", "cos(4*X + 1)", "cos(3*X - 2*T)"]),
        diffusion
        + (some([""], ["*(1 + 4*(X < 0.413))", "*(1 + X*T)"]) if float(diffusion) else ""),
        some(["1", "2.5"], ["1 + 2*(X > 0.413)", "1 + X"]),
        some(["0", "0.7"], ["3*X", "1 + T", "X*T"]),
        some(["0", "0.5"], ["X*(T < 0.437)", "point"]),
        ends,
        pick("0", "1", "sin(7*T)^2", "0.213 < T < 0.547"),
        pick(11, 40, 150),
        bool(varies and ends and draw(st.booleans())),
    )


@given(cases())
@settings(max_examples=250)
def test_mass_balances(case):
    solution, _ = case.solve()
    budget = solution.budget
    moved = sum(
        abs(term).max() for term in (budget.left, budget.right, budget.source, budget.reaction)
    )
    assert abs(budget.imbalance).max() <= 1e-12 * (moved + abs(solution.mass).max())


@given(cases(POSITIVE))
@settings(max_examples=250)
def test_schemes_that_keep_the_sign_keep_it_at_the_ends(case):
    u = case.solve()[0].u
    assert u.min() >= -1e-14 * u.max()


@given(
    cases(),
    st.sampled_from([2.0**-40, 2.0**30]),
    st.sampled_from([2.0**-20, 2.0**17]),
    st.sampled_from([2.0**-10, 2.0**30]),
)
@settings(max_examples=100)
def test_units_change_nothing(case, u, x, t):
    assume(case.name != "anti-diffusive")  # it amplifies rounding
    (first, said), (second, repeated) = case.solve(u=2.0**-9), case.solve(u, x, t)
    assert (first.steps, bool(said)) == (second.steps, bool(repeated))
    assert_allclose(second.u / u, first.u * 2.0**9, rtol=0, atol=1e-8 * abs(second.u / u).max())
