"""Uniform samplers of matchings, trees and alignments.

Each move is as likely as the move that undoes it, so the uniform law is balanced with no rejection
step. Each kernel's `target.start` is a state to run from; the space is listed only for a matrix.
"""

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from chains import InvalidArgumentError, Target, TooLargeError
from chains._support import options
from chains._support.display import brief
from chains._support.options import rectangular
from chains.extend import Listed
from chains.typing import Array, State
from samplers.kernels.base import FiniteKernel
from samplers.kernels.moves import Choose, UniformChoices
from samplers.messages import RUN_INSTEAD

_MOST_LISTED = 200_000


class Uniform(Target):
    """The uniform law on a family of objects."""

    start: Any
    _description: Any

    @abstractmethod
    def _every(self) -> Iterator[State]: ...

    @abstractmethod
    def has(self, state: Any) -> bool: ...

    @abstractmethod
    def move(self, state: Any, choose: Choose) -> State: ...

    @cached_property
    def states(self) -> Listed:  # type: ignore[override]
        listed = Listed(islice(self._every(), _MOST_LISTED + 1))
        if len(listed) > _MOST_LISTED:
            raise TooLargeError(
                f"There are more than {_MOST_LISTED:,} states to list. {RUN_INSTEAD}"
            )
        return listed

    @property
    def known_states(self) -> None:
        return None

    def _all_weights(self) -> Array:
        return np.full(len(self.states), Fraction(1))

    def log_weight(self, state: State) -> float:
        return 0.0 if self.has(state) else -math.inf

    def same_law(self, other: Target) -> bool:
        alike = type(other) is type(self) and self._description == other._description
        return alike or super().same_law(other)

    def __repr__(self) -> str:
        return f"Uniform law on {type(self).__name__.lower()} like {brief(self.start)}"


class Matchings(Uniform):
    def __init__(self, neighbours: dict[Any, list[Any]]) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import maximum_bipartite_matching

        self.left, self._description = tuple(neighbours), neighbours
        self._options = list(neighbours.values())
        right = Listed(dict.fromkeys(v for options in self._options for v in options))
        # SciPy 1.13's graph routines take only 32-bit indices.
        columns = np.array([right.index(v) for vs in self._options for v in vs], dtype=np.int32)
        starts = np.cumsum([0, *map(len, self._options)], dtype=np.int32)
        graph = sparse.csr_array(
            (np.ones(len(columns)), columns, starts), (len(self.left), len(right))
        )
        partners = np.array([-1])
        if len(columns):
            partners = maximum_bipartite_matching(graph, perm_type="column")
        if len(right) != len(self.left) or (partners < 0).any():
            raise InvalidArgumentError(
                f"The graph has no perfect matching: its sides have {len(self.left)} and "
                f"{len(right)} usable vertices, and at most {(partners >= 0).sum()} pairs fit."
            )
        self.start = tuple(right[k] for k in partners)

    def _every(self) -> Iterator[State]:
        partial: list[tuple[Any, ...]] = [()]
        while partial:
            chosen = partial.pop()
            if len(chosen) == len(self.left):
                yield chosen
            else:
                partial += [
                    (*chosen, v) for v in self._options[len(chosen)][::-1] if v not in chosen
                ]

    def has(self, state: Any) -> bool:
        fits = isinstance(state, tuple) and len(set(state)) == len(state) == len(self.left)
        return fits and all(map(list.__contains__, self._options, state))

    def move(self, state: Any, choose: Choose) -> State:
        owner = {partner: u for u, partner in enumerate(state)}
        first = u = choose(range(len(state)))
        taken: dict[int, Any] = {}
        while u not in taken:
            taken[u] = choose(self._options[u])
            u = owner[taken[u]]
        return tuple(taken.get(k, v) for k, v in enumerate(state)) if u == first else state


