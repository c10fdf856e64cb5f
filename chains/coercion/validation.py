"""Checking that numbers make a transition matrix, and saying what is likely wrong if not."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from chains.accuracy import NOISE_HINT, ROW_SLACK, SINGLE_ROW_SLACK, TRANSPOSE_HINT
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.coercion.scalars import show
from chains.errors import InvalidChainError, PrecisionError, RowSumError
from chains.storage.base import Entries, Storage
from chains.storage.build import store
from chains.storage.dense import DenseStorage
from chains.storage.sparse import SparseStorage
from chains.typing import Array, Mask

Namer = Callable[[int], str]


def _refuse_entry(name: Namer, row: int, column: int, value: Any) -> InvalidChainError:
    place = f"row {name(row)}, column {name(column)}"
    if value != value:
        cure = "If the matrix came from counts, a state that was never left gives 0/0."
        return InvalidChainError(f"{place} is NaN. {cure}")
    if value == np.inf:
        return InvalidChainError(f"{place} is infinite. Check for a division by zero.")
    cure = "A probability cannot be below zero."
    if isinstance(value, float) and value > -NOISE_HINT:
        cure = "If it is rounding noise, clip it to zero yourself."
    elif row == column:
        cure = "If it is a rate matrix Q, pass I + Q/r, with r above its largest rate."
    return InvalidChainError(f"{place} is negative: {show(value)}. {cure}")


def _cure(totals: Array, row: int, exact: bool) -> tuple[str | None, str]:
    """The reader's option that would mend these row sums, if there is one, and the advice."""
    if totals[row] == 0:
        return "absorbing", "If that state is absorbing, put a 1 on its diagonal."
    if totals[row] == np.inf:
        return None, "The entries are too large to add; scale them down."
    if np.abs(totals[totals > 0] - 100).max() < 2:
        cure = "The entries look like percentages: divide by 100, or pass normalize=True."
    elif np.abs(totals - 1).max() < ROW_SLACK and exact:
        cure = "Exact rows must sum to exactly 1: pass normalize=True, or arithmetic='float'."
    elif np.abs(totals - 1).max() < 0.03:
        cure = "If the entries were rounded, pass normalize=True to rescale each row."
    else:
        cure = "If the rows are counts or weights, pass normalize=True; otherwise check the row."
    return "normalize", cure


def _refuse_rows(
    name: Namer, totals: Array, off: Mask, columns_fit: bool, arithmetic: Arithmetic
) -> RowSumError:
    row, option = int(off.argmax()), None
    if columns_fit:
        option = "transpose"
        cure = 'The columns do sum to 1: if columns are the "from" states, pass the transpose.'
    elif arithmetic.name == "symbolic":
        cure = "Write one entry as 1 minus the others, or pass normalize=True."
    else:
        option, cure = _cure(arithmetic.floats(totals), row, not arithmetic.rounding)
    verb = "is" if off.sum() == 1 else "are"
    error = RowSumError(
        f"row {name(row)} sums to {show(totals[row])}, not 1 "
        f"({off.sum()} of {len(off)} rows {verb} off).\n{cure}"
    )
    error.row, error.option = row, option
    return error


def checked_floats(matrix: Any, name: Namer, normalize: bool, single: bool = False) -> Storage:
    """Storage for a fresh float array or `csr_array`, which is taken over."""
    is_sparse = not isinstance(matrix, np.ndarray)
    values = matrix.data if is_sparse else matrix
    with np.errstate(all="ignore"):
        totals = np.asarray(matrix @ np.ones(matrix.shape[0]) if is_sparse else matrix.sum(axis=1))
    worst = np.abs(totals - 1).max()
    if not (values.min(initial=0) >= 0 and worst < np.inf):
        listed = sparse.coo_array(matrix)
        bad = ~((listed.data >= 0) & (listed.data < np.inf))
        if bad.any():
            k = bad.argmax()
            raise _refuse_entry(name, listed.row[k], listed.col[k], float(listed.data[k]))
    if is_sparse:
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        values = matrix.data
    slack = SINGLE_ROW_SLACK if single else ROW_SLACK
    if normalize or worst > slack:
        off = (totals == 0) | (totals == np.inf) if normalize else np.abs(totals - 1) > slack
        if off.any():
            with np.errstate(all="ignore"):
                column_errors = np.abs(matrix.sum(axis=0) - 1)
                columns_fit = bool((column_errors <= max(slack, TRANSPOSE_HINT)).all())
            raise _refuse_rows(name, totals, off, columns_fit, FLOAT)
    if normalize:
        edges = np.count_nonzero(values)
        values /= totals.repeat(np.diff(matrix.indptr)) if is_sparse else totals[:, None]
        if np.count_nonzero(values) < edges:
            raise PrecisionError("Normalising makes an entry underflow. Use arithmetic='exact'.")
    return (SparseStorage if is_sparse else DenseStorage)(matrix, single=single)


def checked_entries(
    size: int, entries: Entries, arithmetic: Arithmetic, name: Namer, normalize: bool
) -> Storage:
    """Storage for exact or symbolic entries."""
    rows, columns, values = entries
    negative = arithmetic.negative(values)
    if negative.any():
        k = negative.argmax()
        raise _refuse_entry(name, rows[k], columns[k], values[k])
    totals = arithmetic.plain(arithmetic.sum_by(values, rows, size))
    off = ~arithmetic.nonzero(totals) if normalize else arithmetic.nonzero(totals - 1)
    if off.any():
        columns_fit = not arithmetic.nonzero(arithmetic.sum_by(values, columns, size) - 1).any()
        raise _refuse_rows(name, totals, off, columns_fit, arithmetic)
    return store(arithmetic, size, rows, columns, values / totals[rows] if normalize else values)
