"""The matrices of kernels taken at random, in turn, or in a random order."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from chains import InvalidArgumentError
from chains._support import batches, memory
from chains._support.frozen import read_only
from chains.extend import Arithmetic, Storage, algebra, arithmetics, names, scalars, stored_as
from chains.typing import Array
from samplers.kernels.acceptance import Proposals
from samplers.weights import converted

T = TypeVar("T")


def refuse_state_dependence(weights: object) -> None:
    items = weights if isinstance(weights, list | tuple | np.ndarray) else [weights]
    tables = dict | list | tuple | np.ndarray
    if any(isinstance(w, tables) or (callable(w) and not scalars.is_sympy(w)) for w in items):
        raise InvalidArgumentError(
            "The weights must be fixed numbers, and cannot depend on the state. Each kernel "
            "balances the flow x → y against flows out of other states, so choosing it more often "
            "at x than at y breaks that balance, and the target is then not invariant. To choose "
            "moves by state, make the choice part of a proposal for metropolis_hastings()."
        )


def mixing_weights(weights: Any, count: int, of: str) -> Array:
    """Checked weights, one for each of `count` things."""
    if weights is None:
        return read_only(np.full(count, Fraction(1)))
    refuse_state_dependence(weights)
    if np.ndim(weights) == 0 or len(weights) != count:
        raise InvalidArgumentError(f"Give a list of {count} weights, one for each {of}.")
    values = scalars.collect(names.by_number(weights), lambda k: f"Weight {k}")
    arithmetic = arithmetics.of(values)
    if arithmetic.negative(values).any() or (
        values.dtype != object and not np.isfinite(values).all()
    ):
        raise InvalidArgumentError(f"The weights are {weights}; none may be negative or NaN.")
    if not arithmetic.nonzero(values).any():
        raise InvalidArgumentError("The weights are all zero.")
    return read_only(values)


def at_random(parts: Sequence[Storage], weights: Array) -> Storage:
    arithmetic = parts[0].arithmetic
    used = np.flatnonzero(arithmetics.of(weights).nonzero(weights))
    shares = converted(weights[used], arithmetic)
    return algebra.mixture(
        [parts[k] for k in used.tolist()], arithmetic.plain(shares / shares.sum())
    )


def proposals_at_random(
    parts: Sequence[Proposals], weights: Array, arithmetic: Arithmetic
) -> Proposals:
    shares = converted(weights, arithmetic)
    shares = shares / shares.sum()
    return Proposals.total([part.times(shares[k]) for k, part in enumerate(parts)])


def _slim(part: Storage) -> Storage:
    """Sparse if it has few entries, since that makes a product with a dense matrix cheap."""
    return stored_as(part, "sparse") if 16 * len(part.entries.rows) < part.size**2 else part


def in_turn(parts: Sequence[Storage]) -> Storage:
    later = stored_as(parts[-1], None)
    for part in reversed(parts[:-1]):
        later = algebra.product(_slim(part), later)
    return later


def by_subsets(
    singles: Iterable[T],
    mean: Callable[[tuple[int, ...], list[T]], T],
    each: Callable[..., Iterable[T]] = map,
) -> T:
    """A mean over all orders, built up through the 2ᵈ subsets, where the orders are d!.

    `mean(chosen, rests)` gives it for a subset, from those of the subset less each of its members.
    """
    means: dict[tuple[int, ...], T] = {(k,): single for k, single in enumerate(singles)}
    parts = range(len(means))

    def of(chosen: tuple[int, ...]) -> T:
        return mean(chosen, [means[chosen[:i] + chosen[i + 1 :]] for i in range(len(chosen))])

    for taken in range(2, len(parts) + 1):
        subsets = list(itertools.combinations(parts, taken))
        means = dict(zip(subsets, each(of, subsets), strict=True))
    return means[tuple(parts)]


def in_any_order(parts: Sequence[Storage]) -> Storage:
    count, size = len(parts), parts[0].size
    memory.require(
        2 * math.comb(count, count // 2) * (8 * size**2 + 10_000),
        f"The mean over all orders of {count} kernels on {size:,} states",
        "Use a random or a systematic scan, or fewer and larger blocks.",
    )
    firsts = [_slim(part) for part in parts]

    def mean(chosen: tuple[int, ...], rests: list[Storage]) -> Storage:
        return algebra.mean_product([firsts[k] for k in chosen], rests)

    # Large float products let go of Python's lock.
    with ThreadPoolExecutor(batches.cores()) as pool:
        each = pool.map if size >= 256 and parts[0].arithmetic.rounding else map
        return by_subsets((stored_as(part, None) for part in parts), mean, each)
