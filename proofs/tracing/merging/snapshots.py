"""A digest of everything that running code can still read, to tell when it is back where it was.

The values are pickled, each described by the data in it, and the bytes are hashed. Equal digests
must mean equal behaviour from here on; equal values that get different digests only cost time. So
there is a digest only if every value is of a type that is known here to hide nothing. A class's own
way of pickling is never trusted.
"""

import abc
import collections
import contextlib
import contextvars
import decimal
import functools
import gc
import hashlib
import io
import itertools
import logging
import numbers
import operator
import pickle
import re
import threading
import types
import weakref
from collections.abc import Callable
from typing import Any, Generic, NamedTuple

import numpy as np

from proofs.tracing.adapters import registry
from proofs.tracing.merging.uses import INDIRECT_READERS, Need
from proofs.tracing.runs import Run
from proofs.tracing.values.arrays import Deferred
from proofs.tracing.values.uniforms import Uniform
from proofs.user_code import is_users, names_in, slot_names

# CPython's flags of a class. One that is written in Python has the first and not the second.
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8
# A global of these types is taken to be changed only by code that names it.
_FIXED = (
    *(types.NoneType, numbers.Number, str, range, type, np.ufunc),
    *(types.ModuleType, types.FunctionType, types.BuiltinFunctionType),
)


class _OpaqueError(Exception):
    """A value may hide something."""


def _cell(cell: types.CellType) -> list[Any]:
    """A list of the cell's one value, or an empty list if it is not yet set."""
    with contextlib.suppress(ValueError):
        return [cell.cell_contents]
    return []


def _array(value: Any) -> object:
    """A view is described by where it lies in its base, so that shared memory shows."""
    plain, base = np.asarray(value), value.base
    layout = plain.dtype.str, plain.shape, plain.strides, plain.flags.writeable
    if isinstance(base, np.ndarray):
        return layout, base, plain.ctypes.data - base.ctypes.data
    return layout, plain.tolist() if plain.dtype.hasobject else plain.tobytes()


def _uniform(value: Uniform) -> object:
    if value.tied is not None:  # Its law depends on other draws.
        raise _OpaqueError
    return value.low, value.high


def _function(value: types.FunctionType) -> object:
    return (
        id(value.__code__),
        value.__closure__,
        value.__defaults__,
        value.__kwdefaults__,
        vars(value),
    )


def _unless_reader(function: Any) -> object:
    """Under another name, `getattr` and its like could read an attribute that is left out."""
    if function.__name__ in INDIRECT_READERS:
        raise _OpaqueError
    return _CONTENTS[type(function)](function)


def _generator(value: Any) -> object:
    if value.gi_running:
        raise _OpaqueError
    frame = value.gi_frame
    return frame and (frame.f_lasti, dict(frame.f_locals), _referents(value))


def _referents(value: object) -> object:
    return [part for part in gc.get_referents(value) if type(part) is not types.FrameType]


def _product(value: object) -> object:
    """Its pools and its latest item, which shows its position if no pool repeats an entry."""
    parts = [part for part in gc.get_referents(value) if type(part) is tuple]
    if any(len(set(pool)) < len(pool) for pool in parts[0]):
        raise _OpaqueError
    return parts


def _stream(value: io.TextIOWrapper) -> object:
    if value.readable():
        raise _OpaqueError
    return id(value)


