import math
import pickle

import numpy as np
import plain
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ALL, IMPLICIT, LIMITERS, LINEAR, VARIABLE, in_new_process, solve_quietly, warned

import pytransport as pt

SINE = pt.Transport("sine")
WALLS = (pt.Dirichlet(0), pt.Dirichlet(0))
OPEN = (pt.Outflow(), pt.Outflow())


@pytest.mark.parametrize("steps", [1, 3, 7, 10, 49, 1000])
@pytest.mark.parametrize("dt", [0.1, 0.01, 0.07, 1 / 3])
def test_a_whole_number_of_steps_is_not_rounded_up(steps, dt):
    t_end = float(f"{steps * dt:.15g}")
    solution = pt.solve(SINE, "implicit-upwind", 5, dt=dt, t_end=t_end)
    assert (solution.steps, solution.t[-1]) == (steps, t_end)


def test_steps_are_the_fewest_that_are_no_longer_than_asked():
    solution = pt.solve(SINE, "upwind", 10, cfl=0.9, t_end=1)
    assert (solution.steps, solution.dt) == (12, 1 / 12)
    assert pt.solve(SINE, "upwind", 10, cfl=0.9, steps=5).dt == pytest.approx(0.09)
    assert pt.solve(SINE, t_end=0).steps == 0


def test_saves():
    solution = pt.solve(SINE, "upwind", 5, dt=0.1, t_end=0.3, saves=3)
    assert_allclose(solution.t, [0, 0.1, 0.2, 0.3])
    assert solution.t[-1] == 0.3
    assert solution.u.shape == solution.exact.shape == (4, 5)
    assert_allclose(pt.solve(SINE, "upwind", 5, dt=0.1, steps=10, saves=3).t, [0, 0.3, 0.7, 1])


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("boundary", ["periodic", (pt.Dirichlet("sin(9*t)"), pt.Neumann("t"))])
def test_saves_and_progress_never_change_the_answer(name, boundary):
    velocity = "1 + x*t" if name in VARIABLE else 1
    problem, calls = pt.Transport("hat", velocity, reaction=0.3, boundary=boundary), []
    once = solve_quietly(problem, name, 150, t_end=0.3)
    often = solve_quietly(
        problem, name, 150, t_end=0.3, saves=70, progress=lambda *a: calls.append(a)
    )
    assert_array_equal(once.final, often.final)
    assert calls[-1] == (once.steps, once.steps)


@pytest.mark.parametrize("name", [name for name in ALL if name != "leapfrog"])
@pytest.mark.parametrize("c", [1, -1])
def test_diffusion_is_the_second_difference(name, c):
    u = np.random.default_rng(0).random(20)
    found = solve_quietly(pt.Transport(u, c, diffusion=0.01), name, dt=0.02, steps=1).final
    step = plain.STEPS[name]
    expected = (
        step(u, 0.4 * c, 0.08) if name in IMPLICIT else step(u, 0.4 * c) + 0.08 * plain.second(u)
    )
    assert_allclose(found, expected, atol=1e-14)


@pytest.mark.parametrize("name", VARIABLE)
@pytest.mark.parametrize("c", [1, -1])
@pytest.mark.parametrize("conservative", [False, True])
def test_a_uniform_function_is_a_constant(name, c, conservative):
    runs = (
        solve_quietly(pt.Transport("square", v, 1e-3, conservative=conservative), name, 50, cfl=0.5)
        for v in (c, f"{c} + 0*x*t")
    )
    assert_allclose(next(runs).final, next(runs).final, atol=1e-11)


@pytest.mark.parametrize(
    "formula",
    [
        "cos(t)*x - (t + 1)/(2 + x) + 3",
        "-(x + t)*(x - t)",
        "(0.2 < t < 0.5) and x < 0.5",
        "where(t < 0.5, x*t, sqrt(t - 0.4)*x)",
        "where(x > 0, t/x, 0)*x",
    ],
)
def test_a_sum_of_products_is_its_values(formula):
    separated, whole = (
        pt.solve(pt.Transport("sine", f, reaction=f, source=f), "mc", 20, dt=0.01).u
        for f in (formula, f"max({formula}, -99)")
    )
    assert_allclose(separated, whole, atol=1e-13)


@pytest.mark.parametrize("peak", ["sin(3*t)", "9*exp(-1e6*(t - 0.4321)^2)"])
def test_cfl_holds_for_a_velocity_that_is_watched_as_it_runs(peak):
    watched, scanned = (
        pt.solve(pt.Transport("sine", f), "upwind", 1000, cfl=0.8)
        for f in (f"max(1 + {peak} + 0*x*t, -1)", f"1 + {peak}")
    )
    assert (watched.steps, watched.cfl) == pytest.approx((scanned.steps, scanned.cfl), rel=1e-12)
    with pytest.warns(pt.StabilityWarning):
        pt.solve(watched.problem, "upwind", 1000, dt=1.05 * scanned.dt / 0.8)


