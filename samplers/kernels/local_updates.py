"""Site updates on a factor model, which look only at the factors that a block touches.

There is one loop. It runs under numba for a long run and as plain Python for a few steps, where
it can be traced, and both draw the same numbers.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from chains import Product
from chains._support import compiling
from chains._support.schedule import Piece
from chains.typing import Array, Indices
from samplers.kernels.acceptance import tie_tolerance
from samplers.models.factors import FactorModel, Flattened
from samplers.walkers import Walker, values_of

_IN_TURN, _AT_RANDOM, _SHUFFLED = range(3)
_GENERATOR = np.random.Generator
_ROW_WISE: list[tuple[Any, Any]] = [(sum, np.sum), (np.sum, np.sum), (np.mean, np.mean)]


class Plan(NamedTuple):
    """Everything the loop reads. Each `x_starts` cuts the array after it into rows."""

    mode: int
    metropolis: bool
    tie: float
    sweep: Indices
    cumulative: Array  # Of the blocks' weights, if they have any.
    shape: Indices
    block_starts: Indices
    block_sites: Indices
    touch_starts: Indices
    touched: Indices  # The factors that each block touches.
    factors: Flattened
    # For two-valued sites with factors on at most two: a neighbour, and where the odds are.
    links: Indices
    odds: Array

    @classmethod
    def of(
        cls,
        model: FactorModel,
        blocks: Sequence[tuple[int, ...]],
        scan: str,
        sweep: Sequence[int],
        log_weights: Array | None,
        metropolis: bool,
    ) -> "Plan":
        flat, shape = model.flattened, np.array(model.space.shape)
        starts = np.cumsum([0, *map(len, blocks)])
        sites = np.array([site for block in blocks for site in block])
        in_block = sparse.csr_array((np.ones(len(sites)), sites, starts), (len(blocks), len(shape)))
        in_factor = sparse.csr_array(
            (np.ones(len(flat.scopes)), flat.scopes, flat.starts), (len(flat.offsets), len(shape))
        )
        touch = sparse.csr_array(in_block @ in_factor.T)
        touched = touch.indices.astype(np.int64)
        owners = np.arange(len(blocks)).repeat(np.diff(touch.indptr))
        magnitude = np.bincount(owners, flat.sizes[touched], len(blocks)).max()
        simple = (
            len(sites) == len(blocks)
            and (shape == 2).all()
            and np.diff(flat.starts).max(initial=0) <= 2
        )
        links: Indices = np.zeros((0, 2), dtype=np.uint32)
        odds = np.zeros(0)
        if simple and np.isfinite(flat.logs).all() and magnitude < 300:
            links, odds = _odds(model, sites[owners], touched)
        weights = np.zeros(0) if log_weights is None else np.exp(log_weights - log_weights.max())
        return cls(
            mode={"random": _AT_RANDOM, "shuffled": _SHUFFLED}.get(scan, _IN_TURN),
            metropolis=metropolis,
            tie=float(tie_tolerance(2 * magnitude)),
            sweep=np.array(sweep, dtype=np.uint32),
            cumulative=np.cumsum(weights),
            shape=shape,
            block_starts=starts,
            block_sites=sites.astype(np.uint32),
            touch_starts=touch.indptr.astype(np.uint32),
            touched=touched,
            factors=flat,
            links=links,
            odds=odds,
        )


def _odds(model: FactorModel, sites: Indices, factors: Indices) -> tuple[Indices, Array]:
    """For each site and factor: the other site, and the odds of 1 to 0 for each value there."""
    flat = model.flattened
    first, last = flat.starts[factors], flat.starts[factors + 1] - 1
    own, other = np.where(flat.scopes[first] == sites, (first, last), (last, first))
    across = np.where(own == other, 0, flat.strides[other])
    kinds, kind = np.unique(
        flat.offsets[factors] * 9 + flat.strides[own] * 3 + across, return_inverse=True
    )
    zero = kinds[:, None] // 9 + kinds[:, None] % 3 * np.arange(2)
    odds = np.exp(flat.logs[zero + kinds[:, None] // 3 % 3] - flat.logs[zero])
    return np.column_stack([flat.scopes[other], 2 * kind]).astype(np.uint32), odds.ravel()


@compiling.part
def _arrange(order: Indices, mode: int, cumulative: Array, blocks: int, rng: Any) -> None:
    """Draw the blocks that this step visits."""
    if mode == _SHUFFLED:
        for k in range(blocks):
            other = int(rng.random() * (k + 1)) if k else 0
            order[k] = order[other]
            order[other] = k
    elif len(cumulative):
        point, low, high = rng.random() * cumulative[-1], 0, blocks - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if point < cumulative[middle] else (middle + 1, high)
        order[0] = low
    else:
        order[0] = int(rng.random() * blocks)


@compiling.part
def _update_by_odds(plan: Plan, order: Indices, digits: Indices, rng: Any) -> None:
    links, odds, starts, sites = plan.links, plan.odds, plan.touch_starts, plan.block_sites
    for block in order:
        ratio, site = 1.0, sites[block]
        for link in range(starts[block], starts[block + 1]):
            ratio *= odds[links[link, 1] + digits[links[link, 0]]]
        if plan.metropolis:
            ratio = 1 / ratio if digits[site] else ratio
            if ratio >= 1 - plan.tie or rng.random() < ratio:
                digits[site] = 1 - digits[site]
        else:
            # A small uniform gives the less likely value, whose chance so keeps its digits.
            digits[site] = (rng.random() * (1 + ratio) < min(ratio, 1.0)) == (ratio < 1)


@compiling.part
def _assign(sites: Indices, shape: Indices, code: int, digits: Indices) -> None:
    """Give the sites their joint value number `code`."""
    for p in range(len(sites) - 1, 0, -1):
        code, digits[sites[p]] = divmod(code, shape[sites[p]])
    digits[sites[0]] = code


@compiling.part
def _local_log(flat: Flattened, factors: Indices, digits: Indices) -> float:
    starts, scopes, strides, offsets, logs, _ = flat
    total = 0.0
    for factor in factors:
        at = offsets[factor]
        for p in range(starts[factor], starts[factor + 1]):
            at += strides[p] * digits[scopes[p]]
        total += logs[at]
    return total


@compiling.part
def _draw(logs: Array, size: int, rng: Any) -> int:
    """The likeliest value takes what the others leave, so no rounding falls off the end."""
    best, total = 0, 0.0
    for value in range(size):
        best = value if logs[value] > logs[best] else best
    top = logs[best]
    for value in range(size):
        logs[value] = math.exp(logs[value] - top)
        total += logs[value]
    point, total = rng.random() * total, 0.0
    for value in range(size):
        total += 0.0 if value == best else logs[value]
        if point < total:
            return value
    return best


@compiling.part
def _update_by_logs(plan: Plan, order: Indices, digits: Indices, work: Array, rng: Any) -> None:
    flat, shape, metropolis = plan.factors, plan.shape, plan.metropolis
    for block in order:
        sites = plan.block_sites[plan.block_starts[block] : plan.block_starts[block + 1]]
        factors = plan.touched[plan.touch_starts[block] : plan.touch_starts[block + 1]]
        size, code = 1, 0
        for site in sites:
            size, code = size * shape[site], code * shape[site] + int(digits[site])
        if not metropolis:
            for value in range(size):
                _assign(sites, shape, value, digits)
                work[value] = _local_log(flat, factors, digits)
            code = _draw(work, size, rng)
        elif size > 1:
            other = (code + 1 + (int(rng.random() * (size - 1)) if size > 2 else 0)) % size
            before = _local_log(flat, factors, digits)
            _assign(sites, shape, other, digits)
            gain = _local_log(flat, factors, digits) - before
            code = other if gain >= -plan.tie or rng.random() < math.exp(gain) else code
        _assign(sites, shape, code, digits)


def _update(
    plan: Plan, digits: Indices, skip: int, stride: int, kept: Indices, work: Array, rng: Any
) -> None:
    order = plan.sweep[: 1 if plan.mode == _AT_RANDOM else len(plan.sweep)].copy()
    wait, item = skip + stride, 0
    if wait == 0 and len(kept):
        kept[0] = digits
    for _ in range(skip + stride * len(kept)):
        if plan.mode != _IN_TURN:
            _arrange(order, plan.mode, plan.cumulative, len(plan.block_starts) - 1, rng)
        if len(plan.odds):
            _update_by_odds(plan, order, digits, rng)
        else:
            _update_by_logs(plan, order, digits, work, rng)
        wait -= 1
        if wait == 0 and item < len(kept):
            for site in range(len(digits)):
                kept[item, site] = digits[site]
            wait, item = stride, item + 1


class LocalWalker(Walker):
    def __init__(self, plan: Plan, space: Product, x: tuple[Any, ...]) -> None:
        self._plan, self._space = plan, space
        self._digits = np.array(space.digits(x), dtype=np.min_scalar_type(plan.shape.max()))
        size = np.multiply.reduceat(plan.shape[plan.block_sites], plan.block_starts[:-1]).max()
        self._work = np.empty(max(size, 2))
        self._cost = (1 if plan.mode == _AT_RANDOM else len(plan.sweep)) * int(size) * 4
        self._loop: Callable[..., None] = _update
        self.most_steps = max(2**25 // self._cost, 1)
        self.most_items = max(2**19 // len(x), 1)

    def expect(self, steps: int) -> None:
        self._loop = compiling.for_work(_update, 4 * steps * self._cost)

    def once(self, rng: np.random.Generator) -> tuple[Any, ...]:
        if type(rng) is _GENERATOR:
            self.expect(1)
        return self._state(self.advance(Piece(0, 1, 1), rng)[0])

    def _state(self, digits: Indices) -> tuple[Any, ...]:
        return tuple(map(tuple.__getitem__, self._space.domains, digits.tolist()))

    def advance(self, piece: Piece, rng: np.random.Generator) -> Indices:
        kept = np.empty((piece.count, len(self._digits)), dtype=self._digits.dtype)
        self._loop(self._plan, self._digits, piece.skip, piece.stride, kept, self._work, rng)
        return kept

    def states(self, kept: Indices) -> Array:
        return self._space.from_digits(kept)

    def values(self, kept: Indices, f: Any) -> Array:
        for plain, row_wise in _ROW_WISE:
            if f is plain and (states := self.states(kept)).dtype.kind in "if" and states.ndim == 2:
                return np.asarray(row_wise(states, axis=1))
        if self._space.size > 2**62:
            return values_of(f, list(map(self._state, kept)))
        codes = np.zeros(len(kept), dtype=np.int64)
        for site, size in enumerate(self._space.shape):
            codes = codes * size + kept[:, site]
        _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
        return values_of(f, list(map(self._state, kept[firsts])))[places]