# One for each type of built-in iterator. Text beyond ASCII and long ranges have their own.
_SEQUENCES: tuple[Any, ...] = (
    *([], (), "", "é", b"", range(0), range(2**64)),
    *({}, {}.values(), {}.items(), set()),
)
_ITERATORS = (*map(type, map(iter, _SEQUENCES)), type(iter(np.zeros(0))), type(reversed([])))
# What the code does with these cannot depend on its earlier draws.
_INERT = (
    *(types.GetSetDescriptorType, types.MemberDescriptorType, types.MethodDescriptorType),
    *(types.WrapperDescriptorType, types.CodeType, property, functools.cached_property),
    *(type(threading.Lock()), type(threading.RLock()), logging.Logger, logging.RootLogger),
    *(np.ufunc, type(np.sum), type(collections.namedtuple("Pair", "x").x)),  # type: ignore[attr-defined]
)
# All that an object of each exact type holds.
_CONTENTS: dict[type, Callable[[Any], object]] = {
    **dict.fromkeys(_INERT, id),
    **dict.fromkeys((range, complex, decimal.Decimal, re.Pattern, itertools.count), repr),
    **dict.fromkeys((object, types.EllipsisType, contextvars.Token), lambda value: ()),
    **dict.fromkeys(
        (*_ITERATORS, enumerate, zip, reversed, map, filter, slice),
        lambda value: value.__reduce__()[1:],
    ),
    **dict.fromkeys(
        (type({}.keys()), type({}.values()), type({}.items()), types.MappingProxyType), _referents
    ),
    **dict.fromkeys((type(functools.cache(len)), staticmethod, classmethod), _referents),
    types.FunctionType: _function,
    types.CellType: _cell,
    types.MethodType: lambda value: (value.__func__, value.__self__),
    types.BuiltinFunctionType: lambda value: (value.__qualname__, value.__self__),
    types.GeneratorType: _generator,
    functools.partial: lambda value: (value.func, value.args, value.keywords, vars(value)),
    weakref.ref: lambda value: [value()],
    itertools.product: _product,
    io.TextIOWrapper: _stream,
    np.ndarray: _array,
    Uniform: _uniform,
}
# The same for the built-in part of an object whose class is otherwise written in Python.
_BASES: dict[type, Callable[[Any], object]] = {
    object: lambda value: (),
    types.SimpleNamespace: lambda value: (),
    **{kind: lambda x, kind=kind: list(kind.__iter__(x)) for kind in (tuple, list, set, frozenset)},  # type: ignore[misc]
    **{kind: kind.__repr__ for kind in (int, float, str)},
    dict: lambda value: list(dict.items(value)),
    collections.defaultdict: lambda value: (list(dict.items(value)), value.default_factory),
    collections.OrderedDict: lambda value: list(collections.OrderedDict.items(value)),
    collections.deque: lambda value: (list(collections.deque.__iter__(value)), value.maxlen),
    np.ndarray: _array,
}


def needed_part(value: Any, need: Need) -> object:
    """What is needed of a counter or a history: nothing, its length, or its last entry too."""
    if not need and (type(value) in (int, float, list) or isinstance(value, np.number)):
        return None
    if type(value) is list:
        return len(value) if ("len",) in need else None, value[-1:] if need - {("len",)} else None
    if type(value) is np.ndarray and value.ndim and value.base is None:
        return value.shape, value.dtype.str, value[-1:].tolist() if need - {("len",)} else None
    return value


class _Describer(NamedTuple):
    """A number that stands for a type, or 0 if `describe` shows the type itself."""

    label: int
    describe: Callable[[Any], object]


class _Pickler(pickle.Pickler):
    """Pickle already walks containers and keeps track of aliases. The result is never loaded."""

    describers: "Snapshots"

    def reducer_override(self, value: Any) -> Any:
        # The parts are written as the state of a call to `tuple`, which must itself be left alone.
        if value is tuple:
            return NotImplemented
        label, describe = self.describers[type(value)]
        return tuple, (), (label, describe(value))


