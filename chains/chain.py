"""`Chain`: an immutable transition matrix with named states."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from chains._support import display, options
from chains._support.display import brief, some
from chains.arithmetic import arithmetics
from chains.coercion import arguments, exploration, matrices, names, scalars
from chains.coercion.selection import selected
from chains.coercion.vectors import start_on, unify, values_on
from chains.errors import InvalidArgumentError, InvalidChainError
from chains.labelled import Labelled, label
from chains.spaces import DerivedSpace, Numbered, Space, as_space
from chains.storage import algebra
from chains.storage.base import Storage
from chains.storage.build import store
from chains.storage.convert import in_arithmetic
from chains.typing import (
    Array,
    ChainLike,
    Indices,
    Mask,
    Number,
    State,
    StateFunction,
    StateSet,
)

_SHOWN_STATES = 10


class Chain:
    """A discrete-time Markov chain on finitely many states, given by its transition matrix.

    Row `i` is the distribution of the step from state `i`.

    Parameters
    ----------
    matrix
        Nested lists, an array, a SciPy sparse matrix, a sympy matrix, a dict of dicts, a pandas
        frame or a weighted networkx graph, which is copied; or a SciPy `LinearOperator` whose
        `matvec` is `P v` and whose `rmatvec` is `μ P`.
    states
        Hashable names, `0..n-1` by default. For a form that has names, their order. Other
        names than its own rename the states of a `Chain` or a kernel.
    arithmetic
        `"float"`, `"exact"` or `"symbolic"`; inferred from the entries by default.
    normalize
        Divide each row by its sum, instead of refusing rows that do not sum to one.
    labels
        Named sets of states, usable wherever a set of states is.
    assume_irreducible
        For a `LinearOperator`: take irreducibility on trust, instead of searching by products.
        The classes of a matrix are always read from its entries.

    Examples
    --------
    >>> weather = Chain([["9/10", "1/10"], ["1/2", "1/2"]], states=["sun", "rain"])
    >>> weather**2
    Chain of 2 states, exact
             sun     rain
      sun    43/50   7/50
      rain   7/10    3/10
    """

    __array_ufunc__ = None
    _turned_back: dict[State, Number] | None = None

    def __init__(
        self,
        matrix: Any,
        states: Iterable[State] | None = None,
        *,
        arithmetic: str | None = None,
        normalize: bool = False,
        labels: Mapping[str, StateSet] | None = None,
        assume_irreducible: bool = False,
    ) -> None:
        wanted = None if arithmetic is None else arithmetics.named(arithmetic)
        normalize = options.flag(normalize, "normalize")
        assume_irreducible = options.flag(assume_irreducible, "assume_irreducible")
        space = None if states is None else as_space(states)
        if callable(getattr(matrix, "chain", None)) and not hasattr(matrix, "shape"):
            matrix = as_chain(matrix.chain())
        self._labels: dict[str, set[State]] = {}
        if isinstance(matrix, Chain):
            source = matrix if space is None else _with_states(matrix, space)
            storage, space = source.storage, source._space
            self._labels = source._labels
        else:
            storage, space = matrices.to_storage(
                matrix, space, wanted, normalize, assume_irreducible
            )
        self._storage: Storage = in_arithmetic(storage, wanted or storage.arithmetic)
        self._space: Space | None = space
        if labels is not None:
            self._labels = self._checked_labels(labels)

    def _checked_labels(self, labels: Mapping[str, StateSet]) -> dict[str, set[State]]:
        if not hasattr(labels, "items"):
            raise InvalidArgumentError(
                f"labels is {brief(labels)}; it must be a dict from a label to its set of states. "
                "To name the states, use states=."
            )
        return {
            name: set(self.select(np.flatnonzero(self.mask(members, f"label {name!r}"))))
            for name, members in labels.items()
        }

    @classmethod
    def from_storage(
        cls, storage: Storage, space: Space | None, labels: dict[str, set[State]] | None = None
    ) -> Chain:
        """For the toolkit's own builders: wrap a matrix that is known to be stochastic."""
        chain = cls.__new__(cls)
        chain._storage, chain._space, chain._labels = storage, space, labels or {}
        return chain

    @classmethod
    def from_function(
        cls,
        successors: Callable[[Any], Mapping[Any, Any]],
        start: State,
        *,
        truncate: Callable[[Any], object] | None = None,
        order: str = "found",
        arithmetic: str | None = None,
        normalize: bool = False,
        max_states: int = 2_000_000,
    ) -> Chain:
        """The chain on the states that a transition function reaches from `start`.

        Parameters
        ----------
        successors
            `successors(x)` is `{y: probability}`.
        start
            The state to search from.
        truncate
            Says which states to keep, of a space that is infinite or too large. A move to any
            other stays put. `turned_back` and `chains.turned_back_flow` say how often.
        order
            The states come as they were `"found"`, or `"sorted"`.
        arithmetic, normalize
            As for `Chain`.
        max_states
            The search is given up past this many states.

        Returns
        -------
        Chain

        Examples
        --------
        >>> climb = lambda x: {0: "1/2", x + 1: "1/2"}
        >>> Chain.from_function(climb, start=1, truncate=lambda x: x < 3, order="sorted").states
        (0, 1, 2)
        """
        found = exploration.explore(successors, start, truncate, order, max_states)
        chain = cls(found.rows, arithmetic=arithmetic, normalize=normalize)
        chain._turned_back = None if truncate is None else found.turned_back
        return chain

    @property
    def turned_back(self) -> dict[State, Number]:
        """For each state at the edge of a truncation, the chance of a move that the cut stops."""
        if self._turned_back is None:
            raise InvalidArgumentError(
                "This chain has no truncation of its own. Ask the chain that was built with "
                "truncate=."
            )
        return dict(self._turned_back)

    @property
    def storage(self) -> Storage:
        """The solver's view of the matrix. Not part of the stable interface."""
        return self._storage

    @property
    def matrix(self) -> Any:
        """The read-only matrix: an array, a `csr_array` or a `LinearOperator`, by the storage."""
        return self._storage.matrix

    @cached_property
    def _numbered(self) -> Space:
        return Numbered(range(len(self)))

    @property
    def states(self) -> Space:
        """The states in order: a tuple, or a `Product`."""
        return self._numbered if self._space is None else self._space

    @property
    def is_named(self) -> bool:
        """Whether the states were given, rather than numbered by default."""
        return self._space is not None

    @property
    def arithmetic(self) -> str:
        """`"float"`, `"exact"` or `"symbolic"`."""
        return self._storage.arithmetic.name

    @property
    def labels(self) -> Mapping[str, set[State]]:
        """Each label's set of states."""
        return MappingProxyType({name: set(members) for name, members in self._labels.items()})

    def __len__(self) -> int:
        return self._storage.size

    def index(self, state: State) -> int:
        """The position of `state` in `states`."""
        return self.states.index(state)

    def select(self, positions: Indices) -> list[Any]:
        """The states at the given positions."""
        return [self.states[k] for k in positions.tolist()]

    def mask(self, states: StateSet, name: str = "states") -> Mask:
        """A set of states, in any form, as a Boolean vector."""
        return arguments.state_set(states, self.states, self._labels, name)

    def as_dict(self, vector: Any) -> dict[State, Any]:
        """A vector in state order, keyed by state.

        Parameters
        ----------
        vector
            A value for each state.

        Returns
        -------
        dict
        """
        values = arguments.per_state(vector, self.states, "vector")
        plain = values.tolist() if isinstance(values, np.ndarray) else values
        return dict(zip(self.states, plain, strict=True))

    def labelled(
        self,
        values: object = None,
        *,
        rows: Iterable[State] | None = None,
        columns: Iterable[State] | None = None,
    ) -> Labelled:
        """The matrix, or any vector or matrix in state order, with the names of the states.

        Parameters
        ----------
        values
            A vector or a matrix; by default the transition matrix. An axis that is not as long as
            the chain is numbered.
        rows, columns
            Other names for the axes, as for the times of `distributions` or a subset of the states.

        Returns
        -------
        Labelled

        Examples
        --------
        >>> chain = gallery.nonreversible()
        >>> chain.labelled(chains.stationary(chain))
        1   1/2
        2   1/3
        3   1/6
        """
        if values is None or isinstance(values, Chain):
            values = np.asarray(self if values is None else align(values, self))
        return label(values, self.states, rows, columns)

    def probability(self, x: State, y: State) -> Number:
        """The transition probability from `x` to `y`.

        Parameters
        ----------
        x, y
            States.

        Returns
        -------
        number

        Examples
        --------
        >>> print(gallery.nonreversible().probability(1, 3))
        1/3
        """
        row, column = np.array([self.index(x)]), np.array([self.index(y)])
        read = self._storage.block if self._storage.is_matrix_free else self._storage.at
        return self._storage.arithmetic.scalar(read(row, column))

    def with_storage(self, storage: Storage) -> Chain:
        """Another matrix on the same states. Not part of the stable interface."""
        return Chain.from_storage(storage, self._space, self._labels)

    def astype(self, arithmetic: str) -> Chain:
        """The chain in another arithmetic.

        A float becomes the simplest fraction that rounds to it, and the largest entry of each row
        absorbs what is left, so no edge appears.

        Parameters
        ----------
        arithmetic
            `"float"`, `"exact"` or `"symbolic"`.

        Returns
        -------
        Chain

        Examples
        --------
        >>> print(*Chain([[1 / 3, 2 / 3], [0.1, 0.9]]).astype("exact").matrix.flat)
        1/3 2/3 1/10 9/10
        """
        storage = in_arithmetic(self._storage, arithmetics.named(arithmetic))
        return self if storage is self._storage else self.with_storage(storage)

    def subs(self, values: Mapping[Any, Any]) -> Chain:
        """The chain with numbers or expressions in place of symbols.

        Parameters
        ----------
        values
            A dict from each symbol, or its name, to its value.

        Returns
        -------
        Chain
        """
        from chains.coercion.substitution import substitute

        return self.with_storage(substitute(self._storage, self.states, values))

    def to_networkx(self) -> Any:
        """A `networkx.DiGraph` with each probability as the `weight` of its edge."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self.states)
        rows, columns, values = self._storage.entries
        edges = zip(self.select(rows), self.select(columns), values.tolist(), strict=True)
        graph.add_weighted_edges_from(edges)
        return graph

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        """The matrix as a fresh dense array."""
        if copy is False:
            raise InvalidArgumentError("A chain makes a copy here; `matrix` is a read-only view.")
        return np.asarray(self._storage.dense(), dtype=dtype)

    def __matmul__(self, other: ChainLike) -> Chain:
        """One step of this chain, then one of the other."""
        second = align(as_chain(other), self)
        arithmetic = arithmetics.common(self._storage.arithmetic, second.storage.arithmetic)
        a, b = (in_arithmetic(chain.storage, arithmetic) for chain in (self, second))
        return (self if self.is_named else second).with_storage(algebra.product(a, b))

    def __rmatmul__(self, law: StateFunction) -> Array:
        """One step of a law or any other row vector, or of each row of a matrix."""
        if isinstance(law, list | tuple | np.ndarray) and len(law) and np.ndim(law[0]) == 1:
            return np.array([self.__rmatmul__(row) for row in law])
        if names.is_a(law, "chains.target", "Target"):
            given = start_on(self, law)
        else:  # Unlike a function, a law on the base of a derived space is not carried over.
            name = "The left side of @"
            given = values_on(self, arguments.per_state(law, self.states, name), name)
        storage, (vector,) = unify(self, given)
        return storage.arithmetic.finish(storage.rmatvec(vector))

    def __pow__(self, steps: int) -> Chain:
        return self.with_storage(algebra.power(self._storage, options.whole(steps, "The power")))

    def _cells(self) -> tuple[str, list[list[str]]]:
        noun = "state" if len(self) == 1 else "states"
        title = f"Chain of {len(self):,} {noun}, {self.arithmetic}"
        shown = np.arange(min(len(self), _SHOWN_STATES))
        if self._storage.is_matrix_free:
            return f"{title}, matrix-free", [[""]]
        if len(self) > _SHOWN_STATES:
            title += f" (the first {_SHOWN_STATES} are shown)"
        heads = [str(state) for state in self.select(shown)]
        block = self._storage.block(shown, shown).tolist()
        rows = [[heads[i], *(scalars.show(value, 6) for value in block[i])] for i in shown]
        return title, [["", *heads], *rows]

    def __repr__(self) -> str:
        title, cells = self._cells()
        return f"{title}\n{display.text_table(cells)}".rstrip()

    def _repr_html_(self) -> str:
        title, cells = self._cells()
        return display.html_table(cells, title)


def as_chain(chain: ChainLike) -> Chain:
    """A `Chain`, from one, from what `Chain` takes, or from an object with `.chain()`."""
    return chain if isinstance(chain, Chain) else Chain(chain)


def reordered(chain: Chain, space: Space) -> Storage:
    """The matrix with its rows and columns in the order of `space`, which has the same states."""
    if chain.states == space:
        return chain.storage
    places = np.array([space.index(state) for state in chain.states])
    storage, (rows, columns, values) = chain.storage, chain.storage.entries
    tails, heads = places[rows], places[columns]
    return store(storage.arithmetic, len(chain), tails, heads, values, single=storage.single)


def on_subset(chain: Chain, members: Indices, storage: Storage) -> Chain:
    """Another matrix, on the states at the positions `members`, with their names and labels."""
    space = selected(chain.states, members)
    labels = {name: states.intersection(space) for name, states in chain._labels.items()}
    return Chain.from_storage(storage, space, labels)


def _with_states(chain: Chain, space: Space) -> Chain:
    """The chain with its own names in the order of `space`, or else renamed to `space`."""
    if space.size != len(chain):
        raise InvalidChainError(f"{space.size} states were named for {len(chain)} rows.")
    if chain.is_named:
        if names.same_states(chain.states, space):
            if isinstance(chain.states, DerivedSpace) and not isinstance(space, DerivedSpace):
                space = selected(chain.states, np.array(list(map(chain.index, space))))
            return Chain.from_storage(reordered(chain, space), space, chain._labels)
        if moved := names.moved_names(chain.states, space):
            raise InvalidChainError(
                f"The chain's states are {some(chain.states)}, so {some(space)} does not reorder "
                f"them, and as new names it would give {brief(moved[0])} to another state. If "
                "that is meant, pass the chain's matrix."
            )
    labels = {
        name: {space[chain.index(state)] for state in members}
        for name, members in chain._labels.items()
    }
    return Chain.from_storage(chain.storage, space, labels)


def align(chain: Chain, like: Chain) -> Chain:
    """`chain` with its states in the order of `like`.

    States are matched by name, and those of an unnamed chain are `0..n-1`. An unnamed chain goes
    by position only against one with other states.
    """
    if chain.states == like.states:
        return chain
    if names.same_states(chain.states, like.states):
        return like.with_storage(reordered(chain, like.states))
    if len(chain) == len(like) and not (chain.is_named and like.is_named):
        return chain
    raise InvalidArgumentError(
        f"The chains have different states: {some(like.states)} and {some(chain.states)}."
    )
