"""Refuses work that cannot fit in memory, before the system would kill the process for it."""

import os
from contextlib import suppress

_SMALL = 2**23  # numbers that any machine holds


class TooLargeError(MemoryError, ValueError):
    """Both a lack of memory and a wrong value for a size."""


def require_memory(numbers: int, what: str) -> None:
    """Raise if so many float64 values exceed the machine's memory."""
    if numbers > _SMALL and 8 * numbers > (limit := _limit()):
        raise TooLargeError(
            f"{what} would need {_size(8 * numbers)} of memory, and this machine has "
            f"{_size(limit)}: ask for fewer points or fewer saves"
        )


def _limit() -> int:
    limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for container in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError), open(container) as file:
            limit = min(limit, int(file.read()))
    return limit


def _size(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size < 2**50 else f"{size / 2**30:.2g} GiB"
