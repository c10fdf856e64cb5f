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
# A wider frame is taken for a matrix, whatever its headings say.
_MOST_MOVE_COLUMNS = 20


class Contents(NamedTuple):
    """A frame's moves by name, or its matrix in the order of `states`.

    `sign_of_transpose` says what in its headings suggests that the rows are the "to" states.
    """

    table: Rows | Array
    states: Space | None
    sign_of_transpose: str | None = None


class _Grid(NamedTuple):
    """The heading of the row names, the names of the rows and of the columns, and the cells."""

    corner: Hashable
    down: Listed | None
    across: Listed
    cells: Array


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


def _is_more_like_a_matrix(square: Any, has_weight_heading: bool) -> bool:
    try:
        sums = np.asarray(square.to_numpy(), dtype=float).sum(axis=1)
    except (TypeError, ValueError):
        return False
    return not has_weight_heading or bool(np.allclose(sums, 1))


def _moves(frame: Any) -> Rows | None:
    """The rows of a frame that lists moves, by headings such as "from" and "to"; else `None`."""
    levels = frame.index.nlevels if is_a(frame, "pandas", "DataFrame") else 0
    if len(frame.columns) + levels > _MOST_MOVE_COLUMNS:
        return None
    series = named_series(frame)
    names = [name for name, _ in series]
    ends = headings.end_columns(names) or headings.ordered_columns(names)
    if ends is None:
        return None
    sources, targets = (series[k][1].to_list() for k in ends)
    # In a matrix whose states are called "start" and "end", say, those columns are rows too.
    are_states = {names[k] for k in ends} <= set(series[0][1].to_list()) and 0 not in ends
    others = [k for k, name in enumerate(names) if k not in ends and name not in ("", "Unnamed: 0")]
    named = headings.weight_columns(names, others)
    has_fractions = any(isinstance(x, float) and x % 1 > 0 for x in sources + targets)
    if are_states or (has_fractions and not named):
        return None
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


def _are_row_names(first: list[Any], others: list[str]) -> bool:
    """Whether the first column holds names, which then match the headings of the other columns."""
    if len(set(first)) < len(first) or not (known := headings.matched(map(str, first), others)):
        return False
    may_be_entries = len(first) == len(others) + 1 and not any(map(str.isalpha, str(first[0])))
    is_text = all(isinstance(name, str) for name in first) and not may_be_entries
    return is_text or len(known) == len(first) == len(others)


def _grid(frame: Any) -> _Grid:
    """The rows are named by a pandas index, or by the first column, or not at all."""
    if 0 in frame.shape:
        raise InvalidChainError("The frame is empty; a chain needs at least one state.")
    is_pandas = is_a(frame, "pandas", "DataFrame")
    corner = frame.index.name if is_pandas else None
    down = None
    if is_pandas and not is_default_index(frame.index):
        down = Listed.checked(frame.index)
    else:
        heading, *others = frame.columns
        first = (frame.iloc[:, 0] if is_pandas else frame[:, 0]).to_list()
        if _are_row_names(first, list(map(str, others))):
            corner, down = heading, Listed.checked(first)
            frame = frame.iloc[:, 1:] if is_pandas else frame[:, 1:]
    is_single = all(str(kind) == "Float32" for kind in frame.dtypes)
    cells = np.asarray(frame.to_numpy(), dtype=np.float32 if is_single else None)
    return _Grid(corner, down, Listed.checked(frame.columns), cells)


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


def _matrix(grid: _Grid) -> tuple[Array, Space]:
    """The square matrix, with its columns in the order of its rows, and its states."""
    _, down, across, cells = grid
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
    return _blanks_as_zero(values), states


def _blanks_as_zero(values: Array) -> Array:
    """A pivot leaves a blank for each pair that it never saw, as a file may."""
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), 0, values)
    if values.dtype == object:
        is_blank = [x is None or type(x).__name__ == "NAType" or x != x for x in values.flat]
        return np.where(np.reshape(is_blank, values.shape), 0, values)
    return values


def _only_rows_sum_to_one(values: Array) -> bool:
    try:
        table = values.astype(float)
    except (TypeError, ValueError):
        return False
    return np.allclose(table.sum(axis=1), 1) and not np.allclose(table.sum(axis=0), 1)


def _sign_of_transpose(grid: _Grid, top: Hashable, values: Array) -> str | None:
    """`top` is the heading of the column names, which a crosstab or a pivot has."""
    if grid.corner is not None and top is not None:
        axes = [grid.corner, top]
        if headings.Ends(1, 0) == (headings.end_columns(axes) or headings.ordered_columns(axes)):
            return f"The rows are headed {grid.corner!r}, and the columns {top!r}."
        if headings.direction(top) == "later":
            return None
    sign = headings.sign_of_transpose(grid.corner, grid.down or (), grid.across)
    # As in a file, a corner may head the columns, so the sums overrule it.
    return None if sign is None or _only_rows_sum_to_one(values) else sign


def contents(frame: Any, space: Space | None) -> Contents:
    """The moves by name, or else the matrix with its states, in the order of `space` if given."""
    frame = frame.collect() if is_a(frame, "polars", "LazyFrame") else frame
    if (moves := _moves(frame)) is not None:
        return Contents(moves, space)
    grid = _grid(frame)
    values, states = _matrix(grid)
    sign = _sign_of_transpose(grid, getattr(frame.columns, "name", None), values)
    if space is None:
        return Contents(values, states, sign)
    if space.size == len(states) and set(space) == set(states):
        order = list(map(states.index, space))
        return Contents(values[np.ix_(order, order)], space, sign)
    if states != tuple(range(len(states))):
        raise InvalidChainError(
            f"The frame's states are {some(states)}, not {some(space)}. To rename them, pass "
            "frame.to_numpy()."
        )
    return Contents(values, space, sign)
