"""Noticing a draw from a real generator that no stand-in replaced.

Every generator in the process is found on the heap, and its state is saved. Traced draws change no
real state, so a generator that has moved was drawn from unseen, or by another thread.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from proofs.tracing import reach
from proofs.tracing.adapters import registry
from proofs.tracing.adapters.base import GeneratorStates


@dataclass(frozen=True, eq=False)
class Watched:
    """A generator, and its adapter's way to save and restore it."""

    generator: object
    states: GeneratorStates

    def save(self) -> object:
        return self.states.save(self.generator)


def every_generator() -> list[Watched]:
    by_class = {kind: states for states in registry.STATES for kind in states.classes()}
    found = (Watched(each, by_class[type(each)]) for each in reach.instances(set(by_class)))
    return [watched for watched in found if watched.states.is_readable(watched.generator)]


class Watch:
    """The states that some generators have now."""

    def __init__(self, generators: Iterable[Watched]) -> None:
        self._saved = {watched: watched.save() for watched in generators}

    def moved(self) -> list[Watched]:
        """The generators that have been drawn from since."""
        return [watched for watched, saved in self._saved.items() if watched.save() != saved]

    def restore(self, generators: Iterable[Watched]) -> None:
        for watched in generators:
            watched.states.restore(watched.generator, self._saved[watched])
