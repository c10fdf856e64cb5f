"""Which method solves a chain's equations on a set of states, why, and what is tried next.

A float solver comes wrapped twice: `CheckedSolver` holds each answer against its equations, and
`FallbackSolver` turns to a second method if that check fails or iteration falls short.
"""

import contextlib
from enum import Enum
from functools import partial
from typing import NamedTuple

import numpy as np

from chains._support import memory
from chains.accuracy import EPSILON
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.rational import EXACT
from chains.errors import PrecisionError, TooLargeError
from chains.solvers.checked import CheckedSolver
from chains.solvers.elimination.guarded import GuardedSolver, dense_solver
from chains.solvers.elimination.multifrontal.factors import SparseFactors
from chains.solvers.elimination.multifrontal.plan import Plan, plan_for
from chains.solvers.elimination.rational import RationalSolver
from chains.solvers.fallback import FallbackSolver
from chains.solvers.interface import Solver
from chains.solvers.iterative.absorbing import IterativeSolver
from chains.solvers.iterative.deep_wells import CensoredSolver
from chains.solvers.iterative.jumps import jump_chain
from chains.storage.base import Entries, Storage
from chains.storage.build import DENSE_STATES, as_sparse
from chains.storage.dense import DenseStorage
from chains.storage.floats import FloatStorage
from chains.storage.listed import ListedStorage
from chains.storage.sparse import SparseStorage
from chains.typing import Array, Indices

# Up to this many states, a call's overhead outweighs its arithmetic.
_SMALL_STATES = 128
# Up to this many states, ordering them costs more than dense elimination does.
_DENSE_STATES = 1000
# Up to this many, a sparse chain is made dense if its sparse elimination fails the check.
_DENSE_RETRY_STATES = 5000
# A dense chain counts as nearly acyclic with at most these: for each state, and in all.
_FEW_MOVES, _FEW_TWO_WAY_MOVES = 4, 32
# Multiplications: those always spent on sparse elimination, those spent on it for each entry of
# the matrix, and those spent when iteration has failed.
_CHEAP_WORK, _WORK_PER_ENTRY, _MOST_WORK = 5e10, 1e5, 2e13


class Method(Enum):
    ERROR_FREE = "elimination without rounding"
    DENSE = "dense elimination"
    SPARSE = "sparse elimination"
    ITERATION = "iteration"


class Choice(NamedTuple):
    method: Method
    reason: str


def _cheap_plan(storage: SparseStorage, inside: Indices) -> Plan | None:
    """A plan for sparse elimination, unless it fills in. The latest is kept until it is used."""

    def planned() -> Plan | None:
        moves = storage.moves_within(inside)
        plan = plan_for(moves, effort=30 * moves.nnz + 1e8)
        most = max(_CHEAP_WORK, _WORK_PER_ENTRY * moves.nnz)
        is_cheap = plan is not None and plan.work <= most and plan.bytes <= memory.budget()
        return plan if is_cheap else None

    return storage.cache.latest("plan", inside, planned)


def _elimination(storage: Storage, inside: Indices) -> Choice:
    if isinstance(storage, ListedStorage):
        return Choice(Method.ERROR_FREE, f"the chain is {storage.arithmetic.name}")
    if isinstance(storage, DenseStorage):
        return Choice(Method.DENSE, "the matrix is dense")
    if len(inside) <= _DENSE_STATES:
        return Choice(Method.DENSE, "the states are too few to be worth ordering")
    return Choice(Method.SPARSE, "an order with little fill was found")


def choose(storage: Storage, inside: Indices) -> Choice:
    """The method to try first on the sorted states `inside`.

    >>> choose(chains.Chain([[0.5, 0.5], [0.2, 0.8]]).storage, np.array([0])).reason
    'the matrix is dense'
    """
    if storage.is_matrix_free:
        return Choice(Method.ITERATION, "the chain is known only by its products")
    choice = _elimination(storage, inside)
    if choice.method is not Method.SPARSE or not isinstance(storage, SparseStorage):
        return choice
    if storage.underflowed:
        return Choice(Method.SPARSE, "only elimination can tell whether underflowed entries matter")
    if _cheap_plan(storage, inside) is None:
        return Choice(Method.ITERATION, "elimination would fill in too much of the matrix")
    return choice


def iterates(storage: Storage, inside: Indices | None) -> bool:
    """Whether iteration comes first on `inside`, or with `None` for the stationary distribution."""
    if inside is None:
        if not isinstance(storage, SparseStorage) or storage.size <= _DENSE_STATES:
            return storage.is_matrix_free and storage.size > 1
        inside = np.delete(np.arange(storage.size), heavy_state(storage))
    return choose(storage, inside).method is Method.ITERATION


def is_small(storage: Storage) -> bool:
    """Whether the law and σ² are first sought by `solvers.small`."""
    is_plain = isinstance(storage, FloatStorage) and not storage.underflowed
    return is_plain and 1 < storage.size <= _SMALL_STATES


def _is_nearly_acyclic(storage: DenseStorage) -> bool:
    """A guess, from how few moves there are, and how few of them can be undone in one step."""
    if np.count_nonzero(storage.stored > 0) > _FEW_MOVES * storage.size:
        return False
    rows, columns, _ = storage.entries.moves()
    return bool(np.count_nonzero(storage.at(columns, rows)) <= _FEW_TWO_WAY_MOVES)


