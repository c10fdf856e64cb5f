"""What an array with two axes holds: a sequence in each row, one run on tuples, or a matrix."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from chains._support.states import freeze
from chains.errors import FormatError, InvalidArgumentError
from chains.formats.logs import wide
from chains.formats.logs.table import Layout, numbered
from chains.formats.notes import Doubt
from chains.typing import Array

_TESTED_ROWS = 2_000
# Independent sequences give a warning about once in this many arrays.
_FALSE_ALARM = 1e-4


def refuse_a_matrix(table: Array | Sequence[Any], layout: Layout) -> None:
    if layout.wide is not None or layout.states or any(len(row) != len(table) for row in table):
        return
    numbers = None
    with contextlib.suppress(TypeError, ValueError):
        numbers = np.asarray(table, dtype=float)
    if numbers is not None and not isinstance(table[0][0], str) and wide.may_be_a_matrix(numbers):
        raise FormatError(wide.IS_A_MATRIX)


def _rows_depend(array: Array) -> bool:
    """Pearson's test that each row is independent of the one before. Rare values are pooled."""
    from scipy.special import chdtrc

    head = array[:_TESTED_ROWS]
    whole_rows = [tuple(row) for row in head.astype(str).tolist()]
    tried = [whole_rows, *head.T[:20].astype(str).tolist()]
    for values in tried:
        codes = numbered(values)[1]
        is_common = np.bincount(codes) ** 2 >= 2 * len(codes)
        codes = np.unique(np.where(is_common[codes], codes, -1), return_inverse=True)[1]
        size = codes.max() + 1
        pairs = np.bincount(codes[:-1] * size + codes[1:], minlength=size**2).reshape(size, size)
        expected = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum()
        if size > 1 and expected.min() >= 1:
            statistic = ((pairs - expected) ** 2 / expected).sum()
            if chdtrc((size - 1) ** 2, statistic) < _FALSE_ALARM / len(tried):
                return True
    return False


def _is_one_replica(array: Array) -> bool:
    """`simulate` gives a run on tuples as a view of an array of replicas, times and coordinates."""
    base = array.base
    return isinstance(base, np.ndarray) and base.shape[::2] == (1, array.shape[1])


def sequences_in(array: Array, layout: Layout, notes: list[str]) -> list[Array]:
    """The sequences in an array. Any axis after that of time holds a state's coordinates."""
    if array.ndim == 0:
        raise InvalidArgumentError(f"{array} is not a sequence of states.")
    if array.ndim == 1 or array.shape[1:] == (1,):
        return [array]
    if layout.wide is not None:
        return list(array) if layout.wide else [array]
    if layout.states and len(array) and freeze(array[0]) in layout.states:
        return [array]
    if array.ndim > 2 or not array.size:
        return list(array)
    if not layout.states and _is_one_replica(array):
        notes.append("Each row was read as one state. If it is a sequence, pass wide=True.")
        return [array]
    refuse_a_matrix(array, layout)
    note = "Each row was read as one sequence. If it is one state, a tuple, pass wide=False."
    overlaps = np.array_equal(array[1:, :-1], array[:-1, 1:])  # As sliding windows do.
    if not layout.states and len(array) > array.shape[1] and not overlaps and _rows_depend(array):
        note = Doubt(f"{note} Its rows do seem to follow one another; if not, pass wide=True.")
    notes.append(note)
    return list(array)