@pytest.mark.parametrize("name", ALL)
def test_constant_reaction_and_source(name):
    solution = solve_quietly(pt.Transport(1.0, reaction=2, source=6), name, 4, cfl=0.5)
    assert_allclose([solution.final, solution.exact[-1]], 3 - 2 * math.exp(-2), rtol=1e-12)


@pytest.mark.parametrize("name", LINEAR)
def test_fft_in_solve(name):
    problem = pt.Transport("gaussian", -1, 1e-3 * (name != "leapfrog"), reaction=1, source=2)
    step, fft = (
        solve_quietly(problem, name, 50, cfl=0.3, steps=9, saves=3, method=m)
        for m in ("step", "fft")
    )
    assert_allclose(fft.u, step.u, atol=1e-12)


@pytest.mark.parametrize("name", ["lax-wendroff", "mc", "crank-nicolson"])
def test_a_velocity_that_turns_back(name):
    solution = pt.solve(pt.Transport("sine", "cos(pi*t)"), name, 400, t_end=1)
    assert_allclose(solution.final, solution.u[0], atol=1e-3)
    assert_allclose(solution.exact[-1], solution.u[0], atol=1e-9)


@pytest.mark.parametrize("name", VARIABLE)
@pytest.mark.parametrize(("conservative", "expected"), [(False, 1), (True, 0.367879)])
@pytest.mark.sampled
def test_the_two_forms(name, conservative, expected):
    problem = pt.Transport(1.0, "x", domain=(-1, 1), boundary=OPEN, conservative=conservative)
    solution = pt.solve(problem, name, 400)
    assert_allclose(solution.final, expected, atol=1e-3)
    assert_allclose(solution.exact[-1], expected, atol=1e-6)


@pytest.mark.parametrize("name", VARIABLE)
def test_conservative_form_keeps_mass(name):
    problem = pt.Transport("square", "0.3 + sin(2*pi*x)*cos(t)", conservative=True)
    solution, _ = warned(pt.solve, problem, name, 100, saves=4)  # centred schemes oscillate
    assert_allclose(solution.u.sum(axis=1), 40, rtol=1e-13)


@pytest.mark.parametrize("name", ["upwind", "implicit-upwind", *LIMITERS])
def test_no_extremum_where_flows_meet(name):
    u = pt.solve(pt.Transport("step", "sin(2*pi*x + 0.01)"), name, 101, t_end=2, saves=9).u
    assert -1e-13 <= u.min() <= u.max() <= 1 + 1e-13


@pytest.mark.parametrize("velocity", ["t", "sin(pi*t)", "1 + 9*exp(-1e5*(t - 0.4321)^2)"])
def test_cfl_refers_to_the_largest_speed(velocity):
    solution = pt.solve(pt.Transport("sine", velocity), "upwind", 100, cfl=0.8)
    largest = {"t": 1, "sin(pi*t)": 1}.get(velocity, 10)
    assert 0.78 < largest * solution.dt * 100 < 0.805


def test_cfl_with_a_number_of_steps():
    solution = pt.solve(pt.Transport("sine", "t"), "upwind", 100, cfl=0.5, steps=200)
    assert solution.t[-1] * solution.dt * 100 == pytest.approx(0.5)


@pytest.mark.parametrize("name", ["upwind", "lax-wendroff", "anti-diffusive", "crank-nicolson"])
def test_zero_velocity(name):
    assert pt.solve(pt.Transport("square", 0), name, cfl=0.9).error("max") == 0
    heat = pt.solve(pt.Transport("sine", 0, diffusion=0.05), name, 100, cfl=0.9)
    assert_allclose(heat.final, np.exp(-0.2 * np.pi**2) * heat.u[0], atol=2e-4)


@pytest.mark.parametrize("cfl", [0.1, 7, 1e6])
@pytest.mark.parametrize("c", [1, -1])
@pytest.mark.parametrize("boundary", ["periodic", WALLS, OPEN, (pt.Neumann(0), pt.Neumann(0))])
def test_implicit_upwind_keeps_the_maximum_principle(cfl, c, boundary):
    problem = pt.Transport("square", c, 1e-3, boundary=boundary)
    u = pt.solve(problem, "implicit-upwind", cfl=cfl, steps=20, saves=20).u
    assert 0 <= u.min() <= u.max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("name", "problem", "settings", "words"),
    [
        ("upwind", SINE, {"cfl": 1.1}, "cfl <= 1"),
        ("beam-warming", SINE, {"cfl": 2.1}, "cfl <= 2"),
        ("leapfrog", SINE, {"cfl": 1}, "cfl < 1"),
        ("mc", SINE, {"cfl": 1.1}, "cfl <= 1"),
        ("right", SINE, {}, "with c > 0.*-1 <= courant <= 0"),
        ("centred", SINE, {}, "never stable"),
        ("upwind", pt.Transport("sine", 1, 0.005), {"cfl": 0.6}, r"limit.*cfl = 0\.5\)"),
        ("lax-friedrichs", pt.Transport("sine", 1, 0.005), {"cfl": 0.1}, "at any dt"),
        ("upwind", pt.Transport("sine", "1 + x"), {"dt": 0.006}, "cfl <= 1"),
    ],
)
def test_one_warning_names_the_limit(name, problem, settings, words):
    with pytest.warns(pt.StabilityWarning, match=words) as caught:
        pt.solve(problem, name, 100, steps=5, saves=5, **settings)
    assert len(caught) == 1


