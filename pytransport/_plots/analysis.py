"""Charts of what Fourier analysis predicts."""

from collections.abc import Sequence

import numpy as np

from .._checks import Array
from .._schemes.base import Scheme
from .chart import Chart, Curve, Sheet, colour


def wave_sheet(schemes: Sequence[Scheme], courant: float) -> Sheet:
    """Damping, phase velocity and group velocity against the wavenumber."""
    xi = np.linspace(0, np.pi, 400, endpoint=False)
    exact = Curve("exact", xi, np.ones(xi.size), style="reference")
    quantities: dict[str, list[Array]] = {
        "amplification |A|": [np.abs(s.amplification(courant, xi)) for s in schemes],
        "phase velocity / c": [s.phase_velocity(courant, xi) for s in schemes],
        "group velocity / c": [s.group_velocity(courant, xi) for s in schemes],
    }
    charts = []
    for name, series in quantities.items():
        curves = [
            Curve(s.name, xi, y, colour(s.name)) for s, y in zip(schemes, series, strict=True)
        ]
        # The group velocity is unbounded where A passes near zero.
        seen = np.clip(np.nan_to_num([exact.y, *series]), -3, 3 + abs(courant))
        ylim = (float(seen.min()) - 0.1, float(seen.max()) + 0.1)
        charts.append(Chart("", [exact, *curves], "wavenumber ξ = k dx", name, ylim))
    return Sheet(charts, f"One step at Courant number {courant:g}", columns=3)
