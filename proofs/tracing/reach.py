"""Every place from which a step could fetch a generator or a function that must be replaced.

The search is breadth first from the step, through closures, defaults, the globals that its code
names, attributes and containers. It only reads, and it is bounded, so it may miss a generator;
`watch` notices if the step then draws from that one.
"""

import array
import collections
import contextlib
import functools
import gc
import itertools
import operator
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from proofs.tracing.adapters import registry
from proofs.user_code import is_users, names_in, slot_names

_MAX_OBJECTS, _MAX_ITEMS, _MAX_ARRAY_SIZE = 20_000, 1_000, 10**6
_CONTAINERS = (dict, list, tuple, collections.deque)


class Slot(NamedTuple):
    """An item of a dict or list, or an attribute."""

    holder: Any
    key: Any
    is_item: bool

    def _container(self) -> Any:
        """The class whose methods are used, so that none of the user's is called."""
        own = type(self.holder)
        return own if own in _CONTAINERS else next(k for k in _CONTAINERS if issubclass(own, k))

    def get(self) -> Any:
        if self.is_item:
            return self._container().__getitem__(self.holder, self.key)
        if isinstance(self.holder, type):
            return vars(self.holder)[self.key]
        return getattr(self.holder, self.key)

    def set(self, value: object) -> None:
        """Without calling a `__setattr__` of the user's, so that frozen objects can be set too."""
        if self.is_item:
            self._container().__setitem__(self.holder, self.key, value)
        elif isinstance(self.holder, type):
            type.__setattr__(self.holder, self.key, value)
        else:
            object.__setattr__(self.holder, self.key, value)


def _items(holder: object, keys: Iterable[object]) -> Iterator[Slot]:
    return (Slot(holder, key, is_item=True) for key in keys)


def _attributes(holder: object, names: Iterable[str]) -> Iterator[Slot]:
    return (Slot(holder, name, is_item=False) for name in names)


def _contents(holder: Any) -> Iterator[Slot]:
    keys = list(dict.keys(holder)) if isinstance(holder, dict) else range(len(holder))
    return _items(holder, keys[:_MAX_ITEMS])


def _detached(value: object) -> Slot:
    """A slot through which the search goes on to `value`, and in which a change has no effect."""
    return Slot([value], 0, is_item=True)


def _of_function(function: types.FunctionType) -> Iterator[Slot]:
    module = function.__globals__.get("__name__")
    if str(module).startswith(__package__):
        return
    for cell in function.__closure__ or ():
        yield Slot(cell, "cell_contents", is_item=False)
    # From any function of networkx all the others can be reached, and none holds a generator.
    if not is_users(module) or str(module).startswith("networkx."):
        return
    yield from _attributes(function, ("__defaults__", "__kwdefaults__", "__dict__"))
    names = names_in(function.__code__)
    for name in sorted(names & function.__globals__.keys()):
        yield Slot(function.__globals__, name, is_item=True)
        value = function.__globals__[name]
        if type(value) is types.ModuleType and is_users(value.__name__):
            yield from _items(vars(value), sorted(names & vars(value).keys()))


def _slots_of(value: Any) -> Iterator[Slot]:
    kind = type(value)
    if kind is types.FunctionType:
        yield from _of_function(value)
    elif kind is types.MethodType:
        yield from _attributes(value, ("__func__", "__self__"))
    elif kind is functools.partial:
        yield from _attributes(value, ("func", "args", "keywords"))
    elif kind in (dict, list, tuple):
        yield from _contents(value)
    elif issubclass(kind, type):
        if is_users(value.__module__):
            yield from _attributes(
                value, [name for name in list(vars(value)) if name != "__dict__"]
            )
            yield _detached(value.__bases__)
    elif kind in (staticmethod, classmethod):
        yield Slot(value, "__func__", is_item=False)
    elif is_users(kind.__module__) or kind is types.SimpleNamespace:
        yield _detached(kind)
        with contextlib.suppress(AttributeError):
            attributes = object.__getattribute__(value, "__dict__")
            yield from _items(attributes, list(attributes))
        yield from _attributes(value, slot_names(kind))
    if kind not in (dict, list, tuple) and issubclass(kind, dict | list | tuple):
        yield from _contents(value)


def reachable(
    root: list[Any], with_scalars: bool = False, follows: Callable[[Slot], bool] | None = None
) -> Iterator[tuple[Slot, Any]]:
    """Each slot within reach of `root`, with its value. Numbers and strings only if asked for."""
    queue: list[object] = [root]
    seen = {id(root)}
    for holder in queue:
        for slot in filter(follows, _slots_of(holder)):
            try:
                value = slot.get()
            except (AttributeError, LookupError, ValueError):  # Not set, or gone meanwhile.
                continue
            if type(value) in (int, float, str, bool):
                if with_scalars:
                    yield slot, value
                continue
            yield slot, value
            inner = registry.python_source(value) or value
            if id(inner) not in seen and len(queue) < _MAX_OBJECTS:
                seen.add(id(inner))
                queue.append(inner)


def instances(kinds: set[type]) -> list[object]:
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


def fingerprint(function: object) -> int:
    """A hash of the numbers and sizes within its reach, which changes if it counts or learns."""
    parts: list[Any] = []
    for _, value in reachable([function], with_scalars=True):
        if isinstance(value, int | float | np.generic):
            parts.append(repr(value) if not isinstance(value, int) else value)
        elif type(value) in (str, bytearray, itertools.count, collections.deque, array.array):
            parts.append(repr(value))
        elif isinstance(value, list | dict | set):
            parts.append(len(value))
        elif issubclass(type(value), np.ndarray) and value.size <= _MAX_ARRAY_SIZE:
            parts.append(value.tobytes())
    return hash(tuple(parts))
