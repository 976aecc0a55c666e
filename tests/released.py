"""The surface and the runs that tests/fixtures/release-0.1.0 records, as this build has them."""

import inspect
import warnings
from functools import partial
from itertools import product

import numpy as np

import pytransport as pt
from pytransport._cli.main import pytransport as commands

WALLS = (pt.Dirichlet(0), pt.Dirichlet(0))


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(owner):
    """Each public member, with its parameters if it is a function."""
    found = {name: inspect.getattr_static(owner, name) for name in dir(owner) if name[0] != "_"}
    return {
        name: parameters(getattr(owner, name)) if inspect.isfunction(value) else None
        for name, value in found.items()
    }


def python_surface():
    """Dotted names, with the parameters of those that users call."""
    sine = pt.Transport("sine")
    built = [pt.Transport, pt.Dirichlet, pt.Neumann, pt.Robin, pt.Outflow]
    built += [pt.LinearScheme, pt.Tridiagonal]
    examples = {
        "kernels": pt.kernels,
        "Transport": sine,
        "Dirichlet": pt.Dirichlet(),
        "Neumann": pt.Neumann(),
        "Robin": pt.Robin(1, 1),
        "Tridiagonal": pt.Tridiagonal([1], [3, 3], [1]),
        "LinearScheme": pt.LinearScheme("mine", lambda a: {-1: a, 0: 1 - a}),
        "Solution": pt.solve(sine),
        "SteadySolution": pt.solve_steady(pt.Transport(diffusion=1, boundary=WALLS)),
        "Convergence": pt.convergence(sine, "upwind", [10, 20]),
        "Identification": pt.identify(lambda u, a: pt.advance(u, "upwind", a)),
        **{f"scheme({name})": pt.scheme(name) for name in pt.schemes()},
    }
    surface = {}
    for name in pt.__all__:
        value = getattr(pt, name)
        surface[name] = parameters(value) if inspect.isfunction(value) or value in built else None
    for owner, example in examples.items():
        surface |= {f"{owner}.{name}": given for name, given in members(example).items()}
    return surface


def command_surface():
    """Each spelling of each option, with its default, its number of values and its choices."""
    return {
        f"{name} {spelling if spelling[0] == '-' else place}": {
            "default": option.default if isinstance(option.default, str) else None,
            "values": 0 if getattr(option, "is_flag", False) else option.nargs,
            "repeats": option.multiple,
            "choices": list(getattr(option.type, "choices", [])),
        }
        for name, command in [("pytransport", commands), *commands.commands.items()]
        for place, option in enumerate(command.params)
        for spelling in option.opts
    }


def _solved(problem, name, n=24, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solution = pt.solve(problem, name, n, **settings)
    return np.hstack([solution.dt, solution.steps, solution.cfl, solution.t, solution.u[-1]])


def _steady(problem, name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pt.solve_steady(problem, name, 12, 0.7 if name == "weighted" else None).u


def runs(names, variable):
    """Functions that give arrays, by label, for these schemes."""
    u = 1.5 + np.sin(np.arange(24.0) ** 2)
    driven = (pt.Dirichlet("1 + sin(9*t)"), pt.Dirichlet(0.5))
    few = {"cfl": 0.6, "steps": 12}
    found = {}
    for name, c in product(names, [1, -1]):
        diffusion = 0 if name == "leapfrog" else 2e-3
        cases = {
            "default step": (pt.Transport("course", 2 * c, domain=(-1, 3)), {"t_end": 0.9}),
            "all terms": (pt.Transport("square", c, diffusion, 0.5, 2), few),
            "at rest": (pt.Transport("sine", 0, diffusion), few),
            "walls": (pt.Transport("hat", c, boundary=WALLS), {"dt": 0.03, "t_end": 0.5}),
            "driven": (pt.Transport("cos(3*x)", c, diffusion, 0.5, 2, boundary=driven), few),
        }
        for form in [False, True] if name in variable else []:
            stated = partial(pt.Transport, "course", conservative=form)
            wave = f"{c}*(0.4 + sin(2*pi*x))"
            cases |= {
                f"in x {form}": (stated(wave, 2e-3, "1 + x", "x < 0.5"), few),
                f"in x and t {form}": (stated(f"{wave}*cos(t)", 2e-3, "t", "sin(x*t)"), few),
                f"varying, default step {form}": (stated(f"{wave}*(1 + t)"), {"t_end": 0.3}),
            }
        found[f"advance/{name}/{c}"] = partial(pt.advance, u, name, 0.7 * c, 9)
        for label, (problem, settings) in cases.items():
            found[f"solve/{name}/{c}/{label}"] = partial(_solved, problem, name, **settings)
    for name, c in product(["centred", "upwind", "weighted", "exponential"], [1, -1]):
        problem = pt.Transport(None, c, 0.03, 2, 1, boundary=(pt.Dirichlet(1), pt.Dirichlet(0)))
        found[f"steady/{name}/{c}"] = partial(_steady, problem, name)
    return found
