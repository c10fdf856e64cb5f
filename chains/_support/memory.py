"""Refusing work that cannot fit, before any of it is allocated."""

import contextlib
import functools
import os
from pathlib import Path
from typing import Protocol

from chains._support.display import count
from chains.errors import TooLargeError

_ASSUMED = 8 * 2**30
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def budget() -> int:
    """Bytes that one call may ask for: half the machine's memory, or half its container's."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total // 2


def require(size: float, what: str, instead: str) -> None:
    """Raise `TooLargeError` unless `size` bytes fit."""
    if size > budget():
        needed = f"about {size / 2**30:,.0f} GB" if size < 2**60 else "far more memory than exists"
        raise TooLargeError(
            f"{what} needs {needed}, and {budget() / 2**30:,.0f} GB may be used. {instead}"
        )


class _Space(Protocol):
    @property
    def size(self) -> int: ...


def require_listing(space: _Space, bytes_each: int, what: str) -> None:
    """Refuse work that holds something for every state, if that does not fit."""
    require(
        bytes_each * min(space.size, 2**70),
        f"{what} of {count(space.size)} states",
        "Analyse a smaller instance exactly, and simulate this one.",
    )
