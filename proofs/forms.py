"""States in the form in which a step returned them.

A state is named by its frozen twin, but a real run feeds the step its own result: a list that it
may change, an array that `np.asarray` does not copy, a `uint8` that wraps. So the value is kept,
and every call gets a copy of its own.
"""

import copy
import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from chains._support.display import brief
from chains._support.states import freeze, is_array

_PLAIN = frozenset({int, str, tuple, frozenset})
_FLAT = frozenset({int, str})
_NUMBERS = frozenset({int, float, bool, str})
_MUTABLE = (list, set, np.ndarray)
_SHOWN_LENGTH = 120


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

    def outcome(self, returned: object) -> object:
        """The state for which the result of such a call stands."""
        return returned

    def was_rerun(self, route: object) -> None:
        """Is told that the latest call reran this route, with real floats where possible."""

    def roots(self) -> list[object]:
        """What must be searched for generators, besides the step."""
        return []

    def __repr__(self) -> str:
        return repr(self.state)


class Form(Held):
    """A state as a list, an array or the like. Two are equal if their states and types are."""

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
    """The state for which a result of `held` stands."""
    return start.state if isinstance(start, Held) else start


def value_of(start: Hashable) -> Any:
    """What one call of the step is given, from a result of `held`."""
    return start.fresh() if isinstance(start, Held) else start


def leaves(state: object, place: str = "") -> dict[str, Any]:
    """The values in a nest of tuples, each under its indices, such as `[0][2]`."""
    if not isinstance(state, tuple):
        return {place: state}
    parts = (leaves(item, f"{place}[{k}]") for k, item in enumerate(state))
    return {name: value for part in parts for name, value in part.items()}


def shown(state: object) -> str:
    """For a message. A long one loses its middle, and gets a checksum to be told from others by."""
    text = brief(state_of(state), limit=10**6)
    if len(text) <= _SHOWN_LENGTH:
        return text
    return f"{text[:40]}…{text[-40:]} #{zlib.crc32(text.encode()):08x}"
