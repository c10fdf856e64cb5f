"""Merging states into blocks, where that leaves a Markov chain (strong lumpability)."""

from typing import Any

import numpy as np

from chains._support.display import brief
from chains._support.states import freeze
from chains.chain import Chain, as_chain
from chains.coercion import arguments, scalars
from chains.errors import InvalidArgumentError
from chains.spaces import Listed
from chains.storage.base import Entries, Storage
from chains.storage.build import store
from chains.typing import ChainLike, Indices

_UNPLACED = object()


def _blocks(chain: Chain, key: Any) -> tuple[Listed, Indices]:
    """The blocks' names in order of first appearance, and each state's block."""
    if isinstance(key, list) and key and all(isinstance(block, set | list) for block in key):
        partition = {freeze(state): k for k, block in enumerate(key) for state in block}
        if len(partition) < sum(map(len, key)):
            raise InvalidArgumentError("The blocks overlap; each state belongs in just one.")
        key = partition
    names = [freeze(name) for name in arguments.per_state(key, chain.states, "key", _UNPLACED)]
    if _UNPLACED in names:
        state = chain.states[names.index(_UNPLACED)]
        raise InvalidArgumentError(f"key gives no block for state {brief(state)}.")
    try:
        blocks = Listed(dict.fromkeys(names))
    except TypeError as error:
        raise InvalidArgumentError(
            f"key must give each block a hashable name ({error}), such as a number or a tuple."
        ) from None
    return blocks, np.array([blocks.index(name) for name in names])


def _into_blocks(storage: Storage, block: Indices, count: int) -> Entries:
    """The chance of stepping from each state into each block."""
    rows, columns, values = storage.entries
    keys, groups = np.unique(rows.astype(np.int64) * count + block[columns], return_inverse=True)
    chances = np.asarray(storage.arithmetic.sum_by(values, groups, len(keys)))
    return Entries(keys // count, keys % count, chances)


def _obstacle(chain: Chain, names: Listed, block: Indices) -> str | None:
    """Two states of one block that enter another with different chances, in words, if any do."""
    storage, count = chain.storage, len(names)
    sums = _into_blocks(storage, block, count)
    rows, into, values = sums.where(block[sums.rows] != sums.columns)
    # Each chance is held against the first that leads from the same block into the same block.
    pairs = block[rows] * count + into
    _, first, group, sizes = np.unique(
        pairs, return_index=True, return_inverse=True, return_counts=True
    )
    unequal = ~storage.arithmetic.close(values, values[first[group]], storage.tolerance)
    # Some states of the block cannot enter the other block at all.
    partial = sizes[group] < np.bincount(block)[block[rows]]
    if not (unequal | partial).any():
        return None
    k = int((unequal | partial).argmax())
    if unequal[k]:
        other, chance = rows[first[group[k]]], values[first[group[k]]]
    else:
        members = np.flatnonzero(block == block[rows[k]])
        other, chance = np.setdiff1d(members, rows[pairs == pairs[k]])[0], 0
    return (
        f"states {brief(chain.states[rows[k]])} and {brief(chain.states[other])} share a "
        f"block, but enter block {brief(names[into[k]])} with probabilities "
        f"{scalars.show(values[k])} and {scalars.show(chance)}"
    )


def is_lumpable(chain: ChainLike, key: Any) -> bool:
    """Whether the chain is strongly lumpable for a partition of its states into blocks.

    Parameters
    ----------
    chain
        A chain-like.
    key
        Names each state's block, as a function, a list or a dict; or lists the blocks as sets.

    Returns
    -------
    bool
        True if the states of each block all have the same chance of entering each other block. If
        not, the error from `lump` gives the evidence.

    Examples
    --------
    >>> is_lumpable(gallery.ehrenfest(4), lambda x: abs(x - 2))
    True

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    chain = as_chain(chain)
    return _obstacle(chain, *_blocks(chain, key)) is None


def lump(chain: ChainLike, key: Any) -> Chain:
    """The lumped (aggregated) chain, whose states are blocks of the chain's states.

    Parameters
    ----------
    chain
        A chain-like that is lumpable for these blocks; see `is_lumpable`.
    key
        Names each state's block, as a function, a list or a dict; or lists the blocks as sets.

    Returns
    -------
    Chain
        The chain of `key(X)`, with the blocks in order of first appearance.

    Examples
    --------
    >>> lump(gallery.ehrenfest(4), lambda x: abs(x - 2))
    Chain of 3 states, exact
          2     1   0
      2   0     1   0
      1   1/4   0   3/4
      0   0     1   0

    References
    ----------
    Kemeny and Snell, Finite Markov Chains, 1960.
    """
    chain = as_chain(chain)
    names, block = _blocks(chain, key)
    if (obstacle := _obstacle(chain, names, block)) is not None:
        raise InvalidArgumentError(f"The chain is not lumpable: {obstacle}. Split that block.")
    sums = _into_blocks(chain.storage, block, len(names))
    rows, into, values = sums.where(np.isin(sums.rows, np.unique(block, return_index=True)[1]))
    arithmetic, single = chain.storage.arithmetic, chain.storage.single
    lumped = store(arithmetic, len(names), block[rows], into, values, single=single)
    return Chain.from_storage(lumped, names)
