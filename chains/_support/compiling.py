"""Inner loops that run as plain Python on small work and under numba on large work."""

import collections
import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

# Steps that the interpreter finishes in less time than importing numba takes.
INTERPRETED_STEPS = 100_000
# Many small calls must add up to this multiple of that, before and after numba is imported.
_REPEATS, _REPEATS_ONCE_IMPORTED = 5, 0.1

Function = TypeVar("Function", bound=Callable[..., Any])
# Functions that loops call, each with the function that is compiled in its place.
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_steps_asked: dict[Callable[..., Any], float] = collections.defaultdict(float)


def part(function: Function) -> Function:
    """Marks a function that inner loops call, so that it is compiled into them.

    It is compiled without reference counts, so it may not allocate, and may return an array only
    to another part. Keep it in its callers' file: numba recompiles them only if that file changes.
    """
    return part_in_place_of(function)(function)


def part_in_place_of(in_numpy: Callable[..., Any]) -> Callable[[Function], Function]:
    """Marks a part that compiled loops call in place of `in_numpy`, and that rounds as it does."""

    def marked(function: Function) -> Function:
        _unregistered.append((in_numpy, function))
        return function

    return marked


def _register(called: Callable[..., Any], function: Callable[..., Any]) -> None:
    import numba.extending

    options = {"forceinline": True, "_nrt": False}
    numba.extending.overload(called, jit_options=options, strict=False)(lambda *_: function)


@functools.cache
def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """`loop` under numba, which is imported only now, with the machine code cached on disk."""
    import numba
    from numba.core.caching import FunctionCache

    class OptionalCache(FunctionCache):
        """On a full or read-only disk, the machine code is used without being saved."""

        def save_overload(self, signature: object, code: object) -> None:
            with contextlib.suppress(OSError):
                super().save_overload(signature, code)

    while _unregistered:
        _register(*_unregistered.pop())
    dispatcher = numba.njit(nogil=True, error_model="numpy")(loop)
    with contextlib.suppress(RuntimeError):  # No folder can hold the cache.
        dispatcher._cache = OptionalCache(loop)
    return dispatcher


def is_worth_compiling(loop: Callable[..., Any], steps: float) -> bool:
    """Whether `loop`, with these further steps, has cost as much as loading the compiler would."""
    _steps_asked[loop] += steps
    repeats = _REPEATS_ONCE_IMPORTED if "numba" in sys.modules else _REPEATS
    return steps > INTERPRETED_STEPS or _steps_asked[loop] - steps > repeats * INTERPRETED_STEPS


def for_work(loop: Callable[..., Any], steps: float) -> Callable[..., Any]:
    """`loop` itself for a little work, and compiled for much, whether in one call or in many."""
    return compiled(loop) if is_worth_compiling(loop, steps) else loop
