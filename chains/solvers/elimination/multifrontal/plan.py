"""Where every number of a sparse elimination goes, and so what it costs, before any is computed.

States are taken class by class, in topological order. An edge between classes causes no fill, so a
mostly acyclic chain costs about its number of edges. Within a class, a front is a dense matrix on
some pivots and their later neighbours. What their elimination leaves waits on a stack for the
front's parent.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chains._support import compiling
from chains.solvers.elimination.multifrontal.ordering import fronts_of
from chains.storage import graphs
from chains.typing import Indices


class Plan(NamedTuple):
    """All but `order` count states by their place in it."""

    order: Indices
    bounds: Indices  # Of the classes.
    firsts: Indices  # The first pivot of each front.
    starts: Indices  # Cuts `members` into fronts.
    members: Indices  # Each front's pivots, and then its other states.
    parents: Indices  # In the assembly tree; −1 at a root.
    schedule: Indices  # The fronts, with each just after its last child.
    offsets: Indices  # Cuts a triangular factor into the entries of each pivot.
    heads: Indices  # Where in `members` the states of those entries begin.
    stack: int  # The most entries that wait on the stack at once.
    widest: int  # The states of the largest front.
    work: float  # Multiplications.

    @property
    def bytes(self) -> int:
        return 16 * (2 * int(self.offsets[-1]) + self.stack) + 40 * self.widest**2


def _list_members(
    links: Indices, linked: Indices, firsts: Indices, front_of: Indices, starts: Indices
) -> tuple[Indices, Indices]:
    """A front holds its pivots' later neighbours, and what its children leave."""
    count = len(firsts) - 1
    members = np.empty(2 * len(front_of) + len(linked), np.int32)
    parents, child, sibling = np.full(count, -1), np.full(count, -1), np.full(count, -1)
    seen = np.full(len(front_of), -1)
    used = 0
    for front in range(count):
        if used + len(front_of) > len(members):
            members = np.concatenate((members, members))
        first, last, nearest = firsts[front], firsts[front + 1], len(front_of)
        for pivot in range(first, last):
            members[used] = pivot
            used += 1
        source, states = child[front], linked[links[first] : links[last]]
        while True:
            for state in states:
                if state >= last and seen[state] != front:
                    seen[state], members[used] = front, state
                    used, nearest = used + 1, min(nearest, state)
            if source < 0:
                break
            source, states = sibling[source], members[starts[source] : starts[source + 1]]
        starts[front + 1] = used
        if nearest < len(front_of):
            parent = parents[front] = front_of[nearest]
            sibling[front], child[parent] = child[parent], front
    return members[:used].copy(), parents


def _postorder(parents: Indices, places: Indices) -> None:
    sizes = np.ones(len(parents), np.int64)
    for front in range(len(parents)):
        if parents[front] >= 0:
            sizes[parents[front]] += sizes[front]
    # Each subtree gets a stretch that ends with its root. The last slot is for the whole forest.
    ends = np.full(len(parents) + 1, len(parents))
    for front in range(len(parents) - 1, -1, -1):
        places[front] = ends[front] = ends[parents[front]] - 1
        ends[parents[front]] -= sizes[front]


def _topological_labels(moves: sparse.csr_array, rows: Indices, columns: Indices) -> Indices:
    """Each state's class, numbered so that no edge leads to a lower number."""
    labels = graphs.components_by_csgraph(moves)
    labels = labels.max() - labels
    # SciPy numbers the classes in this way without promising to. One block is right in any case.
    return labels if (labels[rows] <= labels[columns]).all() else np.zeros_like(labels)


def _bounds(sorted_labels: Indices) -> Indices:
    return np.concatenate([[0], np.flatnonzero(np.diff(sorted_labels)) + 1, [len(sorted_labels)]])


def _pattern(size: int, rows: Indices, columns: Indices) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=(size, size))


def plan_for(moves: sparse.csr_array, effort: float = math.inf) -> Plan | None:
    """The plan for these moves; `None` if finding a good order takes more than `effort`."""
    size, (rows, columns) = moves.shape[0], graphs.edges(moves)
    labels = _topological_labels(moves, rows, columns)
    by_class = np.argsort(labels, kind="stable")
    bounds, places = _bounds(labels[by_class]), graphs.inverse(by_class).astype(np.int32)
    inner = (labels[rows] == labels[columns]) & (rows != columns)
    graph = _pattern(size, places[rows[inner]], places[columns[inner]])
    graph = graph + graph.T
    fronts = fronts_of(graph, bounds, effort)
    if fronts is None:
        return None
    by_front = np.argsort(fronts, kind="stable")
    firsts = _bounds(fronts[by_front])
    pivots = np.diff(firsts)
    front_of = np.arange(len(pivots)).repeat(pivots)
    graph, starts = graph[by_front], np.zeros(len(firsts), dtype=np.int64)
    links, linked = graph.indptr.astype(np.int64), graphs.inverse(by_front)[graph.indices]
    steps = 10 * (graph.nnz + size)
    members, parents = compiling.for_work(_list_members, steps)(
        links, linked.astype(np.int32), firsts, front_of, starts
    )
    places = np.empty(len(parents), dtype=np.int64)
    compiling.for_work(_postorder, steps)(parents, places)
    schedule = graphs.inverse(places)
    heads = (starts[:-1] - firsts[:-1])[front_of] + np.arange(1, size + 1)
    lengths = starts[1:][front_of] - heads
    rest = np.diff(starts) - pivots
    left = rest * (rest + 1)
    taken = np.bincount(parents + 1, left, len(parents) + 1)[1:]
    return Plan(
        order=by_class[by_front],
        bounds=bounds,
        firsts=firsts,
        starts=starts,
        members=members,
        parents=parents,
        schedule=schedule,
        offsets=np.concatenate([[0], np.cumsum(lengths)]),
        heads=heads,
        stack=int(np.cumsum((left - taken)[schedule]).max()),
        widest=int(np.diff(starts).max()),
        work=float(np.square(lengths + 1.0).sum()),
    )
