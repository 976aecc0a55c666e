import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from support import in_new_process

import pytransport as pt

SINE = pt.Transport("sine")
NO_EXACT = pt.Transport("sine", "1 + 0.5*sin(2*pi*x)", diffusion=0.01)
GRID = {"schemes": ["upwind", "mc", "right"], "n": [50, 800], "cfl": [0.5, 0.9], "t_end": 1.0}


def test_convergence_against_the_exact_solution():
    study = pt.convergence(SINE, "upwind", n=[100, 200, 600], cfl=0.5, norm="max")
    # Upwind at cfl 1/2 has no phase error, and damps by cos(ξ/2) at each step.
    assert_allclose(study.errors, [1 - np.cos(np.pi / n) ** (2 * n) for n in (100, 200, 600)])
    assert_allclose(study.orders, 1, atol=0.05)
    ax = study.plot(Figure().add_subplot())
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert_allclose(ax.lines[0].get_ydata(), study.errors)


def test_convergence_between_successive_grids_says_so():
    study = pt.convergence(NO_EXACT, "crank-nicolson", n=[100, 200, 400, 800])
    assert_allclose(study.orders, [2, 2], atol=0.05)
    assert study.reference == "successive grids"
    assert "successive grids" in repr(study)
    with pytest.raises(ValueError, match="whole factor"):
        pt.convergence(NO_EXACT, "crank-nicolson", n=[20, 30, 40])


def without_times(rows):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


def test_a_run_that_blows_up_is_a_row():
    rows = pt.sweep(SINE, **GRID)
    assert len(rows) == 12
    assert list(rows[0]) == ["scheme", "n", "cfl", "l1", "l2", "max", "seconds"]
    assert rows[2]["max"] == pytest.approx(1 - np.cos(np.pi / 800) ** 1600)
    assert (rows[-1]["scheme"], rows[-1]["l2"]) == ("right", math.inf)
    assert math.isnan(pt.sweep(NO_EXACT, "crank-nicolson", 20)[0]["l2"])


def test_sweep_on_pools():
    expected = without_times(pt.sweep(SINE, **GRID))
    with ThreadPoolExecutor(2) as pool:
        assert without_times(pt.sweep(SINE, **GRID, executor=pool)) == expected
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert without_times(pt.sweep(SINE, **GRID, executor=pool)) == expected
        with pytest.raises(TypeError, match="lambda"):
            pt.sweep(pt.Transport(lambda x: x), "upwind", executor=pool)


def test_sweep_on_a_dask_cluster():
    assert (
        in_new_process(f"""
        import pytransport as pt
        from dask.distributed import Client, LocalCluster
        problem, grid = pt.Transport("sine"), {GRID}
        local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", threads_per_worker=1)
        with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
            rows = pt.sweep(problem, **grid, executor=client.get_executor())
        print([row["l2"] for row in rows] == [row["l2"] for row in pt.sweep(problem, **grid)])
    """)
        == "True"
    )
