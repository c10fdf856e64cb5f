"""State spaces: sequences of hashable states that also know each state's position."""

from __future__ import annotations

import difflib
import itertools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias, cast

import numpy as np

from chains._support import memory
from chains._support.display import brief, count, some
from chains._support.frozen import cached_array
from chains._support.memory import require_listing
from chains._support.states import as_array, freeze
from chains.errors import InvalidArgumentError, TooLargeError, UnknownStateError
from chains.typing import Array, Numbers, State, StateFunction, StateSet


def _unknown(state: object, space: Space) -> UnknownStateError:
    alike = {str(known): known for known in itertools.islice(space, 1000)}
    close = difflib.get_close_matches(str(state)[:200], alike, n=1, cutoff=0.8)
    hint = f" Did you mean {brief(alike[close[0]])}?" if close else ""
    return UnknownStateError(f"{brief(state)} is not a state; the states are {some(space)}.{hint}")


class Listed(tuple[Any, ...]):
    """A tuple of distinct states."""

    @classmethod
    def checked(cls, states: Iterable[Any]) -> Listed:
        if isinstance(states, range):
            memory.require(150 * len(states), f"A list of {len(states):,} states", "Use fewer.")
        if isinstance(states, np.ndarray):
            states = freeze(states)
        listed = cls(state.item() if isinstance(state, np.generic) else state for state in states)
        try:
            positions = listed._positions
        except TypeError as error:
            raise InvalidArgumentError(
                f"States must be hashable ({error}). Use tuples for lists, frozensets for sets."
            ) from None
        if len(positions) < len(listed):
            first, state = next((i, x) for i, x in enumerate(listed) if positions[x] != i)
            raise InvalidArgumentError(
                f"Duplicate state {brief(state)}, at positions {first} and {positions[state]}. "
                "Give each state its own name."
            )
        return listed

    @cached_property
    def _positions(self) -> dict[State, int]:
        return {state: position for position, state in enumerate(self)}

    @property
    def size(self) -> int:
        return len(self)

    @cached_array
    def array(self) -> Array:
        """The states as `as_array` gives them."""
        return as_array(self)

    def find(self, state: object) -> int | None:
        """The position of `state`, if it is one."""
        try:
            return self._positions.get(state)
        except TypeError:
            return None

    def index(self, state: object) -> int:  # type: ignore[override]
        position = self.find(state)
        if position is None:
            raise _unknown(state, self)
        return position

    def __contains__(self, state: object) -> bool:
        return self.find(state) is not None


class Numbered(Listed):
    """The states `0..n-1`, which need no table of positions."""

    def positions(self, states: Collection[object]) -> list[int]:
        """Plain integers in range need not be looked up one by one."""
        integers = cast(Collection[int], states)
        if set(map(type, states)) == {int} and 0 <= min(integers) <= max(integers) < len(self):
            return list(integers)
        return [self.index(state) for state in states]

    def find(self, state: object) -> int | None:
        if type(state) is int:
            return state if 0 <= state < len(self) else None
        try:
            position = hash(state)  # That of a number equal to a small integer is the integer.
        except TypeError:
            return None
        return position if 0 <= position < len(self) and state == position else None


