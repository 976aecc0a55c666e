"""The options that several commands share."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple, TypeVar

import click
import numpy as np

from .._base.checks import Array
from .._plots.output import BACKENDS, SUFFIXES
from .._problem.boundaries import Outflow
from .._problem.profiles import PROFILES
from .._problem.table import BETWEEN
from .._problem.transport import Transport
from .values import CONDITION_FORMS, NUMBER, Data, file_in, number, output_file

USUAL_PAIR = ["upwind", "lax-wendroff"]

Command = TypeVar("Command", bound=Callable[..., Any])


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def equation(
    diffusion: str = "0", source: str = "0", end: str | None = None
) -> Callable[[Command], Command]:
    """The options that `stated` reads, with these defaults."""
    ends = f"{CONDITION_FORMS}." + ("" if end else " Periodic if neither end is given.")
    return _together(
        click.option(
            "--velocity",
            "--c",
            default="1",
            help="A number, a formula in x and t, or FILE[:COLUMN].",
        ),
        click.option("--diffusion", default=diffusion, help="As --velocity."),
        click.option("--capacity", default="1", help="The factor of u_t, in x alone."),
        click.option("--reaction", default="0", help="The factor of u."),
        click.option("--source", default=source, help="The right side."),
        click.option("--point", multiple=True, metavar="X:VALUE", help="A source at a point."),
        click.option("--domain", type=NUMBER, nargs=2, metavar="A B", help="[default: 0 1]"),
        click.option("--left", metavar="CONDITION", default=end, help=ends),
        click.option("--right", metavar="CONDITION", default=end, help="As --left."),
        click.option("--conservative", is_flag=True, help="(velocity u)_x, not velocity u_x."),
        click.option(
            "--between",
            type=click.Choice(BETWEEN),
            default=BETWEEN[0],
            help="How a file's rows are joined.",
        ),
    )


def initial(default: str) -> Callable[[Command], Command]:
    return click.option(
        "--initial",
        default=default,
        help=f"A profile ({', '.join(PROFILES)}), a formula in x, a file, or point:X:MASS.",
    )


def picture(name: str = "--plot") -> Callable[[Command], Command]:
    return _together(
        click.option(name, type=output_file(*SUFFIXES), help="Write a picture, film or script."),
        click.option(
            "--backend", type=click.Choice(BACKENDS), default=BACKENDS[0], help="What draws it."
        ),
    )


def schemes(kind: Any, usual: str) -> Callable[[Command], Command]:
    """--scheme, which may be repeated. The command gets one list, empty if it is not given."""
    return click.option(
        "--scheme",
        type=kind,
        multiple=True,
        callback=lambda _, __, lists: list(
            dict.fromkeys(name for names in lists for name in names)
        ),
        help=f"Names, or all.  [default: {usual}]",
    )


def table_file() -> Callable[[Command], Command]:
    return click.option("--out", type=output_file(".csv", ".dat", ".npz"), help="Write the data.")


def refinement() -> Callable[[Command], Command]:
    return _together(
        click.option("--nodes", metavar="FILE", help="Increasing nodes, in place of --n."),
        click.option(
            "--tol", type=NUMBER, help="Choose the grid for this max error, over max |u|."
        ),
    )


class Stated(NamedTuple):
    problem: Transport
    nodes: Array | None
    files: list[str]  # that were read


def stated(options: dict[str, Any]) -> Stated:
    data = Data(options.pop("between"))
    ends = [options.pop("left"), options.pop("right")]
    left, right = (data.condition(end) if end else Outflow() for end in ends)
    domain, nodes = options.pop("domain"), None
    if path := options.pop("nodes", None):
        from .._files.profile import read_nodes

        nodes = read_nodes(path)
        domain = domain or (float(nodes[0]), float(nodes[-1]))
        data.files.append(path)

    for name in ("velocity", "diffusion", "capacity", "reaction", "source"):
        options[name] = data.datum(options[name], "x" if name == "capacity" else None)
    for name in ("diffusion", "capacity"):
        with suppress(ValueError):
            options[name] = (
                number(options[name]) if isinstance(options[name], str) else options[name]
            )
    if points := [data.point(text) for text in options.pop("point")]:
        options["source"] = [options["source"], *points]

    given = options.get("initial", "")
    if given.lower().startswith("point:"):
        options["initial"] = data.point(given[len("point:") :])
    elif (file := file_in(given)) and file[1]:
        options["initial"] = table = data.datum(given, "x")
        domain = domain or tuple(getattr(table, "x", np.array([0, 1]))[[0, -1]])
    elif file:
        from .._files.profile import read_profile

        options["initial"], domain = read_profile(given, domain, periodic=not any(ends))
        data.files.append(given)
    boundary = (left, right) if any(ends) else "periodic"
    return Stated(
        Transport(**options, domain=domain or (0.0, 1.0), boundary=boundary), nodes, data.files
    )


def refuse_same_file(sources: Iterable[str], targets: Iterable[str | None]) -> None:
    for source, target in product(sources, filter(None, targets)):
        if os.path.exists(source) and os.path.exists(target) and os.path.samefile(source, target):
            raise ValueError(f"{target} is the input file: write to another name")
