import os
import pty
import re
import shlex
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import pytransport as pt

COMMANDS = ["tp", "check", "run", "steady", "analyse", "converge", "schemes", "study", "plot"]


def row(output, name):
    return [line.split()[1:] for line in output.splitlines() if line.startswith(name + " ")]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.sampled
def test_the_example_in_each_help_runs(cli, command):
    if command in ("check", "plot"):
        cli("tp", "--nx", 30, "--saves", 2, "--plot", "none")
        cli("tp", "--nx", 30, "--c", -1, "--plot", "none", "--out", "my-tp/data")
    text = " ".join(cli(command, "--help")[1].replace("-\n  ", "-").split())
    status, output, _ = cli(*shlex.split(text.split("Example: pytransport ")[1]))
    assert status == 0
    assert "──" in output


@pytest.mark.parametrize("command", ["run", "steady", "analyse", "converge", "schemes"])
def test_no_flag_is_needed(cli, command):
    status, output, _ = cli(command)
    assert status == 0
    assert row(output, "upwind")


def test_values_are_read_as_meant(cli):
    arguments = "--scheme Décentré_amont --velocity -x --domain -1 1,5 --cfl 0,5 --t-end 1/2"
    ends = "--left -1 --right robin:1:0,5:t --initial exp(-(x-0,5)^2) --out u.npz"
    assert cli("run", *arguments.split(), *ends.split())[0] == 0
    boundary = (pt.Dirichlet(-1), pt.Robin(1, 0.5, "t"))
    problem = pt.Transport("exp(-(x-0.5)**2)", "-x", domain=(-1, 1.5), boundary=boundary)
    assert_allclose(pt.load("u.npz").u, pt.solve(problem, "upwind", cfl=0.5, t_end=0.5).u)


def test_the_tables_hold_the_right_numbers(cli):
    output = cli("run", "--scheme", "upwind", "--initial", "sine", "--cfl", 0.5, "--n", 100)[1]
    assert float(row(output, "upwind")[0][-1]) == pytest.approx(
        1 - np.cos(np.pi / 100) ** 200, 1e-5
    )
    output = cli("analyse", "upwind", "--scheme", "mc", "--cfl", "0,6")[1]
    assert float(row(output, "upwind")[1][0]) == 0.2
    assert "does not apply to nonlinear schemes: mc" in output
    assert float(row(cli("converge")[1], "lax-wendroff")[-1][-1]) == pytest.approx(2, abs=0.05)
    assert (
        "successive grids"
        in cli("converge", "--source", "x", "--diffusion", 1e-3, "--n", "8,16")[1]
    )
    assert float(row(cli("steady")[1], "exponential")[0][-1]) < 1e-14


def test_an_unstable_run_warns_in_one_line(cli):
    status, _, errors = cli("run", "--scheme", "upwind", "--cfl", 1.5, "--plot", "u.png")
    assert status == 0
    assert re.fullmatch("warning: upwind is unstable.*cfl <= 1\n", errors)


@pytest.mark.parametrize("name", ["u.npz", "u.csv", "u.dat"])
def test_plot_draws_what_run_wrote(cli, name):
    cli("run", "--scheme", "fromm", "--saves", 3, "--out", name)
    assert cli("plot", name)[0] == cli("plot", name, "--out", "film.gif")[0] == 0
    with Image.open("film.gif") as film, Image.open(f"{name}.png") as still:
        assert (film.n_frames, still.format) == (4, "PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("rnu", "No such command"),
        ("run --schem upwind", "--scheme"),
        ("run --scheme upwnd", "Did you mean 'upwind'"),
        ("run --initial sin(", "formula"),
        ("run --initial missing.csv", "missing.csv: No such file"),
        ("run --n 1,000", "ambiguous"),
        ("run --n 1e12", "GiB"),
        ("run --cfl 1 --dt 1", "not both"),
        ("run --left dirichlt:0", "Did you mean 'dirichlet'"),
        ("run --left robin:1", "robin:A:B:VALUE"),
        ("run --out u.xls", ".csv"),
        ("run --out u.npz", "one scheme"),
        ("run --plot nowhere/u.png", "folder"),
        ("run --scheme fromm --velocity x", "lax-wendroff"),
        ("steady --left neumann --right neumann", "singular"),
        ("analyse --cfl 0", "must not be 0"),
        ("converge --n 100", "two or more"),
        ("study hta", "Did you mean 'hat'"),
        ("plot missing.dat", "No such file"),
    ],
)
def test_a_mistake_is_one_line_and_status_two(refused, arguments, words):
    assert words in refused(*arguments.split())
    assert os.listdir() == []


def test_long_work_shows_a_bar_on_a_terminal(tmp_path):
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "pytransport",
        "run",
        "--scheme",
        "weno5",
        "--n",
        "2e4",
        "--steps",
        "1e6",
    ]
    seen = b""
    with subprocess.Popen(
        command, stderr=theirs, cwd=tmp_path, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(theirs)
        with suppress(OSError):
            while b"%" not in seen:
                seen += os.read(ours, 1000)
        run.kill()
    os.close(ours)
    assert re.search(rb"weno5.*%", seen)


def test_scheme_may_be_repeated(cli):
    output = cli("run", "--scheme", "fromm", "--scheme", "mc")[1]
    assert [len(row(output, name)) for name in ("fromm", "mc", "upwind")] == [1, 1, 0]
