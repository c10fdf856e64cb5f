"""Keeping the moves that steps have worked out, in bounded memory."""

from typing import TypeVar

from chains.typing import State

Key = TypeVar("Key")
Value = TypeVar("Value")

# The coordinates that one cache may hold, and what the smallest entry counts as.
_MOST_COORDINATES, _LEAST_ENTRY = 2**20, 16


def remember(cache: dict[Key, Value], key: Key, value: Value, x: State, count: int = 1) -> Value:
    """Keep `value`, which holds about `count` states like `x`, unless the cache is full."""
    coordinates = count * (len(x) if isinstance(x, tuple | frozenset) else 1)
    if len(cache) * max(coordinates, _LEAST_ENTRY) < _MOST_COORDINATES:
        cache[key] = value
    return value
