"""All observed sequences in one array of state numbers, and the runs of states within them."""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from chains._support.states import freeze
from chains.coercion.scalars import FLOAT_INTEGERS
from chains.formats.logs.frames import is_missing
from chains.formats.logs.table import Sequences, numbered
from chains.spaces import Listed
from chains.typing import Array, Indices

# Whole numbers within this range of each other are their own codes, in one byte.
_SMALL_RANGE = 250


class Runs(NamedTuple):
    """For runs of states that start at given positions: equal runs get equal `numbers`.

    The numbers follow the order of the states. Run number `k` starts at `examples[k]`.
    """

    numbers: Indices
    examples: Indices


@dataclass(frozen=True)
class Observations:
    """`codes` are positions in `values`. The code `gap` ends a sequence, or marks a missing value.

    `weights` has the weight of its sequence for each code. With `are_moves`, each sequence is one
    move from a table of moves. Some `values` may never occur.
    """

    values: Listed
    codes: Indices
    weights: Array | None = None
    are_moves: bool = False

    @property
    def gap(self) -> int:
        return len(self.values)

    def seen(self) -> Indices:
        """The codes of the values that occur."""
        return np.flatnonzero(np.bincount(self.codes)[: self.gap])

    def starts(self, steps: int) -> Indices:
        """The positions from which `steps` steps follow with no gap."""
        gaps = np.append(0, np.cumsum(self.codes == self.gap))
        span = min(steps + 1, len(gaps))
        return np.flatnonzero(gaps[span:] == gaps[: len(gaps) - span])

    def weights_at(self, starts: Indices) -> Array:
        return np.ones(len(starts), np.int64) if self.weights is None else self.weights[starts]

    def runs(self, starts: Indices, length: int, lag: int = 1) -> Runs:
        """The runs of `length` states, `lag` steps apart, from each of the starts."""
        numbers, firsts = np.zeros(len(starts), dtype=np.int64), np.zeros(1, dtype=np.int64)
        for k in range(length):
            longer = numbers * self.gap + self.codes[starts + k * lag]
            _, firsts, numbers = np.unique(longer, return_index=True, return_inverse=True)
        return Runs(numbers, starts[firsts[: len(starts)]])


def _in_order(values: list[Any]) -> list[Any]:
    """Numbers, also as text, by size; other states sorted if they can be."""
    with contextlib.suppress(TypeError, ValueError):
        return sorted(values, key=float)
    with contextlib.suppress(TypeError):
        return sorted(values)
    return values


def as_list(sequence: Any) -> Any:
    """An array as a list of Python values. A single column is one sequence."""
    if getattr(sequence, "shape", ())[1:] == (1,):
        sequence = sequence.ravel()
    return sequence.tolist() if hasattr(sequence, "tolist") else list(sequence)


def end_to_end(sequences: list[Any], names: list[Any] | None = None) -> Sequences:
    """Lists or arrays of states, as numbers. A missing value is still one of the values."""
    are_integers = all(
        type(s) is np.ndarray and s.ndim == 1 and s.dtype.kind in "iu" and len(s) for s in sequences
    )
    codes: Indices
    if sequences and are_integers:
        flat = sequences[0] if len(sequences) == 1 else np.concatenate(sequences)
        lengths, low, high = np.array(list(map(len, sequences))), int(flat.min()), int(flat.max())
        if high - low < _SMALL_RANGE and flat.dtype.kind in "iu":
            offsets = flat.astype(np.uint8) - np.uint8(low % 256)
            return Sequences(list(range(low, high + 1)), offsets, lengths, names)
        distinct, codes = np.unique(flat, return_inverse=True)
        return Sequences(distinct.tolist(), codes, lengths, names)
    lists = list(map(as_list, sequences))
    try:
        values, codes = numbered(value for sequence in lists for value in sequence)
    except TypeError:
        values, codes = numbered(freeze(value) for sequence in lists for value in sequence)
    return Sequences(values, codes, np.array(list(map(len, lists)), dtype=int), names)


def observed(sequences: Sequences) -> Observations:
    """The sequences with their states in order, and without those of weight zero."""
    given = [freeze(value) for value in sequences.values]
    values = _in_order([value for value in dict.fromkeys(given) if not is_missing(value)])
    if all(isinstance(value, float) and value.is_integer() for value in values):
        values = list(map(int, values))  # A NaN makes floats of whole numbers.
    gap, places = len(values), {value: k for k, value in enumerate(values)}
    codes, kind = sequences.codes, np.min_scalar_type(gap)
    if values != given or codes.dtype != kind:
        # The last entry serves the code -1, of a missing value.
        codes = np.array([*(places.get(value, gap) for value in given), gap], dtype=kind)[codes]
    if len(sequences.lengths) == 1:
        codes = np.append(codes, kind.type(gap))
    else:
        codes = np.insert(codes, np.cumsum(sequences.lengths), gap)
    weights = sequences.weights
    if weights is not None:
        is_whole = (weights == np.floor(weights)).all() and weights.sum() < FLOAT_INTEGERS
        weights = (weights.astype(np.int64) if is_whole else weights).repeat(sequences.lengths + 1)
        codes[weights == 0] = gap
    return Observations(Listed(values), codes, weights, sequences.are_moves)
