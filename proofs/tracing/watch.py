"""Noticing a draw from a real generator that no stand-in replaced.

Every generator in the process is found on the heap, and its state is saved. Traced draws change no
real state, so a generator that has moved was drawn from unseen, or by another thread.
"""

import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass

from proofs.tracing import reach
from proofs.tracing.adapters import registry
from proofs.tracing.adapters.base import GeneratorStates
from proofs.tracing.adapters.stand_ins import StandIn

# A generator that rests for this long is taken not to be in use by another thread.
_IDLE_SECONDS = 0.03


@dataclass(frozen=True, eq=False)
class Watched:
    """A generator, and its adapter's way to save and restore it."""

    generator: object
    states: GeneratorStates

    def save(self) -> object:
        return self.states.save(self.generator)


class Generators:
    """Those of this process. Finding them takes a pass over the heap, so they are kept."""

    def __init__(self) -> None:
        self._found: list[Watched] = []
        self._modules = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Generators, ()  # Another process has its own.

    def find(self) -> list[Watched]:
        by_class = {kind: states for states in registry.STATES for kind in states.classes()}
        found = (Watched(each, by_class[type(each)]) for each in reach.instances(set(by_class)))
        readable = [each for each in found if each.states.is_readable(each.generator)]
        self._found = [each for each in readable if not isinstance(each.generator, StandIn)]
        self._modules = len(sys.modules)
        return readable

    def last_found(self) -> list[Watched]:
        """The real ones. They are looked for again only if an import may have brought more."""
        return self._found if self._modules == len(sys.modules) else self.find()


class Watch:
    """The states that some generators have now."""

    def __init__(self, generators: Iterable[Watched]) -> None:
        self._saved = {watched: watched.save() for watched in generators}

    def moved(self) -> list[Watched]:
        """The generators that have been drawn from since."""
        return [watched for watched, saved in self._saved.items() if watched.save() != saved]

    def close(self) -> None:
        """Lets go of the generators. A stand-in that is still held would count as a leftover."""
        self._saved.clear()

    def restore(self, generators: Iterable[Watched]) -> None:
        for watched in generators:
            watched.states.restore(watched.generator, self._saved[watched])


def resting(generators: list[Watched]) -> list[Watched]:
    """Those from which no other thread draws while this one waits."""
    watch = Watch(generators)
    time.sleep(_IDLE_SECONDS)
    moved = watch.moved()
    return [each for each in generators if each not in moved]
