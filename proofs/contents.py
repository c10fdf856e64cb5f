"""What an object holds, attribute by attribute.

An attribute is named by its path from the object. Paths go through instances, through dicts whose
keys are text, and through a tuple at the top. Whatever they end at is described as a whole.
"""

import array
import contextlib
import enum
import functools
import gc
import io
import random
import threading
import types
from collections import OrderedDict, defaultdict, deque
from collections.abc import Container, Hashable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from proofs.user_code import is_users

# Copies share these. Generators thus go on with fresh draws, and the rest cannot be copied.
_SHARED: tuple[Any, ...] = (
    *(random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator),
    *(types.ModuleType, io.IOBase, type(threading.Lock()), type(threading.RLock())),
)
# They share distributions, compiled functions, loggers and progress bars, which hold no state.
_SHARED_MODULES = ("scipy.stats", "numba.core.registry", "logging", "tqdm")
_NUMBERS = (int, float, complex, str, bytes, Fraction, range, type(None))
_CONSTANTS: tuple[Any, ...] = (
    *(*_NUMBERS, *_SHARED, np.generic),
    *(type, enum.Enum, np.ufunc, types.BuiltinFunctionType),
)
_ROUTINES = (types.FunctionType, types.MethodType)
_PICKLING_METHODS = ("__reduce__", "__reduce_ex__", "__getstate__")
_SEQUENCES = (list, tuple, deque)
_MAPPINGS: tuple[dict[Any, Any], ...] = ({}, OrderedDict())
MAPPING_VIEWS = (
    *(type(view) for each in _MAPPINGS for view in (each.keys(), each.values(), each.items())),
    types.MappingProxyType,
)
# A float is rounded to so many digits, and to zero if it is what cancellation leaves of them.
_DIGITS, _ZERO = 9, 1e-12


class Part(NamedTuple):
    """One step of a path: an attribute, or else an item."""

    name: str | int
    is_attribute: bool


Path: TypeAlias = tuple[Part, ...]
# In place of an attribute that an object lacks.
ABSENT = "not set"


def path_in_words(path: Path) -> str:
    text = "".join(f".{name}" if is_attribute else f"[{name!r}]" for name, is_attribute in path)
    return text.removeprefix(".") or "the object itself"


@functools.lru_cache(maxsize=1024)
def is_shared(kind: type) -> bool:
    return issubclass(kind, _SHARED) or str(kind.__module__).startswith(_SHARED_MODULES)


@functools.lru_cache(maxsize=1024)
def _is_constant(kind: type) -> bool:
    return issubclass(kind, _CONSTANTS) or is_shared(kind)


@functools.lru_cache(maxsize=1024)
def _slots(kind: type) -> list[str] | None:
    """The slots that Python code declared; `None` if instances are taken to have no attributes."""
    if _is_constant(kind) or kind in (*_ROUTINES, *_SEQUENCES, dict, set, frozenset):
        return None
    members = (
        item for base in kind.__mro__ if "__slots__" in vars(base) for item in vars(base).items()
    )
    return [name for name, member in members if type(member) is types.MemberDescriptorType]


@functools.lru_cache(maxsize=1024)
def _is_compiled(kind: type) -> bool:
    """Whether it has a base that is written in C, and so holds more than its attributes show."""
    hooks = (vars(base).get(name) for base in kind.__mro__[:-1] for name in _PICKLING_METHODS)
    return any(hook is not None and type(hook) is not types.FunctionType for hook in hooks)


def fields(value: object) -> dict[str, Any]:
    """The attributes of an instance, from its `__dict__` and its slots."""
    slots = _slots(type(value))  # type: ignore[arg-type]
    if slots is None:
        return {}
    filled = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    return {**getattr(value, "__dict__", {}), **filled}


def is_local(value: object) -> bool:
    """Whether it is a function that the user's code made as it ran, and that holds values."""
    return (
        type(value) is types.FunctionType
        and bool(value.__closure__ or value.__defaults__ or value.__kwdefaults__)
        and "<" in value.__code__.co_qualname
        and is_users(value.__globals__.get("__name__"))
    )


def is_bound_builtin(value: Any) -> bool:
    """Whether it is a method such as `history.append`, of something that can change."""
    is_method = type(value) in (types.BuiltinMethodType, types.MethodWrapperType)
    kind: Any = type(value.__self__) if is_method else type(None)
    return not _is_constant(kind)


def in_cells(cells: Iterable[types.CellType]) -> list[Any]:
    """The values in the cells of a closure. An empty cell gives none."""
    return gc.get_referents(*cells)


def _bound_to(value: Any) -> list[Any]:
    """What a function, a method or a view holds, though in no attribute or item."""
    kind = type(value)
    if kind is types.MethodType:
        return [value.__self__, value.__func__]
    if is_bound_builtin(value):
        return [value.__self__]
    if is_local(value):
        defaults = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        return [*in_cells(value.__closure__ or ()), *defaults]
    if kind is functools.partial:
        return [value.func, *value.args, *value.keywords.values()]
    if kind is defaultdict:
        return [value.default_factory]
    return gc.get_referents(value) if kind in MAPPING_VIEWS else []


def memory_of(view: Any) -> Any:
    """The array or buffer in whose memory this one lies, which may be itself."""
    memory = view
    while view is not None:
        if isinstance(view, np.ndarray | bytearray | array.array):
            memory = view
        view = view.obj if isinstance(view, memoryview) else getattr(view, "base", None)
    return memory


def _is_container(value: object) -> bool:
    return isinstance(value, (*_SEQUENCES, dict, set, frozenset)) or hasattr(type(value), "tolist")


