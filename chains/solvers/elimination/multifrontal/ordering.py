"""A fill-reducing order, by approximate minimum degree (Amestoy, Davis and Duff).

Eliminating a state joins all its neighbours. That clique is kept as a list, not as edges, so the
graph never grows. No library that we can depend on gives this order apart from a factorisation,
and none gives up early, which matters: on an expander the order costs more than iterating does.
"""

import math

import numpy as np
from scipy import sparse

from chains._support import compiling
from chains.typing import Indices

# The rows of the working table `t`. In the paper's words, a clique is an element, a state with its
# twins is a supervariable, and `adjacent` is the quotient graph. A state's stretch of `adjacent`
# holds its cliques and then its plain neighbours. A clique is numbered by the pivot that made it.
_LENGTH = 0  # Of a state's stretch.
_CLIQUES = 1  # How many of its entries are cliques.
_WEIGHT = 2  # How many states it stands for; zero once merged or eliminated.
_DEGREE = 3  # An upper bound on the weight of its neighbours.
_HEAD, _NEXT, _PREVIOUS = 4, 5, 6  # A doubly linked list of the states of each degree.
_TWIN, _LAST_TWIN = 7, 8  # A list of the states that have been merged into this one.
_MARK = 9  # The latest pivot whose clique it joined.
_KEY, _BUCKET, _SAME_KEY = 10, 11, 12  # A hash table of stretches, by which twins are found.
_BEGIN, _END = 13, 14  # Where a clique's members are in the pool.
_TOTAL = 15  # Their weight; zero once the clique is absorbed.
_OUTSIDE, _SEEN = 16, 17  # Their weight outside the newest clique, and the pivot it was found for.
_COMPARED = 18  # A stamp on the entries of the stretch that others are compared with.
_ROWS = 19
_NONE = -1


@compiling.part
def _link(t: Indices, state: int) -> None:
    first = t[_HEAD, t[_DEGREE, state]]
    t[_NEXT, state], t[_PREVIOUS, state] = first, _NONE
    if first != _NONE:
        t[_PREVIOUS, first] = state
    t[_HEAD, t[_DEGREE, state]] = state


@compiling.part
def _unlink(t: Indices, state: int) -> None:
    before, after = t[_PREVIOUS, state], t[_NEXT, state]
    if after != _NONE:
        t[_PREVIOUS, after] = before
    if before != _NONE:
        t[_NEXT, before] = after
    else:
        t[_HEAD, t[_DEGREE, state]] = after


@compiling.part
def _retire(t: Indices, state: int, front: int, fronts: Indices) -> int:
    """Put a state and its twins in `front`, and say how many they are."""
    weight, t[_WEIGHT, state] = t[_WEIGHT, state], 0
    while state != _NONE:
        fronts[state], state = front, t[_TWIN, state]
    return int(weight)


@compiling.part
def _join(t: Indices, pivot: int, own: Indices, pool: Indices, used: int) -> int:
    """List the pivot's neighbours at the end of `pool`, absorbing its cliques."""
    for p in range(len(own)):
        members = own[p : p + 1]
        if p < t[_CLIQUES, pivot]:
            members = pool[t[_BEGIN, own[p]] : t[_END, own[p]]]
            t[_END, own[p]] = t[_TOTAL, own[p]] = 0
        for state in members:
            if t[_WEIGHT, state] and t[_MARK, state] != pivot:
                t[_MARK, state], pool[used] = pivot, state
                used += 1
                _unlink(t, state)
    return used


@compiling.part
def _prune(t: Indices, pivot: int, state: int, own: Indices) -> int:
    """Drop what the new clique covers from a member's list, and count what lies outside it."""
    kept = outside = key = 0
    for clique in own[: t[_CLIQUES, state]]:
        if t[_TOTAL, clique] and t[_OUTSIDE, clique]:
            own[kept] = clique
            kept, outside, key = kept + 1, outside + t[_OUTSIDE, clique], key + int(clique)
        else:
            t[_END, clique] = t[_TOTAL, clique] = 0
    cliques = kept
    for other in own[t[_CLIQUES, state] :]:
        if t[_WEIGHT, other] and t[_MARK, other] != pivot:
            own[kept] = other
            kept, outside, key = kept + 1, outside + t[_WEIGHT, other], key + int(other)
    # There is room, since the pivot or one of its cliques has just been dropped.
    own[kept] = own[cliques]
    own[cliques] = pivot
    t[_LENGTH, state], t[_CLIQUES, state] = kept + 1, cliques + 1
    t[_DEGREE, state], t[_KEY, state] = min(t[_DEGREE, state], outside), key % t.shape[1]
    return outside


