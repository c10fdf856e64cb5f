"""A pandas or polars frame as a table, through narwhals; or columns that are plain lists."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from chains._support.states import freeze
from chains.coercion.frames import named_series
from chains.formats.grid import cleaned
from chains.formats.logs.table import MISSING, Column, Layout, Table, numbered, renumbered


def is_missing(value: Any) -> bool:
    is_marked = type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")
    return value is None or is_marked or value != value


def from_cells(name: Hashable, cells: list[Any], layout: Layout) -> Column:
    """The column with its text cleaned, as in a file."""
    try:
        values, codes = numbered(cells)
    except TypeError:
        values, codes = numbered(map(freeze, cells))
    values = ["" if is_missing(value) else value for value in values]
    kept = layout.declared
    values, merged = numbered(
        cleaned(v) if isinstance(v, str) and v not in kept else v for v in values
    )
    return Column.of(name, values, merged[codes], layout)


def _from_series(name: Hashable, series: Any, layout: Layout) -> Column:
    import narwhals.stable.v2 as nw

    is_ordered, present = nw.is_ordered_categorical(series), series.drop_nulls()
    if not len(present) or not (is_ordered or series.dtype == nw.Datetime):
        return from_cells(name, series.to_list(), layout)
    codes, is_present = np.full(len(series), MISSING), ~series.is_null().to_numpy().astype(bool)
    if is_ordered:
        values, codes[is_present] = numbered(present.to_list())
        rank_of = {str(value): k for k, value in enumerate(series.cat.get_categories().to_list())}
        return Column(name, values, codes, np.array([rank_of[str(value)] for value in values]))
    moments, codes[is_present] = renumbered(present.to_numpy())
    ranks = moments.view(np.int64) if series.dtype.time_zone else moments
    return Column(name, moments.astype("datetime64[us]").tolist(), codes, ranks)


def table(frame: Any, layout: Layout) -> Table:
    """The levels of a pandas index come first, as they do when the frame is saved."""
    columns = [_from_series(name, series, layout) for name, series in named_series(frame)]
    names = [column.name for column in columns]
    return Table(columns, has_header=names != list(range(len(names))), is_frame=True)
