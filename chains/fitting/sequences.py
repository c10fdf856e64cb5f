"""Every form in which observed sequences, and their weights, may be given."""

import copy
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from chains._support.display import brief, some
from chains._support.states import freeze
from chains.arithmetic import arithmetics
from chains.coercion import headings, scalars
from chains.coercion.frames import is_frame
from chains.coercion.names import is_a, is_default_index
from chains.errors import FormatError, InvalidArgumentError
from chains.fitting import arrays
from chains.fitting.observations import Observations, as_list, end_to_end, observed
from chains.formats.logs import files, frames, rows, shapes, wide
from chains.formats.logs.roles import is_headed
from chains.formats.logs.table import ROLES, Column, Layout, Sequences, Table, numbered
from chains.formats.names import look_alikes
from chains.formats.notes import Doubt
from chains.formats.reading import naming
from chains.typing import Array


def _is_series(value: object) -> bool:
    return is_a(value, "pandas", "Series") or is_a(value, "polars", "Series")


def _is_sequence(value: object) -> bool:
    return isinstance(value, list | range | np.ndarray) or _is_series(value)


def is_file(given: object) -> bool:
    """A string is a path if it looks like one, and otherwise a sequence of letters."""
    return isinstance(given, os.PathLike) or (
        isinstance(given, str)
        and (given == "-" or bool(set(given) & set("./\\")) or os.path.isfile(given))
    )


def _has_ids_or_times(series: Any) -> bool:
    """Whether the index of a pandas series says more than the position of each state."""
    index = series.index
    is_timed = any(is_a(index, "pandas", kind) for kind in ("DatetimeIndex", "PeriodIndex"))
    is_informative = index.nlevels > 1 or index.name is not None or is_timed
    return is_informative and not any(map(_is_sequence, series.head(1)))


def _from_series(series: Any, layout: Layout, notes: list[str]) -> Sequences:
    name = "(values)" if series.name is None or series.name in series.index.names else series.name
    table = frames.table(series.to_frame(name), layout)
    return shapes.sequences(table, replace(layout, state=name), notes)


def _named_columns(given: Any, layout: Layout) -> dict[Any, list[Any]] | None:
    """The columns of records, or of a dict whose keys are headings and not names of sequences."""
    if isinstance(given, np.ndarray) and given.dtype.names:
        given = {name: given[name] for name in given.dtype.names}
    if isinstance(given, list) and given and all(isinstance(row, dict) for row in given):
        keys = dict.fromkeys(key for row in given for key in row)
        return {key: [row.get(key) for row in given] for key in keys}
    if not isinstance(given, Mapping) or not all(map(_is_sequence, given.values())):
        return None
    has_headings = any(headings.says(key, headings.STATE_WORDS) for key in given) and any(
        is_headed(key, "id", "time") for key in given
    )
    is_table = layout.named or has_headings or headings.end_columns(list(given)) is not None
    if not is_table or len(set(map(len, given.values()))) != 1:
        return None
    return {key: as_list(cells) for key, cells in given.items()}


def _column(name: Any, cells: list[Any], layout: Layout) -> Column:
    # Python takes the two 01:30 of a clock change for equal, unless their zones differ.
    cells = [c.astimezone(UTC) if type(c) is datetime and c.fold and c.tzinfo else c for c in cells]
    return frames.from_cells(name, list(map(freeze, cells)), layout)


def _from_memory(given: Any, layout: Layout, notes: list[str]) -> Sequences:
    if (columns := _named_columns(given, layout)) is not None:
        table = Table([_column(*column, layout) for column in columns.items()], is_frame=True)
        return shapes.sequences(table, layout, notes)
    if is_a(given, "pandas.core.groupby", "SeriesGroupBy"):
        given = dict(iter(given))
    if named := [role for role in ROLES if layout.columns(role)]:
        raise InvalidArgumentError(
            f"{named[0]}= names a column, and {brief(given)} has none. Pass a frame or a table."
        )
    if isinstance(given, Mapping):
        parts = list(given.values())
        if any(isinstance(part, Mapping) or not isinstance(part, Iterable) for part in parts):
            raise InvalidArgumentError(
                f"{brief(given)} is not a dict of sequences. For counts, use chains.fit_counts."
            )
        return end_to_end(parts, list(given))
    if is_a(given, "scipy.sparse", "sparray") or is_a(given, "scipy.sparse", "spmatrix"):
        raise FormatError(wide.IS_A_MATRIX)
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset):
        raise InvalidArgumentError(f"{brief(given)} is not a sequence of states.")
    if isinstance(given, np.ndarray) and (given.dtype != object or given.ndim > 1):
        return end_to_end(arrays.sequences_in(given, layout, notes))
    return _from_items(given, layout, notes)


