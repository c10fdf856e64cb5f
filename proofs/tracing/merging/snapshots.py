"""A digest of everything that running code can still read, to tell when it is back where it was.

The values are pickled, with functions, classes and modules described by the data in them, and the
bytes are hashed. Equal digests must mean equal behaviour from here on; equal values that get
different digests only cost time. So a value that cannot be described gives no digest at all.
"""

import contextlib
import functools
import hashlib
import io
import pickle
import threading
import types
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from proofs.tracing.adapters import registry
from proofs.tracing.runs import Run
from proofs.tracing.user_code import is_users, names_in, slot_names
from proofs.tracing.values.uniforms import Uniform

_CACHED = type(functools.cache(len))
# What the code does with these cannot depend on its earlier draws.
_INERT = (
    *(types.GetSetDescriptorType, types.MemberDescriptorType, np.ufunc, io.TextIOWrapper),
    *(property, functools.cached_property, type(threading.Lock()), type(threading.RLock())),
)
# CPython's flags of a class. One that is written in Python has the first and not the second.
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8
# The user's functions that have run, each with its globals.
Codes = dict[types.CodeType, dict[str, Any]]


def _contents(cell: types.CellType) -> list[Any]:
    """A list of the cell's one value, or an empty list if it is not yet set."""
    with contextlib.suppress(ValueError):
        return [cell.cell_contents]
    return []


@functools.lru_cache(maxsize=1024)
def _slots(kind: type) -> list[str] | None:
    """The slots of a class that is written wholly in Python, and so hides nothing."""
    bases = kind.__mro__[:-1]
    if any(base.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) != _HEAP_TYPE for base in bases):
        return None
    if not all(is_users(base.__module__) or base.__module__.endswith("abc") for base in bases):
        return None
    return slot_names(kind)


class _Describer(pickle.Pickler):
    """Pickle already walks containers and keeps track of aliases. The result is never loaded."""

    # Of a module or class, only the members with these names can be read.
    names: frozenset[str]

    def _parts(self, value: Any) -> Any:
        """What stands for the value in the digest, or `None` to pickle it as usual."""
        kind: Any = type(value)
        if issubclass(kind, (Run, *registry.MEMORYLESS)):
            return "a source of randomness"
        if kind is Uniform:
            if value.tied is not None:
                raise pickle.PicklingError("Its law depends on other draws.")
            return value.low, value.high
        if kind is types.FunctionType:
            cells = list(map(_contents, value.__closure__ or ()))
            return id(value.__code__), cells, value.__defaults__, value.__kwdefaults__, vars(value)
        if kind is weakref.ref:
            return [value()]
        if kind is types.MethodType:
            return value.__func__, value.__self__
        if kind is types.BuiltinFunctionType:
            return value.__qualname__, value.__self__
        if kind in (_CACHED, staticmethod, classmethod):
            return [value.__wrapped__]
        if kind in _INERT and not (kind is io.TextIOWrapper and value.readable()):
            return id(value)
        if issubclass(kind, types.ModuleType):
            return value.__name__, self._named(vars(value), value.__name__)
        if issubclass(kind, type):
            data = (self._named(vars(base), base.__module__) for base in value.__mro__)
            return value.__module__, value.__qualname__, list(data)
        if (slots := _slots(kind)) is not None and kind is not object:
            filled = [(name, getattr(value, name)) for name in slots if hasattr(value, name)]
            return kind, getattr(value, "__dict__", None), filled
        return None

    def _named(self, namespace: Any, module: str) -> list[Any]:
        names = sorted(self.names & namespace.keys()) if is_users(module) else ()
        return [(name, namespace[name]) for name in names]

    def reducer_override(self, value: Any) -> Any:
        # The parts are written as the state of a call to `tuple`, which must itself be left alone.
        parts = None if value is tuple else self._parts(value)
        return NotImplemented if parts is None else (tuple, (), [parts])


def digest(values: Iterable[Any], codes: Codes) -> bytes | None:
    """Of these values and of the globals that these codes name; `None` if some are opaque."""
    buffer = io.BytesIO()
    describer = _Describer(buffer, protocol=4)
    describer.names = frozenset[str]().union(*map(names_in, codes))
    named = [
        [(name, namespace[name]) for name in code.co_names if name in namespace]
        for code, namespace in codes.items()
    ]
    try:
        describer.dump((list(values), named))
    except Exception:  # Any object may refuse to be pickled, in any way.
        return None
    return hashlib.blake2b(buffer.getbuffer(), digest_size=20).digest()
