"""Copies of an object that behave as it does, and that share only its generators and the like.

`copy.deepcopy` parts an array from its views, and leaves closures and built-in methods tied to the
original. Such parts are rebuilt here when `deepcopy` looks them up in its memo. An object with a
part that cannot be rebuilt is refused.
"""

import array
import contextlib
import copy
import functools
import gc
import itertools
import threading
import types
import weakref
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from chains import ChainError
from proofs import contents
from proofs.contents import memory_of
from proofs.errors import NotAStateError

_CACHED_FUNCTION = type(functools.cache(abs))
_REBUILT_ATOMS = {types.FunctionType, types.BuiltinFunctionType, weakref.ref}
_COPYING = threading.RLock()


@contextlib.contextmanager
def _functions_looked_up() -> Iterator[None]:
    """From Python 3.14, `deepcopy` hands a function back without looking in its memo.

    Within this block it looks first, as in other versions. No other copy comes out differently.
    """
    atomic, copiers = vars(copy).get("_atomic_types", set()), vars(copy)["_deepcopy_dispatch"]
    with _COPYING:
        skipped = _REBUILT_ATOMS & atomic
        copiers.update(dict.fromkeys(skipped, lambda value, memo: value))
        atomic -= skipped
        try:
            yield
        finally:
            atomic |= skipped
            for kind in skipped:
                del copiers[kind]


def _address(numbers: Any) -> int:
    return int(np.asarray(numbers).__array_interface__["data"][0])


def _shares_with_tensor(part: Any, parts: list[Any]) -> bool:
    """Whether it is the array from `tensor.numpy()`, and the tensor is among the parts."""
    tensor = getattr(memory_of(part), "base", None)
    if not hasattr(tensor, "untyped_storage"):
        return False
    alike = [tensor, *(each for each in parts if isinstance(each, type(tensor)))]
    first, *others = (each.untyped_storage().data_ptr() for each in alike)  # type: ignore[union-attr]
    return first in others


class _Memo(dict[int, Any]):
    """The memo of one `deepcopy`, which makes the copies of the `special` parts on demand."""

    def __init__(
        self, shared: dict[int, Any], special: dict[int, Any], in_tensors: set[int]
    ) -> None:
        super().__init__(shared)
        self._special, self._in_tensors = special, in_tensors
        self._memories: dict[int, Any] = {}
        self._cells: dict[int, types.CellType] = {}
        # The `id` of the part that is being copied.
        self.latest = 0

    def get(self, key: int, default: Any = None) -> Any:  # type: ignore[override]
        self.latest = key
        if key in self._in_tensors:
            raise TypeError("it shares its memory with a tensor")
        if key in self._special and key not in self:
            self.setdefault(key, self._rebuilt(self._special[key]))
        return super().get(key, default)

    def copied(self, value: Any) -> Any:
        return copy.deepcopy(value, self)

    def _rebuilt(self, part: Any) -> Any:
        kind = type(part)
        if kind in weakref.ProxyTypes:
            raise TypeError("a weak proxy hides what it refers to")
        if kind is types.FunctionType:
            return self._function(part)
        if kind is _CACHED_FUNCTION:
            return functools.lru_cache(**part.cache_parameters())(self.copied(part.__wrapped__))
        if kind is memoryview:
            return self._view(np.asarray(part)).data
        if isinstance(part, np.ndarray):
            return self._view(part)
        if contents.is_bound_builtin(part):
            return getattr(self.copied(part.__self__), part.__name__)
        if kind is weakref.ref:
            return weakref.ref(self.copied(part()))
        (mapping,) = map(self.copied, gc.get_referents(part))
        if kind is types.MappingProxyType:
            return kind(mapping)
        return getattr(mapping, kind.__name__.partition("_")[2])()  # As in `dict_keys`.

    def _view(self, view: np.ndarray) -> np.ndarray:
        """In the same place within the copy of its memory."""
        memory = memory_of(view)
        if id(memory) not in self._memories:
            if not isinstance(memory, np.ndarray):
                flat = self.copied(memory)
            elif memory.flags.owndata or memory.flags.forc:
                flat = np.ndarray.__deepcopy__(np.asarray(memory), self).ravel("K")
            else:
                raise TypeError("it shares memory that NumPy does not own")
            self._memories.setdefault(id(memory), flat)
        offset = _address(view) - _address(memory) if view.size else 0
        buffer = self._memories[id(memory)]
        made = np.ndarray.__new__(type(view), view.shape, view.dtype, buffer, offset, view.strides)
        made.flags.writeable = view.flags.writeable
        if hasattr(view, "__dict__"):
            vars(made).update(self.copied(vars(view)))
        return made

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        cells = function.__closure__ or ()
        unfilled = [cell for cell in cells if id(cell) not in self._cells]
        own = tuple(self._cells.setdefault(id(cell), types.CellType()) for cell in cells)
        made = types.FunctionType(function.__code__, function.__globals__, None, None, own)
        self[id(function)] = functools.update_wrapper(made, function, updated=())
        del made.__wrapped__  # type: ignore[attr-defined]
        vars(made).update(self.copied(vars(function)))
        made.__defaults__ = self.copied(function.__defaults__)
        made.__kwdefaults__ = self.copied(function.__kwdefaults__)
        for cell in unfilled:
            for value in contents.in_cells([cell]):
                self._cells[id(cell)].cell_contents = self.copied(value)
        return made


