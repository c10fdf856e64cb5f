"""Noticing a draw from a real generator that no stand-in replaced.

Every generator in the process is found on the heap, and its state is saved. Traced draws change no
real state, so a generator that has moved, other than through its stand-in in another thread, was
drawn from unseen.
"""

import gc
import itertools
import operator
from collections.abc import Iterable
from dataclasses import dataclass

from proofs.tracing.adapters import registry, stand_ins
from proofs.tracing.adapters.base import GeneratorStates


@dataclass(frozen=True, eq=False)
class Watched:
    """A generator, and its adapter's way to save and restore it."""

    generator: object
    states: GeneratorStates

    def save(self) -> object:
        return self.states.save(self.generator)


def _instances(kinds: set[type]) -> list[object]:
    """Every object of these exact types.

    The heap is listed, sifted and let go within one call into C, so that no other thread runs
    meanwhile: CPython raises SystemError in a thread whose half-built tuple someone else holds.
    """
    heap: list[object] = []
    stages = itertools.chain(
        map(heap.extend, map(operator.call, [gc.get_objects])),
        itertools.compress(heap, map(kinds.__contains__, map(type, heap))),
        map(operator.call, [heap.clear]),
    )
    _extended, *instances, _cleared = list(stages)
    return instances


def every_generator() -> list[Watched]:
    by_class = {kind: states for states in registry.STATES for kind in states.classes()}
    found = (Watched(each, by_class[type(each)]) for each in _instances(set(by_class)))
    return [watched for watched in found if watched.states.is_readable(watched.generator)]


class Watch:
    """The states that some generators have now."""

    def __init__(self, generators: Iterable[Watched]) -> None:
        self._uses = stand_ins.real_uses.copy()
        self._saved = {watched: watched.save() for watched in generators}

    def _has_moved(self, watched: Watched) -> bool:
        key = id(watched.generator)
        has_changed = watched.save() != self._saved[watched]
        return has_changed and stand_ins.real_uses[key] == self._uses[key]

    def moved(self) -> list[Watched]:
        """The generators that have been drawn from since, other than through their stand-ins."""
        return list(filter(self._has_moved, self._saved))

    def restore(self, generators: Iterable[Watched]) -> None:
        for watched in generators:
            watched.states.restore(watched.generator, self._saved[watched])
