"""Which method solves a chain's equations on a set of states, and why."""

from functools import partial

import numpy as np

from chains._support import memory
from chains.accuracy import EPSILON
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.rational import EXACT
from chains.errors import TooLargeError
from chains.solvers.elimination.guarded import GuardedSolver, dense_solver
from chains.solvers.elimination.multifrontal.factors import SparseFactors
from chains.solvers.elimination.multifrontal.plan import Plan, plan_for
from chains.solvers.elimination.rational import RationalSolver
from chains.solvers.interface import Solver
from chains.solvers.iterative.absorbing import IterativeSolver
from chains.solvers.iterative.jumps import jump_chain
from chains.solvers.iterative.resorts import ResortingSolver
from chains.storage.base import Entries, Storage
from chains.storage.dense import DenseStorage
from chains.storage.floats import FloatStorage
from chains.storage.listed import ListedStorage
from chains.storage.sparse import SparseStorage
from chains.typing import Array, Indices

# Up to this many states, ordering them costs more than dense elimination does.
_DENSE_SOLVE = 1000
# Multiplications: those always spent on sparse elimination, those spent on it for each entry of
# the matrix, and those spent when iteration has failed.
_CHEAP_WORK, _WORK_PER_ENTRY, _MOST_WORK = 5e10, 1e5, 2e13


def _cheap_plan(storage: SparseStorage, inside: Indices) -> Plan | None:
    """A plan for sparse elimination, unless it fills in. The latest is kept until it is used."""

    def planned() -> Plan | None:
        moves = storage.moves_within(inside)
        plan = plan_for(moves, effort=30 * moves.nnz + 1e8)
        most = max(_CHEAP_WORK, _WORK_PER_ENTRY * moves.nnz)
        is_cheap = plan is not None and plan.work <= most and plan.bytes <= memory.budget()
        return plan if is_cheap else None

    return storage.cache.latest("plan", inside, planned)


def heavy_state(storage: Storage) -> int:
    """A guess at a state of high stationary mass."""
    listed = storage.explicit
    if not isinstance(listed, FloatStorage):
        return storage.size - 1
    diagonal = listed.stored.diagonal()
    entering = np.asarray(listed.stored.sum(axis=0)) - diagonal
    return int(np.argmax(entering / np.maximum(1 - diagonal, EPSILON)))


def iterates(storage: Storage, inside: Indices | None) -> bool:
    if storage.is_matrix_free:
        return storage.size > 1
    if not isinstance(storage, SparseStorage):
        return False
    if inside is None:
        inside = np.delete(np.arange(storage.size), heavy_state(storage))
    return (
        len(inside) > _DENSE_SOLVE and not storage.underflowed and not _cheap_plan(storage, inside)
    )


def _error_free(arithmetic: Arithmetic, moves: Entries, exits: Array) -> Solver:
    if arithmetic is EXACT:
        return RationalSolver(moves, exits)
    from chains.solvers.elimination.symbolic import SymbolicSolver

    return SymbolicSolver(moves, exits)


def block_solver(arithmetic: Arithmetic, moves: Array, exits: Array) -> Solver:
    """Elimination for a dense `Q`, whose diagonal is not read, given each row's exit mass."""
    if arithmetic is FLOAT:
        return dense_solver(lambda: np.multiply(moves, -1.0, order="C"), exits)
    rows, columns = np.nonzero(arithmetic.nonzero(moves))
    return _error_free(arithmetic, Entries(rows, columns, moves[rows, columns]).moves(), exits)


def eliminator(storage: Storage, inside: Indices) -> Solver:
    storage = storage.explicit
    exits = storage.exits(inside)
    if isinstance(storage, ListedStorage):
        return _error_free(storage.arithmetic, storage.among(inside).moves(), exits)
    if isinstance(storage, DenseStorage):
        memory.require(
            8 * len(inside) ** 2,
            f"Factoring {len(inside):,} states",
            "Pass a sparse matrix if most entries are zero.",
        )
        return dense_solver(partial(storage.negated_block, inside), exits, storage.underflowed)
    assert isinstance(storage, SparseStorage)
    moves = storage.moves_within(inside)
    if len(inside) <= _DENSE_SOLVE:
        return dense_solver(lambda: (-moves).toarray(), exits, storage.underflowed)
    plan = _cheap_plan(storage, inside) or plan_for(moves, effort=300 * moves.nnz + 1e9)
    storage.cache.forget("plan")
    if plan is None or plan.work > _MOST_WORK:
        raise TooLargeError(
            f"Eliminating these {len(inside):,} states would fill in too much of the matrix. "
            "Lump the chain, or ask for one vector at a time, which iteration can give."
        )
    factors = SparseFactors(moves, exits, plan)
    return GuardedSolver(len(inside), None, lambda: factors, storage.underflowed)


def solver(storage: Storage, inside: Indices) -> Solver:
    """A solver for the sorted states `inside`. The latest is kept for the next question."""

    def new() -> Solver:
        if not iterates(storage, inside):
            return eliminator(storage, inside)
        first = IterativeSolver(jump_chain(storage, inside))
        return ResortingSolver(first, lambda: eliminator(storage, inside))

    return storage.cache.latest("solver", inside, new)
