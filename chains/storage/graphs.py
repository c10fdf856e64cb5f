"""Classes, periods and searches on the graph of a chain's nonzero entries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from chains.typing import Array, Indices, Mask

# Past this many edges, building a networkx graph costs more than the whole compiled search.
NETWORKX_EDGES = 2_000


@dataclass(frozen=True)
class Partition:
    """The communicating classes, numbered in the order of their first states."""

    labels: Indices  # The class of each state.
    closed: Mask  # For each class.

    @classmethod
    def whole(cls, size: int) -> "Partition":
        return cls(np.zeros(size, dtype=np.int32), np.array([True]))

    @property
    def count(self) -> int:
        return len(self.closed)

    def members_of(self, wanted: Mask) -> list[Indices]:
        """The states of each class that is marked."""
        if len(wanted) == 1:
            return [np.arange(len(self.labels))] if wanted[0] else []
        states = np.flatnonzero(wanted[self.labels])
        order = states[np.argsort(self.labels[states], kind="stable")]
        return [*np.split(order, np.cumsum(np.bincount(self.labels)[wanted]))[:-1]]

    @cached_property
    def members(self) -> list[Indices]:
        return self.members_of(np.ones_like(self.closed))

    @cached_property
    def closed_members(self) -> list[Indices]:
        return self.members_of(self.closed)

    @property
    def recurrent(self) -> Mask:
        return self.closed[self.labels]


def from_sorted(size: int, rows: Indices, columns: Indices) -> sparse.csr_array:
    """The graph with these edges, which come row by row."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=size))])
    index = np.int32 if max(size, len(rows)) < 2**31 else np.int64
    parts = np.ones(len(rows)), columns.astype(index), starts.astype(index)
    return sparse.csr_array(parts, shape=(size, size))


def edges(graph: sparse.csr_array) -> tuple[Indices, Indices]:
    return np.repeat(np.arange(graph.shape[0]), np.diff(graph.indptr)), graph.indices


def inverse(order: Indices) -> Indices:
    """Where each state is in `order`."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places


def components_by_networkx(graph: sparse.csr_array) -> Indices:
    import networkx as nx

    directed = nx.empty_graph(graph.shape[0], nx.DiGraph)
    directed.add_edges_from(np.column_stack(edges(graph)).tolist())
    labels = np.empty(graph.shape[0], dtype=int)
    for label, members in enumerate(nx.strongly_connected_components(directed)):
        labels[list(members)] = label
    return labels


def components_by_csgraph(graph: sparse.csr_array) -> Indices:
    from scipy.sparse import csgraph

    labels: Indices = csgraph.connected_components(graph, connection="strong")[1]
    return labels


def partition(graph: sparse.csr_array) -> Partition:
    if graph.nnz == graph.shape[0] ** 2:
        return Partition.whole(graph.shape[0])
    find = components_by_networkx if graph.nnz <= NETWORKX_EDGES else components_by_csgraph
    _, firsts, found = np.unique(find(graph), return_index=True, return_inverse=True)
    labels = np.argsort(np.argsort(firsts))[found]
    rows, columns = edges(graph)
    closed = np.ones(len(firsts), dtype=bool)
    closed[labels[rows[labels[rows] != labels[columns]]]] = False
    return Partition(labels, closed)


def search(size: int, rows: Indices, columns: Indices, roots: Indices) -> tuple[Indices, Indices]:
    """Breadth-first depths and parents from all `roots` at once.

    A root is its own parent, and so is a state not reached, whose depth is −1.
    """
    from scipy.sparse import csgraph

    tails, heads = np.append(rows, np.full(len(roots), size)), np.append(columns, roots)
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(size + 1, size + 1))
    found = csgraph.breadth_first_order(graph, size)[1][:size]
    is_child = (found >= 0) & (found < size)
    parents = np.where(is_child, found, np.arange(size))
    depths, ancestors = is_child.astype(int), parents
    while depths[ancestors].any():  # Pointer jumping: each pass doubles the distance covered.
        depths, ancestors = depths + depths[ancestors], ancestors[ancestors]
    return np.where(found >= 0, depths, -1), parents


def distances(graph: sparse.csr_array, goal: Mask, through: Mask) -> Indices:
    """The fewest steps from each state to `goal` along a path inside `through`, or −1."""
    rows, columns = edges(graph)
    usable = through[rows]
    return search(len(goal), columns[usable], rows[usable], np.flatnonzero(goal))[0]


def periods(graph: sparse.csr_array, classes: Partition) -> Indices:
    """The gcd of the cycle lengths in each class; 0 for a state that lies on no cycle."""
    rows, columns = edges(graph)
    labels = classes.labels
    inner = labels[rows] == labels[columns]
    rows, columns = rows[inner], columns[inner]
    depths = search(len(labels), rows, columns, np.unique(labels, return_index=True)[1])[0]
    found = np.zeros(classes.count, dtype=int)
    np.gcd.at(found, labels[rows], depths[rows] + 1 - depths[columns])
    return found


def _first_reaches_all(is_edge: Mask) -> bool:
    """A search in which a set of states is the bits of one integer."""
    rows = np.packbits(is_edge, axis=1, bitorder="little")
    packed, width = rows.tobytes(), rows.shape[1]
    unseen, waiting = (1 << len(rows)) - 2, 1  # Every state but the first, and the first.
    while waiting and unseen:
        state = waiting.bit_length() - 1
        fresh = int.from_bytes(packed[state * width : (state + 1) * width], "little") & unseen
        unseen ^= fresh
        waiting = (waiting ^ (1 << state)) | fresh
    return not unseen


def is_strongly_connected(matrix: Array) -> bool:
    """Whether every state of a dense matrix reaches every other. No graph is built."""
    if np.count_nonzero(matrix[0]) == np.count_nonzero(matrix[:, 0]) == len(matrix):
        return True
    is_edge = matrix > 0
    return _first_reaches_all(is_edge) and _first_reaches_all(is_edge.T)
