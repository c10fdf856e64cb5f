"""The spectrum of a whole chain, from those of its classes.

The matrix is block triangular, so taking the classes apart loses nothing, and spares the
eigensolver the defective eigenvalues that equal classes in a row would make.
"""

import contextlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from operator import methodcaller
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from chains._support import memory
from chains.accuracy import EIGENVALUE_TIE_DECIMALS, LEAST_GAP, TOLERANCE
from chains.arithmetic.floats import FLOAT
from chains.arithmetic.rational import EXACT
from chains.errors import PrecisionError
from chains.solvers.closed import closed_parts, equilibrium
from chains.solvers.spectra import rational
from chains.solvers.spectra.dense import DenseClass
from chains.solvers.spectra.scaled import NotFound, ScaledClass
from chains.storage import algebra
from chains.storage.base import Storage
from chains.storage.convert import exact_twin, in_arithmetic
from chains.storage.operator import read_entries
from chains.storage.sparse import SparseStorage
from chains.typing import Array, Indices, Number

if TYPE_CHECKING:
    import sympy

# Larger classes of an exact chain go through floats.
EXACT_STATES = 40
# Where floats fail, the characteristic polynomial is still affordable up to this size.
RETRY_STATES = 120
# Past these sizes a matrix-free class, and a sparse one, are not made dense unless iteration fails;
# past the last, not even then.
_ITERATED_STATES, _DENSE_STATES, _LAST_RESORT_STATES = 100, 1500, 8192
# Where products fall short, the entries of an operator of up to this many states are read off.
_READ_STATES = 20_000
# Iteration is given a share of the time that a dense eigensolver would take, or at most this long.
_SECONDS_PER_CUBE, _MOST_SECONDS = 4e-10, 200
T = TypeVar("T")

# A call of `eigenvalues`, `gap` or `maximal_correlation` on a dense, reversible or other class.
Question = Callable[[Any], T]
# A closed class as its own chain, or a transient one as its members in the whole chain.
Class = tuple[Storage, Indices | None]


def _classes(storage: Storage) -> Iterator[Class]:
    """The classes of more than one state."""
    for _, part in closed_parts(storage):
        if part.size > 1:
            yield part, None
    partition = storage.partition
    for members in partition.members_of(~partition.closed & (np.bincount(partition.labels) > 1)):
        yield storage, members


def _singleton_exits(storage: Storage) -> Array:
    """The chance of leaving each transient state that is a class of its own."""
    labels = storage.partition.labels
    alone = (np.bincount(labels)[labels] == 1) & ~storage.partition.recurrent
    if not alone.any():
        return storage.arithmetic.zeros(0)
    rows, _, values = storage.entries.moves()
    return np.asarray(storage.arithmetic.sum_by(values, rows, storage.size)[alone])


def _dense(storage: Storage, members: Indices | None) -> Array:
    return storage.dense() if members is None else storage.block(members, members)


def _is_small_and_exact(storage: Storage, members: Indices | None) -> bool:
    size = storage.size if members is None else len(members)
    return storage.arithmetic is EXACT and size <= EXACT_STATES


def _float_block(storage: Storage, members: Indices | None) -> DenseClass:
    size = storage.size if members is None else len(members)
    memory.require(
        96 * size**2,
        f"The whole spectrum of a class of {size:,} states",
        "Ask for the first few with eigenvalues(k=), on a sparse or matrix-free chain.",
    )
    key = ("block", None if members is None else int(members[0]))
    return storage.cache.once(key, lambda: DenseClass(storage, members))


def _ask_by_iteration(
    storage: Storage, members: Indices | None, seconds: float, ask: Question[T]
) -> T:
    from chains.solvers.spectra.nonreversible import NonreversibleClass
    from chains.solvers.spectra.reversible import ReversibleClass

    scaled = ScaledClass(storage, members)
    return ask((ReversibleClass if scaled.is_symmetric else NonreversibleClass)(scaled, seconds))


def _ask_class(storage: Storage, members: Indices | None, count: int, ask: Question[T]) -> T:
    """Put a question on `count` eigenvalues to the class, without a dense matrix if it is large."""
    size = storage.size if members is None else len(members)
    floats = in_arithmetic(storage, FLOAT)
    seconds = min(_SECONDS_PER_CUBE * size**3, _MOST_SECONDS)
    if floats.is_matrix_free and size > _ITERATED_STATES and 8 * count < size:
        can_read = floats.size <= _READ_STATES
        try:
            return _ask_by_iteration(floats, members, 0 if can_read else seconds, ask)
        except (NotFound, PrecisionError):
            if not can_read:
                raise _too_close(size) from None
        floats = read_entries(floats)
    if isinstance(floats, SparseStorage) and size > _DENSE_STATES and 8 * count < size:
        with contextlib.suppress(NotFound):
            return _ask_by_iteration(floats, members, seconds, ask)
        if size > _LAST_RESORT_STATES:
            raise _too_close(size)
    return ask(_float_block(floats, members))


def _too_close(size: int) -> PrecisionError:
    return PrecisionError(
        f"The leading eigenvalues of this class of {size:,} states lie too close to each "
        "other, or to the unit circle, for iteration to find them to 1e-9 and rule out larger "
        "ones. autocorrelation_time() and mixing_time() with a start do not need them."
    )


def _exact_blocks(storage: Storage, members: Indices | None) -> list[Array]:
    """The class in rational arithmetic, if it is small enough.

    Floats are read both as they are and as the simplest fractions. An eigenvalue on which the two
    disagree is decided by how the input was rounded, and has no right value.
    """
    if storage.size > RETRY_STATES:
        return []
    if storage.arithmetic is EXACT:
        return [_dense(storage, members)]
    twin = exact_twin(storage)
    return (
        [] if twin is None else [_dense(s, members) for s in (twin, in_arithmetic(storage, EXACT))]
    )


