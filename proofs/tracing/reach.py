"""Every place from which a step could fetch a generator or a function that must be replaced."""

import collections
import contextlib
import functools
import sys
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

# Their own use of randomness is no part of a user's step, or is intercepted where it starts.
_LEFT_ALONE = sys.stdlib_module_names | {
    *("chains", "proofs", "numpy", "scipy", "sympy", "mpmath", "numba", "llvmlite", "pandas"),
    *("matplotlib", "pytest", "_pytest", "hypothesis", "IPython", "dask", "distributed", "tornado"),
}
_MOST_OBJECTS, _MOST_ITEMS = 20_000, 1_000


class Slot(NamedTuple):
    """An item of a dict or list, or an attribute."""

    holder: Any
    key: Any
    is_item: bool

    def get(self) -> Any:
        if self.is_item:
            return self.holder[self.key]
        return (
            vars(self.holder)[self.key]
            if isinstance(self.holder, type)
            else getattr(self.holder, self.key)
        )

    def set(self, value: Any) -> None:
        if self.is_item:
            self.holder[self.key] = value
        else:
            (type if isinstance(self.holder, type) else object).__setattr__(
                self.holder, self.key, value
            )


@functools.lru_cache(maxsize=4096)
def is_users(module: Any) -> bool:
    return module == "__main__" or str(module).partition(".")[0] not in _LEFT_ALONE


def user_namespaces() -> Iterator[dict[str, Any]]:
    for name, module in list(sys.modules.items()):
        if is_users(name) and type(module) is types.ModuleType:
            yield vars(module)


@functools.lru_cache(maxsize=4096)
def names_in(code: types.CodeType) -> frozenset[str]:
    inner = (names_in(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return frozenset(code.co_names).union(*inner)


def _of_function(function: types.FunctionType) -> Iterator[Slot]:
    module = function.__globals__.get("__name__")
    if str(module).startswith(__package__):
        return
    yield from (Slot(cell, "cell_contents", False) for cell in function.__closure__ or ())
    if not is_users(module):
        return
    yield Slot(function, "__defaults__", False)
    yield Slot(function, "__kwdefaults__", False)
    names = names_in(function.__code__)
    for name in sorted(names & function.__globals__.keys()):
        yield Slot(function.__globals__, name, True)
        module = function.__globals__[name]
        if type(module) is types.ModuleType and is_users(module.__name__):
            yield from (
                Slot(vars(module), inner, True) for inner in sorted(names & vars(module).keys())
            )


def _slots_of(value: Any) -> Iterator[Slot]:
    kind = type(value)
    if kind is types.FunctionType:
        yield from _of_function(value)
    elif kind is types.MethodType:
        yield from (Slot(value, name, False) for name in ("__func__", "__self__"))
    elif kind is functools.partial:
        yield from (Slot(value, name, False) for name in ("func", "args", "keywords"))
    elif kind in (dict, list, tuple):
        keys = list(value) if kind is dict else range(len(value))
        yield from (Slot(value, key, True) for key in keys[:_MOST_ITEMS])
    elif issubclass(kind, type):
        if is_users(value.__module__):
            yield from (
                Slot(value, name, False) for name in list(vars(value)) if name != "__dict__"
            )
            yield Slot([value.__bases__], 0, True)
    elif kind in (staticmethod, classmethod):
        yield Slot(value, "__func__", False)
    elif is_users(kind.__module__) or kind is types.SimpleNamespace:
        yield Slot([kind], 0, True)
        with contextlib.suppress(AttributeError):
            attributes = object.__getattribute__(value, "__dict__")
            yield from (Slot(attributes, name, True) for name in list(attributes))
        slots = [
            n
            for base in kind.__mro__
            for n, v in vars(base).items()
            if type(v) is types.MemberDescriptorType
        ]
        yield from (Slot(value, name, False) for name in slots)


def reachable(root: list[Any], plain: bool = False) -> Iterator[tuple[Slot, Any]]:
    """The slots in closures, defaults, named globals, attributes and small containers.

    Those that hold a number or a string are left out, unless `plain`.
    """
    queue, seen = [root], {id(root)}
    for holder in queue:
        for slot in _slots_of(holder):
            try:
                value = slot.get()
            except (AttributeError, LookupError, ValueError):  # Not set, or gone meanwhile.
                continue
            if type(value) in (int, float, str, bool):
                if plain:
                    yield slot, value
                continue
            yield slot, value
            inner = vars(value)["py_func"] if is_compiled(value) else value
            if id(inner) not in seen and len(queue) < _MOST_OBJECTS:
                seen.add(id(inner))
                queue.append(inner)


def memory_of(function: Any) -> int:
    """A hash of the numbers and sizes within its reach, which changes if it counts or learns."""
    parts: list[Any] = []
    for _, value in reachable([function], plain=True):
        if isinstance(value, int | float | np.generic):
            parts.append(repr(value) if not isinstance(value, int) else value)
        elif type(value) in (list, dict, set, collections.deque):
            parts.append(len(value))
        elif type(value) is np.ndarray and value.size <= _MOST_ITEMS:
            parts.append(value.tobytes())
    return hash(tuple(parts))


def is_compiled(value: Any) -> bool:
    """Whether this is a numba function."""
    return type(value).__name__ == "CPUDispatcher"
