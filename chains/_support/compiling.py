"""Inner loops that run as plain Python on small work and under numba on large work."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

# Steps that the interpreter finishes in less time than importing numba takes.
INTERPRETED_STEPS = 100_000

Function = TypeVar("Function", bound=Callable[..., Any])
_unregistered: list[Callable[..., Any]] = []


def part(function: Function) -> Function:
    """Marks a function that inner loops call. It counts no references, so it may not allocate, and
    may return an array only to another part.

    Keep it in the file of its callers, whose date keys their cache.
    """
    _unregistered.append(function)
    return function


@functools.cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """`loop` under numba, which is imported only now, with the machine code cached on disk."""
    import numba.extending

    while _unregistered:
        numba.extending.register_jitable(forceinline=True, _nrt=False)(_unregistered.pop())
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(loop)
    except RuntimeError:  # Nowhere to keep the cache: a read-only install and home.
        return numba.njit(nogil=True, error_model="numpy")(loop)


def for_work(loop: Callable[..., Any], steps: float) -> Callable[..., Any]:
    """Whichever form of `loop` finishes `steps` inner steps sooner."""
    return loop if steps <= INTERPRETED_STEPS else compiled(loop)
