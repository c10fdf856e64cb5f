"""Estimating a chain from observed sequences."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from chains._support import memory, options
from chains._support.display import some
from chains._support.frozen import cached_array, read_only
from chains.chain import Chain
from chains.coercion import scalars
from chains.errors import ChainWarning, InvalidArgumentError
from chains.spaces import Listed, as_space
from chains.typing import Array, Indices, Number, State

_DENSE_STATES = 2_000
_PIECE = 2**17


@dataclass(frozen=True)
class OrderTest:
    """The likelihood-ratio test of first order against second. A small `p_value` rejects first.

    >>> chains.fit([0, 0, 1, 1] * 20).order_test.p_value < 1e-6
    True
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float


@dataclass(frozen=True)
class Fit:
    """`counts[i, j]` is the number of steps seen from state `i` to `j`; sparse past 2,000 states.

    `unobserved` lists the states that were never left. `notes` say how a table was read.

    >>> chains.fit([0, 0, 1, 1] * 20).counts.tolist()
    [[20, 20], [19, 20]]
    """

    chain: Chain
    level: float
    _counts: Array | sparse.csr_array
    _unobserved: tuple[State, ...]
    _notes: tuple[str, ...]
    # All observations in a row, as numbers. `_gap` is the number of a break or a missing value.
    _codes: Indices
    _gap: int

    @property
    def counts(self) -> Any:
        """A read-only array, or a fresh `csr_array`."""
        counts = self._counts
        return read_only(counts) if isinstance(counts, np.ndarray) else counts.copy()

    @property
    def unobserved(self) -> list[State]:
        return list(self._unobserved)

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def __repr__(self) -> str:
        shown = ("chain", "counts", "unobserved", "level", "notes")
        return f"Fit({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    @cached_array
    def intervals(self) -> Array:
        """Wilson's interval for each probability, as `[i, j, (low, high)]`, from the raw counts."""
        from scipy.special import ndtri

        memory.require(64 * len(self.chain) ** 2, "An interval for every pair", "Use counts.")
        counts = self._counts if isinstance(self._counts, np.ndarray) else self._counts.toarray()
        z, totals = -ndtri((1 - self.level) / 2), counts.sum(axis=1, keepdims=True)
        centre = counts + z * z / 2
        spread = z * np.sqrt(counts * ((totals - counts) / np.maximum(totals, 1)) + z * z / 4)
        low = np.where(counts == 0, 0, (centre - spread) / (totals + z * z))
        high = np.where(counts == totals, 1, (centre + spread) / (totals + z * z))
        return np.stack([low, high], axis=-1)

    @cached_property
    def order_test(self) -> OrderTest:
        """Whether, given the present state, the next is independent of the last."""
        from scipy.special import chdtrc

        base, codes = self._gap + 1, self._codes.astype(np.int64)
        whole = (codes[:-2] != self._gap) & (codes[1:-1] != self._gap) & (codes[2:] != self._gap)
        pairs, numbers = np.unique((codes[:-2] * base + codes[1:-1])[whole], return_inverse=True)
        keys, counts = np.unique(numbers * base + codes[2:][whole], return_counts=True)
        before, now = keys // base, pairs[keys // base] % base
        onward, after = np.unique(now * base + keys % base, return_inverse=True)
        expected = (
            np.bincount(before, counts)[before]
            * np.bincount(after, counts)[after]
            / np.bincount(now, counts)[now]
        )
        statistic = max(float(2 * counts @ np.log(counts / expected)), 0.0)
        ways_in, ways_out = (
            np.bincount(pairs % base, minlength=base),
            np.bincount(onward // base, minlength=base),
        )
        freedom = int(((ways_in - 1) * (ways_out - 1))[ways_in > 0].sum())
        return OrderTest(statistic, freedom, float(chdtrc(freedom, statistic)) if freedom else 1.0)


def _count_pairs(codes: Indices, base: int) -> sparse.csr_array:
    if base > 1024:
        return sparse.csr_array(
            (np.ones(len(codes) - 1, dtype=np.int64), (codes[:-1], codes[1:])), (base, base)
        )
    counts, step = np.zeros(base * base, dtype=np.int64), max(_PIECE, 8 * base * base)
    for at in range(0, len(codes), step):  # In pieces that stay in the cache.
        piece = codes[at : at + step + 1].astype(np.uint32)
        counts += np.bincount(piece[:-1] * base + piece[1:], minlength=base * base)
    return sparse.csr_array(counts.reshape(base, base))


def fit(
    sequences: Any,
    *,
    states: Iterable[State] | None = None,
    pseudo_count: Number = 0,
    level: float = 0.95,
    arithmetic: str = "float",
    id: Any = None,
    time: Any = None,
    state: Any = None,
    wide: bool | None = None,
    header: bool | None = None,
) -> Fit:
    """The maximum-likelihood chain for one sequence, a list of them, a frame, or a table's path.

    No transition is counted across a missing value (`None`, NaN) or between sequences. A state
    that is never left is made absorbing, with a warning. `pseudo_count` is added to every count
    of the other rows. `id`, `time` and `state` name the columns of a long table; `wide=True` says
    that each row is a sequence.

    >>> found = fit([["a", "a", "b", None, "a"], ["b", "a", "b"]], arithmetic="exact")
    >>> found.counts.tolist(), str(found.chain.matrix[0, 1])
    ([[1, 2], [1, 0]], '2/3')
    """
    from chains.fitting.sequences import coded, sequences_in
    from chains.formats.draft import warn_of_doubts
    from chains.formats.observations import Layout

    wide = None if wide is None else options.flag(wide, "wide")
    header = None if header is None else options.flag(header, "header")
    notes: list[str] = []
    extra, level = scalars.single(pseudo_count, "pseudo_count"), scalars.real(level, "level", 0, 1)
    if extra < 0:
        raise InvalidArgumentError(f"pseudo_count is {pseudo_count}; it cannot be negative.")
    values, codes = coded(sequences_in(sequences, Layout(id, time, state, wide, header), notes))
    warn_of_doubts(notes)
    with_gaps = _count_pairs(codes, len(values) + 1)
    seen = np.flatnonzero(with_gaps.sum(axis=1)[:-1])
    found = sparse.coo_array(with_gaps[seen][:, seen])
    if not found.nnz:
        raise InvalidArgumentError(
            "There is no transition to count: no two observations are in a row."
        )
    space = Listed(values[k] for k in seen) if states is None else as_space(states)
    places, size = np.array([space.index(values[k]) for k in seen]), space.size
    counts = sparse.csr_array((found.data, (places[found.row], places[found.col])), (size, size))
    never = counts.sum(axis=1) == 0
    weights = counts + sparse.diags_array(never, dtype=np.int64)
    if extra:
        memory.require(32 * size**2, f"Pseudo-counts on {size:,} states", "Leave them out.")
        weights = weights.toarray() + np.where(never[:, None], 0, float(extra))
    if size <= _DENSE_STATES:
        counts, weights = counts.toarray(), weights if extra else weights.toarray()
    unobserved = [space[k] for k in np.flatnonzero(never).tolist()]
    if unobserved:
        warnings.warn(
            f"No step out of {some(unobserved)} was observed, so the data say nothing of that row. "
            "It was given the absorbing row, which stays put with probability 1.",
            ChainWarning,
            stacklevel=2,
        )
    chain = Chain(weights, space, arithmetic=arithmetic, normalize=True)
    return Fit(chain, level, counts, tuple(unobserved), tuple(notes), codes, len(values))
