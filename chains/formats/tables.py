"""Tables in and out: a matrix or an edge list, as delimited text."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from chains.chain import Chain
from chains.coercion.frames import named_series
from chains.errors import FormatError
from chains.formats import edge_table, grid, matrix_table, numerals
from chains.formats.draft import Draft
from chains.formats.names import guarded
from chains.formats.request import Request
from chains.formats.source import Source

# A larger chain with mostly zeros is written as an edge list.
_MATRIX_STATES = 200


def from_rows(rows: list[grid.Row], request: Request) -> Draft:
    if (decimal := request.decimal) is not None:
        rows = [r._replace(cells=[numerals.ungrouped(c, decimal) for c in r.cells]) for r in rows]
    rows = grid.tidy(rows)
    edges = None if request.shape == "matrix" else edge_table.read(rows, request)
    if edges is None and request.shape == "edges":
        raise FormatError("No line has the three cells of an edge list: from, to, probability.")
    return edges or matrix_table.read(rows, request)


def from_frame(frame: Any, request: Request) -> Draft:
    """A frame as the rows of its CSV file."""
    columns = [
        [str(name), *("" if blank else str(x) for x, blank in zip(s, s.is_null(), strict=True))]
        for name, s in named_series(frame)
    ]
    lines = enumerate(zip(*columns, strict=True), 1)
    rows = [grid.Row(line, list(map(grid.cleaned, cells))) for line, cells in lines]
    return from_rows(rows, replace(request, decimal=request.decimal or "."))


def read(source: Source, request: Request) -> Draft:
    return from_rows(grid.split(source.text), request)


def cells(chain: Chain) -> Iterator[list[Any]]:
    """The rows of a table. Floats stay numbers; names and fractions are text."""
    rows, columns, values = chain.storage.entries
    written = values.tolist() if chain.arithmetic == "float" else numerals.texts(chain)
    names = [guarded(str(state)) for state in chain.states]
    if len(set(names)) < len(names):
        raise FormatError(
            "Two states have the same text, which a table cannot tell apart. Use JSON."
        )
    if len(chain) > _MATRIX_STATES and 3 * len(rows) < len(chain) ** 2:
        yield ["from", "to", "probability"]
        yield from (
            [names[i], names[j], value] for i, j, value in zip(rows, columns, written, strict=True)
        )
        return
    starts = chain.storage.graph.indptr
    if chain.is_named:
        yield ["state", *names]
    for i, name in enumerate(names):
        line: list[Any] = [0] * len(chain)
        for k in range(starts[i], starts[i + 1]):
            line[columns[k]] = written[k]
        yield [name, *line] if chain.is_named else line


def write(chain: Chain, delimiter: str) -> bytes:
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerows(cells(chain))
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # The mark tells Excel.
