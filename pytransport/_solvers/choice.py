"""The scheme that "auto" stands for."""

from .._base.checks import squashed
from .._problem.discrete import Discrete
from .._schemes import catalogue
from .._schemes.base import Scheme
from .request import Request
from .timeline import Planner

AUTO = "auto"

_STIFF = 20  # times the steps that the velocity alone would need
_MANY_STEPS = 20_000


def is_auto(scheme: object) -> bool:
    return isinstance(scheme, str) and scheme[:1] in "aA " and squashed(scheme) == AUTO


def chosen(problem: Discrete, request: Request) -> Scheme:
    """Second order wherever that can be had without oscillation."""
    limited = Planner(problem, catalogue.scheme("mc"))
    duration = request.duration or 0.0
    pace = limited.gauge.sampled(duration)
    if request.fft:
        return catalogue.scheme("tr-bdf2" if pace.diffusion else "quickest")
    if limited.gauge.peclet(duration) <= 1:
        return catalogue.scheme("tr-bdf2")
    if request.cfl or request.dt:
        fits = limited.is_stable(request.dt or limited.longest_step(request.cfl, pace), pace)
    else:
        fits = not is_stiff(limited, duration)
    return limited.scheme if fits else catalogue.scheme("implicit-upwind")


def is_stiff(planner: Planner, duration: float) -> bool:
    """Whether diffusion, or a few fine cells, would hold an explicit scheme to very many steps."""
    pace = planner.gauge.sampled(duration)
    carried = pace.speed * planner.gauge.crowding * duration / planner.dx
    steps = (pace.speed + 2 * pace.diffusion / planner.dx) * duration / planner.dx
    return steps > max(_STIFF * carried, _MANY_STEPS)
