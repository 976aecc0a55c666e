"""Other packages on the same periodic problem, each in a process of its own.

A peer is `prepare(scheme, n, courant) -> run(u, steps) -> u`. Only `run` is timed, after one
call that compiles it. This file needs NumPy and the peer, and not pytransport.
"""

import os
import pickle
import sys
import time
import timeit
from collections.abc import Callable
from typing import Any

import numpy as np

Run = Callable[[Any, int], Any]


def numpy(scheme: str, n: int, a: float) -> Run:
    weights = a * (1 + a) / 2, 1 - a * a, a * (a - 1) / 2

    def run(start: Any, steps: int) -> Any:
        u = np.pad(start, 1)
        for _ in range(steps):
            u[0], u[-1] = u[-2], u[1]
            u[1:-1] = weights[0] * u[:-2] + weights[1] * u[1:-1] + weights[2] * u[2:]
        return u[1:-1]

    return run


def devito(scheme: str, n: int, a: float) -> Run:
    import devito as dv

    dv.configuration["log-level"] = "ERROR"
    grid = dv.Grid(shape=(n,), dtype=np.float64)
    u = dv.TimeFunction(name="u", grid=grid, space_order=1, dtype=np.float64)
    (x,), t = grid.dimensions, grid.stepping_dim
    update = a * (1 + a) / 2 * u[t, x - 1] + (1 - a * a) * u[t, x] + a * (a - 1) / 2 * u[t, x + 1]
    equations = [dv.Eq(u[t, -1], u[t, n - 1]), dv.Eq(u[t, n], u[t, 0]), dv.Eq(u.forward, update)]
    operators = [dv.Operator(equations, language=language) for language in ("C", "openmp")]

    def run(start: Any, steps: int) -> Any:
        u.data[0] = start
        operators[0].apply(time_m=0, time_M=steps - 1)
        return np.array(u.data[steps % 2])

    def seconds(operator: Any) -> float:
        operator.apply(time_m=0, time_M=1)
        return timeit.timeit(lambda: operator.apply(time_m=0, time_M=10**8 // (n + 5000)), number=1)

    operators.sort(key=seconds)  # the better of serial and OpenMP
    return run


def pympdata(scheme: str, n: int, a: float) -> Run:
    from PyMPDATA import Options, ScalarField, Solver, Stepper, VectorField
    from PyMPDATA.boundary_conditions import Periodic

    options = Options(n_iters=2 if scheme == "mpdata" else 1)
    stepper = Stepper(options=options, grid=(n,), n_threads=1)  # it has no threads in 1-D
    shared = {"halo": options.n_halo, "boundary_conditions": (Periodic(),)}

    def run(start: Any, steps: int) -> Any:
        courant = VectorField((np.full(n + 1, a),), **shared)
        solver = Solver(stepper, ScalarField(start, **shared), courant)
        solver.advance(steps)
        return solver.advectee.get().copy()

    return run


def pyclaw(scheme: str, n: int, a: float) -> Run:
    from clawpack import pyclaw, riemann

    def run(start: Any, steps: int) -> Any:
        solver = pyclaw.ClawSolver1D(riemann.advection_1D)
        solver.limiters = 1 + ["minmod", "superbee", "van-leer", "mc"].index(scheme)
        solver.bc_lower[0] = solver.bc_upper[0] = pyclaw.BC.periodic
        solver.dt_variable, solver.dt = False, a
        domain = pyclaw.Domain(pyclaw.Dimension(0.0, float(n), n, name="x"))
        state = pyclaw.State(domain, 1)
        state.problem_data["u"], state.q[0] = 1.0, start
        solution = pyclaw.Solution(state, domain)
        solver.setup(solution)
        for _ in range(steps):
            solver.step(solution, True, None, None)
        return state.q[0].copy()

    return run


def serve(name: str) -> None:
    """Answer each pickled (scheme, u, courant, steps) with (u, seconds)."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a peer's own printing must not reach the answers
    runs: dict[tuple[str, int], Run] = {}
    while sys.stdin.buffer.peek(1):
        scheme, data, courant, steps = pickle.load(sys.stdin.buffer)
        u = np.frombuffer(data).copy()
        if (scheme, u.size) not in runs:
            runs = {(scheme, u.size): globals()[name](scheme, u.size, courant)}
            runs[scheme, u.size](u, 2)
        start = time.perf_counter()
        result = runs[scheme, u.size](u, steps)
        seconds = time.perf_counter() - start
        pickle.dump((result.tobytes(), seconds), answers)
        answers.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