def test_diffusion_can_stabilise_and_the_default_step_allows_for_it():
    assert pt.solve(pt.Transport("sine", 1, 0.005), "centred", 100, cfl=0.5).error("max") < 0.1
    assert pt.solve(pt.Transport("sine", 1, 0.05), "lax-wendroff", 100).error("max") < 0.01


@pytest.mark.parametrize(
    ("problem", "settings", "kind", "words"),
    [
        ({}, {"cfl": 1, "dt": 1}, ValueError, "cfl or dt"),
        ({}, {"t_end": 1, "steps": 1}, ValueError, "t_end or steps"),
        ({}, {"cfl": -1}, ValueError, "cfl"),
        ({}, {"dt": 1e-300}, ValueError, "too many steps"),
        ({}, {"n": 2}, ValueError, "n must be 3"),
        ({}, {"saves": 0}, ValueError, "saves"),
        ({}, {"n": 10**12}, MemoryError, "would need .* GiB"),
        ({}, {"saves": 10**12}, MemoryError, "would need .* GiB"),
        ({}, {"progress": "yes"}, TypeError, "progress"),
        ({"initial": None}, {}, ValueError, "no initial data"),
        ({"initial": "gausian"}, {}, ValueError, "Did you mean 'gaussian'"),
        ({"initial": [1, 2, 3, 4]}, {"n": 5}, ValueError, "use n = 4"),
        ({"initial": [1, np.nan, 3]}, {}, ValueError, "finite"),
        ({"initial": lambda x: x[1:]}, {}, ValueError, "shape"),
        ({"initial": lambda x: 1j * x}, {}, TypeError, "complex"),
        ({"velocity": [1, 2]}, {}, TypeError, "velocity"),
        ({"velocity": lambda: 1}, {}, TypeError, r"f\(x, t\)"),
        ({"diffusion": -1}, {}, ValueError, "diffusion"),
        ({"domain": (1, 0)}, {}, ValueError, "a < b"),
        ({"boundary": "dirichlet"}, {}, ValueError, "pair"),
        ({"boundary": (0, 0)}, {}, TypeError, "pair"),
        ({"diffusion": 1}, {"scheme": "leapfrog"}, ValueError, "diffusion"),
        ({"source": "x"}, {"scheme": "fromm"}, ValueError, "source.*upwind.*crank-nicolson"),
        ({"boundary": WALLS}, {"method": "fft"}, ValueError, "periodic"),
        ({"velocity": "x"}, {"method": "fft"}, ValueError, "constant"),
    ],
)
def test_bad_problems(problem, settings, kind, words):
    with pytest.raises(kind, match=words):
        pt.solve(pt.Transport(**{"initial": "sine"} | problem), **settings)


def test_functions_written_for_one_point_or_for_x_alone():
    stated = pt.Transport(lambda x: 1.0 if x < 0.5 else 0.0, lambda x: 2 + math.sin(x))
    assert_allclose(pt.solve(stated).u, pt.solve(pt.Transport("step", "2 + sin(x)")).u, atol=1e-13)


def test_problems_and_solutions_pickle():
    solution = pt.solve(pt.Transport("x^2", "1 + t", boundary=(pt.Dirichlet("t"), pt.Outflow())))
    copy = pickle.loads(pickle.dumps(solution))
    assert_array_equal(copy.exact, solution.exact)
    assert_array_equal(pt.solve(copy.problem).u, solution.u)


def test_heavy_libraries_are_imported_only_when_needed():
    assert (
        in_new_process("""
        import sys, pytransport as pt
        pt.solve(pt.Transport("sine", diffusion=0.01), "crank-nicolson").error()
        print({"scipy", "matplotlib", "click", "rich"} & set(sys.modules))
    """)
        == "set()"
    )


@pytest.mark.parametrize("t_end", [16, 32, 64])
def test_a_periodic_velocity_is_not_sampled_at_its_zeros_alone(t_end):
    problem = pt.Transport("sine", "sin(2*pi*t)^2")
    assert pt.solve(problem, "upwind", 5, cfl=0.5, t_end=t_end).dt == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("name", LIMITERS)
@pytest.mark.parametrize(
    "velocity", ["where(x<0.5, 1, 0.5)", "where(x<0.5, 1, -1)", "1+0.9*sin(20*pi*x)"]
)
def test_limiters_keep_their_bounds_where_the_speed_falls(name, velocity):
    u = pt.solve(pt.Transport("course", velocity), name, 100, cfl=0.95, saves=100).u
    assert -1e-13 <= u.min() <= u.max() <= 1 + 1e-13


@pytest.mark.parametrize("name", IMPLICIT)
def test_implicit_schemes_are_stable_at_any_step(name):
    assert pt.scheme(name).is_stable(1e16)
    assert pt.scheme(name).is_stable(-3, 1e18)
