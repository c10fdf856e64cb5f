"""`Chain`: an immutable transition matrix with named states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from chains._support import display, options
from chains._support.display import brief, some
from chains.arithmetic import arithmetics
from chains.coercion import arguments, matrices, scalars
from chains.errors import InvalidArgumentError, InvalidChainError, TooLargeError
from chains.spaces import Listed, Numbered, Space, as_space
from chains.storage import algebra
from chains.storage.base import Storage
from chains.storage.build import store
from chains.storage.convert import in_arithmetic
from chains.typing import Array, ChainLike, Indices, Mask, Start, State, StateFunction, StateSet

_SHOWN, _MANY = 10, 4096


class Chain:
    """A Markov chain on finitely many states. Row `i` is the law of the step from state `i`.

    Parameters
    ----------
    matrix
        Nested lists, an array, a SciPy sparse matrix, a sympy matrix, a dict of dicts, a pandas
        frame or a weighted networkx graph, which is copied; or a SciPy `LinearOperator` whose
        `matvec` is `P v` and whose `rmatvec` is `μ P`.
    states
        Hashable names, `0..n-1` by default. For a form that has names, their order.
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

    def __init__(
        self,
        matrix: Any,
        states: Any = None,
        *,
        arithmetic: str | None = None,
        normalize: bool = False,
        labels: Mapping[str, StateSet] | None = None,
        assume_irreducible: bool = False,
    ) -> None:
        wanted = None if arithmetic is None else arithmetics.named(arithmetic)
        space = None if states is None else as_space(states)
        if callable(getattr(matrix, "chain", None)) and not hasattr(matrix, "shape"):
            matrix = as_chain(matrix.chain())
        if isinstance(matrix, Chain):
            storage = matrix.storage
            if space is None:
                space, labels = matrix._space, matrix._labels if labels is None else labels
            elif space.size != len(matrix):
                raise InvalidChainError(f"{space.size} states were named for {len(matrix)} rows.")
        else:
            storage, space = matrices.to_storage(
                matrix, space, wanted, normalize, assume_irreducible
            )
        self._storage: Storage = in_arithmetic(storage, wanted or storage.arithmetic)
        self._space: Space | None = space
        self._labels: dict[str, set[State]] = {}
        self._labels = {
            name: set(self.select(np.flatnonzero(self.mask(members, f"label {name!r}"))))
            for name, members in (labels or {}).items()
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
        arithmetic: str | None = None,
        normalize: bool = False,
        max_states: int = 2_000_000,
    ) -> Chain:
        """The chain on what `successors(x) -> {y: probability}` reaches, in the order found.

        >>> Chain.from_function(lambda x: {0: "1/2", min(x + 1, 2): "1/2"}, start=0).states
        (0, 1, 2)
        """
        queue = list(Listed.checked([start]))
        rows: dict[State, dict[State, Any]] = {queue[0]: {}}
        for state in queue:
            row = successors(state)
            if not isinstance(row, Mapping):
                raise InvalidChainError(
                    f"successors({brief(state)}) gave {brief(row)}; it must give a dict from "
                    "next state to probability."
                )
            for successor, given in row.items():
                value = scalars.single(given, f"row {brief(state)}, column {brief(successor)}")
                if value != 0:
                    rows[state][successor] = value
                    if successor not in rows:
                        rows[successor] = {}
                        queue.append(successor)
            if len(queue) > max_states:
                raise TooLargeError(
                    f"More than {max_states:,} states are reachable, such as {brief(queue[-1])}. "
                    "Bound the space, or raise max_states."
                )
        return cls(rows, arithmetic=arithmetic, normalize=normalize)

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
        """The position of `state`."""
        return self.states.index(state)

    def select(self, positions: Indices) -> list[Any]:
        """The states at the given positions."""
        return [self.states[k] for k in positions.tolist()]

    def mask(self, states: StateSet, name: str = "states") -> Mask:
        """A set of states, in any form, as a Boolean vector."""
        return arguments.state_set(states, self.states, self._labels, name)

    def as_dict(self, vector: Any) -> dict[State, Any]:
        """A vector in state order, keyed by state."""
        values = arguments.per_state(vector, self.states, "vector")
        plain = values.tolist() if isinstance(values, np.ndarray) else values
        return dict(zip(self.states, plain, strict=True))

    def with_storage(self, storage: Storage) -> Chain:
        """Another matrix on the same states. Not part of the stable interface."""
        return Chain.from_storage(storage, self._space, self._labels)

    def astype(self, arithmetic: str) -> Chain:
        """The chain in another arithmetic.

        A float becomes the simplest fraction that rounds to it, and the largest entry of each row
        absorbs what is left, so no edge appears.

        >>> print(*Chain([[1 / 3, 2 / 3], [0.1, 0.9]]).astype("exact").matrix.flat)
        1/3 2/3 1/10 9/10
        """
        storage = in_arithmetic(self._storage, arithmetics.named(arithmetic))
        return self if storage is self._storage else self.with_storage(storage)

    def subs(self, values: Mapping[Any, Any]) -> Chain:
        """The chain with numbers or expressions in place of symbols, which may be given by name."""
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

    def __matmul__(self, other: ChainLike) -> Chain:
        """One step of this chain, then one of the other."""
        second = align(as_chain(other), self)
        arithmetic = arithmetics.common(self._storage.arithmetic, second.storage.arithmetic)
        a, b = (in_arithmetic(chain.storage, arithmetic) for chain in (self, second))
        return (self if self.is_named else second).with_storage(algebra.product(a, b))

    def __pow__(self, steps: int) -> Chain:
        return self.with_storage(algebra.power(self._storage, options.whole(steps, "The power")))

    def _cells(self) -> tuple[str, list[list[str]]]:
        title = f"Chain of {len(self):,} state{'s' * (len(self) > 1)}, {self.arithmetic}"
        shown = np.arange(min(len(self), _SHOWN))
        if self._storage.is_matrix_free:
            return f"{title}, matrix-free", [[""]]
        if len(self) > _SHOWN:
            title += f" (the first {_SHOWN} are shown)"
        names = [str(state) for state in self.select(shown)]
        block = self._storage.block(shown, shown).tolist()
        rows = [[names[i], *(scalars.show(value, 6) for value in block[i])] for i in shown]
        return title, [["", *names], *rows]

    def __repr__(self) -> str:
        title, cells = self._cells()
        return f"{title}\n{display.text_table(cells)}".rstrip()

    def _repr_html_(self) -> str:
        title, cells = self._cells()
        return display.html_table(cells, title)


