"""Refusing work that cannot fit, before any of it is allocated."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Protocol

from chains._support.display import count
from chains.errors import TooLargeError

# The memory of a machine that does not say how much it has.
_ASSUMED = 8 * 2**30
# So little that it is not worth asking the system.
_ALWAYS_FITS = 2**20


def _control_group_limits(root: Path) -> Iterator[int]:
    """The limits that a container or a job scheduler sets on this process's groups, on Linux."""
    groups = {PurePosixPath()}
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            group = PurePosixPath(line.split(":", 2)[2].lstrip("/"))
            groups |= {group, *group.parents}
    for group in groups:
        for name in (f"{group}/memory.max", f"memory/{group}/memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):  # No such group, or no limit.
                yield int((root / "sys/fs/cgroup" / name).read_text())


@functools.cache
def _installed() -> int:
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = _ASSUMED
    return min([total, *_control_group_limits(Path("/"))])


def budget() -> int:
    """Bytes that one call may ask for: half of what the machine, container and `ulimit` allow."""
    total = _installed()
    if sys.platform != "win32":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                total = min(total, limit)
    return total // 2


def _in_words(size: float) -> str:
    return f"{size / 2**30:,.0f} GB" if size >= 10 * 2**30 else f"{size / 2**30:.2g} GB"


def require(size: float, what: str, instead: str) -> None:
    """Raise `TooLargeError` unless `size` bytes fit."""
    if size > _ALWAYS_FITS and size > budget():
        needed = f"about {_in_words(size)}" if size < 2**60 else "far more memory than exists"
        raise TooLargeError(
            f"{what} needs {needed}, and {_in_words(budget())} may be used. {instead}"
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
