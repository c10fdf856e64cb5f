"""Triangular factors of a sparse chain, with every exponent kept apart from its mantissa."""

import numpy as np
from scipy import sparse

from chains._support import compiling, memory
from chains._support.progress import Progress
from chains.accuracy import UNDERFLOW_FLOOR
from chains.arithmetic.floats import smallest_nonzero
from chains.arithmetic.wide import Wide
from chains.errors import PrecisionError
from chains.solvers.elimination import dense
from chains.solvers.elimination.multifrontal import loops
from chains.solvers.elimination.multifrontal.plan import Plan, plan_for
from chains.storage import graphs
from chains.typing import Array, Indices

# Multiplications between two chances for Ctrl-C.
_STEPS = 200_000_000


def _blank(size: int) -> loops.Pairs:
    return np.empty(size), np.empty(size, dtype=np.int64)


def _pairs(values: Array) -> loops.Pairs:
    wide = Wide(values)
    return wide.mantissa, wide.exponent


def _rows(size: int, rows: Indices, columns: Indices, values: Array) -> loops.Rows:
    matrix = sparse.csr_array((values, (rows, columns)), shape=(size, 2 * size))
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    return loops.Rows(starts, columns, _pairs(matrix.data))


def _by_blas(front: loops.Pairs, size: int, count: int) -> bool:
    """Eliminate the first `count` states in plain floats, unless underflow may do harm."""
    mantissas, exponents = (part[: size * (size + 1)].reshape(size, size + 1) for part in front)
    if exponents.min(where=mantissas != 0, initial=0) < -900:
        return False
    block = np.ldexp(-mantissas, exponents.astype(np.int32))
    moves, exits = block[:, :size], block[:, size].copy()
    with np.errstate(all="ignore"):
        if count < size:
            dense.eliminate_leading(moves, exits, count)
            block[:, size] = exits
        else:
            dense.eliminate(moves, exits)
    pivot, least = moves.diagonal()[:count].min(), smallest_nonzero(block)
    # Either no product underflowed, or there is no entry so small that one would show in it.
    if not (
        least * least * pivot > UNDERFLOW_FLOOR
        or (least * pivot > UNDERFLOW_FLOOR and moves.all() and pivot)
    ):
        return False
    found = Wide(np.abs(block, out=block))
    mantissas[...], exponents[...] = found.mantissa, found.exponent
    return True


class SparseFactors:
    """`L` and `U` as in `elimination.dense`, in the order of `plan`. No diagonal is read."""

    def __init__(self, moves: sparse.csr_array, exits: Array, plan: Plan | None = None) -> None:
        plan = plan or plan_for(moves)
        assert plan is not None
        size = len(exits)
        memory.require(
            plan.bytes, f"Eliminating {size:,} states", "Lump the chain, or cut off rare states."
        )
        self._plan, self._places = plan, graphs.inverse(plan.order)
        rows, columns = (self._places[ends] for ends in graphs.edges(moves))
        classes = np.arange(len(plan.bounds) - 1).repeat(np.diff(plan.bounds))
        apart = classes[rows] != classes[columns]
        between = rows[apart], columns[apart], moves.data[apart]
        leaving = exits[plan.order] + np.bincount(between[0], between[2], size)
        inner = ~apart & (rows != columns)
        rows, columns = rows[inner], columns[inner]
        # Each move is filed under its earlier end, in the form that `loops.eliminate` describes.
        later = 2 * np.maximum(rows, columns) + (rows > columns)
        fill = int(plan.offsets[-1])
        self._triangles = loops.Triangles(
            _blank(fill), _blank(fill), _blank(size), _rows(size, *between)
        )
        self._eliminate(_rows(size, np.minimum(rows, columns), later, moves.data[inner]), leaving)

    def _eliminate(self, given: loops.Rows, exits: Array) -> None:
        plan, cursor = self._plan, np.array([0, loops.NOT_ASSEMBLED, 0, 0])
        work = loops.Workspace(
            _blank(plan.widest * (plan.widest + 1)),
            _blank(plan.stack),
            np.empty(len(plan.parents), dtype=np.int64),
            np.empty(len(exits), dtype=np.int64),
            cursor,
        )
        loop = compiling.for_work(loops.eliminate, 4 * plan.work + 30 * len(exits))
        arguments = plan, given, _pairs(exits), self._triangles, work, _STEPS
        with Progress("eliminating", len(plan.schedule), "front") as progress:
            while True:
                before, outcome = int(cursor[loops.TURN]), loop(*arguments)
                progress.advance(int(cursor[loops.TURN]) - before)
                if outcome == loops.DONE:
                    return
                if outcome == loops.ZERO_PIVOT:
                    raise PrecisionError(
                        "The only way out of a set of states is less likely than a float can "
                        "hold. Use arithmetic='exact'."
                    )
                if outcome == loops.LARGE_FRONT:
                    front = plan.schedule[cursor[loops.TURN]]
                    size, count = (int(x[front + 1] - x[front]) for x in (plan.starts, plan.firsts))
                    if _by_blas(work.front, size, count):  # If not, the loop eliminates it.
                        cursor[loops.ELIMINATED] = count

    def _solve(self, b: Wide, upper: bool, transposed: bool) -> Wide:
        plan, size = self._plan, len(self._places)
        x = b[plan.order].reshape(size, -1).T
        x = x.copy() if len(x) > 1 else x  # Each right-hand side must be contiguous.
        loop = compiling.for_work(loops.substitute, 3 * len(x) * (int(plan.offsets[-1]) + 3 * size))
        loop(plan, self._triangles, (x.mantissa, x.exponent), _blank(size), upper, transposed)
        return x.T.reshape(*b.shape)[self._places]

    def lower(self, b: Wide, transposed: bool = False) -> Wide:
        return self._solve(b, False, transposed)

    def upper(self, b: Wide, transposed: bool = False) -> Wide:
        return self._solve(b, True, transposed)
