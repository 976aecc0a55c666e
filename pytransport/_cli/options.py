"""The options that several commands share."""

import os
import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from .._plots.output import BACKENDS, SUFFIXES
from .._problem.boundaries import Outflow
from .._problem.profiles import PROFILES, profile
from .._problem.transport import Transport
from .values import CONDITION, CONDITION_FORMS, NUMBER, output_file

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
    """The options that `problem` reads, with these defaults."""
    ends = f"{CONDITION_FORMS}." + ("" if end else " Periodic if neither end is given.")
    return _together(
        click.option("--velocity", "--c", default="1", help="A number, or a formula in x and t."),
        click.option("--diffusion", type=NUMBER, default=diffusion, help="The factor of u_xx."),
        click.option("--reaction", default="0", help="The factor of u: a number or a formula."),
        click.option("--source", default=source, help="The right side: a number or a formula."),
        click.option("--domain", type=NUMBER, nargs=2, metavar="A B", help="[default: 0 1]"),
        click.option("--left", type=CONDITION, default=end, help=ends),
        click.option("--right", type=CONDITION, default=end, help="As --left."),
        click.option("--conservative", is_flag=True, help="(velocity u)_x, not velocity u_x."),
    )


def initial(default: str) -> Callable[[Command], Command]:
    return click.option(
        "--initial",
        default=default,
        help=f"A profile ({', '.join(PROFILES)}), a formula in x, or a file.",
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


def problem(options: dict[str, Any]) -> Transport:
    left, right, domain = options.pop("left"), options.pop("right"), options.pop("domain")
    boundary = (left or Outflow(), right or Outflow()) if left or right else "periodic"
    given = options.get("initial")
    if given is not None and names_file(given):
        from .._files.profile import read_profile

        options["initial"], domain = read_profile(given, domain, periodic=boundary == "periodic")
    return Transport(**options, domain=domain or (0.0, 1.0), boundary=boundary)


def names_file(text: str) -> bool:
    """No formula ends in a dot and letters, so such a text is a file even if it is missing."""
    if profile(text, (0.0, 1.0)):
        return False
    return os.path.isfile(text) or re.search(r"\.[A-Za-z]{2,4}$", text) is not None


def refuse_same_file(source: str, *targets: str | None) -> None:
    for target in filter(None, targets):
        if os.path.exists(source) and os.path.exists(target) and os.path.samefile(source, target):
            raise ValueError(f"{target} is the input file: write to another name")
