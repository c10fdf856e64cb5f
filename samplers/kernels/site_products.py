"""Products with a site-by-site kernel on a positive target, from its weights and no matrix.

One trip through memory serves several updates. It copies a tile of the vector into cache: a row
for each joint value of the sites being updated, and a column for each of a few settings of the
other sites. Every update is then arithmetic on whole rows. Tiles are shared among the cores.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from chains._support import batches, compiling
from chains.typing import Array, Indices
from samplers.kernels.acceptance import Update
from samplers.kernels.operators import RealOperator

_ROWS, _COLUMNS = 512, 32
# Tiles are handed out about this many entries at a time, between which Ctrl-C is heard.
_BATCH = 2**19


class Trip(NamedTuple):
    """Entry `(i, j)` of tile `t` is at `corners[t] + rows[i] + columns[j]` in the vector."""

    corners: Indices
    rows: Indices
    columns: Indices
    # For each update, the rows in groups that differ only in its block; and the size of a group.
    groups: Indices
    widths: Indices
    # The chance of each update; or zeros, if they are made one after another.
    shares: Array


class Rule(NamedTuple):
    """How a block is updated. In accepting a move, weights within `tie` count as equal."""

    update: int  # The value of an `Update`.
    tie: float


def _offsets(shape: Sequence[int], sites: Sequence[int]) -> Indices:
    """Where each joint value of these sites is, with the others at their first values."""
    found = np.zeros(1, dtype=np.int64)
    for site in sites:
        found = np.add.outer(found, np.arange(shape[site]) * math.prod(shape[site + 1 :])).ravel()
    return found


def _trip(shape: Sequence[int], updates: list[tuple[tuple[int, ...], float]]) -> Trip:
    sites = sorted({site for block, _ in updates for site in block})
    others = [site for site in range(len(shape)) if site not in sites]
    cut = len(others)
    while cut and math.prod(shape[site] for site in others[cut:]) < _COLUMNS:
        cut -= 1
    rows = np.arange(math.prod(shape[site] for site in sites)).reshape([shape[s] for s in sites])
    groups = [
        np.moveaxis(rows, [sites.index(site) for site in block], range(-len(block), 0)).ravel()
        for block, _ in updates
    ]
    return Trip(
        _offsets(shape, others[:cut]),
        _offsets(shape, sites),
        _offsets(shape, others[cut:]),
        np.array(groups),
        np.array([math.prod(shape[site] for site in block) for block, _ in updates]),
        np.array([share for _, share in updates]),
    )


def _trips(shape: Sequence[int], updates: list[tuple[tuple[int, ...], float]]) -> list[Trip]:
    cuts, sites = [0], set[int]()
    for k, (block, _) in enumerate(updates):
        if k and math.prod(shape[site] for site in sites.union(block)) > _ROWS:
            cuts, sites = [*cuts, k], set()
        sites.update(block)
    return [_trip(shape, updates[a:b]) for a, b in zip(cuts, [*cuts[1:], None], strict=True)]


@compiling.part
def _redraw(w: Array, v: Array, out: Array, group: Indices, share: float, sums: Array) -> None:
    if len(group) == 2:
        wa, wb, va, vb = w[group[0]], w[group[1]], v[group[0]], v[group[1]]
        for j in range(v.shape[1]):
            sums[0, j] = share * (wa[j] * va[j] + wb[j] * vb[j]) / (wa[j] + wb[j])
    else:
        sums[:] = 0
        for i in group:
            for j in range(v.shape[1]):
                sums[0, j] += w[i, j] * v[i, j]
                sums[1, j] += w[i, j]
        for j in range(v.shape[1]):
            sums[0, j] *= share / sums[1, j]
    for i in group:
        for j in range(v.shape[1]):
            out[i, j] += sums[0, j]


@compiling.part
def _propose(w: Array, v: Array, out: Array, group: Indices, share: float, tie: float) -> None:
    each = share / (len(group) - 1)
    for i in group:
        for k in group:
            for j in range(v.shape[1] if i != k else 0):
                carried = w[i, j] if w[k, j] >= w[i, j] * (1 - tie) else w[k, j]
                moved, stayed = carried * v[k, j], (w[i, j] - carried) * v[i, j]
                out[i, j] += each * (moved + stayed) / w[i, j]


@compiling.part
def _propose_another(
    w: Array, v: Array, out: Array, group: Indices, share: float, tie: float, others: Array
) -> None:
    for i in group:
        others[i] = 0
        for k in group:
            for j in range(v.shape[1] if i != k else 0):
                others[i, j] += w[k, j]
    for i in group:
        for k in group:
            for j in range(v.shape[1] if i != k else 0):
                here, there = others[i, j], others[k, j]
                carried = there if here >= there * (1 - tie) else here
                moved, stayed = carried * v[k, j], (there - carried) * v[i, j]
                out[i, j] += share * (w[k, j] / here) * (moved + stayed) / there


def _update_tiles(
    trip: Trip, first: int, last: int, weights: Array, given: Array, made: Array, rule: Rule
) -> None:
    """Add the mixture of the updates to `made`, or set it to their product."""
    rows, columns, in_turn = trip.rows, trip.columns, trip.shares[0] == 0
    shape = len(rows), len(columns)
    w, v, out, sums = np.empty(shape), np.empty(shape), np.empty(shape), np.empty((2, shape[1]))
    others = np.empty(shape)
    for corner in trip.corners[first:last]:
        for i in range(shape[0]):
            for j in range(shape[1]):
                at = np.uint64(corner + rows[i] + columns[j])
                w[i, j], v[i, j] = weights[at], given[at]
                out[i, j] = 0.0 if in_turn else made[at]
        for k in range(len(trip.widths)):
            share, width = 1.0 if in_turn else trip.shares[k], trip.widths[k]
            if in_turn and k:
                v, out = out, v
                out[:] = 0
            for start in range(0, shape[0], width):
                group = trip.groups[k, start : start + width]
                if rule.update == Update.GIBBS or width == 1:
                    _redraw(w, v, out, group, share, sums)
                elif rule.update == Update.METROPOLIS:
                    _propose(w, v, out, group, share, rule.tie)
                else:
                    _propose_another(w, v, out, group, share, rule.tie, others)
        for i in range(shape[0]):
            for j in range(shape[1]):
                made[np.uint64(corner + rows[i] + columns[j])] = out[i, j]


class SiteUpdates(RealOperator):
    """The blocks' updates in turn, or with `shares` one at random."""

    def __init__(
        self,
        shape: Sequence[int],
        weights: Array,
        blocks: Sequence[tuple[int, ...]],
        shares: Sequence[float] | None,
        rule: Rule,
    ) -> None:
        super().__init__(len(weights))
        self._weights, self._rule, self._in_turn = weights, rule, shares is None
        if shares is None:
            updates = [(block, 0.0) for block in blocks]
            # The last update is the first to act on a function.
            self._ahead, self._back = _trips(shape, updates[::-1]), _trips(shape, updates)
        else:
            updates = [pair for pair in zip(blocks, shares, strict=True) if pair[1]]
            self._ahead = self._back = _trips(shape, sorted(updates, reverse=True))

    def _make(self, trips: list[Trip], given: Array) -> Array:
        loop, made = compiling.compiled(_update_tiles), np.zeros(len(given))
        given = given.view()
        given.flags.writeable = False  # So that one compiled form serves every input.
        with ThreadPoolExecutor(batches.cores()) as pool:
            for trip in trips:
                step = max(_BATCH // (len(trip.rows) * len(trip.columns)), 1)
                jobs = [
                    (trip, first, first + step, self._weights, given, made, self._rule)
                    for first in range(0, len(trip.corners), step)
                ]
                list((pool.map if len(jobs) > 1 else map)(lambda job: loop(*job), jobs))
                if self._in_turn:
                    given = made.view()
                    given.flags.writeable = False
        return made

    def right(self, vector: Array) -> Array:
        return self._make(self._ahead, np.ascontiguousarray(vector, dtype=float))

    def left(self, law: Array) -> Array:
        # Each update is its own reversal, so the reversal of the whole only reverses their order.
        made = self._make(self._back, law / self._weights)
        made *= self._weights
        return made
