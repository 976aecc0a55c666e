"""The commands that solve a problem: run and steady."""

import warnings
from collections.abc import Sequence
from typing import Any

import click

from .._base.norms import NORMS
from .._base.progress import reporter
from .._solvers.solution import Result, draw, save
from .._solvers.steady import STEADY_SCHEMES, solve_steady, steady_scheme
from .._solvers.transient import Run
from . import options
from .tables import announce, print_table
from .values import COUNT, NAMES, NUMBER, SCHEMES


@click.command(
    epilog="Example: pytransport run --scheme upwind,mc --initial square --c -1 --plot u.gif"
)
@options.schemes(SCHEMES, ",".join(options.USUAL_PAIR))
@options.initial("gaussian")
@options.equation()
@click.option("--n", type=COUNT, help="Number of intervals.  [default: 200]")
@click.option("--cfl", type=NUMBER, help="|c| dt/dx.  [default: 0.9, or less to be stable]")
@click.option("--dt", type=NUMBER, help="The time step, in place of --cfl.")
@click.option("--t-end", type=NUMBER, help="Final time.  [default: 1]")
@click.option("--steps", type=COUNT, help="Number of steps, in place of --t-end.")
@click.option("--saves", type=COUNT, help="States kept.  [default: 1, or 40 for a film]")
@click.option("--method", type=click.Choice(["step", "fft"]), default="step", help="As in solve.")
@options.table_file()
@options.picture()
def run(scheme: list[str], out: str | None, plot: str | None, backend: str, **given: Any) -> None:
    """Solve u_t + velocity u_x + reaction u = diffusion u_xx + source."""

    from .._plots.output import is_film

    scheme = scheme or options.USUAL_PAIR
    settings = {k: given.pop(k) for k in ("n", "cfl", "dt", "t_end", "steps", "saves", "method")}
    if settings["saves"] is None:
        settings["saves"] = 40 if plot and is_film(plot) else 1
    _check_outputs(len(scheme), out, plot, backend)
    options.refuse_same_file(given["initial"], out, plot)
    problem = options.problem(given)

    runs = [Run(problem, name, **settings) for name in scheme]
    if len({each.timeline.dt for each in runs}) > 1:  # so that the saves are at the same times
        settings |= {"cfl": None, "dt": min(each.timeline.dt for each in runs)}
        runs = [Run(problem, name, **settings) for name in scheme]
    solutions = []
    for each in runs:
        for warning in each.warnings():
            warnings.warn(warning, stacklevel=1)
        with reporter(True, each.scheme.name) as report:
            solutions.append(each.solution(report))
    first = solutions[0]
    title = (
        f"{first.steps} steps of dt = {first.dt:.6g} (cfl {first.cfl:.4g}) to t = {first.t[-1]:g}"
    )
    _present(title, solutions, out, plot, backend)


@click.command(epilog="Example: pytransport steady --diffusion 0,01 --n 20 --plot layer.png")
@options.schemes(NAMES, "centred,upwind,exponential")
@options.equation(diffusion="0.02", source="1", end="dirichlet:0")
@click.option("--n", type=COUNT, default="20", help="Number of intervals.")
@click.option("--weight", type=NUMBER, help="Of the backward difference, for the scheme weighted.")
@options.table_file()
@options.picture()
def steady(
    scheme: list[str],
    n: int,
    weight: float | None,
    out: str | None,
    plot: str | None,
    backend: str,
    **given: Any,
) -> None:
    """Solve velocity u' + reaction u = diffusion u'' + source."""
    if scheme == ["all"] or (not scheme and weight is None):
        scheme = [name for name in STEADY_SCHEMES if name != "weighted" or weight is not None]
    names = list(dict.fromkeys(map(steady_scheme, scheme or ["weighted"])))
    _check_outputs(len(names), out, plot, backend)
    problem = options.problem(given)
    solutions = [
        solve_steady(
            problem, name, n, weight if name == "weighted" or "weighted" not in names else None
        )
        for name in names
    ]
    _present(f"Cell Péclet number {solutions[0].peclet:.4g}", solutions, out, plot, backend)


def _check_outputs(count: int, out: str | None, plot: str | None, backend: str) -> None:
    if out:
        from .._files.results import data_suffix

        data_suffix(out, count)
    if plot and backend == "gnuplot" and not plot.lower().endswith(".gnu"):
        from .._plots.by_gnuplot import executable

        executable()


def _present(
    title: str, solutions: Sequence[Result], out: str | None, plot: str | None, backend: str
) -> None:
    first = solutions[0]
    assert first.problem
    known = first._exact_final is not None
    rows = [
        [
            *(each.scheme, float(each.final.min()), float(each.final.max())),
            *(each.error(norm) for norm in NORMS if known),
        ]
        for each in solutions
    ]
    header = ["scheme", "min u", "max u", *(f"{norm} error" for norm in NORMS if known)]
    a, b = first.problem.domain
    print_table(f"{title}, on {first.x.size} nodes in [{a:g}, {b:g}]", header, rows)
    if not known:
        click.echo("\nNo exact solution is known for this problem, so there are no errors.")
    if out:
        save(solutions, out)
    if plot:
        draw(solutions, plot, backend)
    announce(out, plot)
