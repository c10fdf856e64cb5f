"""States in the form in which a step returned them.

A state is named by its frozen twin, but a real run feeds the step its own result: a list that it
may change, an array that `np.asarray` does not copy, a `uint8` that wraps. So the value is kept,
and every call gets a copy of its own.
"""

import copy
from collections.abc import Hashable
from typing import Any

import numpy as np

from chains._support.states import freeze, is_array

_PLAIN = frozenset({int, str, tuple, frozenset})
_FLAT = frozenset({int, str})
_NUMBERS = frozenset({int, float, bool, str})
_MUTABLE = (list, set, np.ndarray)


def types_in(value: Any) -> frozenset[object]:
    """The types and dtypes in a value, other than plain integers, text and frozen containers."""
    kind = type(value)
    if kind in _FLAT or (kind is tuple and _FLAT.issuperset(map(type, value))):
        return frozenset()
    if isinstance(value, np.ndarray) or is_array(kind):
        return frozenset({kind, value.dtype})
    inner = map(types_in, value) if kind in (list, tuple, set, frozenset) else ()
    return frozenset({kind}).union(*inner) - _PLAIN


def copied(value: Any) -> Any:
    """With new lists, sets and arrays at every depth. Whatever else it holds is shared."""
    kind = type(value)
    if kind is list or kind is tuple:
        return kind(value if _NUMBERS.issuperset(map(type, value)) else map(copied, value))
    if is_array(kind) and hasattr(kind, "clone"):  # A tensor's shallow copy shares its memory.
        return value.clone()
    return copy.copy(value) if isinstance(value, set | np.ndarray) else value


class Held:
    """A value that a step returned, and the state for which it stands."""

    def __init__(self, state: Hashable, value: object) -> None:
        self.state, self.value = state, value

    def fresh(self) -> Any:
        """What one call of the step is given."""
        return copied(self.value)

    def __repr__(self) -> str:
        return repr(self.state)


class Form(Held):
    """Two are equal if they have one state and the same types."""

    def __init__(self, value: object, types: frozenset[object]) -> None:
        super().__init__(freeze(value), copied(value))
        self.types = types

    @property
    def is_mutable(self) -> bool:
        kinds = (kind for kind in self.types if isinstance(kind, type))
        return any(issubclass(kind, _MUTABLE) or is_array(kind) for kind in kinds)

    def __eq__(self, other: object) -> bool:
        return type(other) is Form and (self.state, self.types) == (other.state, other.types)

    def __hash__(self) -> int:
        return hash((self.state, self.types))


def held(value: object) -> Hashable:
    """A `Form`, or the value itself if it is plain."""
    types = types_in(value)
    return Form(value, types) if types else value


def state_of(start: Hashable) -> Any:
    """Of what `held` gives."""
    return start.state if isinstance(start, Held) else start


def value_of(start: Hashable) -> Any:
    """Of what `held` gives, for one call of the step."""
    return start.fresh() if isinstance(start, Held) else start