def tries_components(storage: Storage) -> bool:
    """Whether hitting probabilities and times are first sought by `solvers.components`."""
    if isinstance(storage, DenseStorage) and _SMALL_STATES < storage.size <= DENSE_STATES:
        # A sparse model of this size is dense once it has been built or read.
        return not storage.underflowed and _is_nearly_acyclic(storage)
    return isinstance(storage, SparseStorage) and not storage.underflowed


def can_iterate(storage: Storage) -> bool:
    """Whether iteration is a second route, should elimination fail its check."""
    return isinstance(storage, SparseStorage) and not storage.underflowed


def heavy_state(storage: Storage) -> int:
    """A guess at a state of high stationary mass."""
    listed = storage.explicit
    if not isinstance(listed, FloatStorage):
        return storage.size - 1
    diagonal = listed.stored.diagonal()
    entering = np.asarray(listed.stored.sum(axis=0)) - diagonal
    return int(np.argmax(entering / np.maximum(1 - diagonal, EPSILON)))


def _error_free(arithmetic: Arithmetic, moves: Entries, exits: Array) -> Solver:
    if arithmetic is EXACT:
        return RationalSolver(moves, exits)
    from chains.solvers.elimination.symbolic import SymbolicSolver

    return SymbolicSolver(moves, exits)


def block_solver(arithmetic: Arithmetic, moves: Array, exits: Array) -> Solver:
    """Elimination for a dense `Q`, whose diagonal is not read, given each row's exit mass.

    It belongs to no stored chain, so the caller checks what it makes of the answers.
    """
    if arithmetic is FLOAT:
        return dense_solver(lambda: np.multiply(moves, -1.0, order="C"), exits)
    rows, columns = np.nonzero(arithmetic.nonzero(moves))
    return _error_free(arithmetic, Entries(rows, columns, moves[rows, columns]).moves(), exits)


def _dense_elimination(storage: FloatStorage, inside: Indices) -> Solver:
    memory.require(
        8 * len(inside) ** 2,
        f"Factoring {len(inside):,} states",
        "Pass a sparse matrix if most entries are zero.",
    )
    if isinstance(storage, SparseStorage) and len(inside) > _DENSE_RETRY_STATES:
        raise TooLargeError(f"These {len(inside):,} sparse states are too many to make dense.")
    negated = partial(storage.negated_block, inside)
    solver = dense_solver(negated, storage.exits(inside), storage.underflowed)
    return CheckedSolver(storage, inside, solver)


def _sparse_elimination(storage: FloatStorage, inside: Indices) -> Solver:
    listed = as_sparse(storage)
    moves = listed.moves_within(inside)
    plan = _cheap_plan(listed, inside) or plan_for(moves, effort=300 * moves.nnz + 1e9)
    listed.cache.forget("plan")
    if plan is None or plan.work > _MOST_WORK:
        raise TooLargeError(
            f"Eliminating these {len(inside):,} states would fill in too much of the matrix. "
            "Lump the chain, or ask for one vector at a time, which iteration can give."
        )
    factors = SparseFactors(moves, listed.exits(inside), plan)
    solver = GuardedSolver(len(inside), None, lambda: factors, storage.underflowed)
    return CheckedSolver(storage, inside, solver)


def _iteration(storage: Storage, inside: Indices) -> Solver:
    return CheckedSolver(storage, inside, IterativeSolver(jump_chain(storage, inside)))


def can_censor(storage: Storage) -> bool:
    """Whether to look for deep wells, should iteration fall short, before trying elimination."""
    return storage.size > _DENSE_RETRY_STATES


def censoring(storage: Storage, inside: Indices) -> Solver:
    """Iteration between the deep wells, and elimination of their bottoms."""
    return CheckedSolver(storage, inside, CensoredSolver(storage, inside))


def _after_iteration(storage: Storage, inside: Indices) -> Solver:
    last = partial(eliminator, storage, inside)
    if can_censor(storage):
        with contextlib.suppress(PrecisionError):
            return FallbackSolver(censoring(storage, inside), last, (PrecisionError,))
    return last()


def eliminator(storage: Storage, inside: Indices) -> Solver:
    """Elimination on the sorted states `inside`, however much it fills in."""
    listed = storage.explicit
    if isinstance(listed, ListedStorage):
        moves = listed.entries.among(listed.places(inside)).moves()
        return _error_free(listed.arithmetic, moves, listed.exits(inside))
    assert isinstance(listed, FloatStorage)
    first, second = _dense_elimination, _sparse_elimination
    if _elimination(listed, inside).method is Method.SPARSE:
        first, second = second, first
    return FallbackSolver(first(listed, inside), partial(second, listed, inside))


def _new_solver(storage: Storage, inside: Indices) -> Solver:
    if iterates(storage, inside):
        second = partial(_after_iteration, storage, inside)
        found = FallbackSolver(_iteration(storage, inside), second, (PrecisionError,))
        found.for_many_columns = partial(eliminator, storage, inside)
        return found
    if can_iterate(storage):
        return FallbackSolver(eliminator(storage, inside), partial(_iteration, storage, inside))
    return eliminator(storage, inside)


def solver(storage: Storage, inside: Indices) -> Solver:
    """A solver for the sorted states `inside`. The latest is kept for the next question."""
    return storage.cache.latest("solver", inside, partial(_new_solver, storage, inside))
