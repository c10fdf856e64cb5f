"""Site updates on a factor model, which look only at the factors that a block touches.

There is one loop. It runs under numba for a long run and as plain Python for a few steps, where
it can be traced, and both draw the same numbers.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from chains import Product
from chains._support import compiling
from chains.typing import Array, Indices, State
from samplers.kernels.acceptance import Update, tie_tolerance
from samplers.models.factors import FactorModel, Flattened
from samplers.walkers import DigitWalker

# Odds of up to e to this power can be multiplied and inverted without leaving the range of floats.
_LARGEST_LOG_ODDS = 300


class _Order(IntEnum):
    IN_TURN = 0
    AT_RANDOM = 1
    SHUFFLED = 2


_ORDERS = {"random": _Order.AT_RANDOM, "shuffled": _Order.SHUFFLED}


class Plan(NamedTuple):
    """Everything the loop reads. Each `x_starts` cuts the array after it into rows."""

    # An `_Order` and an `Update`, as plain integers, which numba passes far faster than enums.
    mode: int
    update: int
    tie: float
    sweep: Indices
    cumulative: Array  # Of the blocks' weights, if they have any.
    shape: Indices
    largest_block: int  # Its number of joint values.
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
        update: Update,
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
        if simple and np.isfinite(flat.logs).all() and magnitude < _LARGEST_LOG_ODDS:
            links, odds = _odds(model, sites[owners], touched)
        weights = np.zeros(0) if log_weights is None else np.exp(log_weights - log_weights.max())
        return cls(
            mode=_ORDERS.get(scan, _Order.IN_TURN).value,
            update=update.value,
            tie=float(tie_tolerance(2 * magnitude)),
            sweep=np.array(sweep, dtype=np.uint32),
            cumulative=np.cumsum(weights),
            shape=shape,
            largest_block=int(np.multiply.reduceat(shape[sites], starts[:-1]).max()),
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
    # Pairs that read the same table in the same way share their odds. The strides are 0, 1 or 2.
    dimensions = (len(flat.logs) + 1, 3, 3)
    ways = np.ravel_multi_index((flat.offsets[factors], flat.strides[own], across), dimensions)
    kinds, kind = np.unique(ways, return_inverse=True)
    offset, own_stride, other_stride = np.unravel_index(kinds[:, None], dimensions)
    at_zero = offset + other_stride * np.arange(2)
    odds = np.exp(flat.logs[at_zero + own_stride] - flat.logs[at_zero])
    return np.column_stack([flat.scopes[other], 2 * kind]).astype(np.uint32), odds.ravel()


@compiling.part
def _arrange(
    order: Indices, mode: int, cumulative: Array, blocks: int, rng: np.random.Generator
) -> None:
    """Draw the blocks that this step visits."""
    if mode == _Order.SHUFFLED:
        for k in range(blocks):
            other = int(rng.random() * (k + 1)) if k else 0
            order[k] = order[other]
            order[other] = k
    elif len(cumulative):
        point, low, high = rng.random() * cumulative[-1], 0, blocks - 1
        while low < high:
            middle = (low + high) // 2
            if point < cumulative[middle]:
                high = middle
            else:
                low = middle + 1
        order[0] = low
    else:
        order[0] = int(rng.random() * blocks)


@compiling.part
def _update_by_odds(plan: Plan, order: Indices, digits: Indices, rng: np.random.Generator) -> None:
    links, odds, starts, sites = plan.links, plan.odds, plan.touch_starts, plan.block_sites
    for block in order:
        ratio, site = 1.0, sites[block]
        for link in range(starts[block], starts[block + 1]):
            ratio *= odds[links[link, 1] + digits[links[link, 0]]]
        if plan.update != Update.GIBBS:  # With two values, the other two rules are the same.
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
def _draw(logs: Array, size: int, rng: np.random.Generator) -> int:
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
def _draw_another(
    logs: Array, size: int, current: int, tie: float, rng: np.random.Generator
) -> int:
    """The Metropolised update: accept by the ratio of the weight that each value leaves."""
    here, top = logs[current], -math.inf
    logs[current] = -math.inf
    for value in range(size):
        top = max(top, logs[value])
    if top == -math.inf:
        return current
    proposed = _draw(logs, size, rng)  # This leaves the weights over the largest in `logs`.
    neither = 0.0
    for value in range(size):
        neither += 0.0 if value == proposed else logs[value]
    ratio = (neither + logs[proposed]) / (neither + max(math.exp(min(here - top, 700.0)), 1e-300))
    return proposed if ratio >= 1 - tie or rng.random() < ratio else current


@compiling.part
def _update_by_logs(
    plan: Plan, order: Indices, digits: Indices, work: Array, rng: np.random.Generator
) -> None:
    flat, shape, update = plan.factors, plan.shape, plan.update
    for block in order:
        sites = plan.block_sites[plan.block_starts[block] : plan.block_starts[block + 1]]
        factors = plan.touched[plan.touch_starts[block] : plan.touch_starts[block + 1]]
        size, code = 1, 0
        for site in sites:
            size, code = size * shape[site], code * shape[site] + int(digits[site])
        if update != Update.METROPOLIS:
            for value in range(size):
                _assign(sites, shape, value, digits)
                work[value] = _local_log(flat, factors, digits)
            if update == Update.GIBBS:
                code = _draw(work, size, rng)
            else:
                code = _draw_another(work, size, code, plan.tie, rng)
        elif size > 1:
            other = (code + 1 + (int(rng.random() * (size - 1)) if size > 2 else 0)) % size
            before = _local_log(flat, factors, digits)
            _assign(sites, shape, other, digits)
            gain = _local_log(flat, factors, digits) - before
            code = other if gain >= -plan.tie or rng.random() < math.exp(gain) else code
        _assign(sites, shape, code, digits)


def _update(
    plan: Plan,
    digits: Indices,
    skip: int,
    stride: int,
    kept: Indices,
    work: Array,
    rng: np.random.Generator,
) -> None:
    order = plan.sweep[: 1 if plan.mode == _Order.AT_RANDOM else len(plan.sweep)].copy()
    for item in range(-1, len(kept)):  # The steps that are skipped come first, as item −1.
        for _ in range(skip if item < 0 else stride):
            if plan.mode != _Order.IN_TURN:
                _arrange(order, plan.mode, plan.cumulative, len(plan.block_starts) - 1, rng)
            if len(plan.odds):
                _update_by_odds(plan, order, digits, rng)
            else:
                _update_by_logs(plan, order, digits, work, rng)
        if item >= 0:
            for site in range(len(digits)):
                kept[item, site] = digits[site]


def walker(plan: Plan, space: Product, x: tuple[State, ...]) -> DigitWalker:
    updates = 1 if plan.mode == _Order.AT_RANDOM else len(plan.sweep)
    work = np.empty(max(plan.largest_block, 2))
    return DigitWalker(space, x, _update, plan, work, 4 * updates * plan.largest_block)