def _from_items(given: Iterable[Any], layout: Layout, notes: list[str]) -> Sequences:
    """The items are states, sequences, or paths such as `"a > b"`."""
    if isinstance(given, io.IOBase):
        notes.append(Doubt("Each line of the open file was one state. For a table, pass its path."))
    if isinstance(given, Iterator):  # It may refill one buffer for every sequence.
        given = (copy.copy(item) if _is_sequence(item) else item for item in given)
    is_one_path = isinstance(given, str) and (" > " in given or layout.separator)
    items = [given] if is_one_path else list(given)
    if items and all(map(_is_sequence, items)):
        arrays.refuse_a_matrix(items, layout)
        return end_to_end(items, list(given.index) if is_a(given, "pandas", "Series") else None)
    found = end_to_end([items])
    texts = [value for value in found.values if isinstance(value, str)]
    has_arrows = any(" > " in text or len(rows.ARROW.findall(text)) > 1 for text in texts[:1000])
    are_paths = has_arrows and rows.holds_paths(texts, layout)
    if are_paths or (texts and layout.separator is not None):
        paths = Column("", *numbered(item if isinstance(item, str) else "" for item in items))
        return shapes.sequences(Table([paths]), layout, notes)
    return found


def _sequences(given: Any, layout: Layout, notes: list[str]) -> Sequences:
    if is_a(given, "pandas", "Series") and _has_ids_or_times(given):
        return _from_series(given, layout, notes)
    if is_frame(given):
        found = shapes.sequences(frames.table(given, layout), layout, notes)
        if found.names is None and hasattr(given, "index") and len(given) == len(found.lengths):
            found = replace(found, names=list(given.index))
    elif is_file(given):
        with naming(given):
            stored = files.read(given, layout, notes)
            found = stored if isinstance(stored, Sequences) else _from_memory(stored, layout, notes)
    else:
        return _from_memory(given, layout, notes)
    alike = look_alikes(found.values)
    if alike and not layout.declared >= set(map(str, found.values)):
        notes.append(Doubt(f"{alike} If they are two, list the states in states=."))
    return found


def _weights(given: Any, sequences: Sequences) -> Array:
    """A weight for each sequence: by its name from a dict or a series, and otherwise in order."""
    count = len(sequences.lengths)
    names = list(range(count)) if sequences.names is None else sequences.names
    if is_a(given, "pandas", "Series"):
        is_by_name = not is_default_index(given.index) or set(names) == set(given.index)
        given = dict(given.items()) if is_by_name else given.tolist()
    if isinstance(given, Mapping):
        by_text = {str(name): weight for name, weight in given.items()}
        if absent := [name for name in names if name not in given and str(name) not in by_text]:
            raise InvalidArgumentError(f"weights has no value for the sequence {some(absent)}.")
        given = [given[name] if name in given else by_text[str(name)] for name in names]
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset):
        raise InvalidArgumentError(f"weights is {brief(given)}; give one for each sequence.")
    values = scalars.collect(given, lambda k: f"weights[{k}]")
    weights = arithmetics.of(values).floats(values)
    if weights.shape != (count,):
        raise InvalidArgumentError(
            f"weights has {weights.size:,} values, and there are {count:,} sequences. Give one for "
            "each sequence."
        )
    for k, weight in enumerate(weights.tolist()):
        if not 0 <= weight < np.inf:
            raise InvalidArgumentError(
                f"The weight of sequence {brief(names[k])} is {weight}; it must be finite, and not "
                "negative."
            )
    return weights


def observations_in(given: Any, weights: Any, layout: Layout, notes: list[str]) -> Observations:
    """What was observed. How a table was read is added to `notes`."""
    if isinstance(weights, str):
        layout, weights = replace(layout, weight=weights), None
    sequences = _sequences(given, layout, notes)
    if weights is not None:
        if sequences.weights is not None:
            raise InvalidArgumentError(
                "The table has a column of weights, and weights= was given too. Leave one out, or "
                "set the column aside with ignore=."
            )
        sequences = replace(sequences, weights=_weights(weights, sequences))
    return observed(sequences)