def as_chain(chain: ChainLike) -> Chain:
    """A `Chain`, from one, from what `Chain` takes, or from an object with `.chain()`."""
    return chain if isinstance(chain, Chain) else Chain(chain)


def align(chain: Chain, like: Chain) -> Chain:
    """`chain` with its states in the order of `like`. Unnamed states go by position."""
    if len(chain) == len(like):
        if not (chain.is_named and like.is_named) or chain.states == like.states:
            return chain
        if all(state in like.states for state in chain.states):
            places = np.array([like.index(state) for state in chain.states])
            rows, columns, values = chain.storage.entries
            storage = store(
                chain.storage.arithmetic, len(like), places[rows], places[columns], values
            )
            return like.with_storage(storage)
    raise InvalidArgumentError(
        f"The chains have different states: {some(like.states)} and {some(chain.states)}."
    )


def _goes_to_floats(chain: Chain) -> bool:
    """Whether making fractions of an argument, only to round them, would be slow."""
    return chain.arithmetic == "float" and len(chain) > _MANY


def values_on(chain: Chain, f: StateFunction, name: str = "f") -> Array:
    """A function of state as a vector."""
    return arguments.evaluate(f, chain.states, name, floats=_goes_to_floats(chain))


def differences_on(chain: Chain, f: StateFunction, among: Indices | None = None) -> Array:
    """`values_on` less a constant, for answers that depend only on the differences of `f`.

    Exact values lose their median before they are rounded, so a large offset costs no digits.
    `among` holds the positions of the states that matter, such as the closed class.

    >>> print(*differences_on(gallery.nonreversible(), [10**17, 10**17 + 1, 10**17 + 3]))
    -1 0 2
    """
    return arguments.differences(f, chain.states, _goes_to_floats(chain), among)


def start_on(chain: Chain, start: Start) -> Array:
    """One state or a law, as a law."""
    return arguments.start_law(start, chain.states, floats=_goes_to_floats(chain))


def unify(chain: Chain, *vectors: Array) -> tuple[Storage, list[Array]]:
    """The matrix and the vectors in one arithmetic."""
    arithmetic = arithmetics.common(chain.storage.arithmetic, *map(arithmetics.of, vectors))
    return in_arithmetic(chain.storage, arithmetic), list(map(arithmetic.array, vectors))
