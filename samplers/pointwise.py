"""Calling a user's function of a real point on many points, whichever way it was written."""

import numbers
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from chains import InvalidArgumentError
from chains._support.display import brief
from chains.extend import accuracy
from chains.typing import Array
from samplers.messages import shown

# Points to a call: few enough that the function's temporary arrays stay in the cache.
CHUNK = 2**15

# Of a float, a vector, or an array with a point in each row: its author chooses which.
PointFunction: TypeAlias = Callable[[Any], ArrayLike]


def number(value: object, name: str, point: ArrayLike) -> float:
    if isinstance(value, numbers.Real):
        return float(value)
    if np.asarray(value).size != 1 or np.asarray(value).dtype.kind not in "fiub":
        raise InvalidArgumentError(
            f"{name} at {shown(point)} is {brief(value)}; it must be one real number."
        )
    return float(np.asarray(value).item())


class _Watched(np.ndarray):
    """Points that notice being reduced together, as by `np.any(x < 0)`."""

    # The reductions to one number so far. Every array made from the points shares this list.
    reductions: list[str]

    def __array_finalize__(self, source: Any) -> None:
        self.reductions = getattr(source, "reductions", [])

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        plain = [np.asarray(x) if isinstance(x, _Watched) else x for x in inputs]
        found = getattr(ufunc, method)(*plain, **options)
        if method == "reduce" and not np.ndim(found):
            self.reductions.append(ufunc.__name__)
        if isinstance(found, np.ndarray):
            watched = found.view(_Watched)
            watched.reductions = self.reductions
            return watched
        return found


class OnPoints:
    """`function` of each row. It is given many rows at a time, while single calls agree."""

    def __init__(self, function: PointFunction, name: str) -> None:
        if not callable(function):
            raise InvalidArgumentError(f"On real vectors, {name} must be a function of a point.")
        self._function, self._name = function, name
        self._takes_many: bool | None = None
        self._takes_one = True
        self._left_to_check = CHUNK + 1  # Points, after which batches are trusted.

    def _one_by_one(self, points: Array) -> Array:
        # Python's integers, unlike NumPy's, never overflow.
        rows = points.tolist() if points.ndim == 1 and points.dtype.kind != "f" else points.copy()
        return np.array([number(self._function(x), self._name, x) for x in rows])

    def _together(self, points: Array) -> Array | None:
        try:
            values = np.asarray(self._function(points.copy()))
        except Exception:
            if not self._takes_one:
                raise
            return None  # Written for one point. If it is broken, a call with one shows that.
        fits = values.shape in ((len(points),), (len(points), 1)) and values.dtype.kind in "fiub"
        return values.ravel().astype(float, copy=False) if fits else None

    def _try_out(self, points: Array) -> None:
        # With a count that no axis of a point has, x[0] cannot pass for a value of each point.
        count = next(k for k in range(3, 99) if k not in points.shape[1:])
        few = points[np.arange(count) % len(points)]
        with warnings.catch_warnings(action="ignore"):
            watched = few.view(_Watched)
            self._takes_many = self._together(watched) is not None
            try:
                self._one_by_one(few)
            except Exception:
                self._takes_one = not self._takes_many
        if self._takes_one and watched.reductions:
            self._takes_many = False

    def _agrees(self, points: Array, values: Array) -> bool:
        """Whether single calls give the same `values`, at the first row and the extreme ones."""
        if not self._takes_one or self._left_to_check <= 0:
            return True
        self._left_to_check -= len(points)
        width = points[0].size
        ends = points.argmin() // width, points.argmax() // width
        rows = np.unique([0, values.argmin(), values.argmax(), *ends])
        return np.allclose(
            self._one_by_one(points[rows]),
            values[rows],
            rtol=accuracy.TOLERANCE,
            atol=accuracy.SUM_ROUNDING,
            equal_nan=True,
        )

    def _batch(self, points: Array) -> Array:
        if self._takes_many is None:
            self._try_out(points)
        values = self._together(points) if self._takes_many else None
        if values is not None and self._agrees(points, values):
            return values
        self._takes_many = not self._takes_one
        return self._one_by_one(points)

    def __call__(self, points: Array) -> Array:
        with np.errstate(all="ignore"):  # Callers look at what comes back.
            parts = [self._batch(points[k : k + CHUNK]) for k in range(0, len(points), CHUNK)]
        return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])


class FiniteOnPoints(OnPoints):
    """`OnPoints` for a function whose mean is wanted, so that its values must be finite."""

    def __call__(self, points: Array) -> Array:
        values = super().__call__(points)
        if not np.isfinite(values).all():
            k = int(np.isfinite(values).argmin())
            raise InvalidArgumentError(
                f"{self._name} is {values[k]} at {shown(points[k])}; it must be finite."
            )
        return values