def _symbolic_roots(storage: Storage) -> list["sympy.Expr"]:
    from chains.solvers.spectra import symbolic

    roots = list(storage.arithmetic.finish(1 - _singleton_exits(storage)))
    for part, members in _classes(storage):
        roots += symbolic.eigenvalues(_dense(part, members), members is None)
    return roots


def _descending_order(values: Array) -> Indices:
    """By modulus, then real part, then imaginary part; rounding does not break a tie."""
    moduli, real_parts = np.round([np.abs(values), values.real], EIGENVALUE_TIE_DECIMALS)
    return np.lexsort((-values.imag, -real_parts, -moduli))


def _distance(z: Fraction | complex, w: Fraction | complex) -> float:
    return abs(complex(z - w))


def _root_of_unity(k: int, period: int) -> complex:
    """A class of this period has each of them once, and nothing else on the unit circle."""
    turn = (k if 2 * k < period else k - period) / period
    return -1 if 2 * k == period else complex(np.exp(2j * np.pi * turn))


def eigenvalues(storage: Storage, count: int, tolerance: float) -> Array:
    """The `count` eigenvalues of largest modulus."""
    ones = list(storage.arithmetic.ones(int(storage.partition.closed.sum())))
    if storage.arithmetic not in (FLOAT, EXACT):
        roots = _symbolic_roots(storage)
        numeric = np.array([root for root in roots if root.is_number], dtype=object)
        ordered = [
            *numeric[_descending_order(numeric.astype(complex))],
            *(r for r in roots if r.free_symbols),
        ]
        return np.array([*ones, *ordered], dtype=object)[:count]
    found = [*ones, *storage.arithmetic.clip(1 - _singleton_exits(storage), 0)]
    errors = [0.0] * len(found)
    for part, members in _classes(storage):
        if _is_small_and_exact(part, members):
            values = rational.eigenvalues(_dense(part, members), members is None)
            class_errors = [0.0] * len(values)
        elif members is None and part.size > _DENSE_STATES and (period := part.periods[0]) >= count:
            turns = {k % period for k in range(-count, count + 1)} - {0}
            values = [_root_of_unity(k, period) for k in turns]
            class_errors = [0.0] * len(values)
        else:
            aim = min(tolerance, TOLERANCE)
            estimated = _ask_class(part, members, count, methodcaller("eigenvalues", count, aim))
            values, class_errors = list(estimated.values), list(estimated.errors)
            blocks = _exact_blocks(part, members) if max(class_errors, default=0) > aim else []
            if blocks:
                *others, values = (rational.eigenvalues(b, members is None) for b in blocks)
                rival = others[0] if others else values
                class_errors = [min(_distance(z, w) for w in rival) for z in values]
        found += values
        errors += class_errors
    floats = np.array([complex(value) for value in found])
    chosen = _descending_order(floats)[:count]
    doubtful = np.array(errors)[chosen] > tolerance
    if doubtful.any():
        raise PrecisionError(
            f"Only the first {doubtful.argmax()} eigenvalues are right to {tolerance:g}; rounding "
            f"moves others by up to {float(max(errors)):.1g}, as near a repeated eigenvalue. "
            "Ask for fewer with k=, or pass a larger tolerance=."
        )
    if storage.arithmetic is EXACT and all(isinstance(found[k], Fraction) for k in chosen):
        return np.array(found, dtype=object)[chosen]
    return floats[chosen] if floats[chosen].imag.any() else floats[chosen].real


def gap(storage: Storage, absolute: bool) -> Number:
    """The spectral gap of a chain for which the graph has not shown it to be zero."""
    if storage.arithmetic not in (FLOAT, EXACT):
        from chains.solvers.spectra import symbolic

        return symbolic.gap(_symbolic_roots(storage), absolute)
    gaps = _singleton_exits(storage).tolist()
    for part, members in _classes(storage):
        if _is_small_and_exact(part, members):
            found = rational.gap(_dense(part, members), members is None, absolute)
        else:
            found = _ask_class(part, members, 1, methodcaller("gap", absolute))
        if found is None:
            exact = [
                rational.gap(b, members is None, absolute) for b in _exact_blocks(part, members)
            ]
            if not exact or abs(exact[0] - exact[-1]) > TOLERANCE * exact[0]:
                raise PrecisionError(
                    "Rounding moves this chain's spectral gap by over 1e-9 of itself, as it does "
                    f"near a repeated eigenvalue. An exact chain of up to {RETRY_STATES} states is "
                    "not affected; mixing_time() and autocorrelation_time() still work."
                )
            found = exact[0]
        gaps.append(found)
    least = min(gaps, default=Fraction(1))
    if isinstance(least, Fraction) and storage.arithmetic is EXACT:
        return least
    if float(least) < LEAST_GAP:
        raise PrecisionError("The spectral gap is positive, but too small for a float to hold.")
    return float(least)


def maximal_correlation(storage: Storage, lag: int) -> Number:
    """The second singular value of the scaled `lag`-step matrix of an irreducible chain."""
    if storage.arithmetic not in (FLOAT, EXACT):
        from chains.solvers.spectra import symbolic

        law, forward = equilibrium(storage).law, algebra.power(storage, lag).dense()
        there_and_back = storage.arithmetic.multiply(forward, forward.T * law / law[:, None])
        return symbolic.root(1 - symbolic.gap(symbolic.eigenvalues(there_and_back, True), False))
    if storage.size == 1:
        return 0.0
    return min(_ask_class(storage, None, 1, methodcaller("maximal_correlation", lag)), 1.0)
