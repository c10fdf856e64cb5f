"""Putting stand-ins wherever a step could find a real generator, and taking them out again.

A stand-in is real for every thread that is not tracing. Traces in several threads share their
replacements, and the last to end restores them.
"""

import contextlib
import functools
import math
import os
import random
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from proofs.errors import TraceError
from proofs.tracing import reach, stand_ins
from proofs.tracing.context import current, where
from proofs.tracing.lazy import Lazy
from proofs.tracing.reach import Slot
from proofs.tracing.scipy_draws import traced_rvs

_METHODS = (types.MethodType, types.BuiltinMethodType)
_DRAWING = {"random", "rand", "randint", "randrange", "integers", "uniform", "choice", "shuffle"}


def _lazy_aware(real: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(real)
    def function(x: Any, *base: Any) -> Any:
        if type(x) is not Lazy:
            return real(x, *base)
        found = getattr(x, real.__name__)()
        found.is_numpy = x.is_numpy
        return found / real(*base) if base else found

    return function


def _noticed(real: Callable[[int], bytes]) -> Callable[[int], bytes]:
    def urandom(size: int) -> bytes:
        if current.run is not None:
            current.run.entropy = where()
        return real(size)

    return urandom


def _whole_draws(real: Callable[..., int]) -> Callable[..., int]:
    """networkx draws an integer from a NumPy generator by rejecting random bytes."""
    return lambda self, n: real(self, n) if current.run is None else current.run.pick(n)


_FIXED: list[tuple[Any, Any]] = [
    *stand_ins.CONSTRUCTORS,
    *(
        (f, _lazy_aware(f))
        for f in (math.log, math.log2, math.log10, math.log1p, math.exp, math.sqrt)
    ),
    (os.urandom, _noticed(os.urandom)),
]
_BY_ID = {id(real): replacement for real, replacement in _FIXED}
_LIBRARY_MODULES = (math, os, random, np.random, np.random.mtrand)
_PLAIN_KINDS = {*stand_ins.REAL_KINDS, random.SystemRandom}


class _Patches:
    def __init__(self) -> None:
        self._lock, self._users = threading.RLock(), 0
        self._undo: list[tuple[Slot, Any, Any]] = []
        self._stand_ins: dict[int, Any] = {}
        self._modules: set[str] = set()

    def _stand_in(self, real: Any) -> Any:
        if id(real) not in self._stand_ins:
            self._stand_ins[id(real)] = stand_ins.standing_for(real)
        return self._stand_ins[id(real)]

    def _replacement(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN_KINDS:
            return self._stand_in(value)
        if kind in _METHODS and type(value.__self__) in _PLAIN_KINDS and value.__name__[0] != "_":
            return getattr(self._stand_in(value.__self__), value.__name__)
        if kind is functools.partial and (inner := self._replacement(value.func)) is not None:
            return functools.partial(inner, *value.args, **value.keywords)
        return _BY_ID.get(id(value))

    def _put(self, slot: Slot, old: Any, new: Any) -> None:
        with contextlib.suppress(AttributeError, TypeError):  # It cannot be set; it is watched.
            slot.set(new)
            self._undo.append((slot, old, new))

    def _in_libraries(self) -> None:
        for namespace in (*map(vars, _LIBRARY_MODULES), *reach.user_namespaces()):
            for name, value in list(namespace.items()):
                if (new := self._replacement(value)) is not None:
                    self._put(Slot(namespace, name, True), value, new)
        for module, owner, name, wrap in (
            ("scipy.stats._distn_infrastructure", "rv_generic", "rvs", traced_rvs),
            ("networkx.utils.misc", "PythonRandomViaNumpyBits", "_randbelow", _whole_draws),
        ):
            holder = getattr(sys.modules.get(module), owner, None)
            if holder is not None and not any(slot.holder is holder for slot, _, _ in self._undo):
                self._put(Slot(holder, name, False), vars(holder)[name], wrap(vars(holder)[name]))

    def _in_reach(self, root: list[Any]) -> None:
        for slot, value in list(reach.reachable(root)):
            new = self._replacement(value)
            if reach.is_compiled(value):
                code = value.py_func.__code__
                if reach.names_in(code) & _DRAWING:
                    raise TraceError(
                        f"{os.path.basename(code.co_filename)}:{code.co_firstlineno}: "
                        f"{code.co_name} is compiled by numba, so its draws cannot be traced. "
                        f"Call {code.co_name}.py_func in the test, or use check_simulation()."
                    )
                new = value.py_func  # numba could not compile it while `math` is replaced.
            elif type(value) is tuple and len(value) < 100:
                parts = [part if (n := self._replacement(part)) is None else n for part in value]
                new = (
                    tuple(parts)
                    if any(a is not b for a, b in zip(parts, value, strict=True))
                    else None
                )
            if new is not None:
                self._put(slot, value, new)

    def _restore(self) -> None:
        originals = {id(new): old for _, old, new in self._undo}
        for slot, old, new in reversed(self._undo):
            with contextlib.suppress(AttributeError, LookupError):
                if slot.get() is new:
                    slot.set(old)
        # A module first imported by the step has bound the replacements under its own names.
        for name in sys.modules.keys() - self._modules:
            namespace = getattr(sys.modules.get(name), "__dict__", {})
            for key, value in list(namespace.items()):
                if id(value) in originals and isinstance(namespace, dict):
                    namespace[key] = originals[id(value)]
        self._undo, self._stand_ins = [], {}

    @contextlib.contextmanager
    def around(self, function: Callable[..., Any]) -> Iterator[Callable[..., Any]]:
        """Gives `function`, or its replacement if it is itself a generator's method."""
        root = [function]
        try:
            with self._lock:
                self._users += 1
                if self._users == 1:
                    self._modules = set(sys.modules)
                self._in_libraries()
                self._in_reach(root)
            yield root[0]
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore()


intercepted = _Patches().around
