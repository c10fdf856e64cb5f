"""Putting stand-ins wherever a step could find a real generator, and taking them out again.

The adapters say what is replaced. It is looked for in their libraries, in the globals of the user's
modules, and within the step's reach. Every change is logged so that it can be undone. Traces in
several threads share their replacements, and the last to end restores them.

While the step imports a module, or a compiler runs, the real functions are put back. Either would
otherwise keep the replacements for good, as numba does in its table of known functions.
"""

import contextlib
import functools
import importlib
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from proofs.tracing import leftovers, twins
from proofs.tracing.adapters import registry
from proofs.tracing.adapters.base import MethodPatch
from proofs.tracing.adapters.stand_ins import StandIn
from proofs.tracing.context import current
from proofs.tracing.reach import Slot, reachable
from proofs.user_code import user_namespaces

_METHOD_TYPES = (types.MethodType, types.BuiltinMethodType)
# A longer tuple is taken to be data, and is not rebuilt around the generators in it.
_MAX_TUPLE_SIZE = 99
# Every import of a module that is not yet loaded goes through this function.
_IMPORT = Slot(vars(importlib._bootstrap), "_find_and_load", is_item=True)
# In place of the old value of a method that a class only inherits.
_INHERITED = object()


class _Change(NamedTuple):
    slot: Slot
    old: object
    new: object

    def redo(self) -> None:
        with contextlib.suppress(AttributeError, LookupError, ValueError):
            if self.old is _INHERITED or self.slot.get() is self.old:
                self.slot.set(self.new)

    def undo(self) -> None:
        with contextlib.suppress(AttributeError, LookupError, ValueError):
            if self.old is _INHERITED:
                delattr(self.slot.holder, self.slot.key)
            elif self.slot.get() is self.new:
                self.slot.set(self.old)


class _Patches:
    """The replacements that stand in this process."""

    def __init__(self) -> None:
        self._lock = threading.Condition()
        # The thread of each trace, and the number of pauses that are under way.
        self._threads: list[int] = []
        self._pauses = 0
        self._heap = leftovers.Heap()
        self._changes: list[_Change] = []
        self._stand_ins: dict[int, StandIn] = {}
        self._earlier_modules: set[str] = set()
        self._functions = dict(registry.FUNCTIONS)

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
        return self._functions.get(id(value))

    def _replacement_in_reach(self, value: Any) -> Any:
        """Near the step, tuples are replaced too."""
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

    def _optional_namespaces(self) -> Iterable[dict[str, Any]]:
        """Those that define or export an optional function. Each gets its replacement."""
        namespaces = {}
        for module, name, wrap in registry.OPTIONAL_FUNCTIONS:
            real = getattr(sys.modules.get(module), name, None)
            if real is not None and real not in self._functions.values():
                self._functions.setdefault(id(real), wrap(real))
                for namespace in (vars(sys.modules[module]), real.__globals__):
                    namespaces[id(namespace)] = namespace
        return namespaces.values()

    def _patch_modules(self) -> None:
        libraries = (*map(vars, registry.MODULES), *self._optional_namespaces())
        for namespace in (*libraries, *user_namespaces()):
            for name, value in list(namespace.items()):
                if (new := self._replacement(value)) is not None:
                    self._put(Slot(namespace, name, is_item=True), value, new)

    def _patch_methods(self) -> None:
        pauses = (MethodPatch(*pause, wrap=self._pausing) for pause in registry.PAUSES)
        for patch in (*registry.METHODS, *pauses):
            owner = getattr(sys.modules.get(patch.module), patch.class_name, None)
            if owner is None:
                continue
            slots = (change.slot for change in self._changes)
            if not any(slot.holder is owner and slot.key == patch.method for slot in slots):
                own = vars(owner).get(patch.method, _INHERITED)
                real = getattr(owner, patch.method) if own is _INHERITED else own
                self._put(Slot(owner, patch.method, is_item=False), own, patch.wrap(real))

    @contextlib.contextmanager
    def _paused(self) -> Iterator[None]:
        """The real functions are back within this block."""
        run, modules = current.run, len(sys.modules)
        current.run = None
        with self._lock:
            self._pauses += 1
            for change in reversed(self._changes):
                change.undo()
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if self._threads and not self._pauses:
                    for change in self._changes:
                        change.redo()
                    if len(sys.modules) != modules:
                        self._patch_modules()
                        self._patch_methods()
            current.run = run

    def _pausing(self, real: Callable[..., Any]) -> Callable[..., Any]:
        return self._paused()(real)

    def _pausing_imports(self, real: Callable[..., Any]) -> Callable[..., Any]:
        def find_and_load(name: str, *arguments: Any) -> Any:
            is_only_tracer = set(self._threads) == {threading.get_ident()}
            pauses = is_only_tracer and name not in sys.modules
            return (self._pausing(real) if pauses else real)(name, *arguments)

        return find_and_load

    def _patch_reach(self, root: list[Any]) -> None:
        for slot, value in list(reachable(root)):
            if (new := self._replacement_in_reach(value)) is not None:
                self._put(slot, value, new)

    def _restore(self) -> None:
        originals = {id(change.new): change.old for change in self._changes}
        for change in reversed(self._changes):
            change.undo()
        # A module that another thread imported meanwhile may have bound the replacements.
        for name in sys.modules.keys() - self._earlier_modules:
            namespace = getattr(sys.modules.get(name), "__dict__", {})
            for key, value in list(namespace.items()):
                if id(value) in originals and isinstance(namespace, dict):
                    namespace[key] = originals[id(value)]
        self._changes, self._stand_ins = [], {}

    @contextlib.contextmanager
    def around(
        self, function: Callable[..., Any], *objects: object
    ) -> Iterator[Callable[..., Any]]:
        """Gives `function`, or its replacement if it is itself a generator's method."""
        root: list[Any] = [function, *objects]
        outer_sources, current.sources = current.sources, set()
        try:
            with self._lock:
                self._threads.append(threading.get_ident())
                if len(self._threads) == 1:
                    self._earlier_modules = set(sys.modules)
                    self._heap.before_trace()
                    self._put(_IMPORT, _IMPORT.get(), self._pausing_imports(_IMPORT.get()))
                self._patch_modules()
                self._patch_methods()
                self._patch_reach(root)
            with contextlib.ExitStack() as scopes:
                for scope in registry.SCOPES:
                    scopes.enter_context(scope())
                yield root[0]
            twins.require_independent(current.sources)
        finally:
            current.sources = outer_sources
            with self._lock:
                self._threads.remove(threading.get_ident())
                if not self._threads:
                    self._restore()
                    leftovers.remove_within_reach([function, *objects])
                    self._heap.remove_leftovers()
                    self._lock.notify_all()

    @contextlib.contextmanager
    def absent(self) -> Iterator[None]:
        """Waits for other threads' traces to end, and keeps new ones waiting."""
        with self._lock:
            self._lock.wait_for(lambda: not self._threads)
            yield


_PATCHES = _Patches()
intercepted, unpatched = _PATCHES.around, _PATCHES.absent
