"""Reports of progress, and the bar that shows them on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from .checks import shown

Progress = Callable[[int, int], object]  # called with the work done and the total


@contextmanager
def reporter(progress: Progress | bool | None, label: str) -> Iterator[Progress | None]:
    """The user's function; for True, a bar if there is a terminal; else None."""
    if callable(progress):
        yield progress
    elif not (progress is None or isinstance(progress, bool)):
        raise TypeError(f"progress must be True or a function (done, total), not {shown(progress)}")
    elif progress and sys.stderr is not None and sys.stderr.isatty():
        with ExitStack() as stack:
            yield _bar(label, stack)
    else:
        yield None


def _bar(label: str, stack: ExitStack) -> Progress:
    from rich import console, markup, progress

    bar = progress.Progress(
        console=console.Console(stderr=True), transient=True, redirect_stdout=False
    )
    task = bar.add_task(markup.escape(label))
    start = time.monotonic()

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if not bar.live.is_started and time.monotonic() - start > 0.3:  # short work stays quiet
            stack.enter_context(bar)

    return update
