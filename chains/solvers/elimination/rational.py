"""Exact solves: sparse elimination while it causes little fill, then flint on the dense core.

States are eliminated in Markowitz's order, the one that creates the fewest entries first. What is
left at each stage is the chain watched only on the remaining states.
"""

from __future__ import annotations

import heapq
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from chains.arithmetic.rational import EXACT, from_flint, to_flint
from chains.errors import TooLargeError
from chains.solvers.interface import Solver
from chains.storage.base import Entries
from chains.typing import Array, Numbers

if TYPE_CHECKING:
    from flint import fmpq

# A state is eliminated on its own while that creates at most this many entries.
_CHEAP = 64
_DENSE_STATES = 3_000


class _Elimination(NamedTuple):
    """One state taken out, with its moves to and from the states that remained."""

    state: int
    pivot: fmpq
    moves_in: dict[int, fmpq]
    moves_out: dict[int, fmpq]


class RationalSolver(Solver):
    """Eliminates the states that cause little fill, and hands the rest to flint as one matrix."""

    def __init__(self, moves: Entries, exits: Array) -> None:
        size = len(exits)
        rows: list[dict[int, fmpq]] = [{} for _ in range(size)]
        sources: list[set[int]] = [set() for _ in range(size)]
        values = to_flint(moves.values)
        for i, j, value in zip(moves.rows.tolist(), moves.columns.tolist(), values, strict=True):
            rows[i][j] = value
            sources[j].add(i)
        leaving = to_flint(exits)
        self._steps: list[_Elimination] = []
        self._core = self._peel(rows, sources, leaving)
        if len(self._core) > _DENSE_STATES:
            raise TooLargeError(
                f"An exact solve on {len(self._core):,} tightly linked states is past the limit "
                f"of {_DENSE_STATES:,}. Use astype('float')."
            )
        place = {state: k for k, state in enumerate(self._core)}
        self._matrix = np.full((len(place), len(place)), to_flint(EXACT.zeros(1))[0])
        for i, k in place.items():
            self._matrix[k, k] = sum(rows[i].values(), leaving[i])
            for j, value in rows[i].items():
                self._matrix[k, place[j]] = -value

    def _peel(
        self, rows: list[dict[int, fmpq]], sources: list[set[int]], exits: Array
    ) -> list[int]:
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
            self._steps.append(_Elimination(k, pivot, column, rows[k]))
            for state in {*column, *rows[k]}:
                heapq.heappush(queue, (cost(state), state))
        return sorted(left)

    def _solve_core(self, b: Array, left: bool) -> Array:
        from chains.solvers.elimination import flint_solve

        matrix = self._matrix.T if left else self._matrix
        try:
            found = flint_solve.solve(len(b), matrix.ravel().tolist(), b.ravel().tolist())
        except ChildProcessError as error:
            raise TooLargeError(
                f"The exact solve on {len(b):,} states was stopped, probably for lack of memory "
                f"({error}). Use astype('float')."
            ) from None
        return np.array(found, dtype=object).reshape(b.shape)

    def _solve(self, b: Array, left: bool) -> Array:
        x = to_flint(b)
        for k, pivot, column, row in self._steps:
            x[k] = x[k] / pivot
            for i, value in (row if left else column).items():
                x[i] = x[i] + x[k] * value
        if self._core and b.size:
            x[self._core] = self._solve_core(x[self._core], left)
        for k, pivot, column, row in reversed(self._steps):
            for j, value in (column if left else row).items():
                x[k] = x[k] + x[j] * (value / pivot)
        return from_flint(x.flat, b.shape)

    def right(self, b: Numbers) -> Array:
        return self._solve(np.asarray(b), left=False)

    def left(self, b: Numbers) -> Array:
        return self._solve(np.asarray(b), left=True)
