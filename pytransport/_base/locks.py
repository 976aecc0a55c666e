"""A lock on a folder, which the system drops if its holder is killed."""

import importlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Raises BlockingIOError if another process holds it."""
    with ExitStack() as stack:
        if fcntl := _module("fcntl"):
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise
            except OSError:
                pass  # some network file systems have no locks
        elif msvcrt := _module("msvcrt"):  # Windows locks only files
            file = open(folder / ".pytransport-lock", "ab")  # noqa: SIM115
            stack.callback(_remove, file.name)
            stack.enter_context(file)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            except PermissionError:
                raise BlockingIOError from None
        yield


def _module(name: str) -> Any:
    with suppress(ImportError):
        return importlib.import_module(name)
    return None


def _remove(path: str) -> None:
    with suppress(OSError):  # Windows refuses while another process has it open
        os.unlink(path)
