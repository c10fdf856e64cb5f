"""Generators that are traced in a thread that is tracing, and real everywhere else.

They subclass the real classes, because libraries check. Every public method is replaced, by a
traced one or by a refusal, so that none can draw real randomness by inheritance.
"""

import inspect
import random
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from proofs.tracing import numpy_draws, stdlib_draws
from proofs.tracing.context import current, refuse

GENERATOR, RANDOM_STATE, RANDOM = np.random.Generator, np.random.RandomState, random.Random
REAL_KINDS: tuple[Any, ...] = GENERATOR, RANDOM_STATE, RANDOM
_default_rng, _SYSTEM_RANDOM = np.random.default_rng, random.SystemRandom
SEEDED = (
    "the step seeds a generator. With a fixed seed every call makes the same draws, which is not "
    "random; seed once, outside the step."
)
# How often each real source of bits, by id, has been used through its stand-in outside a trace.
real_uses: Counter[int] = Counter()


class StandIn:
    real: Any

    def __reduce__(self) -> Any:
        if current.run is not None:
            refuse("a generator is copied, and the copy would repeat its draws.")
        return self.real.__reduce__()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()


def _method(name: str, traced: Callable[..., Any] | None) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **options: Any) -> Any:
        run = current.run
        if run is None:
            real_uses[id(getattr(self.real, "_bit_generator", self.real))] += 1
            return getattr(self.real, name)(*arguments, **options)
        if traced is None:
            return refuse(SEEDED if name == "seed" else f"{name}() is not traced.")
        if run.narrates:
            given = (*arguments, *options.values())
            return run.told(name, partial(traced, run, *arguments, **options), given)
        return traced(run, *arguments, **options)

    def random(self: Any, *arguments: Any, **options: Any) -> Any:
        run = current.run
        if run is None or arguments or options or run.narrates:
            return method(self, *arguments, **options)
        return run.uniform()  # The commonest draw of all, with two calls saved.

    method.__name__ = name
    return random if name == "random" else method


def _subclass(real: type, traced: dict[str, Callable[..., Any]]) -> Any:
    public = [
        name for name in dir(real) if name[0] != "_" and inspect.isroutine(getattr(real, name))
    ]
    members: dict[str, Any] = {name: _method(name, traced.get(name)) for name in public}
    if real is GENERATOR:
        members["bit_generator"] = property(
            lambda self: (
                self.real.bit_generator
                if current.run is None
                else refuse(
                    "the bit generator is read directly. If numba does that, call .py_func."
                )
            )
        )
    return type(f"Traced{real.__name__}", (StandIn, real), members)


_CLASSES: dict[type, Any] = {
    GENERATOR: _subclass(
        GENERATOR,
        numpy_draws.GENERATOR | {"spawn": lambda run, n_children: [fresh(GENERATOR)] * n_children},
    ),
    RANDOM_STATE: _subclass(RANDOM_STATE, numpy_draws.RANDOM_STATE),
    RANDOM: _subclass(RANDOM, stdlib_draws.RANDOM),
}


def standing_for(real: Any) -> Any:
    kind = next(kind for kind in REAL_KINDS if isinstance(real, kind))
    made = kind.__new__(_CLASSES[kind])
    if kind is not RANDOM:
        kind.__init__(made, np.random.PCG64(0))
    made.real = real
    return made


_FRESH = {
    kind: standing_for(_default_rng() if kind is GENERATOR else kind()) for kind in REAL_KINDS
}


def fresh(kind: type) -> Any:
    """A stand-in for a new generator. All are alike, since a run holds the state."""
    return _FRESH[kind]


def _made_in_step(kind: type, seed: Any) -> Any:
    if isinstance(seed, np.random.BitGenerator | np.random.SeedSequence) and current.run.entropy:
        current.run.entropy = seed = None  # Seeded just now from the system, which is random.
    return fresh(kind) if seed is None or isinstance(seed, REAL_KINDS) else refuse(SEEDED)


def default_rng(seed: Any = None) -> Any:
    return _default_rng(seed) if current.run is None else _made_in_step(GENERATOR, seed)


def _constructor(real: type, kind: type) -> type:
    """A class that passes for `real`, and inside a trace makes a stand-in."""

    class Passing(type):
        def __call__(cls, *arguments: Any, **options: Any) -> Any:
            if cls is not made:
                return super().__call__(*arguments, **options)
            if current.run is None:
                return real(*arguments, **options)
            return _made_in_step(kind, next(iter((*arguments, *options.values())), None))

        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, real) if cls is made else super().__instancecheck__(value)

        def __subclasscheck__(cls, other: type) -> bool:
            return issubclass(other, real) if cls is made else super().__subclasscheck__(other)

    made = Passing(real.__name__, (real,), {"__module__": real.__module__})
    return made


CONSTRUCTORS: list[tuple[Any, Any]] = [
    (_default_rng, default_rng),
    (_SYSTEM_RANDOM, _constructor(_SYSTEM_RANDOM, RANDOM)),
    *((kind, _constructor(kind, kind)) for kind in REAL_KINDS),
]
