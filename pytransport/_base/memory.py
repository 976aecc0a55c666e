"""Refuses work that cannot fit in memory, before the system would kill the process for it."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress

_SMALL = 2**23  # numbers that any machine holds


class TooLargeError(MemoryError, ValueError):
    """Both a lack of memory and a wrong value for a size."""


def require_memory(
    numbers: int, what: str, remedy: str = "ask for fewer points or fewer saves"
) -> None:
    """Raise if so many float64 values exceed the memory that this process may have."""
    if numbers > _SMALL and 8 * numbers > (limit := _limit()):
        raise TooLargeError(
            f"{what} would need {_size(8 * numbers)} of memory, and this process may have "
            f"{_size(limit)}: {remedy}"
        )


def _limit() -> int:
    return min([*_physical(), *_control_groups(), *_address_space()], default=sys.maxsize)


def _physical() -> Iterator[int]:
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which starts with its own size
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            yield status[1]
    else:
        with suppress(AttributeError, OSError, ValueError):
            yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _control_groups(root: str = "") -> Iterator[int]:
    """A batch system limits a job's group, which may be any ancestor of this process's."""
    groups = ["/"]
    with suppress(OSError), open(f"{root}/proc/self/cgroup") as file:
        entries = (line.rstrip("\n").split(":", 2) for line in file)
        groups += [path for _, kinds, path in entries if not kinds or "memory" in kinds.split(",")]
    for parts in (group.split("/") for group in groups):
        for group in ("/".join(parts[: k + 1]) for k in range(len(parts))):
            for name in (f"{group}/memory.max", f"/memory{group}/memory.limit_in_bytes"):
                with suppress(OSError, ValueError), open(f"{root}/sys/fs/cgroup{name}") as file:
                    yield int(file.read())


def _address_space() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave."""
    with suppress(ImportError):
        import resource

        pages = [0] * 6
        with suppress(OSError), open("/proc/self/statm") as file:
            pages = [int(count) for count in file.read().split()]
        for kind, used in ((resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5])):
            if (allowed := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(allowed - used * resource.getpagesize(), 0)


def _size(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size < 2**50 else f"{size / 2**30:.2g} GiB"
