"""Copies of the user's object, each under a *label*: its key, and other attributes that matter."""

import contextlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from chains import InvalidArgumentError
from chains._support.display import brief
from chains._support.states import freeze
from chains.typing import State
from proofs import contents
from proofs.contents import Path, described
from proofs.errors import NotAStateError
from proofs.forms import Held
from proofs.tracing.copying import Copier
from proofs.tracing.search.records import Route
from proofs.tracing.sessions import Tracer


class Label(NamedTuple):
    key: State
    hidden: tuple[Hashable, ...]

    def __repr__(self) -> str:
        return repr(self.key)


def key_of(label: Hashable) -> State:
    return label.key if isinstance(label, Label) else label


@dataclass(frozen=True)
class Labelling:
    key: Callable[[Any], object]
    # The attributes that matter besides, each with its modulus if it is a counter.
    hidden: Mapping[Path, int | None] = field(default_factory=dict)

    def __call__(self, value: object) -> Hashable:
        key: State = freeze(self.key(value))
        if not self.hidden:
            return key
        parts = ((contents.get(value, path), modulus) for path, modulus in self.hidden.items())
        values = (x % modulus if modulus else x for x, modulus in parts)
        return Label(key, tuple(described(value, rounds=True) for value in values))


class Instance(Held):
    """An object of our own, with the step by which it was reached."""

    def __init__(
        self, value: object, label: Labelling, origin: "tuple[Instance, Route] | None" = None
    ) -> None:
        super().__init__(label(value), value)
        self.label, self.origin = label, origin
        # The objects that reruns have ended in, by their contents.
        self.successors: dict[Hashable, Instance] = {}
        self._copier: Copier | None = None
        self._latest: object = None

    def fresh(self) -> Any:
        self._copier = self._copier or Copier(self.value)
        return self._copier()

    def roots(self) -> list[object]:
        self._copier = None  # Its generators are about to be replaced.
        # Whatever module its classes come from, each instance within it is searched.
        parts = (part for part in contents.everything_in(self.value) if contents.fields(part))
        return [self.value, *(getattr(part, "__dict__", None) for part in parts)]

    def outcome(self, returned: object) -> object:
        self._latest = returned
        try:
            return self.label(returned)
        except Exception as error:
            if isinstance(returned, type(self.value)):
                raise
            raise NotAStateError(
                f"The step returns {brief(returned)}, on which key raises {error!r}. It must "
                "return the next object alone, or change its argument and return None. If it "
                "works in place and returns something else, wrap it: lambda s: (step(s), s)[1]."
            ) from None

    def was_rerun(self, route: object) -> None:
        assert isinstance(route, Route)
        description = described(self._latest)
        if description not in self.successors:
            self.successors[description] = Instance(self._latest, self.label, (self, route))


def keyed(tracer: Tracer, start: object, key: Callable[[Any], object] | None) -> Tracer:
    """With a copy of the user's object, if there is a key."""
    if key is None:
        return tracer
    if start is None or not callable(key):
        raise InvalidArgumentError(
            "key= is a function from an object to its state, and needs one such object as start=."
        )
    # What cannot be copied is refused again when a run asks for a copy, and that gives the verdict.
    with contextlib.suppress(NotAStateError):
        start = Copier(start)()
    try:
        instance = Instance(start, Labelling(key))
        hash(instance.state)
    except Exception as error:
        raise InvalidArgumentError(
            f"key(start) gave no state: {error!r}. It must give a number, text, or a tuple, list, "
            "array or set of those."
        ) from error
    return starting_at(tracer, instance)


def starting_at(tracer: Tracer, start: Instance) -> Tracer:
    return replace(tracer, step=replace(tracer.step, start=start))
