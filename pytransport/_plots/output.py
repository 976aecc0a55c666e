"""Writes sheets to a file, in the format that its name asks for."""

import importlib
from collections.abc import Sequence

from .._base.checks import one_of
from .._files.atomic import Path, replacing, suffix_of
from .chart import Sheet

BACKENDS = ("matplotlib", "gnuplot")
SUFFIXES = (".png", ".svg", ".pdf", ".gif", ".gnu")


def is_film(path: Path) -> bool:
    """Whether the format shows every sheet, and not only the last."""
    return suffix_of(path, SUFFIXES) in (".gif", ".gnu")


def write(sheets: Sequence[Sheet], path: Path, backend: str = "matplotlib") -> None:
    kind = suffix_of(path, SUFFIXES)[1:]
    backend = one_of("backend", backend, BACKENDS)
    drawer = importlib.import_module(f".by_{'gnuplot' if kind == 'gnu' else backend}", __package__)
    with replacing(path) as file:
        if kind == "gnu":
            file.write(drawer.script(sheets).encode() + b'pause -1 "Press Enter to close"\n')
        elif kind == "gif":
            from PIL.Image import Quantize

            first, *rest = (f.quantize(256, Quantize.FASTOCTREE) for f in drawer.frames(sheets))
            milliseconds = [1000, *[150] * (len(rest) - 1), 1500][: len(sheets)]
            pauses = milliseconds if rest else 1000
            first.save(file, "GIF", save_all=True, append_images=rest, duration=pauses, loop=0)
        else:
            file.write(drawer.picture(sheets[-1], kind))