def _neighbour_lists(graph: Any, left: Iterable[Hashable] | None) -> dict[Any, list[Any]]:
    if isinstance(graph, Mapping):
        for u, partners in graph.items():
            if not isinstance(partners, Iterable):
                raise InvalidArgumentError(f"graph[{u!r}] is {partners!r}, not a list of vertices.")
        return {u: list(dict.fromkeys(partners)) for u, partners in graph.items()}
    if not hasattr(graph, "adj"):
        matrix = rectangular(graph, "graph")
        if matrix.ndim != 2 or not np.isin(matrix, (0, 1)).all() or len(set(matrix.shape)) > 1:
            raise InvalidArgumentError(
                "graph must be a networkx graph, a dict of neighbour lists, or a square 0/1 matrix."
            )
        return {u: np.flatnonzero(row).tolist() for u, row in enumerate(matrix)}
    import networkx as nx

    if not nx.is_bipartite(graph):
        raise InvalidArgumentError("The graph has an odd cycle, so it is not bipartite.")
    if left is None:
        sides = nx.get_node_attributes(graph, "bipartite")
        if len(sides) < len(graph):
            sides = {u: 1 - side for u, side in nx.bipartite.color(graph).items()}
        left = [u for u in graph if not sides[u]]
    try:
        found = {u: list(graph.adj[u]) for u in left}
    except KeyError as error:
        raise InvalidArgumentError(f"left holds {error}, which is not in the graph.") from None
    if 2 * len(found) != len(graph) or any(v in found for vs in found.values() for v in vs):
        raise InvalidArgumentError(
            "The graph has no perfect matching: its two sides differ in size."
        )
    return found


def matchings(graph: Any, left: Iterable[Hashable] | None = None) -> FiniteKernel:
    """A uniform sampler of the perfect matchings of a bipartite graph.

    A step takes a random alternating walk and, if it closes, switches the edges along it. Cycles of
    any length are found, so the kernel is irreducible even where swapping two edges is not enough.

    Parameters
    ----------
    graph
        A networkx graph, a dict from each left vertex to its neighbours, or a 0/1 matrix.
    left
        The vertices on the left side of a networkx graph.

    Returns
    -------
    FiniteKernel
        A state is the tuple of the partners of `kernel.target.left`.

    Examples
    --------
    >>> hexagon = matchings({0: "ab", 1: "bc", 2: "ca"})
    >>> hexagon.target.states, chains.is_irreducible(hexagon)
    ((('a', 'b', 'c'), ('b', 'c', 'a')), True)
    """
    target = Matchings(_neighbour_lists(graph, left))
    return UniformChoices(target, target.move)


class Trees(Uniform):
    def __init__(self, leaves: Listed) -> None:
        self.leaves = self._description = leaves
        self._all = frozenset(leaves[1:])
        self.start = frozenset(frozenset(leaves[k:]) for k in range(2, len(leaves) - 1))

    def _clades(
        self, splits: Iterable[frozenset[Any]], leaves: Sequence[Any]
    ) -> list[frozenset[Any]]:
        """The leaves below each edge, seen from the first leaf, in a fixed order: largest first."""
        clades = {*splits, frozenset(leaves), *(frozenset([leaf]) for leaf in leaves)}
        return sorted(clades, key=lambda clade: (-len(clade), min(map(self.leaves.index, clade))))

    def _every(self) -> Iterator[State]:
        partial: list[tuple[int, frozenset[Any]]] = [(3, frozenset())]
        while partial:
            count, splits = partial.pop()
            if count == len(self.leaves):
                yield splits
                continue
            placed, new = self.leaves[1:count], frozenset([self.leaves[count]])
            clades = self._clades(splits, placed)
            for edge in clades:
                grown = {clade | new if edge < clade else clade for clade in clades} | {edge | new}
                partial.append((count + 1, frozenset(c for c in grown if 1 < len(c) < count)))

    def has(self, state: Any) -> bool:
        if not isinstance(state, frozenset) or len(state) != len(self.leaves) - 3:
            return False
        proper = all(isinstance(s, frozenset) and len(s) > 1 and s < self._all for s in state)
        return proper and all(a <= b or b <= a or not a & b for a in state for b in state)

    def move(self, state: Any, choose: Choose) -> State:
        if not state:
            return frozenset()
        clades = self._clades(state, self.leaves[1:])
        edge = choose(clades[1 : len(state) + 1])
        parent = next(clade for clade in reversed(clades) if edge < clade)
        child = next(clade for clade in clades if clade < edge)
        return frozenset(state - {edge} | {choose([edge, parent - child, parent - (edge - child)])})