def _parts(value: Any, is_top: bool) -> dict[Part, Any]:
    if isinstance(value, dict):
        is_record = all(type(name) is str for name in value)
        return {Part(name, False): item for name, item in value.items()} if is_record else {}
    if isinstance(value, tuple) and is_top:
        return {Part(k, False): item for k, item in enumerate(value)}
    if _is_container(value) or _is_compiled(type(value)):  # type: ignore[arg-type]
        return {}
    return {Part(name, True): item for name, item in fields(value).items()}


def attributes(value: object, whole: Container[type] = ()) -> dict[Path, Any]:
    """Each path, with the value at its end. Inner instances of `whole` are not entered."""
    found: dict[Path, Any] = {}
    seen = {id(value)}
    queue: list[tuple[Path, object]] = [((), value)]
    for path, item in queue:
        is_entered = not path or (type(item) not in whole and id(item) not in seen)
        parts = _parts(item, not path) if is_entered else {}
        if not parts:
            found[path] = item
            continue
        seen.add(id(item))
        queue += [((*path, part), inner) for part, inner in parts.items()]
    return found


def get(value: Any, path: Path) -> Any:
    try:
        for name, is_attribute in path:
            value = fields(value)[str(name)] if is_attribute else value[name]
    except (LookupError, TypeError):
        return ABSENT
    return value


def replaced(value: Any, path: Path, new: object) -> Any:
    """`value` with `new` at this path. It is changed in place where it can be."""
    if not path:
        return new
    (name, is_attribute), inner = path[0], replaced(get(value, path[:1]), path[1:], new)
    if isinstance(value, tuple):
        items = (inner if k == name else item for k, item in enumerate(value))
        return tuple.__new__(type(value), items)
    if is_attribute:
        object.__setattr__(value, str(name), inner)
    else:
        value[name] = inner
    return value


def described(value: object, rounds: bool = False, whole: Container[type] = ()) -> Hashable:
    """Equal descriptions mean equal contents. Instances of `whole` are known by their identity."""
    return _Describer(rounds, whole)(value)


class _Describer:
    def __init__(self, rounds: bool, whole: Container[type]) -> None:
        self._rounds, self._whole = rounds, whole
        # Each mutable value that has been met, with its number. It is kept, to keep its `id` taken.
        self._met: dict[int, tuple[int, object]] = {}
        # The first array that was met in each block of memory, with the block's number.
        self._memories: dict[int, tuple[int, np.ndarray]] = {}

    def __call__(self, value: Any) -> Hashable:
        kind: Any = type(value)
        if kind is int or kind is str:
            return cast(Hashable, value)
        if isinstance(value, float | np.floating):
            if not self._rounds:
                return float(value).hex()
            return "0" if abs(float(value)) < _ZERO else f"{value:.{_DIGITS}g}"
        if _is_constant(kind) and not is_bound_builtin(value):
            return self._shared(value) if is_shared(kind) else cast(Hashable, value)
        if kind in _ROUTINES and not is_local(value):
            return str(getattr(value, "__qualname__", ""))
        if kind in self._whole:
            return id(value)
        if id(value) in self._met:
            return "the same as", self._met[id(value)][0]
        if not isinstance(value, tuple | frozenset):
            self._met[id(value)] = len(self._met), value
        return id(kind), self._items(value), tuple(map(self, fields(value).values()))

    def _shared(self, value: Any) -> Hashable:
        """A frozen distribution is known by its parameters; generators are all alike."""
        return (
            self((getattr(value, "args", None), getattr(value, "kwds", None)))
            if hasattr(value, "dist")
            else "shared"
        )

    def _items(self, value: Any) -> Hashable:
        if isinstance(value, dict):
            return tuple(map(self, value)), tuple(map(self, value.values()))
        if isinstance(value, set | frozenset):
            return frozenset(map(self, value))
        if isinstance(value, _SEQUENCES):
            return tuple(map(self, value))
        if type(value) is np.ndarray and value.dtype != object and not self._rounds:
            return value.shape, value.dtype, hash(value.tobytes()), self._place(value)
        if bound := _bound_to(value):
            # The instance of which a closure is an attribute is described in its own right.
            own = (x for x in bound if not any(y is value for y in fields(x).values()))
            return getattr(value, "__qualname__", None), tuple(map(self, own))
        if hasattr(type(value), "tolist"):
            return self(value.tolist())
        # What is written in C, such as an iterator, shows its state only as pickle sees it.
        if not fields(value) or _is_compiled(type(value)):  # type: ignore[arg-type]
            with contextlib.suppress(Exception):
                return self(value.__reduce_ex__(4)[1:3])
        return None

    def _place(self, view: np.ndarray) -> Hashable:
        """Which earlier array it overlaps, if any."""
        number, first = self._memories.setdefault(id(memory_of(view)), (len(self._memories), view))
        return number if first is not view and np.may_share_memory(first, view) else None


def everything_in(value: object) -> Iterator[Any]:
    """The value and each object within it, once. Numbers and text are left out."""
    queue, seen = [value], {id(value)}
    for item in queue:
        yield item
        inner = [*fields(item).values(), *_bound_to(item)]
        if isinstance(item, dict):
            inner += [*item, *item.values()]
        elif isinstance(item, (*_SEQUENCES, set, frozenset)):
            inner += item
        elif isinstance(item, np.ndarray) and item.dtype == object:
            inner += item.flat
        for each in inner:
            if not isinstance(each, _NUMBERS) and id(each) not in seen:
                seen.add(id(each))
                queue.append(each)