@compiling.part
def _merge_twins(t: Indices, key: int, starts: Indices, adjacent: Indices, stamp: int) -> int:
    """Merge the states of one hash key that have equal stretches. Gives the last stamp used."""
    state, t[_BUCKET, key] = t[_BUCKET, key], _NONE
    while state != _NONE:
        other, length = t[_SAME_KEY, state], t[_LENGTH, state]
        if other != _NONE and t[_WEIGHT, state]:
            stamp += 1
            for item in adjacent[starts[state] : starts[state] + length]:
                t[_COMPARED, item] = stamp
            while other != _NONE:
                same = t[_WEIGHT, other] > 0 and t[_LENGTH, other] == length
                if same:
                    for item in adjacent[starts[other] : starts[other] + length]:
                        same = same and t[_COMPARED, item] == stamp
                if same:
                    t[_WEIGHT, state] += t[_WEIGHT, other]
                    t[_WEIGHT, other], t[_TWIN, t[_LAST_TWIN, state]] = 0, other
                    t[_LAST_TWIN, state] = t[_LAST_TWIN, other]
                other = t[_SAME_KEY, other]
        state = t[_SAME_KEY, state]
    return stamp


def _assign_fronts(
    t: Indices, starts: Indices, adjacent: Indices, bounds: Indices, fronts: Indices, effort: float
) -> bool:
    """Eliminate a state of least degree, again and again. False if the effort runs out."""
    pool = np.empty(len(adjacent) + t.shape[1], adjacent.dtype)
    front = used = stamp = 0
    for block in range(len(bounds) - 1):
        low, high = bounds[block], bounds[block + 1]
        left = least = 0
        for state in range(low, high):
            # A hub would be looked through at every step. It waits for the last front.
            if t[_LENGTH, state] > 16 + 10 * math.sqrt(high - low):
                t[_WEIGHT, state] = 0
            else:
                _link(t, state)
                left += 1
        while left:
            while t[_HEAD, least] == _NONE:
                least += 1
            if 3 * least >= 2 * left:  # What is left is all but dense.
                break
            if effort < 0:
                return False
            if used + left > len(pool):
                pool = np.concatenate((pool, pool))
            pivot, begin = t[_HEAD, least], used
            _unlink(t, pivot)
            left -= _retire(t, pivot, front, fronts)
            own = adjacent[starts[pivot] : starts[pivot] + t[_LENGTH, pivot]]
            used = _join(t, pivot, own, pool, used)
            members, total = pool[begin:used], 0
            for state in members:
                effort -= t[_LENGTH, state]
                for clique in adjacent[starts[state] : starts[state] + t[_CLIQUES, state]]:
                    if t[_SEEN, clique] != pivot:
                        t[_SEEN, clique], t[_OUTSIDE, clique] = pivot, t[_TOTAL, clique]
                    t[_OUTSIDE, clique] -= t[_WEIGHT, state]
            for state in members:
                own = adjacent[starts[state] : starts[state] + t[_LENGTH, state]]
                if _prune(t, pivot, state, own):
                    total += t[_WEIGHT, state]
                    t[_SAME_KEY, state] = t[_BUCKET, t[_KEY, state]]
                    t[_BUCKET, t[_KEY, state]] = state
                else:  # It has no neighbour outside the clique, so it goes at no cost.
                    left -= _retire(t, state, front, fronts)
            for state in members:
                stamp = _merge_twins(t, t[_KEY, state], starts, adjacent, stamp)
            used = begin
            for state in members:
                if t[_WEIGHT, state]:
                    t[_DEGREE, state] = min(t[_DEGREE, state] + total, left) - t[_WEIGHT, state]
                    _link(t, state)
                    least, pool[used] = min(least, t[_DEGREE, state]), state
                    used += 1
            t[_BEGIN, pivot], t[_END, pivot], t[_TOTAL, pivot] = begin, used, total
            front += 1
        for state in range(low, high):
            if fronts[state] == _NONE:
                fronts[state], t[_HEAD, t[_DEGREE, state]] = front, _NONE
        front += 1
    return True


def fronts_of(graph: sparse.csr_array, bounds: Indices, effort: float) -> Indices | None:
    """For each state, a number that says when it goes; those with equal numbers go together.

    `graph` is symmetric, without loops, and has a diagonal block between each two `bounds`. Gives
    `None` once `effort` entries of lists have been looked at.
    """
    size = graph.shape[0]
    # Places in the pool and stamps grow by at most one for each unit of effort.
    is_narrow = min(effort, size * size) + graph.nnz < 2**30
    table = np.zeros((_ROWS, size), dtype=np.int32 if is_narrow else np.int64)
    table[[_HEAD, _TWIN, _MARK, _BUCKET, _SEEN]] = _NONE
    table[_LENGTH] = table[_DEGREE] = np.diff(graph.indptr)
    table[_WEIGHT], table[_LAST_TWIN] = 1, np.arange(size)
    fronts = np.full(size, _NONE)
    loop = compiling.for_work(_assign_fronts, 20 * (graph.nnz + size))
    starts, adjacent = graph.indptr.astype(np.int64), graph.indices.astype(np.int32)
    return fronts if loop(table, starts, adjacent, bounds, fronts, float(effort)) else None
