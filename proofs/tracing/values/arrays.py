"""Arrays of draws, which branch only on the entries that are used.

An entry that is never read cannot affect the outcome, so it need not be drawn. Each entry is drawn
at most once, and reads the same ever after.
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


class Deferred(NDArrayOperatorsMixin):
    """A long array of discrete draws. An entry is drawn when read; any other use draws them all."""

    def __init__(self, shape: tuple[int, ...], draw: Callable[[int], Any]) -> None:
        self.shape, self._draw = shape, draw
        self._places = np.arange(np.prod(shape)).reshape(shape)
        self.known: dict[int, Any] = {}
        self._whole: Array | None = None

    def _entry(self, place: int) -> Any:
        if place not in self.known:
            self.known[place] = self._draw(place)
        return self.known[place]

    def __getitem__(self, key: Any) -> Any:
        if self._whole is not None:
            return self._whole[key]
        places = self._places[key]
        found = np.array([self._entry(place) for place in np.ravel(places).tolist()])
        found.flags.writeable = False  # A write through this copy would be lost.
        return found.reshape(np.shape(places))[()]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        if self._whole is None:
            self._whole = self[...].copy()
        return np.array(self._whole, dtype=dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        plain = [np.asarray(x) if isinstance(x, Deferred) else x for x in inputs]
        return getattr(ufunc, method)(*plain, **options)

    def __setitem__(self, key: Any, value: Any) -> None:
        np.asarray(self)[key] = value

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)
