"""A base target together with auxiliary variables that are independent of it."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence, Sized
from functools import cached_property
from typing import Any

import numpy as np

from chains import Target
from chains._support.memory import require_listing
from chains.extend import FLOAT, Arithmetic, DerivedSpace, Space, arguments, arithmetics, names
from chains.typing import Array, Numbers, State, StateFunction, StateSet
from samplers.weights import support_weights


def outer(first: Numbers, second: Numbers) -> Numbers:
    """Every product of one of each, with the second varying fastest."""
    return (first[:, None] * second[None, :]).reshape(-1)


class JointSpace(DerivedSpace):
    """Tuples with a state from the support of each target. The first is the base state."""

    def __init__(self, parts: Sequence[Target]) -> None:
        self._parts = parts
        self._supports = [part.support for part in parts]
        self.shape = tuple(support.size for support in self._supports)

    @property
    def base(self) -> Space:
        return self._supports[0]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[tuple[State, ...]]:
        return itertools.product(*self._supports)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return tuple(self[k] for k in range(self.size)[position])
        places = np.unravel_index(range(self.size)[position], self.shape)
        return tuple(space[int(k)] for space, k in zip(self._supports, places, strict=True))

    def find(self, state: object) -> int | None:
        if not isinstance(state, tuple) or len(state) != len(self.shape):
            return None
        position = 0
        for support, part in zip(self._supports, state, strict=True):
            place = support.find(part)
            if place is None:
                return None
            position = position * support.size + place
        return position

    def _is_on_own_states(self, f: StateFunction) -> bool:
        named = names.as_mapping(f, self.base)
        if named is not None:
            return any(state in self and state not in self.base for state in named)
        return isinstance(f, Sized) and len(f) == self.size != self.base.size

    def from_base_function(self, f: StateFunction) -> StateFunction:
        if self._is_on_own_states(f):
            return f
        if isinstance(self.base, DerivedSpace):
            f = self.base.from_base_function(f)
        values, copies = arguments.per_state(f, self.base, "f"), self.size // self.base.size
        if isinstance(values, np.ndarray):
            return values.repeat(copies)
        return [value for value in values for _ in range(copies)]

    def from_base_set(self, states: StateSet, name: str) -> StateSet:
        members = states if isinstance(states, list | set) else [states]
        if callable(states) or all(x in self.base and x not in self for x in members):
            marks = arguments.state_set(states, self.base, {}, name)
            return marks.repeat(self.size // self.base.size)
        return states

    def from_base_weights(self, weights: Numbers) -> Numbers:
        auxiliary = [support_weights(part, arithmetics.of(weights)) for part in self._parts[1:]]
        return functools.reduce(outer, auxiliary, weights)

    def to_base_law(self, law: Numbers) -> Numbers:
        return law.reshape(self.base.size, -1).sum(axis=1)


class JointTarget(Target):
    """The product of several targets. Nothing is listed until an exact answer needs it."""

    def __init__(self, parts: Sequence[Target]) -> None:
        self.parts = tuple(parts)

    @property
    def base(self) -> Target:
        """The law that is being sampled."""
        first = self.parts[0]
        return first.base if isinstance(first, JointTarget) else first

    def base_state(self, x: tuple[Any, ...]) -> State:
        first, state = self.parts[0], x[0]
        return first.base_state(state) if isinstance(first, JointTarget) else state

    @cached_property
    def states(self) -> JointSpace:  # type: ignore[override]
        return JointSpace(self.parts)

    @property
    def known_states(self) -> None:
        return None

    @cached_property
    def _arithmetic(self) -> Arithmetic:
        return arithmetics.common(*(arithmetics.of(part.table) for part in self.parts))

    @property
    def log(self) -> bool:  # type: ignore[override]
        """A product of floats may underflow, so it is held by its logarithm."""
        return self._arithmetic is FLOAT

    def _all_weights(self) -> Array:
        require_listing(self.states, 400, "A joint law")
        arithmetic = self._arithmetic
        weights = self.states.from_base_weights(support_weights(self.parts[0], arithmetic))
        return arithmetic.log(weights) if self.log else arithmetic.plain(weights)

    def has(self, state: State) -> bool:
        if not isinstance(state, tuple) or len(state) != len(self.parts):
            return False
        return all(part.has(x) for part, x in zip(self.parts, state, strict=True))

    def same_law(self, other: Target) -> bool:
        if not isinstance(other, JointTarget) or len(other.parts) != len(self.parts):
            return super().same_law(other)
        return all(a.same_law(b) for a, b in zip(self.parts, other.parts, strict=True))

    def __repr__(self) -> str:
        return f"{self.base!r}, with auxiliary variables"
