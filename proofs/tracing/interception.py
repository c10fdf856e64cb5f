"""Putting stand-ins wherever a step could find a real generator, and taking them out again.

The adapters say what is replaced. It is looked for in their libraries, in the globals of the user's
modules, and within the step's reach. Every change is logged so that it can be undone. Traces in
several threads share their replacements, and the last to end restores them.
"""

import contextlib
import functools
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from proofs.tracing.adapters import registry
from proofs.tracing.adapters.stand_ins import StandIn
from proofs.tracing.reach import Slot, reachable
from proofs.tracing.user_code import user_namespaces

_METHOD_TYPES = (types.MethodType, types.BuiltinMethodType)
# A longer tuple is taken to be data, and is not rebuilt around the generators in it.
_MAX_TUPLE_SIZE = 99


class _Change(NamedTuple):
    slot: Slot
    old: object
    new: object


class _Patches:
    def __init__(self) -> None:
        self._lock = threading.Condition()
        self._active_traces = 0
        self._changes: list[_Change] = []
        self._stand_ins: dict[int, StandIn] = {}
        self._earlier_modules: set[str] = set()

    def _stand_in(self, generator: object) -> StandIn:
        if id(generator) not in self._stand_ins:
            self._stand_ins[id(generator)] = registry.STAND_INS[type(generator)](generator)
        return self._stand_ins[id(generator)]

    def _replacement(self, value: Any) -> Any:
        """For a generator, one of its methods or a library's function; `None` for all else."""
        kind = type(value)
        if kind in registry.STAND_INS:
            return self._stand_in(value)
        if (
            kind in _METHOD_TYPES
            and type(value.__self__) in registry.STAND_INS
            and not value.__name__.startswith("_")
        ):
            return getattr(self._stand_in(value.__self__), value.__name__)
        if kind is functools.partial and (inner := self._replacement(value.func)) is not None:
            return functools.partial(inner, *value.args, **value.keywords)
        return registry.FUNCTIONS.get(id(value))

    def _replacement_in_reach(self, value: Any) -> Any:
        """Near the step, compiled functions and tuples are replaced too."""
        for compiler in registry.COMPILERS:
            if (source := compiler.source(value)) is not None:
                return compiler.replacement(source)
        if type(value) is not tuple or len(value) > _MAX_TUPLE_SIZE:
            return self._replacement(value)
        parts = list(map(self._replacement, value))
        if all(part is None for part in parts):
            return None
        return tuple(old if new is None else new for old, new in zip(value, parts, strict=True))

    def _put(self, slot: Slot, old: object, new: object) -> None:
        # A generator in a slot that cannot be set is left for `watch` to notice.
        with contextlib.suppress(AttributeError, TypeError):
            slot.set(new)
            self._changes.append(_Change(slot, old, new))

    def _patch_modules(self) -> None:
        for namespace in (*map(vars, registry.MODULES), *user_namespaces()):
            for name, value in list(namespace.items()):
                if (new := self._replacement(value)) is not None:
                    self._put(Slot(namespace, name, is_item=True), value, new)

    def _patch_methods(self) -> None:
        for patch in registry.METHODS:
            owner = getattr(sys.modules.get(patch.module), patch.class_name, None)
            if owner is None:
                continue
            slots = (change.slot for change in self._changes)
            if not any(slot.holder is owner and slot.key == patch.method for slot in slots):
                real = vars(owner)[patch.method]
                self._put(Slot(owner, patch.method, is_item=False), real, patch.wrap(real))

    def _patch_reach(self, root: list[Any]) -> None:
        for slot, value in list(reachable(root)):
            if (new := self._replacement_in_reach(value)) is not None:
                self._put(slot, value, new)

    def _restore(self) -> None:
        originals = {id(change.new): change.old for change in self._changes}
        for slot, old, new in reversed(self._changes):
            with contextlib.suppress(AttributeError, LookupError):
                if slot.get() is new:
                    slot.set(old)
        # A module first imported by the step has bound the replacements under its own names.
        for name in sys.modules.keys() - self._earlier_modules:
            namespace = getattr(sys.modules.get(name), "__dict__", {})
            for key, value in list(namespace.items()):
                if id(value) in originals and isinstance(namespace, dict):
                    namespace[key] = originals[id(value)]
        self._changes, self._stand_ins = [], {}

    @contextlib.contextmanager
    def around(self, function: Callable[..., Any]) -> Iterator[Callable[..., Any]]:
        """Gives `function`, or its replacement if it is itself a generator's method."""
        root = [function]
        try:
            with self._lock:
                self._active_traces += 1
                if self._active_traces == 1:
                    self._earlier_modules = set(sys.modules)
                self._patch_modules()
                self._patch_methods()
                self._patch_reach(root)
            yield root[0]
        finally:
            with self._lock:
                self._active_traces -= 1
                if not self._active_traces:
                    self._restore()
                    self._lock.notify_all()

    @contextlib.contextmanager
    def absent(self) -> Iterator[None]:
        """Waits for other threads' traces to end, and keeps new ones waiting."""
        with self._lock:
            self._lock.wait_for(lambda: not self._active_traces)
            yield


_PATCHES = _Patches()
intercepted, unpatched = _PATCHES.around, _PATCHES.absent
