"""Calling a user's function of a real point on many points, whichever way it was written."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from chains import InvalidArgumentError
from chains.hints import Array
from chains.spaces import brief

# Points to a call: few enough that the function's temporary arrays stay in the cache.
CHUNK = 2**15


def shown(point: Any) -> str:
    """A point for a message."""
    return brief(np.asarray(point).tolist(), 200)


def number(value: Any, name: str, point: Any) -> float:
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiub":
        raise InvalidArgumentError(
            f"{name} at {shown(point)} is {brief(value)}; it must be one real number."
        )
    return float(np.asarray(value).item())


class OnPoints:
    """`function` of each row. It gets many rows at a time if a trial shows that it takes them."""

    def __init__(self, function: Callable[[Any], Any], name: str) -> None:
        if not callable(function):
            raise InvalidArgumentError(f"On real vectors, {name} must be a function of a point.")
        self._function, self._name = function, name
        self._takes_many: bool | None = None

    def _one_by_one(self, points: Array) -> Array:
        return np.array([number(self._function(x.copy()), self._name, x) for x in points])

    def _trial(self, points: Array) -> bool:
        # With a count that no axis of a point has, x[0] cannot pass for a value of each point.
        count = next(k for k in range(3, 99) if k not in points.shape[1:])
        few = points[np.arange(count) % len(points)]
        with warnings.catch_warnings(action="ignore"):
            try:
                together = np.asarray(self._function(few.copy()), dtype=float)
            except Exception:  # Written for one point; if it is broken, that call shows it.
                return False
            if together.shape not in ((count,), (count, 1)):
                return False
            try:
                apart = self._one_by_one(few)
            except Exception:  # Written for many points only.
                return True
        return np.allclose(together.ravel(), apart, rtol=1e-9, equal_nan=True)

    def __call__(self, points: Array) -> Array:
        if self._takes_many is None and len(points):
            self._takes_many = self._trial(points)
        with np.errstate(all="ignore"):  # Callers look at what comes back.
            if not self._takes_many:
                return self._one_by_one(points)
            values = np.empty(len(points))
            for k in range(0, len(points), CHUNK):
                part = points[k : k + CHUNK]
                values[k : k + CHUNK] = np.reshape(self._function(part.copy()), len(part))
        return values


class FiniteOnPoints(OnPoints):
    """The same, for a function whose mean is wanted."""

    def __call__(self, points: Array) -> Array:
        values = super().__call__(points)
        if not np.isfinite(values).all():
            k = int(np.isfinite(values).argmin())
            raise InvalidArgumentError(
                f"{self._name} is {values[k]} at {shown(points[k])}; it must be finite."
            )
        return values
