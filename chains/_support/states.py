"""States as hashable values, and as arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from chains._support.display import some
from chains.errors import InvalidArgumentError
from chains.typing import Array

_NUMPY = np.ndarray, np.generic
_ATOMS = {int, float, str, bool}


def is_array(kind: type) -> bool:
    """Of NumPy, PyTorch, JAX or the like."""
    return hasattr(kind, "__dlpack__") and hasattr(kind, "tolist")


def freeze(value: Any) -> Any:
    """A hashable twin: arrays and lists become tuples, sets frozensets, NumPy scalars Python's."""
    kind = type(value)
    if kind in _ATOMS:
        return value
    if kind is not tuple and (isinstance(value, _NUMPY) or is_array(kind)):
        value = value.tolist()
    if type(value) in (list, tuple):
        return tuple(value if _ATOMS.issuperset(map(type, value)) else map(freeze, value))
    return frozenset(map(freeze, value)) if isinstance(value, set | frozenset) else value


def in_order(states: Sequence[Any]) -> list[Any]:
    """For `order="sorted"`."""
    try:
        return sorted(states)
    except TypeError as error:
        raise InvalidArgumentError(
            f"The states {some(states)} cannot be sorted ({error}). Use order='found'."
        ) from None


def as_array(states: Sequence[Any], flat: bool = False) -> Array:
    """States as an array that changes none of them. Tuples add axes, unless `flat`."""
    leaves: Any = states
    shape = [len(states)]
    while not flat and all(type(x) is tuple for x in leaves) and len(set(map(len, leaves))) == 1:
        shape.append(len(leaves[0]))
        leaves = [part for state in leaves for part in state]
    kinds = set(map(type, leaves))
    if kinds in ({int}, {float}, {bool}, {str}, {int, float}):
        array = np.array(leaves)
        if array.tolist() == list(leaves):
            return array.reshape(shape)
    return np.fromiter(leaves, dtype=object, count=len(leaves)).reshape(shape)
