"""Products, powers and mixtures of transition matrices of one size and one arithmetic.

No edge is ever lost: a float entry that underflows stays at the least float, and the result is
marked as `underflowed`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from chains._support import memory
from chains._support.progress import steps_shown
from chains.accuracy import TINIEST, TINY
from chains.storage.base import Storage
from chains.storage.build import as_dense, store
from chains.storage.convert import stored_as
from chains.storage.dense import DenseStorage
from chains.storage.floats import FloatStorage
from chains.storage.operator import LISTED_STATES, KnownProperties, OperatorStorage
from chains.storage.sparse import SparseStorage
from chains.typing import Array


def _float_storage(matrix: Any, parts: Sequence[Storage], underflowed: bool = False) -> Storage:
    """Storage for a matrix that was computed from these parts."""
    single = any(part.single for part in parts)
    if isinstance(matrix, np.ndarray):
        return DenseStorage(np.ascontiguousarray(matrix), single=single, underflowed=underflowed)
    return SparseStorage(sparse.csr_array(matrix), single=single, underflowed=underflowed)


def _float_product(first: FloatStorage, second: FloatStorage) -> Storage:
    if isinstance(first, SparseStorage) and isinstance(second, SparseStorage):
        terms = int(np.diff(second.stored.indptr)[first.stored.indices].sum())
        memory.require(
            24 * min(terms, first.size**2),
            f"The product of two chains of {first.size:,} states",
            "Use distribution() to follow one law step by step.",
        )
        if 50 * terms > first.size**3:  # Then the dense product is quicker.
            first, second = as_dense(first), as_dense(second)
    with np.errstate(under="ignore"):
        matrix = first.stochastic @ second.stochastic
    lost_digits = False
    if first.smallest * second.smallest < TINY:
        edges = (first.stored > 0).astype(np.float32) @ (second.stored > 0).astype(np.float32) > 0
        if isinstance(matrix, np.ndarray):
            matrix = np.maximum(matrix, edges * TINIEST)
            lost_digits = bool((edges & (matrix < TINY)).any())
        else:
            matrix = matrix.maximum(edges.astype(float) * TINIEST)
            lost_digits = bool(matrix.data.min() < TINY)
    underflowed = first.underflowed or second.underflowed or lost_digits
    return _float_storage(matrix, (first, second), underflowed)


def _listed_product(first: Storage, second: Storage) -> Storage:
    arithmetic, size = first.arithmetic, first.size
    rows, middles, values = first.entries
    starts = second.graph.indptr
    counts = np.diff(starts)[middles]
    terms = int(counts.sum())
    if 30 * terms > size**3:
        matrix = arithmetic.multiply(first.dense(), second.dense())
        tails, heads = np.nonzero(arithmetic.nonzero(matrix))
        return store(arithmetic, size, tails, heads, matrix[tails, heads])
    memory.require(200 * terms, "This exact product", "Use astype('float').")
    # For each path of two steps, the entry of `first` and the entry of `second` that it takes.
    out = np.repeat(np.arange(len(rows)), counts)
    onward = np.arange(terms) + np.repeat(starts[middles] - np.cumsum(counts) + counts, counts)
    _, columns, factors = second.entries
    return store(arithmetic, size, rows[out], columns[onward], values[out] * factors[onward])


def product(first: Storage, second: Storage) -> Storage:
    """A step of `first`, and then one of `second`."""
    if first.is_matrix_free or second.is_matrix_free:
        operators = [stored_as(part, "operator").matrix for part in (first, second)]
        return OperatorStorage(operators[0] @ operators[1])
    if isinstance(first, FloatStorage) and isinstance(second, FloatStorage):
        return _float_product(first, second)
    return _listed_product(first, second)


def power(storage: Storage, steps: int) -> Storage:
    """`Pˢᵗᵉᵖˢ`, by repeated squaring. That of an operator is an operator."""
    if steps == 0:
        arithmetic, states = storage.arithmetic, np.arange(storage.size)
        return store(arithmetic, storage.size, states, states, arithmetic.ones(storage.size))
    if isinstance(storage, OperatorStorage):
        ergodic = storage.known.irreducible and storage.known.aperiodic
        known = KnownProperties(storage.known.law, ergodic, ergodic)
        return OperatorStorage(storage.matrix**steps, known)
    storage.require_steps(steps)
    result = storage
    for bit in f"{steps:b}"[1:]:  # The binary digits after the leading one.
        result = product(result, result)
        if bit == "1":
            result = product(result, storage)
    return result


def with_clock(storage: Storage, period: int) -> Storage | None:
    """The chain of `(t mod period, Xₜ)`; `None` if `Pᵖᵉʳⁱᵒᵈ` cannot have more entries than that."""
    size = storage.size
    if storage.is_matrix_free or len(storage.entries.rows) * period >= size**2:
        return None
    rows, columns, values = storage.stochastic_entries()
    now = np.arange(period)[:, None]
    tails, heads = now * size + rows, (now + 1) % period * size + columns
    return store(
        storage.arithmetic, size * period, tails.ravel(), heads.ravel(), np.tile(values, period)
    )


def mixture(parts: Sequence[Storage], weights: Array) -> Storage:
    """A step of one of the parts, chosen with these positive weights, which sum to one."""
    floats = [part for part in parts if isinstance(part, FloatStorage)]
    if floats and min(part.smallest for part in floats) * weights.min() >= TINY:
        total = floats[0].stored * weights[0]
        for weight, part in zip(weights[1:], floats[1:], strict=True):
            total += part.stored * weight
        return _float_storage(total, parts)
    arithmetic = parts[0].arithmetic
    rows, columns, values = map(np.concatenate, zip(*(p.entries for p in parts), strict=True))
    shares = weights.repeat([len(part.entries.rows) for part in parts])
    chances, single = arithmetic.lift(values) * shares, any(part.single for part in parts)
    return store(arithmetic, parts[0].size, rows, columns, chances, single=single)


def mean_product(firsts: Sequence[Storage], seconds: Sequence[Storage]) -> Storage:
    """The mean of the products of the pairs."""
    pairs, count = list(zip(firsts, seconds, strict=True)), len(firsts)
    # Dense products that cannot underflow are summed in place, without a storage for each.
    direct = [
        (a, b)
        for a, b in pairs
        if isinstance(a, FloatStorage)
        and isinstance(b, DenseStorage)
        and a.smallest * b.smallest >= TINY * count
    ]
    if len(direct) < count:
        weights = firsts[0].arithmetic.ones(count) / count
        return mixture([product(a, b) for a, b in pairs], weights)
    total = direct[0][0].stochastic @ direct[0][1].stochastic
    for a, b in direct[1:]:
        total += a.stochastic @ b.stochastic
    total /= count
    return _float_storage(total, [*firsts, *seconds])


def squaring_pays(storage: Storage, steps: int) -> bool:
    """Whether `steps` steps are cheaper by squaring `storage.explicit` than one at a time."""
    size = storage.size
    if storage.is_matrix_free:
        # Reading the entries of an operator takes a product for each state.
        is_worth_reading = size <= LISTED_STATES and steps > 10 * size
        return is_worth_reading and squaring_pays(storage.explicit, steps)
    if isinstance(storage, DenseStorage):
        return steps > steps.bit_length() * (size // 10 + 20)
    step_cost, square_cost = len(storage.entries.values) + 10_000, size**3 // 10 + 200_000
    return steps * step_cost > steps.bit_length() * square_cost and 64 * size**2 < memory.budget()


def advance(storage: Storage, law: Array, steps: int) -> Array:
    """`μ Pˢᵗᵉᵖˢ`."""
    storage.require_steps(steps)
    if squaring_pays(storage, steps):
        return power(storage.explicit, steps).rmatvec(law)
    for _ in steps_shown(steps):
        law = storage.rmatvec(law)
    return law
