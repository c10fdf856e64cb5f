"""Observed sequences in any form, as one array of state numbers."""

import contextlib
import copy
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from chains._support.display import brief
from chains._support.states import freeze
from chains.coercion.names import is_a
from chains.errors import ChainError, InvalidArgumentError
from chains.formats import observations
from chains.formats.observations import Layout
from chains.spaces import Listed
from chains.typing import Indices

_SMALL_RANGE = 250


def _is_missing(value: Any) -> bool:
    return (
        value is None
        or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")
        or value != value
    )


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | range | np.ndarray) or is_a(value, "pandas", "Series")


def is_file(given: Any) -> bool:
    """A string is a path if it looks like one, and otherwise a sequence of letters."""
    return isinstance(given, os.PathLike) or (
        isinstance(given, str)
        and (given == "-" or bool(set(given) & set("./\\")) or os.path.isfile(given))
    )


def sequences_in(given: Any, layout: Layout, notes: list[str]) -> list[Any]:
    if is_file(given):
        try:
            return observations.read(given, layout, notes)
        except ChainError as error:
            raise type(error)(f"{given}: {error}") from None
    if is_a(given, "pandas", "DataFrame"):
        columns = [
            [None if _is_missing(v) else v for v in column.tolist()] for _, column in given.items()
        ]
        for k, (name, column) in enumerate(given.items()):
            if getattr(column.dtype, "ordered", False) and observations.is_time(name, layout):
                columns[k] = [None if code < 0 else code for code in column.cat.codes.tolist()]
        return observations.from_columns(list(given.columns), columns, layout, notes)
    if isinstance(given, Mapping):
        return list(given.values())
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset):
        raise InvalidArgumentError(f"{brief(given)} is not a sequence of states.")
    if isinstance(given, np.ndarray) and given.dtype != object:
        return [given] if given.ndim == 1 or given.shape[1:] == (1,) else list(given)
    if isinstance(given, Iterator):  # It may refill one buffer for every sequence.
        given = (copy.copy(item) if _is_sequence(item) else item for item in given)
    items = list(given)
    return items if items and all(map(_is_sequence, items)) else [items]


def _small_integers(sequences: list[Any]) -> tuple[list[Any], list[Indices]] | None:
    """The quick way: a state's number is its distance from the least."""
    if not all(
        type(s) is np.ndarray and s.ndim == 1 and s.dtype.kind in "iu" and len(s) for s in sequences
    ):
        return None
    low, high = min(int(s.min()) for s in sequences), max(int(s.max()) for s in sequences)
    if high - low < _SMALL_RANGE:
        return list(range(low, high + 1)), [
            s.astype(np.uint8) - np.uint8(low % 256) for s in sequences
        ]
    values, codes = np.unique(np.concatenate(sequences), return_inverse=True)
    return values.tolist(), np.split(codes, np.cumsum(list(map(len, sequences)))[:-1])


def _in_order(values: list[Any]) -> list[Any]:
    """Numbers, also as text, by size; other states sorted if they can be."""
    for key in (float, lambda value: value):
        with contextlib.suppress(TypeError, ValueError):
            return sorted(values, key=key)  # type: ignore[arg-type]
    return values


def _as_list(sequence: Any) -> Any:
    """An array as a list of Python values. A single column is one sequence."""
    if getattr(sequence, "shape", ())[1:] == (1,):
        sequence = sequence.ravel()
    return sequence.tolist() if hasattr(sequence, "tolist") else sequence


def coded(sequences: list[Any]) -> tuple[Listed, Indices]:
    """Possible states, and all observations in a row. `len(states)` marks a break or a gap."""
    quick = _small_integers(sequences) if sequences else None
    if quick is not None:
        values, parts = quick
    else:
        lists = list(map(_as_list, sequences))
        try:
            seen = dict.fromkeys(value for s in lists for value in s)
        except TypeError:
            lists = [list(map(freeze, s)) for s in lists]
            seen = dict.fromkeys(value for s in lists for value in s)
        values = _in_order([freeze(value) for value in seen if not _is_missing(value)])
        if all(isinstance(value, float) and value.is_integer() for value in values):
            values = list(map(int, values))  # A NaN makes floats of whole numbers.
        places = {value: k for k, value in enumerate(values)}
        parts = [
            np.array([places.get(value, len(values)) for value in s], dtype=int) for s in lists
        ]
    kind = np.min_scalar_type(len(values))
    gap = np.full(1, len(values), dtype=kind)
    return Listed(values), np.concatenate(
        [gap, *(x for part in parts for x in (part.astype(kind, copy=False), gap))]
    )
