"""Some of a chain's states, in any order, on which arguments mean what they meant before."""

from collections.abc import Iterator, Sized
from typing import Any

import numpy as np

from chains.arithmetic import arithmetics
from chains.coercion import arguments, names
from chains.spaces import DerivedSpace, Listed, Space, base_space
from chains.typing import Indices, Numbers, StateFunction, StateSet


class Selection(DerivedSpace):
    """The states of `whole` at `positions`. Functions and sets are still given on its base."""

    def __init__(self, whole: DerivedSpace, positions: Indices) -> None:
        self._whole, self._positions = whole, positions
        self._listed = Listed(whole[k] for k in positions.tolist())

    @property
    def base(self) -> DerivedSpace:
        return self._whole

    @property
    def size(self) -> int:
        return self._listed.size

    def __iter__(self) -> Iterator[Any]:
        return iter(self._listed)

    def __getitem__(self, position: Any) -> Any:
        return self._listed[position]

    def find(self, state: object) -> int | None:
        return self._listed.find(state)

    def from_base_function(self, f: StateFunction) -> StateFunction:
        named = names.as_mapping(f, base_space(self))
        if isinstance(f, Sized) and len(f) == self.size and all(x in self for x in named or ()):
            return f
        values = arguments.per_state(self._whole.from_base_function(f), self._whole, "f")
        return [values[k] for k in self._positions.tolist()]

    def from_base_set(self, states: StateSet, name: str) -> StateSet:
        members = states if isinstance(states, list | set) else [states]
        are_on_base = all(x in base_space(self) and not isinstance(x, bool) for x in members)
        if callable(states) or are_on_base:
            return arguments.state_set(states, self._whole, {}, name)[self._positions]
        return states

    def from_base_weights(self, weights: Numbers) -> Numbers:
        return weights[self._positions]

    def to_base_law(self, law: Numbers) -> Numbers:
        return arithmetics.of(law).sum_by(law, self._positions, self._whole.size)


def selected(space: Space, positions: Indices) -> Space:
    """The states at `positions`, which keep their base states if they have any."""
    if isinstance(space, DerivedSpace):
        return Selection(space, np.array(positions))
    return Listed(space[k] for k in positions.tolist())
