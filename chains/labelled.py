"""`Labelled`: a vector or a matrix with the names of its states."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import sparse

from chains._support import display, latex, memory, options
from chains.coercion import arguments, names, scalars
from chains.errors import InvalidArgumentError
from chains.spaces import Numbered, Space, as_space
from chains.typing import Array, State, StateFunction

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_DIGITS = 60, 20, 6


def latex_cell(value: object, digits: int) -> str:
    if scalars.is_sympy(value):
        import sympy

        return f"${sympy.latex(value)}$"
    if isinstance(value, numbers.Number) and not isinstance(value, bool):
        return f"${latex.numeral(scalars.show(value, digits))}$"
    return f"{{{latex.text(value)}}}"  # After a line break, a bare [ or * would be an option.


class Labelled(Mapping[State, Any]):
    """A vector or a matrix by state, as `Chain.labelled` gives it.

    It prints as a table, in a notebook too. It is a read-only mapping from each state to its value,
    or to its row, so an analysis that is given one matches it by name.

    Parameters
    ----------
    values
        A vector or a matrix.
    rows, columns
        The states along each axis. A vector has no `columns`.

    Examples
    --------
    >>> chain = gallery.nonreversible()
    >>> times = chain.labelled(chains.mean_first_passage(chain))
    >>> times
        1   2     3
    1   0   2     4
    2   1   0     5
    3   2   1     0
    >>> print(times[2][3])
    5
    """

    def __init__(self, values: Array, rows: Space, columns: Space | None = None) -> None:
        self._values, self._rows, self._columns = values, rows, columns

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[State]:
        return iter(self._rows)

    def __getitem__(self, state: State) -> Any:
        place = self._rows.find(state)
        if place is None:
            raise KeyError(state)
        if self._columns is None:
            return self._values.item(place)
        return Labelled(self._values[place], self._columns)

    def _table(self) -> Array:
        return self._values[:, None] if self._columns is None else self._values

    def _cells(self) -> tuple[list[list[str]], str]:
        """The rows that are shown, under a heading if it is a matrix, and what was left out."""
        whole = self._table()
        shown = whole[:_SHOWN_ROWS, :_SHOWN_COLUMNS]
        cells = [
            [str(state), *(scalars.show(value, _SHOWN_DIGITS) for value in row)]
            for state, row in zip(self._rows, shown.tolist(), strict=False)
        ]
        if self._columns is not None:
            cells.insert(0, ["", *map(str, self._columns[:_SHOWN_COLUMNS])])
        cuts = [
            f"{kept} of {count:,} {axis}"
            for kept, count, axis in zip(shown.shape, whole.shape, ("rows", "columns"), strict=True)
            if kept < count
        ]
        return cells, f"The first {' and '.join(cuts)}; to_pandas() has all." if cuts else ""

    def __repr__(self) -> str:
        cells, note = self._cells()
        return (
            f"{display.text_table(cells, indent='')}\n{note}".rstrip() if cells else "(no states)"
        )

    def _repr_html_(self) -> str:
        cells, note = self._cells()
        heading = [["state", "value"]] if self._columns is None else []
        return display.html_table([*heading, *cells], note)

    def to_pandas(self) -> pd.Series | pd.DataFrame:
        """A series or a frame, indexed by state. Fractions and symbols stay as they are."""
        import pandas as pd

        index = pd.Index(list(self._rows), tupleize_cols=False)
        if self._columns is None:
            return pd.Series(self._values, index, copy=True)
        columns = pd.Index(list(self._columns), tupleize_cols=False)
        return pd.DataFrame(self._values, index, columns, copy=True)

    def to_latex(self, digits: int = _SHOWN_DIGITS) -> str:
        """The whole table as a LaTeX `tabular`, which needs no package.

        Parameters
        ----------
        digits
            How many digits a float gets.

        Returns
        -------
        str
        """
        digits, table = options.whole(digits, "digits", 1), self._table()

        def line(first: str, cells: Iterable[object]) -> str:
            return " & ".join([first, *(latex_cell(cell, digits) for cell in cells)]) + r" \\"

        lines = [rf"\begin{{tabular}}{{l|{'c' * table.shape[1]}}}"]
        if self._columns is not None:
            lines += [line("", self._columns), r"\hline"]
        for state, row in zip(self._rows, table.tolist(), strict=True):
            lines.append(line(latex_cell(state, digits), row) + "[2pt]")
        return "\n".join([*lines, r"\end{tabular}"])


def _in_state_order(values: object, rows: Space, columns: Space) -> Array:
    """A fresh array. Whatever has names is put in the order of these."""
    if names.is_a(values, "pandas", "DataFrame"):
        values = values.T.to_dict()
    if isinstance(values, sparse.sparray | sparse.spmatrix):
        memory.require(8 * np.prod(values.shape, dtype=float), "A full table", "Label one row.")
        return np.asarray(values.toarray())
    if names.as_mapping(values, rows) is not None or callable(values):
        listed = arguments.per_state(cast(StateFunction, values), rows, "values")
        if any(isinstance(row, Mapping) for row in listed):
            listed = [arguments.per_state(row or {}, columns, "values") for row in listed]
            return np.array(listed, dtype=object)
        return np.fromiter(listed, dtype=object)
    if names.is_a(values, "chains.target", "Target"):
        return arguments.start_law(values, rows)
    array = np.array(values, dtype=None if isinstance(values, np.ndarray) else object)
    is_sympy_vector = names.is_a(values, "sympy", "MatrixBase") and 1 in array.shape
    return array.ravel() if is_sympy_vector else array


def label(
    values: object, states: Space, rows: Iterable[State] | None, columns: Iterable[State] | None
) -> Labelled:
    """An axis has the names given for it, or else the states if it is as long, or else numbers."""
    given = [None if axis is None else as_space(axis) for axis in (rows, columns)]
    array = _in_state_order(values, given[0] or states, given[1] or states)
    if array.ndim not in (1, 2) or (given == [None, None] and states.size not in array.shape):
        raise InvalidArgumentError(
            f"values has shape {array.shape}, and there are {states.size} states. Give a vector "
            "or a matrix in state order, or name its axes with rows= and columns=."
        )
    if array.ndim == 1 and columns is not None:
        raise InvalidArgumentError("values is a vector, so it has no columns. Use rows=.")
    axes = []
    for name, axis, length in zip(("rows", "columns"), given, array.shape, strict=False):
        if axis is None:
            axis = states if length == states.size else Numbered(range(length))
        if axis.size != length:
            raise InvalidArgumentError(
                f"{name} has {axis.size} names, and values has {length} {name}."
            )
        axes.append(axis)
    if array.dtype == object and all(type(value) is float for value in array.flat):
        array = array.astype(float)
    return Labelled(array, *axes)
