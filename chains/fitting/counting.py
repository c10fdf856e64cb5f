"""Counting the steps between states, or between runs of states for a higher order."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from chains._support import memory
from chains.errors import InvalidArgumentError
from chains.fitting.observations import Observations
from chains.spaces import Listed, Space
from chains.typing import Array, Indices, State

_PIECE = 2**17
_MOST_BINNED_STATES = 1024


class Counts(NamedTuple):
    """`table[i, j]` steps went from `states[i]` to `states[j]`. `None` stands for `0..n-1`."""

    table: sparse.csr_array
    states: Space | None


def tallied(rows: Indices, columns: Indices, weights: Array, size: int) -> sparse.csr_array:
    return sparse.csr_array((weights, (rows, columns)), shape=(size, size))


def _neighbours(codes: Indices, base: int) -> sparse.csr_array:
    """How often each code follows each other."""
    if base > _MOST_BINNED_STATES:
        return tallied(codes[:-1], codes[1:], np.ones(len(codes) - 1, dtype=np.int64), base)
    counts, step = np.zeros(base * base, dtype=np.int64), max(_PIECE, 8 * base * base)
    for at in range(0, len(codes), step):  # In pieces that stay in the cache.
        piece = codes[at : at + step + 1].astype(np.uint32)
        counts += np.bincount(piece[:-1] * base + piece[1:], minlength=base * base)
    return sparse.csr_array(counts.reshape(base, base))


def positions(seen: list[Any], space: Space) -> list[int]:
    """Of these states among those listed. A file holds only their text, so that is matched too."""
    if all(state in space for state in seen):
        return list(map(space.index, seen))
    by_text = {str(state): state for state in space}
    return [space.index(state if state in space else by_text.get(state, state)) for state in seen]


def placed(counts: sparse.csr_array, seen: list[Any], space: Space | None) -> Counts:
    """Counts among the states `seen`, moved to their places among those that the user listed."""
    if space is None:
        return Counts(counts, Listed(seen))
    places, found = np.array(positions(seen, space)), counts.tocoo()
    return Counts(tallied(places[found.row], places[found.col], found.data, space.size), space)


def require_steps(count: int, steps: int) -> None:
    if not count:
        amount = "two" if steps == 1 else f"{steps + 1:,}"
        raise InvalidArgumentError(
            f"There is no transition to count: no {amount} observations are in a row."
        )


def first_order(observations: Observations, lag: int, space: Space | None) -> Counts:
    codes, gap = observations.codes, observations.gap
    seen: Indices
    if lag == 1 and observations.weights is None:
        with_gaps = _neighbours(codes, gap + 1)
        seen = np.flatnonzero(with_gaps.sum(axis=1)[:gap])
    else:
        starts = observations.starts(lag)
        require_steps(len(starts), lag)
        with_gaps = tallied(
            codes[starts], codes[starts + lag], observations.weights_at(starts), gap
        )
        seen = observations.seen()
    counts = with_gaps[seen][:, seen]
    require_steps(counts.nnz, lag)
    return placed(counts, [observations.values[k] for k in seen], space)


def higher_order(
    observations: Observations, order: int, lag: int, space: Space | None, every_run: bool
) -> Counts:
    """The states are the runs of `order` values that were seen, or with `every_run` all of them.

    `space` lists either the values or the runs.
    """
    starts = observations.starts(order * lag)
    require_steps(len(starts), order * lag)
    memory.require(16 * order * len(starts), f"A fit of order {order:,}", "Use a lower order.")
    numbers, examples = observations.runs(np.append(starts, starts + lag), order, lag)
    sources, targets = np.split(numbers, 2)
    counts = tallied(sources, targets, observations.weights_at(starts), len(examples))
    spelled = observations.codes[examples[:, None] + lag * np.arange(order)]
    values = list(observations.values)
    used = np.unique(spelled).tolist()
    first_run = tuple(values[k] for k in spelled[0])
    lists_runs = space is not None and first_run in space and first_run[0] not in space
    alphabet: Space = Listed(values[k] for k in used)
    if space is not None and not lists_runs:
        for k, place in zip(used, positions(list(alphabet), space), strict=True):
            values[k] = space[place]
        alphabet = space
    runs = [tuple(values[k] for k in run) for run in spelled.tolist()]
    if lists_runs:
        return placed(counts, runs, space)
    if every_run:
        needed = 300 * min(alphabet.size ** (order + 1), 2**70)
        memory.require(needed, f"Pseudo-counts at order {order}", "Leave them out.")
        return placed(counts, runs, Listed(itertools.product(alphabet, repeat=order)))
    in_order = sorted(runs, key=lambda run: list(map(alphabet.index, run)))
    return placed(counts, runs, Listed(in_order))


def possible_moves(states: Space, order: int) -> sparse.csr_array:
    """Ones where a run can follow another: it drops the oldest value, and adds one."""
    beginning_with: dict[State, list[int]] = {}
    for k, run in enumerate(states):
        beginning_with.setdefault(run[: order - 1], []).append(k)
    moves = [(i, j) for i, run in enumerate(states) for j in beginning_with.get(run[1:], [])]
    rows, columns = np.array(moves).T
    return tallied(rows, columns, np.ones(len(moves)), states.size)
