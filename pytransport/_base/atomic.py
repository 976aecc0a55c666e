"""Writes a file whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

from .checks import shown

Path = str | os.PathLike[str]


def as_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, not {shown(path)}")
    return os.fsdecode(path)


def suffix_of(path: Path, allowed: Sequence[str]) -> str:
    """The suffix that chooses a file's format."""
    suffix = os.path.splitext(as_path(path))[1].lower()
    if suffix not in allowed:
        raise ValueError(f"cannot write {as_path(path)}: its name must end in {', '.join(allowed)}")
    return suffix


def require_writable(path: Path) -> None:
    """Refuse what open(path, "w") would: a rename asks only the folder."""
    if os.path.isfile(path):
        os.close(os.open(path, os.O_WRONLY))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete."""
    target = os.path.realpath(as_path(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise ValueError(f"cannot write {as_path(path)}: it is a folder or a device, not a file")
    partial = os.path.join(os.path.dirname(target), f".pytransport-{os.urandom(6).hex()}.part")
    require_writable(as_path(path))
    try:
        with open(partial, "xb") as file:
            yield file
        with suppress(OSError):  # some file systems have no modes
            os.chmod(partial, os.stat(target).st_mode)
        os.replace(partial, target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, partial):
            raise
        raise OSError(error.errno, error.strerror, as_path(path)) from None
    finally:
        with suppress(OSError):
            os.unlink(partial)
