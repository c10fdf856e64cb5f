"""Sample paths, by Walker's alias method: a step costs the same however many states there are."""

from typing import NamedTuple

import numpy as np

from chains._support import compiling, memory, options
from chains._support.progress import Progress
from chains._support.schedule import Schedule
from chains.analysis.equilibrium import stationary
from chains.arithmetic import arithmetics
from chains.chain import as_chain
from chains.coercion.arguments import start_law
from chains.storage.base import Storage
from chains.typing import Array, ChainLike, Indices, Seed, Start

_PIECE = 2**18


class _Tables(NamedTuple):
    """The alias tables of all rows. Row `x` has the slots from `starts[x]` to `starts[x + 1]`.

    A step picks one of them, `s`, and goes to `own[s]` with probability `shares[s]`, and otherwise
    to the slot's alias. A step is as slow as its cache misses, so `codes` packs the alias in the
    low `bits` with the share, rounded down to one of `levels`; `shares` is read only on a tie.
    Where every row has a slot for every state, `own` is empty, and neither it nor `starts` is read.
    """

    starts: Indices
    own: Indices
    shares: Array
    codes: Indices
    bits: int
    levels: float


def _fill_aliases(starts: Indices, own: Indices, shares: Array, aliases: Indices) -> None:
    stack = np.empty(np.diff(starts).max(), np.int64)
    for row in range(len(starts) - 1):
        first, width = starts[row], starts[row + 1] - starts[row]
        scale = width / shares[first : first + width].sum()
        light, heavy = 0, width  # Two stacks, from the two ends.
        for slot in range(first, first + width):
            shares[slot] *= scale
            if shares[slot] < 1:
                stack[light] = slot
                light += 1
            else:
                heavy -= 1
                stack[heavy] = slot
        while light > 0 and heavy < width:
            light -= 1
            slot, donor = stack[light], stack[heavy]
            aliases[slot] = own[donor]
            shares[donor] -= 1 - shares[slot]
            if shares[donor] < 1:
                heavy += 1
                stack[light] = donor
                light += 1


def _walk(
    tables: _Tables, state: int, skip: int, stride: int, kept: Indices, rng: np.random.Generator
) -> int:
    """Take `skip` steps, then fill `kept` with every `stride`-th state. Gives the last state."""
    starts, own, shares, codes, bits, levels = tables
    size, mask, wait, item = len(starts) - 1, (1 << bits) - 1, skip + stride, 0
    if wait == 0 and len(kept):
        kept[0] = state
    for _ in range(skip + stride * len(kept)):
        if len(own):
            point = rng.random() * (starts[state + 1] - starts[state])
            slot = starts[state] + int(point)
            state = int(np.int64(own[slot]))
        else:
            point = rng.random() * size
            slot, state = state * size + int(point), int(point)
        coin, code = point - int(point), int(np.int64(codes[np.uint64(slot)]))
        margin = (code >> bits) - int(coin * levels)
        if margin == 0 and coin >= shares[slot]:
            state = code & mask
        # Take the alias if margin < 0, by its sign bit: a branch would often be mispredicted.
        state ^= (state ^ (code & mask)) & (margin >> 63)
        wait -= 1
        if wait == 0 and item < len(kept):
            kept[item] = state
            wait, item = stride, item + 1
    return state


def _code_type(alias_bits: int) -> tuple[int, type[np.generic]]:
    """The width and the type of the narrowest code that leaves seven bits for the share."""
    if alias_bits <= 9:
        return 16, np.uint16
    if alias_bits <= 24:
        return 32, np.uint32
    return 62, np.int64


def _alias_tables(storage: Storage) -> _Tables:
    size, (rows, own, values) = storage.size, storage.entries
    shares = storage.arithmetic.floats(values).copy()
    starts = np.searchsorted(rows, np.arange(size + 1))
    is_full = size <= 64 or 2 * len(rows) > size**2
    if is_full:
        shares = np.bincount(rows * size + own, shares, size**2)
        own, starts = np.tile(np.arange(size), size), np.arange(size + 1) * size
    own = own.astype(np.int32)
    aliases = own.astype(np.int64)
    compiling.for_work(_fill_aliases, 4 * len(shares))(starts, own, shares, aliases)
    bits = (size - 1).bit_length()
    width, kind = _code_type(bits)
    levels = 2.0 ** min(width - bits, 30)
    codes = np.minimum(shares * levels, levels - 1).astype(np.int64) << bits | aliases
    return _Tables(starts, own[:0] if is_full else own, shares, codes.astype(kind), bits, levels)


def simulate(
    chain: ChainLike,
    n: int,
    start: Start | None = None,
    *,
    burn_in: int = 0,
    thin: int = 1,
    replicas: int | None = None,
    indices: bool = False,
    rng: Seed = None,
) -> Array:
    """Simulate a sample path (trajectory) of the chain.

    Parameters
    ----------
    chain
        A chain-like.
    n
        How many states to keep.
    start
        The state or distribution that `X[0]` is drawn from; by default the stationary distribution.
    burn_in
        The number of steps before the first state kept.
    thin
        The number of steps from one state kept to the next.
    replicas
        How many independent runs to make.
    indices
        Give the positions of the states, in place of the states.
    rng
        A seed or a generator.

    Returns
    -------
    array
        Item `k` is `X[burn_in + k·thin]`. Replicas add a first axis, and tuple states a last one.

    Examples
    --------
    >>> simulate(gallery.ehrenfest(1), 5, start=0)
    array([0, 1, 0, 1, 0])
    """
    chain, schedule = as_chain(chain), Schedule.checked(n, burn_in, thin, replicas)
    indices, generators = options.flag(indices, "indices"), schedule.generators(rng)
    tables = chain.storage.cache.once("aliases", lambda: _alias_tables(chain.storage))
    law = stationary(chain) if start is None else start_law(start, chain.states, floats=True)
    cumulative = np.cumsum(arithmetics.of(law).floats(law))
    names = None if indices or not chain.is_named else chain.states.array
    example = np.zeros(1, dtype=np.int64) if names is None else names
    memory.require(
        len(generators) * schedule.n * example[:1].nbytes,
        f"A run of {schedule.n:,} states",
        "Keep fewer with thin=.",
    )
    runs = np.empty((len(generators), schedule.n, *example.shape[1:]), dtype=example.dtype)
    walk = compiling.for_work(_walk, 2 * len(generators) * schedule.steps)
    buffer = np.empty(min(schedule.n, _PIECE // 8), dtype=np.int64)
    with Progress("simulating", len(generators) * schedule.steps, "step") as progress:
        for run, source in zip(runs, generators, strict=True):
            state = int(np.searchsorted(cumulative, source.random() * cumulative[-1], "right"))
            for at, piece in schedule.pieces(8 * _PIECE, _PIECE if names is None else len(buffer)):
                items = run[at : at + piece.count]
                kept = items if names is None else buffer[: piece.count]
                state = int(walk(tables, state, piece.skip, piece.stride, kept, source))
                if names is not None:
                    names.take(kept, axis=0, out=items, mode="clip")
                progress.advance(piece.steps)
    return runs[0] if replicas is None else runs
