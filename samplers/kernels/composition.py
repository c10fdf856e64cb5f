"""The matrices of kernels taken at random, in turn, or in a random order."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from chains._support import batches, memory
from chains.extend import Storage, algebra, arithmetics, stored_as
from chains.typing import Array
from samplers.weights import converted

T = TypeVar("T")


def at_random(parts: Sequence[Storage], weights: Array) -> Storage:
    arithmetic = parts[0].arithmetic
    used = np.flatnonzero(arithmetics.of(weights).nonzero(weights))
    shares = converted(weights[used], arithmetic)
    return algebra.mixture(
        [parts[k] for k in used.tolist()], arithmetic.plain(shares / shares.sum())
    )


def _slim(part: Storage) -> Storage:
    """The matrix in sparse form if it has few entries, for a cheap product with a dense one."""
    return stored_as(part, "sparse") if 16 * len(part.entries.rows) < part.size**2 else part


def in_turn(parts: Sequence[Storage]) -> Storage:
    later = stored_as(parts[-1], None)
    for part in reversed(parts[:-1]):
        later = algebra.product(_slim(part), later)
    return later


def require_subsets(count: int, size: int, bytes_each: int) -> None:
    """Refuse a `by_subsets` of `count` kernels on `size` states, if its means cannot fit."""
    memory.require(
        2 * math.comb(count, count // 2) * bytes_each,
        f"The mean over all orders of {count} kernels on {size:,} states",
        "Use a random or a systematic scan, or fewer and larger blocks.",
    )


def by_subsets(
    singles: Iterable[T],
    mean: Callable[[tuple[int, ...], list[T]], T],
    each: Callable[..., Iterable[T]] = map,
) -> T:
    """A mean over all orders, built up through the 2ᵈ subsets of the parts, and not the d! orders.

    `mean(chosen, rests)` is a subset's mean, where `rests[i]` is the mean without `chosen[i]`.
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
    require_subsets(count, size, 8 * size**2 + 10_000)
    firsts = [_slim(part) for part in parts]

    def mean(chosen: tuple[int, ...], rests: list[Storage]) -> Storage:
        return algebra.mean_product([firsts[k] for k in chosen], rests)

    # Large float products let go of Python's lock.
    with ThreadPoolExecutor(batches.cores()) as pool:
        each = pool.map if size >= 256 and parts[0].arithmetic.rounding else map
        return by_subsets((stored_as(part, None) for part in parts), mean, each)
