"""Charts against time: the probes, and the budget of mass."""

from collections.abc import Mapping
from itertools import cycle

from .._base.checks import Array
from .chart import NEUTRAL, SERIES, Chart, Curve, limits


def probes_chart(schemes: Mapping[str, Mapping[str, Array]]) -> Chart:
    """Each scheme's x, t and u. Its name is shown only beside another's."""
    curves, colours = [], cycle(SERIES)
    for name, probes in schemes.items():
        for x, u in zip(probes["x"].tolist(), probes["u"].T, strict=True):
            label = f"x = {x:g}" + f", {name}" * (len(schemes) > 1)
            curves.append(Curve(label, probes["t"], u, next(colours)))
    return Chart("At the probes", curves, "t", ylim=limits([c.y for c in curves], []))


def budget_chart(t: Array, mass: Array, budget: Mapping[str, Array]) -> Chart:
    """The causes that played no part are left out."""
    names = {"left": "left end", "right": "right end", "source": "source", "reaction": "reaction"}
    few = t.size <= 41
    curves = [Curve("change of mass", t, mass - mass[0], NEUTRAL, "joined" if few else "line")]
    for (cause, label), colour in zip(names.items(), SERIES[::-1], strict=False):
        if budget[cause].any():
            curves.append(Curve(label, t, budget[cause], colour, "joined" if few else "line"))
    title = f"Budget: imbalance {abs(budget['imbalance']).max():.1g}"
    return Chart(title, curves, "t", "mass added", limits([c.y for c in curves], []))