class Product(Sequence[tuple[Any, ...]]):
    """A product state space: all tuples with one value from each domain, never listed.

    The states are in `itertools.product` order.

    `size` may be astronomically large; `len` works only while it fits a machine integer.

    Parameters
    ----------
    domains
        The values of each coordinate (site).

    Examples
    --------
    >>> space = Product([(0, 1), "abc"])
    >>> space.size, space[4], space.index((1, "a"))
    (6, (1, 'b'), 3)
    >>> space.coordinate(0)
    array([0, 0, 0, 1, 1, 1])
    """

    def __init__(self, domains: Iterable[Iterable[State]]) -> None:
        if not isinstance(domains, Iterable):
            raise InvalidArgumentError(f"domains is {brief(domains)}; give each site's values.")
        # Sites that are given one object share one tuple. The object is kept, so its id is too.
        shared: dict[int, tuple[object, Listed]] = {}
        listed, is_generated = [], isinstance(domains, Iterator)
        for site, domain in enumerate(domains):
            if id(domain) not in shared and not isinstance(domain, Iterable):
                raise InvalidArgumentError(
                    f"Domain {site} is {brief(domain)}; give its values, such as range(3)."
                )
            may_be_refilled = is_generated and not isinstance(domain, Hashable)
            if may_be_refilled or id(domain) not in shared:
                shared[id(domain)] = domain, Listed.checked(domain)
            _, values = shared[id(domain)]
            if not values:
                raise InvalidArgumentError(f"Domain {site} is empty; give it at least one value.")
            listed.append(values)
        self.domains: tuple[Listed, ...] = tuple(listed)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The size of each domain."""
        return tuple(map(len, self.domains))

    @cached_property
    def size(self) -> int:
        """The number of states."""
        sizes, counts = np.unique(self.shape, return_counts=True)
        return math.prod(int(size) ** int(count) for size, count in zip(sizes, counts, strict=True))

    def __len__(self) -> int:
        if self.size >= 2**63:
            raise TooLargeError(f"This space has {count(self.size)} states; use its `size`.")
        return self.size

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return itertools.product(*self.domains)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return tuple(self[k] for k in range(self.size)[position])
        rest, state = range(self.size)[position], []
        for domain in reversed(self.domains):
            rest, digit = divmod(rest, len(domain))
            state.append(domain[digit])
        return tuple(reversed(state))

    def digits(self, state: object) -> list[int] | None:
        """The position of each coordinate of a state in its domain.

        Parameters
        ----------
        state
            Any value.

        Returns
        -------
        list of int or None
            `None` if it is not a state.
        """
        if not isinstance(state, tuple) or len(state) != len(self.domains):
            return None
        found: list[Any] = list(map(Listed.find, self.domains, state))
        return None if None in found else found

    def find(self, state: object) -> int | None:
        """The position of `state`, if it is one.

        Parameters
        ----------
        state
            Any value.

        Returns
        -------
        int or None
        """
        digits = self.digits(state)
        if digits is None:
            return None
        position = 0
        for size, digit in zip(self.shape, digits, strict=True):
            position = position * size + digit
        return position

    def index(self, state: object) -> int:  # type: ignore[override]
        """The position of `state`.

        Parameters
        ----------
        state
            A state. Anything else raises `UnknownStateError`.

        Returns
        -------
        int
        """
        position = self.find(state)
        if position is None:
            raise UnknownStateError(f"{brief(state)} is not a state of {self!r}.")
        return position

    def __contains__(self, state: object) -> bool:
        return self.digits(state) is not None

    @cached_property
    def _value_table(self) -> tuple[Array, Array | None]:
        """The values of all domains, and where each site's begin, unless the domains are equal."""
        if len(set(self.domains)) == 1:
            return self.domains[0].array, None
        values = as_array([value for domain in self.domains for value in domain])
        return values, np.cumsum([0, *self.shape[:-1]])

    def from_digits(self, digits: Array) -> Array:
        """The states with the given digits: the inverse of `digits`.

        Parameters
        ----------
        digits
            A row of digits for each state.

        Returns
        -------
        array
            A row for each state.
        """
        values, firsts = self._value_table
        return values.take(digits if firsts is None else digits + firsts, axis=0, mode="clip")

    @cached_array
    def array(self) -> Array:
        """The states as `as_array` gives them."""
        require_listing(self, 24 * len(self.domains), "Listing the coordinates")
        return self.from_digits(np.column_stack(np.unravel_index(np.arange(self.size), self.shape)))

    def coordinate(self, site: int) -> Array:
        """One coordinate of every state.

        Parameters
        ----------
        site
            The number of the coordinate. A negative one counts from the end.

        Returns
        -------
        array
            The values, in state order.
        """
        if not -len(self.domains) <= site < len(self.domains):
            raise InvalidArgumentError(f"There is no site {site} among {len(self.domains)}.")
        site %= len(self.domains)
        require_listing(self, 8, "Listing a coordinate")
        values = as_array(self.domains[site], flat=True)
        return np.tile(
            values.repeat(math.prod(self.shape[site + 1 :])), math.prod(self.shape[:site])
        )

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Product):
            return self.domains == other.domains
        return isinstance(other, tuple) and len(other) == self.size and tuple(self) == other

    def __hash__(self) -> int:
        return hash(self.domains)

    def __repr__(self) -> str:
        if len(self.domains) > 1 and len(set(self.domains)) == 1:
            return f"Product([{brief(self.domains[0])}] * {len(self.domains)})"
        return f"Product([{some(self.domains)}])"


class DerivedSpace(Sequence[Any], ABC):
    """The states of a chain that samples a law on another space, its `base`.

    A lifted walk adds a direction to each base state, and a reduction by symmetry keeps one state
    of each orbit. Functions of state and targets are still given on the base.
    """

    @property
    @abstractmethod
    def base(self) -> Space: ...

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def __getitem__(self, position: Any) -> Any: ...

    @abstractmethod
    def find(self, state: object) -> int | None:
        """The position of `state`, if it is one."""

    @abstractmethod
    def from_base_function(self, f: StateFunction) -> StateFunction:
        """A function on the base as one on these states. One on these already is left alone."""

    def from_base_set(self, states: StateSet, name: str) -> StateSet:
        """A set of base states as a set of these. Any other set is left alone."""
        return states

    @abstractmethod
    def from_base_weights(self, weights: Numbers) -> Numbers:
        """The weights of these states that go with the given ones on the base."""

    @abstractmethod
    def to_base_law(self, law: Numbers) -> Numbers:
        """The law on the base that goes with a law on these states."""

    def __len__(self) -> int:
        return self.size

    def index(self, state: object) -> int:  # type: ignore[override]
        position = self.find(state)
        if position is None:
            raise _unknown(state, self)
        return position

    def __contains__(self, state: object) -> bool:
        return self.find(state) is not None

    @cached_array
    def array(self) -> Array:
        """The states as `as_array` gives them."""
        require_listing(self, 1000, "Listing each")
        return as_array(list(self))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, tuple | Product | DerivedSpace):
            return False
        size = len(other) if isinstance(other, tuple) else other.size
        return self is other or (size == self.size and all(map(operator.eq, self, other)))

    def __hash__(self) -> int:
        return hash(self.size)

    def __repr__(self) -> str:
        return f"({some(self)})"


Space: TypeAlias = Listed | Product | DerivedSpace


def base_space(space: Space) -> Space:
    """The space on which functions and targets are given."""
    return base_space(space.base) if isinstance(space, DerivedSpace) else space


def as_space(states: Iterable[State]) -> Space:
    if isinstance(states, Listed | Product | DerivedSpace):
        return states
    if not isinstance(states, Iterable):
        raise InvalidArgumentError(f"states is {brief(states)}; give a sequence of state names.")
    if isinstance(states, set | frozenset):
        raise InvalidArgumentError("states is a set, which has no order. Give a list.")
    return Listed.checked(states)
