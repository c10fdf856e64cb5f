"""The orbits of a model's states under a group of symmetries, as a state space."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Product, Target, TooLargeError
from chains._support import memory
from chains._support.display import brief, count
from chains._support.frozen import cached_array
from chains.extend import FLOAT, DerivedSpace, accuracy, arguments, arithmetics, names, scalars
from chains.typing import Array, Indices, Numbers, State, StateFunction, StateSet
from samplers.messages import RUN_INSTEAD
from samplers.models import words
from samplers.models.lattices import Lattice
from samplers.models.pairs import pair_model
from samplers.models.symmetries import Group, Symmetry, shared_group

# A function is compared along every orbit of a space this small, and otherwise at so many states.
_CHECKED_STATES = 2**17
_STATES_AT_ONCE = 2**14

Reader = Callable[[Indices], Sequence[object] | Array]


def _least_images(space: Product, group: Group) -> Indices:
    """For every state, the position of the first state of its orbit."""
    memory.require_listing(space, 48, "Finding the orbit of each")
    least = np.arange(space.size)
    for symmetry in group.site_maps:
        np.minimum(least, symmetry.all_images(), out=least)
    generators = [symmetry.all_images() for symmetry in group.value_maps]
    while any((least[images] < least).any() for images in generators):
        for images in generators:
            least = np.minimum(least, least[images])
    return least


class Orbits(DerivedSpace):
    """The first state of each orbit. `positions` says where those are in the base."""

    def __init__(self, space: Product, group: Group) -> None:
        self._space, self.group = space, group
        sites, values = len(space.shape), space.shape[0]
        order = len(group.site_maps) * (math.factorial(values) if group.value_maps else 1)
        memory.require(
            (5 * sites + 150) * (space.size // order),
            f"A chain on {count(space.size // order)} orbits or more",
            RUN_INSTEAD,
        )
        self.positions = words.representatives(group) if values == 2 else np.unique(self._least)

    @cached_array
    def _least(self) -> Indices:
        return _least_images(self._space, self.group)

    @cached_array
    def labels(self) -> Indices:
        """The orbit of every state of the base."""
        return np.searchsorted(self.positions, self._least)

    @property
    def base(self) -> Product:
        return self._space

    @property
    def size(self) -> int:
        return len(self.positions)

    def _digits(self, positions: Indices) -> Indices:
        return np.column_stack(np.unravel_index(positions, self._space.shape))

    def _states(self, positions: Indices) -> Iterator[tuple[State, ...]]:
        for first in range(0, len(positions), _STATES_AT_ONCE):
            digits = self._digits(positions[first : first + _STATES_AT_ONCE])
            yield from map(tuple, self._space.from_digits(digits).tolist())

    def __iter__(self) -> Iterator[tuple[State, ...]]:
        return self._states(self.positions)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return tuple(self._states(self.positions[position]))
        return self._space[int(self.positions[position])]

    def find(self, state: object) -> int | None:
        position = self._space.find(state)
        if position is None:
            return None
        place = int(np.searchsorted(self.positions, position))
        return place if place < self.size and self.positions[place] == position else None

    def _reader(self, f: StateFunction, named: Mapping[Any, Any] | None) -> Reader:
        """A function that gives the values of `f` at any positions in the base."""
        if named is not None:
            by_position = {self._space.index(state): value for state, value in named.items()}
            return lambda positions: [by_position.get(k, 0) for k in positions.tolist()]
        if callable(f):
            return lambda positions: list(map(f, self._states(positions)))
        values = arguments.per_state(f, self._space, "f")
        return np.asarray(values, dtype=getattr(values, "dtype", object)).__getitem__

    def _pairs(self, suspects: Indices) -> tuple[Indices, Indices]:
        """Pairs of states in one orbit: all that matter, or the `suspects` and a sample."""
        if self._space.size <= _CHECKED_STATES:
            return self._least, np.arange(self._space.size)
        symmetries = self.group.site_maps + self.group.value_maps
        drawn = np.random.default_rng(0).choice(self.positions, _CHECKED_STATES // len(symmetries))
        # The first orbits are those of the ordered states, which may hold most of the mass.
        sample = np.concatenate([suspects, self.positions[:32], drawn])
        digits = self._digits(sample)
        images = [symmetry.images(digits) for symmetry in symmetries]
        return np.tile(sample, len(symmetries)), np.concatenate(images)

    def _require_constant(self, read: Reader, suspects: Indices, subset: str = "") -> None:
        """`subset` names the set of states that `read` is the indicator of, if it is one."""
        distinct, places = np.unique(np.concatenate(self._pairs(suspects)), return_inverse=True)
        first, second = places.reshape(2, -1)
        given = np.fromiter(read(distinct), dtype=object, count=len(distinct))
        unequal = np.flatnonzero([given[a] != given[b] for a, b in zip(first, second, strict=True)])
        if not len(unequal):
            return

        def state(k: int) -> str:
            return brief(self._space[int(distinct[k])], 130)

        values = scalars.collect(given, lambda k: f"f at state {state(k)}")
        differences = values[first[unequal]] - values[second[unequal]]
        differ = arithmetics.of(values).nonzero(differences)
        if arithmetics.of(values) is FLOAT:  # A sum over the sites is rounded in their order.
            differ = ~(abs(differences) <= accuracy.CHECK_TOLERANCE * abs(values).max())
        if differ.any():
            a, b = first[unequal[differ.argmax()]], second[unequal[differ.argmax()]]
            if subset:
                inside, outside = (a, b) if values[a] else (b, a)
                raise InvalidArgumentError(
                    f"{subset} splits an orbit: it holds {state(inside)} but not {state(outside)}, "
                    "its image under a symmetry. Give whole orbits, or a Boolean mask with a value "
                    "for each orbit, or leave out symmetry=True."
                )
            raise InvalidArgumentError(
                f"f is not constant on orbits: it is {scalars.show(values[a])} at {state(a)} and "
                f"{scalars.show(values[b])} at {state(b)}, its image under a symmetry. Use a "
                "symmetric function, such as abs(sum(x)), or leave out symmetry=True."
            )

    def from_base_function(self, f: StateFunction) -> StateFunction:
        named = names.as_mapping(f, self._space)
        is_own_length = isinstance(f, Sized) and len(f) == self.size
        if is_own_length and (named is None or all(state in self for state in named)):
            return f
        read = self._reader(f, named)
        suspects = [] if named is None else list(map(self._space.index, named))
        self._require_constant(read, np.array(suspects, dtype=np.int64))
        return read(self.positions)

    def from_base_set(self, states: StateSet, name: str) -> StateSet:
        members: Any = [states] if states in self._space else states
        if isinstance(members, np.ndarray) and members.dtype != bool:  # Rows of a run.
            members = list(map(tuple, np.atleast_2d(members).tolist()))
        elif isinstance(members, dict) and all(type(mark) is bool for mark in members.values()):
            members = [state for state, mark in members.items() if mark]
        if callable(members):
            read = self._reader(lambda state: int(bool(members(state))), None)
            suspects = []
        elif isinstance(members, list | set) and all(state in self._space for state in members):
            read = self._reader({}, dict.fromkeys(members, 1))
            suspects = list(map(self._space.index, members))
        else:
            return states
        self._require_constant(read, np.array(suspects, dtype=np.int64), name)
        return np.array(read(self.positions), dtype=bool)

    def from_base_weights(self, weights: Numbers) -> Numbers:
        return arithmetics.of(weights).sum_by(weights, self.labels, self.size)

    def to_base_law(self, law: Numbers) -> Numbers:
        sizes = arithmetics.of(law).array(np.bincount(self.labels).tolist())
        return (law / sizes)[self.labels]


def orbits_of(target: Target, kernel_has: Callable[[Symmetry], bool]) -> Orbits:
    """The orbits of the symmetries that both a model on a grid and a kernel have."""
    if not isinstance(target, Lattice):
        raise InvalidArgumentError(
            "symmetry=True needs a kernel on the states of a grid: those of ising(), potts() or "
            "segmentation(). For another symmetry, give its orbits to chains.lump()."
        )
    if target.space.size > 2**words.MOST_SITES:
        raise TooLargeError(
            f"Orbits are found among at most 2**{words.MOST_SITES} states, and this grid has "
            f"{count(target.space.size)}. {RUN_INSTEAD}"
        )
    model = pair_model(target, "symmetry=True")
    return Orbits(target.space, shared_group(target.shape, model, kernel_has))
