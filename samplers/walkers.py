"""What `run` drives: something that holds a state, moves it on, and reports what it kept."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Product, Target
from chains._support import compiling
from chains._support.schedule import Piece
from chains._support.states import as_array
from chains.extend import Space
from chains.typing import Array, Indices, State

# Bound now, since a tracer replaces the name in NumPy.
_GENERATOR = np.random.Generator
# Functions of one state, each with its twin for an array of states.
_ROW_WISE: list[tuple[object, Callable[..., Array]]] = [
    (sum, np.sum),
    (np.sum, np.sum),
    (np.mean, np.mean),
]


class Walker(ABC):
    # The size of a piece that takes a small part of a second and little memory.
    most_steps = 1024
    most_items = 1024

    def expect(self, steps: int) -> None:
        """Prepare for this many steps in all, by compiling if that pays."""
        return

    @abstractmethod
    def advance(self, piece: Piece, rng: np.random.Generator) -> Any:
        """Move on, and give the kept states in whatever form is cheapest."""

    @abstractmethod
    def states(self, kept: Any) -> Array:
        """What `advance` kept, as the array that `run` gives."""

    @abstractmethod
    def values(self, kept: Any, f: Callable[[Any], Any]) -> Array:
        """The values of `f` at what `advance` kept."""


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
            # With the states not listed, only the outermost tuple becomes an axis.
            lengths = {len(state) if isinstance(state, tuple) else -1 for state in kept}
            if len(lengths) > 1 or -1 in lengths:
                return as_array(kept, flat=True)
            parts = [part for state in kept for part in state]
            return as_array(parts, flat=True).reshape(len(kept), lengths.pop())
        for state in kept:
            if state not in space:
                raise InvalidArgumentError(f"The kernel moved to {state!r}, which is not a state.")
        if not isinstance(space, Product):
            return space.array.take(list(map(space.index, kept)), axis=0)
        return space.from_digits(np.array(list(map(space.digits, kept))))

    def values(self, kept: list[Any], f: Callable[[Any], Any]) -> Array:
        return values_of(f, kept)


class BaseStateWalker(StepWalker):
    """Steps on states with auxiliary parts, and reports their base states."""

    def __init__(
        self,
        step: Callable[[Any, Any], Any],
        x: State,
        base_state: Callable[[Any], State],
        base: Target,
    ) -> None:
        super().__init__(step, x, base.known_states)
        self._base_state = base_state

    def advance(self, piece: Piece, rng: np.random.Generator) -> list[State]:
        return list(map(self._base_state, super().advance(piece, rng)))


class RepeatingWalker(Walker):
    """Takes several steps of another walker as one."""

    def __init__(self, walker: Walker, steps: int) -> None:
        self._walker, self._steps = walker, steps
        self.most_steps, self.most_items = max(walker.most_steps // steps, 1), walker.most_items

    def expect(self, steps: int) -> None:
        self._walker.expect(steps * self._steps)

    def advance(self, piece: Piece, rng: np.random.Generator) -> object:
        longer = Piece(piece.skip * self._steps, piece.stride * self._steps, piece.count)
        return self._walker.advance(longer, rng)

    def states(self, kept: object) -> Array:
        return self._walker.states(kept)

    def values(self, kept: object, f: Callable[[Any], Any]) -> Array:
        return self._walker.values(kept, f)


class DigitWalker(Walker):
    """Holds a state of a `Product` as the position of each site's value in its domain.

    `loop(plan, digits, skip, stride, kept, work, rng)` moves it on, and fills the rows of `kept`.
    It is compiled when that pays, given that a step costs about `cost` operations.
    """

    def __init__(
        self,
        space: Product,
        x: tuple[State, ...],
        loop: Callable[..., None],
        plan: object,
        work: object,
        cost: int,
    ) -> None:
        self._space, self._plan, self._work, self._cost = space, plan, work, cost
        self._plain_loop = self._loop = loop
        self._digits = np.array(space.digits(x), dtype=np.min_scalar_type(max(space.shape)))
        self.most_steps = max(2**25 // cost, 1)
        self.most_items = max(2**19 // len(x), 1)

    def expect(self, steps: int) -> None:
        self._loop = compiling.for_work(self._plain_loop, 4 * steps * self._cost)

    def once(self, rng: np.random.Generator) -> tuple[State, ...]:
        """The next state. Compiled code takes only a real generator, and not a tracer's."""
        if type(rng) is _GENERATOR:
            self.expect(1)
        return self._state(self.advance(Piece(0, 1, 1), rng)[0])

    def _state(self, digits: Indices) -> tuple[State, ...]:
        return tuple(map(tuple.__getitem__, self._space.domains, digits.tolist()))

    def advance(self, piece: Piece, rng: np.random.Generator) -> Indices:
        kept = np.empty((piece.count, len(self._digits)), dtype=self._digits.dtype)
        self._loop(self._plan, self._digits, piece.skip, piece.stride, kept, self._work, rng)
        return kept

    def states(self, kept: Indices) -> Array:
        return self._space.from_digits(kept)

    def values(self, kept: Indices, f: Callable[[Any], Any]) -> Array:
        for plain, row_wise in _ROW_WISE:
            if f is plain and (states := self.states(kept)).dtype.kind in "if" and states.ndim == 2:
                return np.asarray(row_wise(states, axis=1))
        if self._space.size > 2**62:
            return values_of(f, list(map(self._state, kept)))
        codes = np.zeros(len(kept), dtype=np.int64)
        for site, size in enumerate(self._space.shape):
            codes = codes * size + kept[:, site]
        _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
        return values_of(f, list(map(self._state, kept[firsts])))[places]
