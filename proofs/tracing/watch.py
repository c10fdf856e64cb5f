"""Noticing a draw from a real generator that no stand-in replaced."""

import _random
import gc
import itertools
import operator
import pickle
from typing import Any

import numpy as np

from proofs.tracing import stand_ins


def _subclasses(kind: type) -> set[type]:
    return {kind}.union(*map(_subclasses, type.__subclasses__(kind)))


def _state(generator: Any) -> Any:
    if isinstance(generator, _random.Random):
        return _random.Random.getstate(generator)
    return pickle.dumps(generator.state)


def _instances(kinds: set[type]) -> list[Any]:
    """Every object of these exact types.

    The heap is listed, sifted and let go within one call into C, so that no other thread runs
    meanwhile: CPython raises SystemError in a thread whose half-built tuple someone else holds.
    """
    heap: list[Any] = []
    stages = itertools.chain(
        map(heap.extend, map(operator.call, [gc.get_objects])),
        itertools.compress(heap, map(kinds.__contains__, map(type, heap))),
        map(operator.call, [heap.clear]),
    )
    return list(stages)[1:-1]


def _readable(generator: Any) -> bool:
    """Reading the state of a generator that another thread has yet to seed can crash NumPy."""
    if isinstance(generator, _random.Random):
        return True
    if isinstance(generator, np.random.MT19937):  # Seeded by a RandomState, it has no sequence.
        return generator.lock is not None
    return generator.seed_seq is not None


def _every_generator() -> list[Any]:
    bits = _subclasses(np.random.BitGenerator) - {np.random.BitGenerator}
    return list(filter(_readable, _instances(bits | _subclasses(_random.Random))))


class Watch:
    """The states of some generators, by default of every one in the process."""

    def __init__(self, generators: dict[int, Any] | None = None) -> None:
        self._generators = dict(enumerate(_every_generator())) if generators is None else generators
        self._uses = stand_ins.real_uses.copy()
        self._states = {k: _state(generator) for k, generator in self._generators.items()}

    def again(self, which: list[int]) -> "Watch":
        return Watch({k: self._generators[k] for k in which})

    def moved(self) -> list[int]:
        """The generators that have been drawn from, other than through their stand-ins."""
        return [
            k
            for k, generator in self._generators.items()
            if _state(generator) != self._states[k]
            and stand_ins.real_uses[id(generator)] == self._uses[id(generator)]
        ]

    def rewind(self, which: list[int]) -> None:
        for k in which:
            generator, state = self._generators[k], self._states[k]
            if isinstance(generator, _random.Random):
                _random.Random.setstate(generator, state)
            else:
                generator.state = pickle.loads(state)
