"""The package among other people's threads, pools, limits and systems."""

import os
import shutil
import subprocess
import sys

import pytest
import threadpoolctl
from support import ROOT, in_new_process

import pytransport as pt
from pytransport._base import memory


def test_ctrl_c_stops_a_sweep_on_threads():
    assert in_new_process("""
        import os, signal, threading, pytransport as pt
        from concurrent.futures import ThreadPoolExecutor
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sweep, problem = pt.sweep, pt.Transport("sine")
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            with ThreadPoolExecutor(2) as pool:
                sweep(problem, ["mc", "tr-bdf2", "upwind"], t_end=1e12, executor=pool)
        except KeyboardInterrupt:
            print("stopped")
    """)


def test_exit_while_daemon_threads_are_in_a_kernel():
    """The C library's exit is held up, so that the threads outlive Python."""
    in_new_process("""
        import ctypes, threading, time, numpy as np, pytransport as pt
        for name in ["upwind", "crank-nicolson"]:
            arguments = np.ones(500), name, 0.5, 10**15
            threading.Thread(target=pt.advance, args=arguments, daemon=True).start()
        libc = ctypes.CDLL(None)
        libc.__cxa_atexit(libc.sleep, ctypes.c_void_p(1), None)
        time.sleep(0.2)
    """)


def test_a_child_whose_parent_used_openmp_before_the_import():
    assert (
        in_new_process("""
        import ctypes, multiprocessing, numpy as np
        libgomp = ctypes.CDLL("libgomp.so.1")
        libgomp.GOMP_parallel(ctypes.CDLL(None).getpid, None, 2, 0)
        def work():
            import pytransport as pt
            return pt.advance(np.ones(10**6), "upwind", 0.5, 200, threads=2).sum()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(work).get(timeout=60))
    """)
        == "1000000.0"
    )


def test_the_progress_bar_leaves_standard_output_alone():
    assert (
        in_new_process(
            """
        import os, pty, time, pytransport as pt
        os.dup2(pty.openpty()[1], 2)
        calls = []
        def source(x, t):
            calls.append(t)
            if t > 0.5 and len(calls) > 300:
                time.sleep(0.002)
                print("mine", flush=True)
                printed.append(t)
            return 0 * x
        printed = []
        pt.solve(pt.Transport(0, source=source), n=10, dt=0.001, progress=True)
        os.write(1, b"%d" % len(printed))
    """,
            TERM="xterm",
        )
        .split()
        .count("mine")
        >= 500
    )


def test_threadpoolctl_limits_the_threads():
    for count in (1, 2):
        with threadpoolctl.threadpool_limits(count):
            assert pt.build_info()["threads"] == count


@pytest.mark.parametrize("count", [10**5, 2**31 - 1, 2**31, 2**32, 10**14])
def test_a_huge_number_of_threads(count):
    total = in_new_process(
        """
        import numpy as np, pytransport as pt
        u = np.ones(10**6)
        parts = [pt.advance(u, name, 0.5, 30) for name in ("upwind", "crank-nicolson")]
        print(round(sum(parts).sum() + pt.thomas(u, 4 * u, u, [6 * u] * 2, cyclic=True).sum()))
        """,
        OMP_NUM_THREADS=str(count),
    )
    assert total == "4000000"


@pytest.mark.parametrize(
    ("entry", "place"),
    [
        ("0::/slurm/job7/step0", "slurm/job7/memory.max"),
        ("4:cpu,memory:/slurm/job7/step0", "memory/slurm/job7/memory.limit_in_bytes"),
    ],
)
def test_the_memory_of_a_nested_control_group(tmp_path, entry, place):
    files = {"proc/self/cgroup": f"3:cpu:/other\n{entry}\n", f"sys/fs/cgroup/{place}": "12345\n"}
    for name, text in (files | {"sys/fs/cgroup/slurm/job7/step0/memory.max": "max\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory._control_groups(str(tmp_path))) == [12345]


def test_ulimit_is_a_limit_of_memory():
    assert "this process may have" in in_new_process("""
        import resource, pytransport as pt
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        try:
            pt.solve(pt.Transport("sine"), n=10**6, saves=280, steps=280)
        except MemoryError as error:
            print(error)
    """)


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_an_interactive_function_is_named_and_the_pool_survives(method):
    said = in_new_process(f"""
        import multiprocessing, pytransport as pt
        from concurrent.futures import ProcessPoolExecutor
        def bump(x):
            return x
        with ProcessPoolExecutor(1, multiprocessing.get_context("{method}")) as pool:
            try:
                pt.sweep(pt.Transport(bump), "mc", executor=pool)
            except TypeError as error:
                print(error, len(pt.sweep(pt.Transport("x"), "mc", executor=pool)))
    """)
    assert "cannot see bump, which was defined interactively" in said
    assert said.endswith(" 1")


def test_with_the_calls_that_windows_lacks_hidden():
    """Our dependencies are imported first, since they see that this is not Windows."""
    assert in_new_process("""
        import os, pkgutil, signal, sys, types
        import click, matplotlib.pyplot, numpy as np, rich.progress, scipy.linalg, sympy
        import concurrent.futures.process, concurrent.futures.thread
        sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
        locks = []
        msvcrt = types.SimpleNamespace(LK_NBLCK=2, locking=lambda *given: locks.append(given))
        sys.modules["msvcrt"] = msvcrt
        for name in "sysconf fork register_at_fork getuid geteuid fchmod sched_getaffinity".split():
            delattr(os, name)
        del signal.SIGKILL, signal.SIGALRM
        import pytransport as pt
        for module in pkgutil.walk_packages(pt.__path__, "pytransport."):
            if not module.name.endswith(("__main__", "avx2", "avx512")):
                __import__(module.name)
        from pytransport._cli.main import main
        assert main(["tp", "--nx", "20", "--plot", "none"]) == main(["check"]) == 0
        assert len(locks) == 1 and len(os.listdir("data")) == 52
        print(pt.advance(np.ones(10**7), "upwind", 0.5).sum())
    """).endswith("10000000.0")


@pytest.mark.parametrize(
    ("manager", "advice"),
    [
        ("dnf", "dnf install gcc-gfortran\n"),
        ("brew", "brew install gcc\n"),
        ("conda", "conda install -c conda-forge gfortran\n"),
        ("none", "install gfortran\n"),
    ],
)
def test_start_asks_only_for_what_it_needs_by_that_systems_names(tmp_path, manager, advice):
    for tool in ("dirname", "id"):
        os.symlink(shutil.which(tool), tmp_path / tool)
    os.symlink(shutil.which("true"), tmp_path / manager)
    environment = {"PATH": str(tmp_path), "PYTHON": sys.executable}
    done = subprocess.run([ROOT / "start"], env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert advice in done.stderr
