"""A pandas or polars frame as a table, through narwhals."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from chains._support.states import freeze
from chains.coercion.frames import named_series
from chains.formats.grid import cleaned
from chains.formats.logs.table import MISSING, Column, Layout, Table, numbered, renumbered


def _column(name: Hashable, series: Any, layout: Layout) -> Column:
    import narwhals.stable.v2 as nw

    is_missing = series.is_null()
    if series.dtype.is_float():
        is_missing = is_missing | series.is_nan().fill_null(True)
    present, codes = series.filter(~is_missing), np.full(len(series), MISSING)
    places = np.flatnonzero(~is_missing.to_numpy().astype(bool))
    if not len(places):
        return Column(name, [], codes)
    if series.dtype == nw.Datetime:
        moments, codes[places] = renumbered(present.to_numpy())
        return Column(
            name, moments.astype("datetime64[us]").tolist(), codes, moments.view(np.int64)
        )
    cells = present.to_list()
    try:
        values, numbers = numbered(cells)
    except TypeError:
        values, numbers = numbered(map(freeze, cells))
    if nw.is_ordered_categorical(series):
        codes[places] = numbers
        ranks = {str(value): k for k, value in enumerate(series.cat.get_categories().to_list())}
        return Column(name, values, codes, np.array([ranks[str(value)] for value in values]))
    values, merged = numbered(_as_in_a_file(value, layout) for value in values)
    codes[places] = merged[numbers]
    return Column.of(name, values, codes, layout)


def _as_in_a_file(value: Hashable, layout: Layout) -> Hashable:
    return cleaned(value) if isinstance(value, str) and value not in layout.declared else value


def table(frame: Any, layout: Layout) -> Table:
    """The levels of a pandas index come first, as they do when the frame is saved."""
    columns = [_column(name, series, layout) for name, series in named_series(frame)]
    names = [column.name for column in columns]
    return Table(columns, has_header=names != list(range(len(names))), is_frame=True)
