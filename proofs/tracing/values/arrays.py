"""Arrays of draws, which branch only on the entries that are used.

An entry that is never read cannot affect the outcome, so it need not be drawn. Each entry is drawn
at most once, and reads the same ever after. Its law is fixed when the array is made, and it is
drawn before anything else can see its memory, so it is as if all had been drawn at once.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from chains.typing import Array
from proofs.tracing.values import races
from proofs.tracing.values.lazy import Lazy


class LazyArray(np.ndarray[Any, Any]):
    """An object array of lazy values. NumPy's own loops do the rest, entry by entry."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)
        if plain.dtype == object and not any(type(value) is Lazy for value in plain.flat):
            plain = plain.astype(float)
        if return_scalar:
            return plain[()]
        return plain.view(LazyArray) if plain.dtype == object else plain

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(x) if isinstance(x, LazyArray) else x for x in inputs]
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        if method == "__call__" and ufunc.nin == 1 and hasattr(Lazy, ufunc.__name__):
            # Constants among the lazy values have no method of that name.
            result = np.frompyfunc(ufunc, 1, 1)(*plain, **options)
        else:
            result = getattr(ufunc, method)(*plain, **options)
        return self.__array_wrap__(result) if isinstance(result, np.ndarray) else result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.searchsorted and len(arguments) > 1 and arguments[1] is self:
            # NumPy would compare each key with the one before, which only multiplies the paths.
            edges, _, *rest = arguments
            found = [np.searchsorted(edges, key, *rest, **options) for key in self.flat]
            return np.array(found, np.intp).reshape(self.shape)
        return super().__array_function__(function, types, arguments, options)

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Any:
        if np.dtype(dtype) == float:
            return self.copy()
        return np.asarray(self).astype(dtype, *arguments, **options)

    def _extreme(self, largest: bool, axis: int | None, options: dict[str, Any]) -> Any:
        """One branch for a race of clocks; otherwise NumPy compares the entries in pairs."""
        plain = np.asarray(self)
        by_pairs = np.argmax if largest else np.argmin
        if any(value is not None and value is not False for value in options.values()):
            return by_pairs(plain, axis, **options)

        def along(line: Array) -> Any:
            found = races.extreme(line.tolist(), largest)
            return by_pairs(line) if found is None else np.intp(found)

        if axis is None or plain.ndim == 1:
            return along(plain.ravel())
        return np.apply_along_axis(along, axis, plain)

    def argmax(self, axis: Any = None, out: Any = None, **options: Any) -> Any:
        return self._extreme(True, axis, options | {"out": out})

    def argmin(self, axis: Any = None, out: Any = None, **options: Any) -> Any:
        return self._extreme(False, axis, options | {"out": out})


class DrawnAhead:
    """The memory of an array of discrete draws. `known` has the entries drawn so far, by place."""

    def __init__(self, like: Array, draw: Callable[[int], Any]) -> None:
        self.values, self._draw = np.array(like, order="C"), draw
        self.known: dict[int, Any] = {}

    def settle(self, places: Array) -> None:
        for place in np.ravel(places).tolist():
            if place not in self.known:
                self.values.flat[place] = self.known[place] = self._draw(place)

    def array(self) -> "Deferred":
        return Deferred(self, self.values, np.arange(self.values.size).reshape(self.values.shape))


def _through_array(name: str) -> Callable[..., Any]:
    return lambda self, *arguments: getattr(self.settled(), name)(*arguments)


class Deferred(NDArrayOperatorsMixin):
    """A view of an array of draws. Indexing draws only what it reads; other uses draw the view."""

    __slots__ = ("_memory", "_places", "_values")

    def __init__(self, memory: DrawnAhead, values: Array, places: Array) -> None:
        self._memory, self._values, self._places = memory, values, places

    def settled(self) -> Array:
        """The real array that this stands for."""
        self._memory.settle(self._places)
        return self._values

    def known(self) -> dict[int, Any]:
        return self._memory.known

    def __getitem__(self, key: Any) -> Any:
        places = self._places[key]
        if np.ndim(places) and np.may_share_memory(places, self._places):
            return Deferred(self._memory, self._values[key], places)
        self._memory.settle(places)
        return self._values[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self._memory.settle(self._places[key])
        self._values[key] = value

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.settled(), dtype=dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(settled, options["out"]))
        return getattr(ufunc, method)(*map(settled, inputs), **options)

    def __len__(self) -> int:
        return len(self._values)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        is_layout = name in ("shape", "ndim", "size", "dtype")
        return getattr(self._values if is_layout else self.settled(), name)

    # For `isinstance`.
    __class__ = property(lambda self: np.ndarray)  # type: ignore[assignment]
    __bool__, __contains__ = _through_array("__bool__"), _through_array("__contains__")
    __copy__, __deepcopy__ = _through_array("__copy__"), _through_array("__deepcopy__")
    __repr__, __str__ = _through_array("__repr__"), _through_array("__str__")
    __reduce_ex__ = _through_array("__reduce_ex__")


def settled(value: Any) -> Any:
    return value.settled() if type(value) is Deferred else value


def top_places(line: Array, count: int | None, largest: bool = True) -> list[int]:
    """Where the `count` largest or smallest entries lie, in order; with `None`, all of them."""
    left, found = list(range(len(line))), []
    for _ in range(len(line) if count is None else count):
        rest = line[left].view(LazyArray)
        found.append(left.pop(rest.argmax() if largest else rest.argmin()))
    return found
