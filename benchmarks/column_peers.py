"""One column in other packages. As a script, it prints a peer's cheapest setting and its time."""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import erfc, erfcx

DIFFUSION, T_END = 1e-3, 0.5


def exact(x: Any) -> Any:
    """Van Genuchten and Alves's solution for a flux inlet, at unit velocity."""
    t, width = T_END, np.sqrt(4 * DIFFUSION * T_END)
    rest = np.sqrt(t / (np.pi * DIFFUSION)) - (1 + (x + t) / DIFFUSION) * erfcx((x + t) / width) / 2
    return erfc((x - t) / width) / 2 + np.exp(-(((x - t) / width) ** 2)) * rest


def lsoda(n: int, tolerance: float) -> tuple[Any, Any]:
    """Finite volumes with centred fluxes, and their banded Jacobian."""
    from scipy.integrate import odeint

    behind, ahead = (DIFFUSION * n + 0.5) * n, (DIFFUSION * n - 0.5) * n
    bands = np.array([[ahead], [-behind - ahead], [behind]]) * np.ones(n)
    bands[1, [0, -1]] = -behind, -ahead - n

    def rates(u: Any, _: float) -> Any:
        change = np.convolve(u, [ahead, -behind - ahead, behind], "same")
        change[0] += n + ahead * u[0]
        change[-1] += (behind - n) * u[-1]
        return change

    settings = {"ml": 1, "mu": 1, "rtol": tolerance, "atol": tolerance, "mxstep": 10**5}
    u = odeint(rates, np.zeros(n), [0, T_END], Dfun=lambda *_: bands, **settings)[-1]
    return (np.arange(n) + 0.5) / n, u


def fipy(n: int, cfl: float) -> tuple[Any, Any]:
    """Crank–Nicolson, as a backward Euler half step and its reflection."""
    import fipy as fp

    mesh = fp.Grid1D(nx=n, dx=1 / n)
    u, steps = fp.CellVariable(mesh=mesh, value=0.0), round(T_END * n / cfl)
    inlet = fp.CellVariable(mesh=mesh, value=n * (np.arange(n) == 0) * 1.0)
    equation = (
        fp.TransientTerm() + fp.CentralDifferenceConvectionTerm((1.0,))
        == fp.DiffusionTerm(DIFFUSION) + inlet
    )
    solver = fp.LinearLUSolver(tolerance=1e-12)
    for _ in range(steps):
        old = u.value.copy()
        equation.solve(var=u, dt=T_END / steps / 2, solver=solver)
        u.value = 2 * u.value - old
    return mesh.cellCenters.value[0], u.value


_STEPPERS: dict[tuple[int, float], Any] = {}


def pde(n: int, share: float) -> tuple[Any, Any]:
    """Compiled Runge–Kutta steps at a share of the limit of diffusion, compiled beforehand."""
    import pde as package

    grid = package.CartesianGrid([[0, 1]], n)
    state = package.ScalarField(grid, 0.0)
    if (n, share) not in _STEPPERS:
        inlet = {"type": "mixed", "value": 1 / DIFFUSION, "const": 1 / DIFFUSION}
        equation = package.PDE(
            {"u": f"{DIFFUSION}*laplace(u) - d_dx(u)"}, bc={"x-": inlet, "x+": {"derivative": 0}}
        )
        steps = round(T_END * 2 * DIFFUSION * n**2 / share)
        _STEPPERS[n, share] = package.solvers.RungeKuttaSolver(equation).make_stepper(
            state, dt=T_END / steps
        )
    _STEPPERS[n, share](state, 0.0, T_END)
    return grid.axes_coords[0], state.data


PEERS: dict[str, tuple[Callable[..., tuple[Any, Any]], list[float]]] = {
    "lsoda": (lsoda, [1e-5, 3e-6, 1e-6, 3e-7, 1e-7]),
    "fipy": (fipy, [2.0]),
    "pde": (pde, [1.3]),
}


def cheapest(peer: str, tol: float) -> tuple[tuple[int, float], float]:
    """The setting that meets `tol` in the least time, and that time."""
    run, choices = PEERS[peer]
    found = []
    for choice in choices:
        n = 400  # too coarse, but at second order its error tells what is needed
        for _ in range(4):
            start = time.perf_counter()
            x, u = run(n, choice)
            if (excess := abs(u - exact(x)).max() / tol) < 1:
                if peer != "fipy":  # which has nothing to warm up
                    start = time.perf_counter()
                    run(n, choice)
                found.append((time.perf_counter() - start, (n, choice)))
                break
            if (n := round(1.02 * n * excess**0.5)) > 10_000:
                break
    seconds, setting = min(found)
    return setting, seconds


if __name__ == "__main__":
    print(json.dumps(cheapest(sys.argv[1], float(sys.argv[2]))))
