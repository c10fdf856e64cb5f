"""The spectrum of a whole chain, from those of its classes.

The matrix is block triangular, so taking the classes apart loses nothing, and spares the
eigensolver the defective eigenvalues that equal classes in a row would make.
"""

import contextlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from operator import methodcaller
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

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


class _Class(NamedTuple):
    """A closed class as a chain of its own, or a transient one as `members` of the whole chain."""

    storage: Storage
    members: Indices | None = None

    @property
    def closed(self) -> bool:
        return self.members is None

    @property
    def size(self) -> int:
        return self.storage.size if self.members is None else len(self.members)

    @property
    def is_small_and_exact(self) -> bool:
        return self.storage.arithmetic is EXACT and self.size <= EXACT_STATES

    def dense(self) -> Array:
        storage, members = self
        return storage.dense() if members is None else storage.block(members, members)


def _classes(storage: Storage) -> Iterator[_Class]:
    """The classes of more than one state."""
    for _, part in closed_parts(storage):
        if part.size > 1:
            yield _Class(part)
    partition = storage.partition
    for members in partition.members_of(~partition.closed & (np.bincount(partition.labels) > 1)):
        yield _Class(storage, members)


def _singleton_exits(storage: Storage) -> Array:
    """The chance of leaving each transient state that is a class of its own."""
    labels = storage.partition.labels
    alone = (np.bincount(labels)[labels] == 1) & ~storage.partition.recurrent
    if not alone.any():
        return storage.arithmetic.zeros(0)
    rows, _, values = storage.entries.moves()
    return np.asarray(storage.arithmetic.sum_by(values, rows, storage.size)[alone])


def _ask_densely(part: _Class, ask: Question[T]) -> T:
    memory.require(
        96 * part.size**2,
        f"The whole spectrum of a class of {part.size:,} states",
        "Ask for the first few with eigenvalues(k=), on a sparse or matrix-free chain.",
    )
    key = ("block", None if part.members is None else int(part.members[0]))
    return ask(part.storage.cache.once(key, lambda: DenseClass(*part)))


def _ask_by_iteration(part: _Class, seconds: float, ask: Question[T]) -> T:
    from chains.solvers.spectra.nonreversible import NonreversibleClass
    from chains.solvers.spectra.reversible import ReversibleClass

    scaled = ScaledClass(*part)
    return ask((ReversibleClass if scaled.is_symmetric else NonreversibleClass)(scaled, seconds))


def _ask_in_floats(part: _Class, count: int, ask: Question[T]) -> T:
    """Put a question on `count` eigenvalues to the class, without a dense matrix if it is large."""
    part, size = part._replace(storage=in_arithmetic(part.storage, FLOAT)), part.size
    seconds, wants_few = min(_SECONDS_PER_CUBE * size**3, _MOST_SECONDS), 8 * count < size
    if part.storage.is_matrix_free and size > _ITERATED_STATES and wants_few:
        can_read = part.storage.size <= _READ_STATES
        try:
            return _ask_by_iteration(part, 0 if can_read else seconds, ask)
        except (NotFound, PrecisionError):
            if not can_read:
                raise _too_close(size) from None
        part = part._replace(storage=read_entries(part.storage))
    if isinstance(part.storage, SparseStorage) and size > _DENSE_STATES and wants_few:
        with contextlib.suppress(NotFound):
            return _ask_by_iteration(part, seconds, ask)
        if size > _LAST_RESORT_STATES:
            raise _too_close(size)
    return _ask_densely(part, ask)


def _too_close(size: int) -> PrecisionError:
    return PrecisionError(
        f"The leading eigenvalues of this class of {size:,} states lie too close to each "
        "other, or to the unit circle, for iteration to find them to 1e-9 and rule out larger "
        "ones. autocorrelation_time() and mixing_time() with a start do not need them."
    )


