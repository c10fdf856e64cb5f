"""A direction in which a transition matrix moves: a matrix whose rows sum to zero."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from chains._support.display import brief
from chains.accuracy import ROW_SLACK
from chains.arithmetic import arithmetics
from chains.coercion import names, scalars
from chains.errors import InvalidArgumentError
from chains.spaces import Product, Space
from chains.storage.base import Entries
from chains.typing import Array, Indices

_Places = tuple[Indices, Indices, Array | list[object]]


def _by_name(rows: Mapping[Any, Any], space: Space) -> _Places:
    tails: list[int] = []
    heads: list[int] = []
    values: list[object] = []
    for state, row in rows.items():
        if not isinstance(row, Mapping):
            raise InvalidArgumentError(
                f"Row {brief(state)} of direction is {brief(row)}; give a dict from next state to "
                "the rate at which its probability changes."
            )
        tails += [space.index(state)] * len(row)
        heads += map(space.index, row)
        values += row.values()
    return np.array(tails, dtype=np.int64), np.array(heads, dtype=np.int64), values


def _by_position(matrix: Any, size: int) -> _Places:
    if not sparse.issparse(matrix) and not isinstance(matrix, np.ndarray):
        matrix = np.array(matrix, dtype=object)
    if matrix.shape != (size, size):
        raise InvalidArgumentError(
            f"direction has shape {matrix.shape}, and the chain has {size} states. Give a square "
            "matrix in state order, or a dict of dicts."
        )
    if sparse.issparse(matrix) or matrix.dtype.kind in "fiu":
        listed = sparse.coo_array(matrix)
        values = listed.data if listed.dtype.kind == "f" else listed.data.tolist()
        return listed.row, listed.col, values
    rows, columns = np.divmod(np.arange(size * size), size)
    return rows, columns, matrix.ravel().tolist()


def _places(direction: Any, space: Space) -> _Places:
    if names.is_a(direction, "pandas", "DataFrame"):
        cells = names.as_mapping(direction, Product([space, space]))
        direction = direction.to_numpy() if cells is None else direction.to_dict("index")
    elif names.is_a(direction, "sympy", "MatrixBase"):
        direction = direction.tolist()
    if isinstance(direction, Mapping) and not sparse.issparse(direction):
        return _by_name(direction, space)
    return _by_position(direction, space.size)


def checked_direction(direction: object, space: Space) -> Entries:
    """The nonzero entries off the diagonal, which is only checked against them."""
    rows, columns, given = _places(direction, space)

    def place(k: int) -> str:
        return f"direction, row {brief(space[rows[k]])}, column {brief(space[columns[k]])}"

    values = scalars.collect(given, place)
    arithmetic = arithmetics.of(values)
    totals = arithmetic.sum_by(values, rows, space.size)
    off = arithmetic.nonzero(totals)
    if arithmetic.rounding:
        if not np.isfinite(values).all():
            k = int(np.isfinite(values).argmin())
            raise InvalidArgumentError(f"{place(k)} is {values[k]}; it must be finite.")
        off = abs(totals) > ROW_SLACK * np.abs(values).max(initial=0)
    if off.any():
        k = int(off.argmax())
        raise InvalidArgumentError(
            f"Row {brief(space[k])} of direction sums to {scalars.show(totals[k])}, not 0, so "
            "P + t·direction is no transition matrix. To move from P towards a chain Q, pass "
            "Q.matrix - P.matrix."
        )
    return Entries(rows, columns, values).where(arithmetic.nonzero(values)).moves()