class Snapshots(dict[type, _Describer]):
    """Makes digests, and keeps the way to describe each type that it has met.

    Paths can differ only in what they have written. So of the globals, modules and classes, only
    the members that are named by code that has run are looked at.
    """

    def __init__(self, codes: dict[types.CodeType, dict[str, Any]], needs: dict[str, Need]) -> None:
        self._names = frozenset[str]().union(*map(names_in, codes))
        self._needs = needs
        # The lists and arrays of which the digest that is being made holds only a part.
        self._shortened: list[object] = []
        spaces = {
            (id(space), name): space for code, space in codes.items() for name in code.co_names
        }
        self._globals = [(space, name) for (_, name), space in spaces.items()]

    def sees_more_than(self, earlier: "Snapshots") -> bool:
        """Whether two states with one digest of `earlier` might now be told apart.

        A global that only later code names may have been changed under another name, as `self`.
        """
        known = {(id(space), name) for space, name in earlier._globals}
        new = (space.get(name) for space, name in self._globals if (id(space), name) not in known)
        reads_more = any(self._needs.get(name) != need for name, need in earlier._needs.items())
        return reads_more or not all(isinstance(value, _FIXED) for value in new)

    def __missing__(self, kind: type) -> _Describer:
        if issubclass(kind, (Run, *registry.MEMORYLESS)):
            found = _Describer(0, lambda value: "a source of randomness")
        elif (describe := self._describer(kind)) is not None:
            found = _Describer(id(kind), describe)
        else:  # The class may be made anew in each call, so it too is described.
            found = _Describer(0, self._instance_describer(kind))
        self[kind] = found
        return found

    def _describer(self, kind: type) -> Callable[[Any], object] | None:
        if issubclass(kind, np.generic) and kind.__module__ == "numpy" and kind is not np.void:
            return lambda value: value.item() if value.itemsize <= 8 else value.tobytes()
        if issubclass(kind, np.dtype) or (kind is operator.attrgetter and not self._needs):
            return repr
        if issubclass(kind, types.ModuleType):
            return lambda value: (value.__name__, self._named(vars(value), value.__name__))
        if issubclass(kind, type):
            return self._class
        if self._needs and kind in (types.FunctionType, types.BuiltinFunctionType):
            return _unless_reader
        return _CONTENTS.get(kind) or registry.contents_of(kind)

    def _class(self, kind: type) -> object:
        if not is_users(kind.__module__):
            return id(kind)
        return kind.__qualname__, self._named(vars(kind), kind.__module__), kind.__bases__

    def _named(self, namespace: Any, module: str) -> list[Any]:
        names = sorted(self._names.intersection(namespace)) if is_users(module) else ()
        return [(name, namespace[name]) for name in names]

    def _instance_describer(self, kind: type) -> Callable[[Any], object]:
        flags = _HEAP_TYPE | _IMMUTABLE_TYPE
        built_in = [
            base for base in kind.__mro__ if base in _BASES or base.__flags__ & flags != _HEAP_TYPE
        ]
        if kind is Deferred or not all(
            base in _BASES or base.__name__ == "Generic" for base in built_in
        ):
            raise _OpaqueError
        contents = next(_BASES[base] for base in built_in if base in _BASES)
        slots = [name for name in slot_names(kind) if name != "__dict__"]
        # A library's class, such as `SimpleNamespace`, may compare or print every attribute unseen.
        bases = (base for base in kind.__mro__ if base not in (object, abc.ABC, Generic))
        needs = self._needs if all(is_users(base.__module__) for base in bases) else {}

        def describe(value: Any) -> object:
            own = object.__getattribute__(value, "__dict__") if kind.__dictoffset__ else {}
            members = own | {name: getattr(value, name) for name in slots if hasattr(value, name)}
            for name in sorted(needs.keys() & members.keys()):
                if type(members[name]) in (list, np.ndarray):
                    self._shortened.append(members[name])
                members[name] = needed_part(members[name], needs[name])
            return kind, contents(value), members

        return describe

    def _aliases(self, pickler: _Pickler) -> list[int]:
        """For each shortened value, a number that it shares with every other reference to it."""
        seen = {address: number for address, (number, _) in pickler.memo.copy().items()}
        return [seen.setdefault(id(value), len(seen)) for value in self._shortened]

    def digest(self, values: object) -> bytes | None:
        """A hash of these values and of the globals; `None` if some may hide something."""
        buffer = io.BytesIO()
        pickler = _Pickler(buffer, protocol=4)
        pickler.describers, self._shortened = self, []
        try:
            pickler.dump((values, [space.get(name) for space, name in self._globals]))
            if self._shortened:
                pickler.dump(self._aliases(pickler))
        except Exception:  # Besides ours, too deep a recursion or an error in the user's property.
            return None
        return hashlib.blake2b(buffer.getbuffer(), digest_size=20).digest()
