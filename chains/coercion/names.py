"""When a value carries the names of states, and so is matched by name and never by position.

A dict, a pandas series or frame, a chain and a target carry names. The default numbering
`0..n-1` counts as names wherever those are the states, in any order. A plain vector carries none.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sized
from typing import Any, TypeGuard

import numpy as np

from chains._support.display import brief
from chains._support.states import freeze
from chains.errors import InvalidArgumentError
from chains.spaces import Product, Space
from chains.typing import State

# A vector this long, with one value for each state, is not tried as the coordinates of a state.
_MOST_COORDINATES = 4096


def is_a(value: object, module: str, name: str) -> TypeGuard[Any]:
    """`isinstance`, without importing a library that the caller has not.

    A type checker cannot know a class by its name as text, so it lets the value be used freely.
    """
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_default_index(index: Any) -> bool:
    """Whether a pandas index is the numbering that pandas gives when it is told no names."""
    if not is_a(index, "pandas", "RangeIndex"):
        return False
    return range(index.start, index.stop, index.step) == range(len(index))


def same_states(first: Space, second: Space) -> bool:
    """Whether the two hold the same states, in any order."""
    if first is second or first == second:
        return True
    return first.size == second.size and all(state in second for state in first)


def frame_cells(frame: Any) -> Product:
    """The pairs (row name, column name) of a pandas frame."""
    return Product([frame.index, frame.columns])


def as_mapping(value: Any, space: Space | None = None) -> Mapping[Any, Any] | None:
    """The value at each name, if `value` has names. A frame names the pairs (row, column)."""
    if is_a(value, "pandas", "Series"):
        if is_default_index(value.index) and (
            space is None or not all(key in space for key in value.index)
        ):
            return None
        if not value.index.is_unique:
            repeated = value.index[value.index.duplicated()].tolist()[0]
            raise InvalidArgumentError(
                f"The series has several values for {brief(repeated)}. Keep one for each state, "
                "or pass series.to_numpy() for values in state order."
            )
        return dict(value.items())
    if is_a(value, "pandas", "DataFrame"):
        cells = frame_cells(value)
        is_numbered = is_default_index(value.index) and is_default_index(value.columns)
        if is_numbered and (space is None or not same_states(cells, space)):
            return None
        return dict(zip(cells, value.to_numpy().ravel().tolist(), strict=True))
    return value if isinstance(value, Mapping) else None


def by_number(values: Any) -> Any:
    """Values for things numbered `0..n-1`, such as sites. A series with those names is sorted."""
    if is_a(values, "pandas", "Series") and set(values.index) == set(range(len(values))):
        return values.sort_index()
    return values


def spelled_state(value: object, space: Space) -> State | None:
    """The tuple state, if any, whose coordinates are this list or array: a row of a run, say."""
    if not isinstance(value, list | np.ndarray) or getattr(value, "ndim", 1) == 0:
        return None
    if _is_long_vector(value, space):
        return None
    state: State = freeze(value)
    if isinstance(space, Product) and state not in space:
        state = _flattened(state)  # An image.
    return state if state in space else None


def _is_long_vector(value: Sized, space: Space) -> bool:
    return len(value) == space.size > _MOST_COORDINATES


def _flattened(nested: State) -> tuple[State, ...]:
    if not isinstance(nested, tuple):
        return (nested,)
    return tuple(leaf for part in nested for leaf in _flattened(part))


def moved_names(old: Space, new: Space) -> tuple[State, ...]:
    """The names that renaming `old` to `new` would give to another state. Numbers may shift."""
    moved = tuple(
        name for name, before in zip(new, old, strict=True) if name != before and name in old
    )
    return () if all(isinstance(name, int) for name in moved) else moved
