"""Guarding states that are objects against a step that changes them in place.

Such a state is known by its identity, so a step that edits it and returns it would seem to stay
put, and that balances any target. A change is harmless only in an attribute that does not tell the
states apart, such as a cache or a counter. Either way the objects are put back afterwards.
"""

import contextlib
import copy
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from chains._support.display import brief
from proofs import contents
from proofs.contents import Path, described
from proofs.errors import NotAStateError
from proofs.forms import types_in


class Guard(NamedTuple):
    """Notices that a call has changed the state that it was given."""

    # The classes of the states, and the attributes that tell one state from another.
    kinds: frozenset[type]
    paths: tuple[Path, ...]

    def _describe(self, state: object) -> list[Hashable]:
        return [described(contents.get(state, path), whole=self.kinds) for path in self.paths]

    def around(self, call: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
        def guarded(state: object) -> Any:
            before = self._describe(state)
            result = call(state)
            if self._describe(state) != before:
                raise NotAStateError(
                    f"{name} changes the state {brief(state)} in place, so its moves look like "
                    "staying put. Pass one such object as start=, and as key= a function that "
                    "gives its state as a tuple or a frozenset; key the target by those too."
                )
            return result

        return guarded


def _attributes(state: object, kinds: frozenset[type]) -> dict[Path, Any]:
    """A tuple of objects is entered as far as their own attributes."""
    if not isinstance(state, tuple):
        return contents.attributes(state, kinds)
    return {
        (contents.Part(k, False), *path): value
        for k, item in enumerate(state)
        for path, value in _attributes(item, kinds).items()
    }


def guard_for(states: list[object]) -> Guard | None:
    """`None` if the states hold no object with attributes."""
    objects = (x for state in states if types_in(state) for x in _objects_in(state))
    kinds = frozenset(map(type, objects))
    if not kinds:
        return None
    tables = [
        {path: described(value, whole=kinds) for path, value in _attributes(state, kinds).items()}
        for state in states
    ]
    paths = dict.fromkeys(path for each in tables for path in each)
    # That only some states have an attribute does not tell them apart: it may be a filled cache.
    telling = [path for path in paths if len({each[path] for each in tables if path in each}) > 1]
    return Guard(kinds, tuple(telling or paths))


def _objects_in(state: object) -> Iterator[object]:
    if isinstance(state, tuple):
        for item in state:
            yield from _objects_in(item)
    elif contents.fields(state):
        yield state


def _put_back(part: Any, items: Any, fields: dict[str, Any]) -> None:
    """Gives `part` the items and the attributes that were saved from it."""
    if isinstance(part, np.ndarray):
        if part.flags.writeable:
            part[...] = items
    elif items is not None:
        part.clear()
        if isinstance(part, dict):
            for key, value in items:
                part[key] = value
        else:
            (part.update if isinstance(part, set) else part.extend)(items)
    now = contents.fields(part)
    for name in now.keys() - fields.keys():
        object.__delattr__(part, name)
    for name, value in fields.items():
        if name not in now or now[name] is not value:
            if name in getattr(part, "__dict__", ()):
                vars(part)[name] = value  # Past any descriptor of that name.
            else:
                object.__setattr__(part, name, value)


def _items(part: object) -> Any:
    if isinstance(part, dict):
        return list(part.items())
    if isinstance(part, list | set | deque):
        return list(part)
    return copy.copy(part) if isinstance(part, np.ndarray) else None


@contextlib.contextmanager
def preserved(states: Iterable[object]) -> Iterator[None]:
    """Every container and instance within the states is as before when the block ends."""
    parts = contents.everything_in([x for x in states if types_in(x) and list(_objects_in(x))])
    saved = [(part, _items(part), contents.fields(part)) for part in parts]
    try:
        yield
    finally:
        for part, items, fields in saved:
            _put_back(part, items, fields)
