"""Matrix Market: coordinates counted from 1, or a whole array column by column."""

import numpy as np

from chains.chain import Chain
from chains.errors import FormatError
from chains.formats import numerals, triples
from chains.formats.draft import Draft, checked_size
from chains.formats.request import Request
from chains.formats.source import Source


def read(source: Source, request: Request) -> Draft:
    banner = source.text[:200].lstrip().partition("\n")[0].lower().split()
    is_matrix = len(banner) >= 5 and banner[:2] == ["%%matrixmarket", "matrix"]
    if not is_matrix or banner[2] not in ("coordinate", "array"):
        raise FormatError("line 1 should be like `%%MatrixMarket matrix coordinate real general`.")
    layout, field, symmetry = banner[2:5]
    is_real = field in ("real", "double", "integer", "unsigned-integer")
    if not is_real or symmetry not in ("general", "symmetric"):
        raise FormatError(
            f"A {field} {symmetry} matrix holds no probabilities. It must be real or integer, and "
            "general or symmetric."
        )
    header = next(triples.lines(source, "%"), triples.Line(1, []))
    sizes = [triples.whole(word, header.number) for word in header.words]
    if len(sizes) != (3 if layout == "coordinate" else 2) or sizes[0] != sizes[1]:
        raise FormatError(f"line {header.number}: the size line must describe a square matrix.")
    if layout == "coordinate":
        rows, columns, values = triples.read(source, "%", header.number, request.exact)
        triples.require_count(sizes[2], len(rows), "entries")
        size = checked_size(sizes[0], len(rows))
        triples.require_within(size, 1, rows, columns)
        rows, columns = rows - 1, columns - 1
    else:
        lines = triples.lines(source, "%", header.number)
        cells = [(line.number, word) for line in lines for word in line.words]
        size, is_general = checked_size(sizes[0], len(cells)), symmetry == "general"
        triples.require_count(
            size**2 if is_general else size * (size + 1) // 2, len(cells), "entries"
        )
        words = [word for _, word in cells]
        values = numerals.numbers(words, lambda k: f"line {cells[k][0]}", request.exact)
        columns, rows = np.divmod(np.arange(size**2), size) if is_general else np.triu_indices(size)
    if symmetry == "symmetric" and (rows < columns).any() and (rows > columns).any():
        pairs = np.minimum(rows, columns) * size + np.maximum(rows, columns)
        if len(np.unique(pairs)) < len(pairs):
            raise FormatError("The banner says symmetric, but both triangles are stored.")
    mirrored = (rows != columns) & (symmetry == "symmetric")
    rows, columns = np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored])
    return Draft(size, rows, columns, np.append(values, values[mirrored]))


def write(chain: Chain) -> bytes:
    floats = chain.astype("float")
    rows, columns, _ = floats.storage.entries
    head = f"%%MatrixMarket matrix coordinate real general\n{len(chain)} {len(chain)} {len(rows)}\n"
    lines = map("{} {} {}\n".format, rows + 1, columns + 1, numerals.texts(floats))
    return (head + "".join(lines)).encode()