def trees(leaves: int | Iterable[Hashable]) -> FiniteKernel:
    """A uniform sampler of unrooted binary (phylogenetic) trees.

    A step is a nearest-neighbour interchange: it picks an inner edge, and one of the three ways to
    join the four subtrees around it.

    Parameters
    ----------
    leaves
        The names of three or more leaves, or their number, for `0..leaves-1`.

    Returns
    -------
    FiniteKernel
        A state is a frozenset with, for each inner edge, the frozenset of leaves on the side away
        from the first leaf.

    Examples
    --------
    >>> len(trees(5).target.states), len(trees("abcdef").target.states)
    (15, 105)
    """
    names = leaves if isinstance(leaves, Iterable) else range(options.whole(leaves, "leaves"))
    target = Trees(Listed.checked(names))
    if len(target.leaves) < 3:
        raise InvalidArgumentError("An unrooted binary tree needs at least 3 leaves.")
    return UniformChoices(target, target.move)


class Alignments(Uniform):
    def __init__(self, sequences: tuple[str, ...], gap: str) -> None:
        self._sequences, self._gap, self._description = sequences, gap, (sequences, gap)
        self._masks = range(1, 2 ** len(sequences))
        self.start = self._rows([1 << k for k, text in enumerate(sequences) for _ in text])

    def _rows(self, columns: Sequence[int]) -> tuple[str, ...]:
        """Each column has a bit set for each sequence that has a letter in it."""
        rows = []
        for k, letters in enumerate(map(iter, self._sequences)):
            rows.append("".join(next(letters) if mask >> k & 1 else self._gap for mask in columns))
        return tuple(rows)

    def _columns(self, rows: tuple[str, ...]) -> list[int]:
        columns = zip(*rows, strict=True)
        return [sum(1 << k for k, c in enumerate(column) if c != self._gap) for column in columns]

    def _every(self) -> Iterator[State]:
        partial: list[tuple[list[int], list[int]]] = [([], list(map(len, self._sequences)))]
        while partial:
            columns, left = partial.pop()
            if not any(left):
                yield self._rows(columns)
            for mask in self._masks:
                rest = [count - (mask >> k & 1) for k, count in enumerate(left)]
                if min(rest) >= 0:
                    partial.append(([*columns, mask], rest))

    def has(self, state: Any) -> bool:
        if not isinstance(state, tuple) or not all(isinstance(row, str) for row in state):
            return False
        spelled = tuple(row.replace(self._gap, "") for row in state) == self._sequences
        return spelled and len(set(map(len, state))) == 1 and all(self._columns(state))

    def move(self, state: Any, choose: Choose) -> State:
        columns = self._columns(state)
        at, mask = choose(range(sum(map(len, self._sequences)))), choose(self._masks)
        if at < len(columns) and mask != columns[at] and mask & columns[at] == mask:
            columns[at : at + 1] = [mask, columns[at] - mask]
        elif at + 1 < len(columns) and columns[at] == mask and not mask & columns[at + 1]:
            columns[at : at + 2] = [mask | columns[at + 1]]
        return self._rows(columns)


def alignments(*sequences: str, gap: str = "-") -> FiniteKernel:
    """A uniform sampler of the alignments of two or more strings.

    A step splits a column in two, or merges two neighbouring columns that do not collide.

    Parameters
    ----------
    *sequences
        The strings. None may be empty, or hold `gap`.
    gap
        The character that marks a gap.

    Returns
    -------
    FiniteKernel
        A state is the tuple of the strings with gaps put in, and no column of gaps alone.

    Examples
    --------
    >>> sorted(alignments("A", "C").target.states)
    [('-A', 'C-'), ('A', 'C'), ('A-', '-C')]
    """
    if not isinstance(gap, str) or len(gap) != 1:
        raise InvalidArgumentError(f"gap is {brief(gap)}; it must be one character.")
    if len(sequences) < 2 or not all(isinstance(s, str) and s and gap not in s for s in sequences):
        raise InvalidArgumentError(
            f"Give two or more strings, none empty and none with {gap!r} in it."
        )
    target = Alignments(sequences, gap)
    return UniformChoices(target, target.move)
