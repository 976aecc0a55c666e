"""The schemes that come with the package, and their names."""

from .._base.checks import shown, squashed, unknown
from .base import Scheme
from .families import FortranLinear, Implicit, Leapfrog, Nonlinear, TwoStage

_UPWIND = FortranLinear("upwind", "one-sided difference, taken upstream", variable=True)

CATALOGUE: dict[str, Scheme] = {
    entry.name: entry
    for entry in [
        FortranLinear("centred", "forward Euler, centred difference"),
        FortranLinear("left", "difference with the left neighbour"),
        FortranLinear("right", "difference with the right neighbour"),
        _UPWIND,
        FortranLinear("lax-friedrichs", "centred, from the neighbours' mean", variable=True),
        FortranLinear("lax-wendroff", "centred parabola", variable=True),
        FortranLinear("beam-warming", "upstream parabola"),
        FortranLinear("fromm", "mean of Lax-Wendroff and Beam-Warming"),
        Nonlinear("anti-diffusive", "Després-Lagoutière: keeps jumps sharp", order=1),
        Leapfrog("leapfrog", "centred in space and time", starter=_UPWIND),
        FortranLinear("quickest", "upstream-biased cubic"),
        Nonlinear("minmod", "the most cautious flux limiter", order=2, variable=True),
        Nonlinear("superbee", "the sharpest flux limiter", order=2, variable=True),
        Nonlinear("van-leer", "smooth flux limiter", order=2, variable=True),
        Nonlinear("mc", "monotonised central flux limiter", order=2, variable=True),
        Nonlinear(
            "mpdata", "two upwind passes: keeps the sign", order=2, monotone=False, threshold=True
        ),
        Nonlinear(
            "weno5",
            "order 5 in space, 3 in time",
            order=3,
            space_order=5,
            limit=1.43,
            monotone=False,
            threshold=True,
            cost=10,
        ),
        Implicit("implicit-upwind", "backward Euler, upwind", orders=(1, 1)),
        Implicit("implicit-centred", "backward Euler, centred", orders=(1, 2)),
        Implicit("crank-nicolson", "trapezoidal rule, centred", orders=(2, 2)),
        TwoStage("tr-bdf2", "trapezoidal, then BDF2: does not ring", orders=(2, 2)),
    ]
}

_OTHER_NAMES = {
    "centred": ["centered", "centré", "centrée"],
    "left": ["décentré gauche", "décentrée gauche", "décentré à gauche", "gauche"],
    "right": ["décentré droite", "décentrée droite", "décentré à droite", "droite"],
    "upwind": ["décentré amont", "décentrée amont", "amont"],
    "anti-diffusive": ["anti-diffusif", "Després-Lagoutière"],
    "leapfrog": ["saute-mouton"],
    "implicit-upwind": ["upwind implicite", "décentré amont implicite", "amont implicite"],
    "implicit-centred": ["implicit-centered", "centré implicite", "centrée implicite"],
}
_SPELLINGS = {
    squashed(spelling): name
    for name in CATALOGUE
    for spelling in [name, *_OTHER_NAMES.get(name, [])]
}


def canonical(spelling: str) -> str | None:
    """The catalogue's name for any spelling of a scheme, or None."""
    return _SPELLINGS.get(squashed(spelling))


def schemes() -> list[str]:
    """The names of the schemes."""
    return list(CATALOGUE)


def scheme(name: str | Scheme) -> Scheme:
    """The scheme of that name, in any letter case, in English or in the course's French."""
    if isinstance(name, Scheme):
        return name
    if not isinstance(name, str):
        raise TypeError(f"scheme must be a name such as 'upwind' or a Scheme, not {shown(name)}")
    found = CATALOGUE.get(name) or CATALOGUE.get(canonical(name) or "")
    if found is None:
        raise unknown("scheme", name, schemes(), _SPELLINGS)
    return found