def _needs_rebuilding(part: Any, views: Counter[int]) -> bool:
    """`views` counts the parts in each block of memory."""
    kind = type(part)
    if kind in (*weakref.ProxyTypes, *contents.MAPPING_VIEWS, memoryview):
        return True
    if kind is weakref.ref:
        return not isinstance(part(), type | types.NoneType)
    if kind is _CACHED_FUNCTION:
        return isinstance(part.__wrapped__, types.MethodType) or contents.is_local(part.__wrapped__)
    if isinstance(part, np.ndarray):
        memory = memory_of(part)
        return views[id(memory)] > 1 or (memory is part and not part.flags.writeable)
    return contents.is_local(part) or contents.is_bound_builtin(part)


class Copier:
    """Makes deep copies of one object."""

    def __init__(self, value: object) -> None:
        self._value = value
        parts = list(contents.everything_in(value))
        kinds: list[Any] = list(map(type, parts))
        shared = itertools.compress(parts, map(contents.is_shared, kinds))
        self._shared = {id(part): part for part in shared}
        buffers = [
            x for x in parts if isinstance(x, np.ndarray | memoryview | bytearray | array.array)
        ]
        views = Counter(id(memory_of(part)) for part in buffers)
        self._special = {id(part): part for part in parts if _needs_rebuilding(part, views)}
        self._in_tensors = {id(part) for part in buffers if _shares_with_tensor(part, parts)}

    def __call__(self) -> Any:
        memo = _Memo(self._shared, self._special, self._in_tensors)
        try:
            with _functions_looked_up():
                return memo.copied(self._value)
        except ChainError:  # The time ran out.
            raise
        except Exception as error:
            raise self._refusal(memo.latest, str(error)) from None

    def _refusal(self, part: int, reason: str) -> NotAStateError:
        """Names the smallest attribute that holds the part with this `id`."""
        held = {
            path: set(map(id, contents.everything_in(value)))
            for path, value in contents.attributes(self._value).items()
        }
        direct = (path for path in held if id(contents.get(self._value, path)) == part)
        holders = (path for path in held if part in held[path])
        path = next(direct, None) or min(holders, key=lambda path: len(held[path]), default=())
        return NotAStateError(
            f"start cannot be deep-copied faithfully, because of {contents.path_in_words(path)} "
            f"({reason}). Make that within the step, or give the class a __deepcopy__ that "
            "rebuilds or shares it."
        )
