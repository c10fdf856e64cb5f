"""Every form in which a transition matrix may be given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from chains._support import memory
from chains._support.display import brief
from chains._support.simplest import rationalize
from chains._support.warning import warn
from chains.arithmetic import arithmetics
from chains.arithmetic.base import Arithmetic
from chains.arithmetic.floats import FLOAT
from chains.coercion import frames, scalars
from chains.coercion.names import is_a
from chains.coercion.validation import Namer, checked_entries, checked_floats
from chains.errors import InvalidChainError
from chains.spaces import Listed, Space
from chains.storage.base import Entries, Storage
from chains.storage.build import compact
from chains.typing import Array, Indices, State


def _namer(space: Space | None) -> Namer:
    return str if space is None else lambda position: brief(space[position])


def _check_shape(shape: tuple[int, ...], space: Space | None) -> int:
    if 0 in shape:
        raise InvalidChainError("The matrix is empty; a chain needs at least one state.")
    if len(shape) != 2:
        raise InvalidChainError(
            f"The matrix has shape {shape}; it must be square, with a row for each state."
        )
    if shape[0] != shape[1]:
        raise InvalidChainError(
            f"The matrix is not square: it has {shape[0]} rows and {shape[1]} columns. "
            "Leave out any header row or name column, and pass the names as states=."
        )
    if space is not None and space.size != shape[0]:
        raise InvalidChainError(
            f"The matrix has {shape[0]} rows, and {space.size} states were named. "
            "Give one state for each row."
        )
    return shape[0]


def from_entries(
    size: int,
    rows: Indices,
    columns: Indices,
    given: Any,
    space: Space | None,
    arithmetic: Arithmetic | None,
    normalize: bool,
    single: bool = False,
) -> Storage:
    """Checked storage for entries in any order. Repeated places add up."""
    name = _namer(space)
    values = scalars.collect(
        given, lambda k: f"row {name(rows[k])}, column {name(columns[k])}", InvalidChainError
    )
    found = arithmetics.of(values)
    if found is not FLOAT and arithmetic is not FLOAT:
        return checked_entries(size, Entries(rows, columns, values), found, name, normalize)
    floats = values if found is FLOAT else arithmetics.to_floats(values)
    matrix = sparse.csr_array((floats, (rows, columns)), shape=(size, size))
    return compact(_from_floats(matrix, space, arithmetic, normalize, single))


def _from_floats(
    matrix: Any, space: Space | None, arithmetic: Arithmetic | None, normalize: bool, single: bool
) -> Storage:
    name = _namer(space)
    if not normalize or arithmetic in (None, FLOAT):
        return checked_floats(matrix, name, normalize, single)
    # Counts are divided after they become fractions, so that nothing is rounded.
    listed = sparse.coo_array(matrix, copy=True)
    checked_floats(matrix, name, normalize, single)
    entries = Entries(listed.row, listed.col, rationalize(listed.data, single))
    return checked_entries(matrix.shape[0], entries, arithmetics.named("exact"), name, normalize)


def _from_float_array(
    matrix: Array | sparse.sparray,
    space: Space | None,
    arithmetic: Arithmetic | None,
    normalize: bool,
) -> Storage:
    """From a copy in double precision of an array of floats, integers or Booleans."""
    size = _check_shape(matrix.shape, space)
    single = matrix.dtype.kind == "f" and matrix.dtype.itemsize < 8
    if isinstance(matrix, np.ndarray):
        memory.require(8 * size**2, f"A dense chain of {size:,} states", "Pass a sparse matrix.")
        copy = np.array(matrix, dtype=float, order="C")
    else:
        copy = sparse.csr_array(matrix.astype(float, copy=False), copy=True)
    return _from_floats(copy, space, arithmetic, normalize, single)


def _from_graph(graph: Any) -> dict[State, dict[State, Any]]:
    rows: dict[State, dict[State, Any]] = {node: {} for node in graph}
    for tail, head, weight in graph.to_directed(as_view=True).edges(data="weight"):
        if weight is None:
            raise InvalidChainError(
                f"The edge {brief(tail)} → {brief(head)} has no 'weight'. Give each edge its "
                "probability, or use gallery.random_walk(graph)."
            )
        row = rows[tail]
        weight = scalars.single(weight, f"The weight of {brief(tail)} → {brief(head)}")
        row[head] = row[head] + weight if head in row else weight
    return rows


def _from_mapping(
    matrix: Mapping[State, Any], space: Space | None
) -> tuple[Space, Indices, Indices, list[Any]]:
    named = space is not None
    space = Listed.checked(matrix) if space is None else space
    _check_shape((space.size, space.size), space)
    rows, columns, values = [], [], []
    for state, row in matrix.items():
        if not isinstance(row, Mapping):
            raise InvalidChainError(
                f"row {brief(state)} is {brief(row)}; give a dict from next state to probability."
            )
        i = space.index(state)
        for successor, value in row.items():
            if not named and successor not in space:
                raise InvalidChainError(
                    f"row {brief(state)} moves to the unknown state {brief(successor)}, which has "
                    f"no row. If it is absorbing, give it the row {{{brief(successor)}: 1}}."
                )
            rows.append(i)
            columns.append(space.index(successor))
            values.append(value)
    return space, np.array(rows, dtype=int), np.array(columns, dtype=int), values


def _from_rows(matrix: Any, space: Space | None) -> Array:
    if isinstance(matrix, str | bytes) or not isinstance(matrix, Sequence):
        if callable(matrix):
            raise InvalidChainError(
                f"{brief(matrix)} is a function, not a matrix. For a step that draws, use "
                "proofs.trace(step, states); for one that lists moves, Chain.from_function."
            )
        is_path = isinstance(matrix, str) or hasattr(matrix, "__fspath__")
        raise InvalidChainError(
            f"{brief(matrix)} is not a matrix. "
            + ("To read a file, use chains.read(path)." if is_path else "Give a list of rows.")
        )
    if not matrix:
        _check_shape((0,), space)
    name = _namer(space if space is not None and space.size == len(matrix) else None)
    for i, row in enumerate(matrix):
        if isinstance(row, str) or not isinstance(row, Sequence | np.ndarray):
            raise InvalidChainError(
                f"row {name(i)} is {brief(row)}, not a list. A matrix is a square list of rows."
            )
        if len(row) != len(matrix[0]):
            raise InvalidChainError(
                f"The matrix is ragged: row {name(i)} has {len(row)} entries and row {name(0)} "
                f"has {len(matrix[0])}. Write out the zeros."
            )
    if all(isinstance(row, np.ndarray) and row.dtype.kind in "fiu" for row in matrix):
        return np.array(matrix)
    flat = [value for row in matrix for value in row]
    kinds = set(map(type, flat))
    floats = kinds in ({float}, {np.float32}) or (kinds == {float, int} and max(flat) < 1e300)
    array = np.array(flat) if floats else np.fromiter(flat, dtype=object, count=len(flat))
    return array.reshape(len(matrix), len(matrix[0]))


def _from_frame(
    frame: Any, space: Space | None, arithmetic: Arithmetic | None, normalize: bool
) -> tuple[Storage, Space | None]:
    table, states, sign_of_transpose = frames.contents(frame, space)
    stored = to_storage(table, states, arithmetic, normalize)
    if sign_of_transpose is not None:
        warn(
            f'{sign_of_transpose} The rows were taken as the "from" states. If they are not, '
            "transpose the table before its rows are normalised. If they are, rename the headings."
        )
    return stored


def to_storage(
    matrix: Any,
    space: Space | None,
    arithmetic: Arithmetic | None,
    normalize: bool,
    assume_irreducible: bool = False,
) -> tuple[Storage, Space | None]:
    """Checked storage that shares no memory with `matrix`, and the states if they have names."""
    if type(matrix) is np.ndarray and matrix.dtype == float:
        return _from_float_array(matrix, space, arithmetic, normalize), space
    if is_a(matrix, "scipy.sparse.linalg", "LinearOperator"):
        from chains.coercion.operators import checked_operator

        _check_shape(matrix.shape, space)
        return checked_operator(matrix, _namer(space), normalize, assume_irreducible), space
    if is_a(matrix, "networkx", "Graph"):
        matrix = _from_graph(matrix)
    if frames.is_frame(matrix):
        return _from_frame(matrix, space, arithmetic, normalize)
    if is_a(matrix, "sympy", "MatrixBase"):
        matrix = matrix.tolist()
    if isinstance(matrix, Mapping) and not sparse.issparse(matrix):
        space, rows, columns, values = _from_mapping(matrix, space)
        return from_entries(space.size, rows, columns, values, space, arithmetic, normalize), space
    if not sparse.issparse(matrix):
        is_array = hasattr(matrix, "__array__")
        if np.ma.is_masked(matrix):
            matrix = matrix.astype(float).filled(np.nan)
        matrix = np.asarray(matrix) if is_array else _from_rows(matrix, space)
    size = _check_shape(matrix.shape, space)
    if matrix.dtype.kind == "c":
        raise InvalidChainError("The matrix is complex. If that is rounding, pass its real part.")
    if matrix.dtype.kind in "iu" and arithmetic not in (None, FLOAT):
        listed = sparse.coo_array(matrix)  # Straight to fractions, since floats could round them.
        values = listed.data.tolist()
        storage = from_entries(size, listed.row, listed.col, values, space, arithmetic, normalize)
        return storage, space
    if matrix.dtype.kind not in "fiub":
        rows, columns = np.divmod(np.arange(size * size), size)
        values = matrix.ravel().tolist()
        return from_entries(size, rows, columns, values, space, arithmetic, normalize), space
    return _from_float_array(matrix, space, arithmetic, normalize), space
