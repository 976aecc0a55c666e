"""The course's ten gnuplot scripts, and the same comparison as a sheet of charts."""

from collections.abc import Collection, Mapping

from .._base.checks import Array
from .._files.dat import COURSE_COLUMNS, COURSE_SCHEMES
from .._plots.chart import NEUTRAL, Chart, Curve, Sheet, colour, state_curve
from .exercise import Save, file_name

PICTURE = "comparaison_finale.png"
FINAL_SCRIPT = "plot_comparaison_finale.gnu"
# No usual size: it tells a picture that this script drew from one that a student made.
SCRIPT_PIXELS = (1210, 730)

_YLIM = (-0.25, 1.25)
_FRENCH = (
    *("centree", "decentreegauche", "decentreedroite", "upwind", "laxfriedrichs"),
    *("laxwendroff", "beamwarming", "fromm", "antidiffusif"),
)
FILM_SCRIPTS = {
    name: f"plot_{french}.gnu" for name, french in zip(COURSE_SCHEMES, _FRENCH, strict=True)
}

_AXES = f"""\
set xlabel "x" offset 0, 0.7
set ylabel "u"
set yrange [{_YLIM[0]}:{_YLIM[1]}]
set grid
set key below
"""


def _series(name: str, unstable: Collection[str], dash: int = 1) -> str:
    """Lines between values far off the scale would paint the picture solid: hence points."""
    using = f"using 1:{COURSE_COLUMNS.index(name) + 1}"
    if name == "exact":
        return f'{using} with lines linecolor rgb "{NEUTRAL}" title "exact"'
    style, title = f"lines linewidth 2 dashtype {dash}", name
    if name in unstable:
        style, title = "points pointtype 7 pointsize 0.5", f"{name} (unstable)"
    return f'{using} with {style} linecolor rgb "{colour(name)}" title "{title}"'


def scripts(setting: str, saves: list[Save], unstable: Collection[str]) -> dict[str, str]:
    """The text of each script, by file name."""
    last = saves[-1]
    times = " ".join(f"{save.time:.4g}" for save in saves)
    films = {
        script: f"""\
# A film of {name} against the exact solution. From this folder: gnuplot {script}
{_AXES}times = "{times}"
do for [save = 0:{last.number}] {{
    file = sprintf("transport%03d.dat", save)
    set title "{setting}, t = ".word(times, save + 1)
    plot file {_series("exact", unstable)}, \\
         file {_series(name, unstable)}
    if (save == 0 || save == {last.number}) {{
        pause 1
    }} else {{
        pause 0.25
    }}
}}
"""
        for name, script in FILM_SCRIPTS.items()
    }
    final = f"""\
# The last save of six schemes. From this folder: gnuplot {FINAL_SCRIPT}
{comparison(setting, last, file_name(last.number), unstable)}\
pause -1 "Press Enter to write {PICTURE}"
{PNG_TERMINAL}set output "{PICTURE}"
replot
unset output
"""
    return films | {FINAL_SCRIPT: final}


PNG_TERMINAL = "set terminal pngcairo size {},{}\n".format(*SCRIPT_PIXELS)


def comparison(setting: str, save: Save, file: str, unstable: Collection[str]) -> str:
    names = ["exact", *COURSE_SCHEMES[3:]]
    plots = (f'"{file}" {_series(name, unstable, dash)}' for dash, name in enumerate(names))
    return (
        f'{_AXES}set title "{setting}, t = {save.time:.4g}"\nplot '
        + ", \\\n     ".join(plots)
        + "\n"
    )


def sheet(title: str, columns: Mapping[str, Array]) -> Sheet:
    """One chart for each scheme, on the course's scale."""
    x = columns["x"]
    exact = Curve("exact", x, columns["exact"], style="reference")
    charts = [
        Chart(name, [exact, state_curve(name, x, columns[name], _YLIM)], ylim=_YLIM)
        for name in COURSE_SCHEMES
    ]
    return Sheet(charts, title, columns=3)
