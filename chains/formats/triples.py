"""Lines of `row column value`, which several formats share."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chains._support.display import brief
from chains.accuracy import TINY
from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.source import Source
from chains.typing import Array, Indices

_LINE = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n|$)")


class Line(NamedTuple):
    number: int
    words: list[str]


def lines(source: Source, comment: str, after: int = 0) -> Iterator[Line]:
    """The lines that say something."""
    for number, match in enumerate(_LINE.finditer(source.text), 1):
        words = match[1].split()
        if number > after and words and not words[0].startswith(comment):
            yield Line(number, words)


def whole(word: str, line: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 19):
        raise FormatError(f"line {line}: {brief(word)} should be a state's number or a count.")
    return int(word)


def _quickly(source: Source, comment: str, after: int) -> tuple[Indices, Indices, Array] | None:
    """Plain decimals are parsed by NumPy. Anything else, errors too, is left to the slow way."""
    with contextlib.suppress(ValueError, OverflowError, Warning), warnings.catch_warnings():
        warnings.simplefilter("error")
        kind = [("row", np.int64), ("column", np.int64), ("value", float)]
        found = np.loadtxt(io.BytesIO(source.data), kind, comments=comment, skiprows=after, ndmin=1)
        rows, columns, values = (np.ascontiguousarray(found[name]) for name, _ in kind)
        if min(rows.min(), columns.min()) >= 0 and values.min() >= TINY and values.max() < np.inf:
            return rows, columns, values
    return None


def read(
    source: Source, comment: str, after: int, exact: bool, actions: bool = False
) -> tuple[Indices, Indices, Array]:
    """With `actions`, a line may end in a name, or be a whole row: `row value:column ...`."""
    if not exact and (found := _quickly(source, comment, after)) is not None:
        return found
    rows, columns, cells, places = [], [], [], []
    for number, words in lines(source, comment, after):
        if actions and (len(words) == 1 or ":" in words[1]):
            parts = (f"{word}:".split(":") for word in words[1:])
            pairs = [[column, cell] for cell, column, *_ in parts]
        elif len(words) == 3 or (actions and len(words) == 4 and not words[3][0].isdigit()):
            pairs = [words[1:3]]
        else:
            raise FormatError(
                f"line {number}: expected `from to value`, and found {brief(' '.join(words))}."
            )
        for column, cell in pairs:
            if cell.startswith("["):
                raise FormatError(
                    f"line {number}: this is an interval chain, which cannot be read."
                )
            rows.append(whole(words[0], number))
            columns.append(whole(column, number))
            cells.append(cell)
            places.append(number)
    values = numerals.numbers(cells, lambda k: f"line {places[k]}", exact)
    return np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64), values


def require_within(size: int, first: int, *indices: Indices) -> None:
    for found in indices:
        if len(found) and not first <= found.min() <= found.max() < size + first:
            odd = found.min() if found.min() < first else found.max()
            raise FormatError(
                f"State {odd} is outside {first}..{size + first - 1}, which the header declares."
            )


def require_count(declared: int, found: int, what: str) -> None:
    if declared != found:
        raise FormatError(
            f"The header declares {declared:,} {what}, and there are {found:,}. Is the file whole?"
        )
