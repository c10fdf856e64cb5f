"""A pandas or polars frame that holds a matrix, or a list of moves, read as its file would be."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from chains._support.display import brief, some
from chains.coercion import headings
from chains.coercion.names import is_a, is_default_index
from chains.errors import InvalidChainError
from chains.spaces import Listed, Space
from chains.typing import Array, State

Rows = dict[State, dict[State, Any]]


class Matrix(NamedTuple):
    values: Array
    states: Space


def is_frame(value: object) -> bool:
    kinds = [("pandas", "DataFrame"), ("polars", "DataFrame"), ("polars", "LazyFrame")]
    return any(is_a(value, *kind) for kind in kinds)


def named_series(frame: Any) -> list[tuple[Hashable, Any]]:
    """Each column as a narwhals series, after the levels of a pandas index. `""` is no name."""
    import narwhals.stable.v2 as nw

    if not is_a(frame, "pandas", "DataFrame"):
        return [(s.name, s) for s in nw.from_native(frame).lazy().collect().iter_columns()]
    index, columns = frame.index, list(frame.items())
    if not is_a(index, "pandas", "RangeIndex") or index.name is not None:
        levels = [
            ("" if name is None else name, index.get_level_values(k).to_series())
            for k, name in enumerate(index.names)
            if name is None or name not in frame.columns
        ]
        columns = levels + columns
    return [
        (name, nw.from_native(column.reset_index(drop=True).rename("_"), series_only=True))
        for name, column in columns
    ]


def _is_more_like_a_matrix(square: Any, names_weights: bool) -> bool:
    try:
        sums = np.asarray(square.to_numpy(), dtype=float).sum(axis=1)
    except (TypeError, ValueError):
        return False
    return not names_weights or bool(np.allclose(sums, 1))


def _moves(frame: Any) -> Rows | None:
    """`None` unless the headings name the two ends of a move, and no row is named after them."""
    levels = frame.index.nlevels if is_a(frame, "pandas", "DataFrame") else 0
    if len(frame.columns) + levels > 20:
        return None
    series = named_series(frame)
    names = [name for name, _ in series]
    ends = headings.end_columns(names) or headings.ordered_columns(names)
    if ends is None:
        return None
    sources, targets = (series[k][1].to_list() for k in ends)
    is_labelled = {names[k] for k in ends} <= set(series[0][1].to_list()) and 0 not in ends
    if is_labelled or any(isinstance(x, float) and x % 1 > 0 for x in sources + targets):
        return None
    others = [k for k, name in enumerate(names) if k not in ends and name not in ("", "Unnamed: 0")]
    named = headings.weight_columns(names, others)
    if len(frame) == len(frame.columns) and _is_more_like_a_matrix(frame, bool(named)):
        return None
    weights = named or others
    if len(weights) != 1:
        raise InvalidChainError(
            f"The frame lists moves, and needs one column of probabilities; it has {some(names)}. "
            "Name it in chains.read(frame, weight=). For observed moves, use chains.fit."
        )
    column = series[weights[0]][1]
    values = column.to_numpy().astype(float) if column.dtype.is_integer() else column.to_list()
    rows: Rows = {state: {} for state in sources + targets}
    for source, target, weight in zip(sources, targets, values, strict=True):
        if any(state is None or state != state for state in (source, target)):
            raise InvalidChainError(f"The move {brief(source)} → {brief(target)} lacks a state.")
        if target in rows[source]:
            raise InvalidChainError(
                f"{brief(source)} → {brief(target)} is given twice. Keep one, or add them up."
            )
        rows[source][target] = weight
    return dict(sorted(rows.items())) if all(type(state) is int for state in rows) else rows


def _sides(frame: Any) -> tuple[Listed | None, Listed, Array]:
    """The names of the rows, if they have any; the names of the columns; and the cells."""
    if is_a(frame, "pandas", "DataFrame") and not is_default_index(frame.index):
        down: Listed | None = Listed.checked(frame.index)
    else:
        series = named_series(frame)
        if not series:
            raise InvalidChainError("The frame is empty; a chain needs at least one state.")
        first = series[0][1].to_list()
        may_be_entries = len(first) == len(series) and not any(map(str.isalpha, str(first[0])))
        labels = [str(name) for name, _ in series[1:]]
        known = headings.matched(map(str, first), labels) if len(set(first)) == len(first) else {}
        is_text = all(isinstance(name, str) for name in first) and not may_be_entries
        has_side = known and (is_text or len(known) == len(first) == len(labels))
        down = Listed.checked(first) if has_side else None
        if has_side:
            frame = frame.iloc[:, 1:] if hasattr(frame, "iloc") else frame[:, 1:]
    is_single = all(str(kind) == "Float32" for kind in frame.dtypes)
    cells = np.asarray(frame.to_numpy(), dtype=np.float32 if is_single else None)
    return down, Listed.checked(frame.columns), cells


def _without_totals(down: Listed, across: Listed, cells: Array) -> tuple[Listed, Listed, Array]:
    """A last row or column of totals is left out. A state may happen to be called "all"."""
    row, column = (bool(headings.TOTAL.fullmatch(str(side[-1]))) for side in (down, across))
    if (row and down[-1] in across) or (column and across[-1] in down):
        row = column = row and column and _has_margins(cells)
    rows, columns = len(down) - row, len(across) - column
    return Listed(down[:rows]), Listed(across[:columns]), cells[:rows, :columns]


def _has_margins(cells: Array) -> bool:
    try:
        table = _blanks_as_zero(cells).astype(float)
    except (TypeError, ValueError):
        return False
    are_sums = (np.allclose(t[:-1].sum(axis=0), t[-1], atol=0) for t in (table, table.T))
    return min(table.shape) > 2 and all(are_sums)


def _matrix(frame: Any) -> Matrix:
    down, across, cells = _sides(frame)
    if down is not None and min(cells.shape) > 1:
        down, across, cells = _without_totals(down, across, cells)
    numbers = Listed(range(len(cells)))
    if down is None:
        down = numbers if set(map(str, across)) == set(map(str, numbers)) else across
        if len(down) != len(cells):
            raise InvalidChainError(
                f"The frame is not square: it has {len(cells)} rows and {len(across)} columns. "
                "Put the names of the states in its index, or head a list of moves with 'from', "
                "'to' and 'probability'."
            )
    if not set(across) <= set(down):
        row_of = {str(state): state for state in down}
        known = headings.matched(row_of, map(str, across))
        if len(known) < min(len(down), len(across)):
            raise InvalidChainError(
                f"The frame's rows are {some(down)}, but its columns are {some(across)}. "
                "Give both the same names, or pass frame.to_numpy()."
            )
        spelled = {column: row_of[row] for row, column in known.items()}
        across = Listed(spelled.get(str(state), state) for state in across)
    states = Listed(dict.fromkeys([*down, *across]))
    values = np.zeros((len(states), len(states)), dtype=cells.dtype)
    values[: len(down), list(map(states.index, across))] = cells
    return Matrix(values, states)


def _blanks_as_zero(values: Array) -> Array:
    """A pivot leaves a blank for each pair that it never saw, as a file may."""
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), 0, values)
    if values.dtype == object:
        is_blank = [x is None or type(x).__name__ == "NAType" or x != x for x in values.flat]
        return np.where(np.reshape(is_blank, values.shape), 0, values)
    return values


def contents(frame: Any, space: Space | None) -> tuple[Rows | Array, Space | None]:
    """The moves by name, or else the matrix with its states, in the order of `space` if given."""
    frame = frame.collect() if is_a(frame, "polars", "LazyFrame") else frame
    if (moves := _moves(frame)) is not None:
        return moves, space
    values, states = _matrix(frame)
    values = _blanks_as_zero(values)
    if space is None:
        return values, states
    if space.size == len(states) and set(space) == set(states):
        order = list(map(states.index, space))
        return values[np.ix_(order, order)], space
    if states != tuple(range(len(states))):
        raise InvalidChainError(
            f"The frame's states are {some(states)}, not {some(space)}. To rename them, pass "
            "frame.to_numpy()."
        )
    return values, space
