"""Inner loops that run as plain Python on small work and under numba on large work."""

import functools
from collections.abc import Callable
from typing import Any

# Steps that the interpreter finishes in less time than importing numba takes.
INTERPRETED_STEPS = 100_000


@functools.cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """`loop` under numba, which is imported only now, with the machine code cached on disk."""
    import numba

    try:
        return numba.njit(cache=True, nogil=True)(loop)
    except RuntimeError:  # Nowhere to keep the cache: a read-only install and home.
        return numba.njit(nogil=True)(loop)


def for_work(loop: Callable[..., Any], steps: float) -> Callable[..., Any]:
    """Whichever form of `loop` finishes `steps` inner steps sooner."""
    return loop if steps <= INTERPRETED_STEPS else compiled(loop)
