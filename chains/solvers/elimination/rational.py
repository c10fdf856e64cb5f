"""Exact solves: sparse elimination while it causes little fill, then flint on the dense core."""

import heapq
from typing import Any

import numpy as np

from chains.arithmetic.rational import from_flint, to_flint
from chains.errors import TooLargeError
from chains.solvers.interface import Solver
from chains.storage.base import Entries
from chains.typing import Array

# A state is eliminated on its own while that creates at most this many entries.
_CHEAP = 64
_DENSE_STATES = 3_000


class RationalSolver(Solver):
    """Eliminates the states that cause little fill, and hands the rest to flint as one matrix."""

    def __init__(self, moves: Entries, exits: Array) -> None:
        from flint import fmpq_mat

        size = len(exits)
        rows: list[dict[int, Any]] = [{} for _ in range(size)]
        sources: list[set[int]] = [set() for _ in range(size)]
        values = to_flint(moves.values)
        for i, j, value in zip(moves.rows.tolist(), moves.columns.tolist(), values, strict=True):
            rows[i][j] = value
            sources[j].add(i)
        leaving = to_flint(exits)
        self._steps: list[tuple[int, Any, dict[int, Any], dict[int, Any]]] = []
        self._core = self._peel(rows, sources, leaving)
        if len(self._core) > _DENSE_STATES:
            raise TooLargeError(
                f"An exact solve on {len(self._core):,} tightly linked states is past the limit "
                f"of {_DENSE_STATES:,}. Use astype('float')."
            )
        place = {state: k for k, state in enumerate(self._core)}
        self._matrix = fmpq_mat(len(place), len(place))
        for i, k in place.items():
            self._matrix[k, k] = sum(rows[i].values(), leaving[i])
            for j, value in rows[i].items():
                self._matrix[k, place[j]] = -value

    def _peel(self, rows: list[dict[int, Any]], sources: list[set[int]], exits: Array) -> list[int]:
        def cost(state: int) -> int:
            return len(rows[state]) * len(sources[state])

        left = set(range(len(rows)))
        queue = sorted((cost(state), state) for state in left)
        while queue and queue[0][0] <= _CHEAP:
            known, k = heapq.heappop(queue)
            if k not in left or known != cost(k):
                continue
            left.remove(k)
            pivot = sum(rows[k].values(), exits[k])
            column = {i: rows[i].pop(k) for i in sources[k]}
            for j in rows[k]:
                sources[j].remove(k)
            for i, value in column.items():
                share = value / pivot
                exits[i] += share * exits[k]
                for j, onward in rows[k].items():
                    if j != i:
                        rows[i][j] = rows[i].get(j, 0) + share * onward
                        sources[j].add(i)
            self._steps.append((k, pivot, column, rows[k]))
            for state in {*column, *rows[k]}:
                heapq.heappush(queue, (cost(state), state))
        return sorted(left)

    def _solve(self, b: Array, left: bool) -> Array:
        from flint import fmpq_mat

        x = to_flint(b)
        for k, pivot, column, row in self._steps:
            x[k] = x[k] / pivot
            for i, value in (row if left else column).items():
                x[i] = x[i] + x[k] * value
        if self._core:
            part = x[self._core]
            known = fmpq_mat(len(part), part.size // len(part), part.ravel().tolist())
            found = (self._matrix.transpose() if left else self._matrix).solve(known)
            x[self._core] = np.array(found.entries(), dtype=object).reshape(part.shape)
        for k, pivot, column, row in reversed(self._steps):
            for j, value in (column if left else row).items():
                x[k] = x[k] + x[j] * (value / pivot)
        return from_flint(x.flat, b.shape)

    def right(self, b: Array) -> Array:
        return self._solve(b, left=False)

    def left(self, b: Array) -> Array:
        return self._solve(b, left=True)