def _exact_blocks(part: _Class) -> list[Array]:
    """The class in rational arithmetic, if it is small enough.

    Floats are read both as they are and as the simplest fractions. An eigenvalue on which the two
    disagree is decided by how the input was rounded, and has no right value.
    """
    storage = part.storage
    if storage.size > RETRY_STATES:
        return []
    if storage.arithmetic is EXACT:
        return [part.dense()]
    twin = exact_twin(storage)
    readings = [] if twin is None else [twin, in_arithmetic(storage, EXACT)]
    return [_Class(reading, part.members).dense() for reading in readings]


def _symbolic_roots(storage: Storage) -> list["sympy.Expr"]:
    from chains.solvers.spectra import symbolic

    roots = list(storage.arithmetic.finish(1 - _singleton_exits(storage)))
    for part in _classes(storage):
        roots += symbolic.eigenvalues(part.dense(), part.closed)
    return roots


def _descending_order(values: Array) -> Indices:
    """By modulus, then real part, then imaginary part; rounding does not break a tie."""
    moduli, real_parts = np.round([np.abs(values), values.real], EIGENVALUE_TIE_DECIMALS)
    return np.lexsort((-values.imag, -real_parts, -moduli))


def _root_of_unity(k: int, period: int) -> complex:
    """A class of this period has each of them once, and nothing else on the unit circle."""
    turn = (k if 2 * k < period else k - period) / period
    return -1 if 2 * k == period else complex(np.exp(2j * np.pi * turn))


def _class_eigenvalues(part: _Class, count: int, aim: float) -> tuple[list[Any], list[float]]:
    """At least the leading ones, without a closed class's one, and the error of each."""
    if part.is_small_and_exact:
        values = rational.eigenvalues(part.dense(), part.closed)
        return values, [0.0] * len(values)
    if part.closed and part.size > _DENSE_STATES and (period := part.storage.periods[0]) >= count:
        turns = {k % period for k in range(-count, count + 1)} - {0}
        return [_root_of_unity(k, period) for k in turns], [0.0] * len(turns)
    estimated = _ask_in_floats(part, count, methodcaller("eigenvalues", count, aim))
    blocks = _exact_blocks(part) if estimated.errors.max(initial=0) > aim else []
    if not blocks:
        return list(estimated.values), list(estimated.errors)
    exact = [rational.eigenvalues(block, part.closed) for block in blocks]
    return exact[-1], [min(abs(complex(z - w)) for w in exact[0]) for z in exact[-1]]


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
    for part in _classes(storage):
        values, class_errors = _class_eigenvalues(part, count, min(tolerance, TOLERANCE))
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


def _class_gap(part: _Class, absolute: bool) -> Number:
    if part.is_small_and_exact:
        return rational.gap(part.dense(), part.closed, absolute)
    if (found := _ask_in_floats(part, 1, methodcaller("gap", absolute))) is not None:
        return found
    exact = [rational.gap(block, part.closed, absolute) for block in _exact_blocks(part)]
    if not exact or abs(exact[0] - exact[-1]) > TOLERANCE * exact[0]:
        raise PrecisionError(
            "Rounding moves this chain's spectral gap by over 1e-9 of itself, as it does near a "
            f"repeated eigenvalue. An exact chain of up to {RETRY_STATES} states is not affected; "
            "mixing_time() and autocorrelation_time() still work."
        )
    return exact[0]


def gap(storage: Storage, absolute: bool) -> Number:
    """The spectral gap of a chain for which the graph has not shown it to be zero."""
    if storage.arithmetic not in (FLOAT, EXACT):
        from chains.solvers.spectra import symbolic

        return symbolic.gap(_symbolic_roots(storage), absolute)
    gaps = _singleton_exits(storage).tolist()
    gaps += [_class_gap(part, absolute) for part in _classes(storage)]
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

        forward = algebra.power(storage, lag).dense()
        return symbolic.maximal_correlation(forward, equilibrium(storage).law)
    if storage.size == 1:
        return 0.0
    return min(_ask_in_floats(_Class(storage), 1, methodcaller("maximal_correlation", lag)), 1.0)
