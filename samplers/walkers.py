"""What `run` drives: something that holds a state, moves it on, and reports what it kept."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Product
from chains._support.schedule import Piece
from chains._support.states import as_array
from chains.extend import Space
from chains.typing import Array


class Walker(ABC):
    # The size of a piece that takes a small part of a second and little memory.
    most_steps = 1024
    most_items = 1024

    def expect(self, steps: int) -> None:
        """Hear how many steps will be taken in all."""
        return

    @abstractmethod
    def advance(self, piece: Piece, rng: np.random.Generator) -> Any:
        """Move on, and give the kept states in whatever form is cheapest."""

    @abstractmethod
    def states(self, kept: Any) -> Array: ...

    @abstractmethod
    def values(self, kept: Any, f: Callable[[Any], Any]) -> Array: ...


def values_of(f: Callable[[Any], Any], states: Sequence[Any]) -> Array:
    # A copy, since `f` may refill one array at every state.
    found = [x.copy() if isinstance(x, np.ndarray) else x for x in map(f, states)]
    try:
        values = np.array(found)
        return values.astype(float) if values.dtype == object else values
    except (TypeError, ValueError):
        raise InvalidArgumentError(
            "f must give a number, or an array of one shape, at every state."
        ) from None


class StepWalker(Walker):
    """Calls `step(x, rng)`. `space` fixes the form of the array of states, if it is known."""

    def __init__(self, step: Callable[[Any, Any], Any], x: Any, space: Space | None) -> None:
        self._step, self._x, self._space = step, x, space

    def advance(self, piece: Piece, rng: np.random.Generator) -> list[Any]:
        step, x, kept = self._step, self._x, []
        for _ in range(piece.skip):
            x = step(x, rng)
        if piece.stride == 1:  # The usual case, without the cost of an inner loop.
            for _ in range(piece.count):
                x = step(x, rng)
                kept.append(x)
        else:
            for _ in range(piece.count):
                for _ in range(piece.stride):
                    x = step(x, rng)
                kept.append(x)
        self._x = x
        return kept

    def states(self, kept: list[Any]) -> Array:
        space = self._space
        if space is None:
            if isinstance(kept[0], np.ndarray | float):
                return np.array(kept)
            # With the states not listed, only the outermost tuple is known to be of one shape.
            is_tuple = isinstance(kept[0], tuple)
            parts = [part for state in kept for part in state] if is_tuple else kept
            array = as_array(parts, flat=True)
            return array.reshape(len(kept), -1) if is_tuple else array
        for state in kept:
            if state not in space:
                raise InvalidArgumentError(f"The kernel moved to {state!r}, which is not a state.")
        if not isinstance(space, Product):
            return space.array.take(list(map(space.index, kept)), axis=0)
        return space.from_digits(np.array(list(map(space.digits, kept))))

    def values(self, kept: list[Any], f: Callable[[Any], Any]) -> Array:
        return values_of(f, kept)
