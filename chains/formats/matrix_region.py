"""Where the matrix is in a grid, among titles, names, totals and remarks.

A table that names its states twice is found by those names. Any other is found by its shape, and
where two readings fit the shape, by the one whose rows sum to one.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from chains.coercion.headings import TOTAL, matched
from chains.errors import FormatError
from chains.formats.grid import ZEROS, Row, counts_up, is_number, is_text, rough, sums_to_one

_HEADER_WITHIN = 50
_NUMBERS_WITHIN = 1000
_TITLE = re.compile(r"\b(matrix|transitions?|probabilities|markov|table)\b", re.IGNORECASE)


class Region(NamedTuple):
    """`side` is the column of row names, and `columns` are those that may hold numbers."""

    header: Row | None
    side: int | None
    body: list[Row]
    columns: list[int]

    def rows_sum_to_one(self) -> bool:
        rows = (row for row in self.body if not TOTAL.fullmatch(row.cells[0]))
        return all(sums_to_one([row.cell(k) for k in self.columns]) for row in rows)


def _is_data(row: Row) -> bool:
    """Mostly numbers, after a name if there is one."""
    if row.cells[0].startswith("#") and not all(map(is_number, row.filled[1:] or [""])):
        return False
    values = row.filled[1:40] if is_text(row.cells[0]) else row.filled[:40]
    numbers = sum(not is_text(cell) for cell in values)
    return 2 * numbers > len(values) or (is_number(row.cells[0]) and "." in row.cells[0])


def _with_corner(header: Row, below: list[Row]) -> Row:
    """A header with no cell above the row names, as R's write.table makes, moved right by one."""
    first = header.cells[0]
    named = [row for row in below if row.cells[0] and row.cells[0] in header.cells]
    if not first or first in header.cells[1:] or all(row.cells[0] != first for row in named):
        return header
    if is_number(first) and [row.cells[0] for row in named] != header.filled:
        return header
    is_short = all(len(row.cells) == len(header.cells) + 1 for row in named)
    if is_short or max(row.width for row in named) == header.width + 1:
        return Row(header.line, ["", *header.cells], header.offset - 1)
    return header


def _named_region(header: Row, side: int, below: list[Row]) -> Region | None:
    """The table under this header, if most rows have one of its names in column `side`."""
    across = [cell for k, cell in enumerate(header.cells) if cell and k != side]
    known = matched([row.cell(side) for row in below], across)
    found = [k for k, row in enumerate(below) if row.cell(side) in known]
    if not found:
        return None

    def has_numbers(row: Row) -> bool:
        cells = [cell for k, cell in enumerate(row.cells) if cell and k != side]
        return not row.cells[0].startswith("#") and any(map(is_number, cells))

    last = found[-1]
    gap = max((below[k + 1].line - below[k].line for k in range(found[0], last)), default=1)
    while last + 1 < len(below):
        row = below[last + 1]
        is_near = row.line - below[last].line <= gap or len(known) < len(across)
        is_whole = len(row.cells) >= header.width and row.cell(side)
        if not (is_near and is_whole and has_numbers(row)):
            break
        last += 1
    body = [row for row in below[: last + 1] if row.cell(side) in known or has_numbers(row)]
    width = max(row.width for row in [header, *body])
    region = Region(header, side, body, [k for k in range(width) if k != side])
    names = [row.cell(side) for row in body if not TOTAL.fullmatch(row.cell(side))]
    if not all(map(is_number, known)):
        return region if 2 * len(found) >= len(names) and any(map(has_numbers, body)) else None
    # Numbers may be names, or the first row and column of a symmetric matrix.
    rest = [row for row in below[last + 1 :] if _is_data(row) and not is_text(row.cells[0])]
    corner = header.cell(side)
    if rest or len(set(across)) < len(across) or sorted(names) != sorted(known):
        return None
    if is_text(corner):
        return region
    # A number in the corner is more likely a wrong entry, unless several whole numbers follow it.
    if corner not in ZEROS and (len(known) < 2 or any(rough(name) % 1 for name in known)):
        return None
    bare = Region(None, None, [header, *body], list(range(width)))
    if (
        side
        or (bare.rows_sum_to_one() and len(bare.body) == width)
        or (corner and not region.rows_sum_to_one())
    ):
        return None
    if not region.rows_sum_to_one() and not any(row.cell(k) for k, row in enumerate(bare.body)):
        raise FormatError(
            f"line {header.line} could be a header of state names or a row of numbers. "
            "Write the zeros out, or put a word in the corner above the names."
        )
    return region


def _by_names(rows: list[Row]) -> Region | None:
    """Of the rows that could be the header, the one that names most rows below it."""
    best, most, numeric = None, 0, 0
    if not any(is_number(cell) for row in rows[:_NUMBERS_WITHIN] for cell in row.cells):
        return None
    for k, given in enumerate(rows[:_HEADER_WITHIN]):
        # A matrix has about as many rows as columns, whatever else the file holds.
        below = rows[k + 1 : k + 2 * len(given.cells) + _NUMBERS_WITHIN]
        header = _with_corner(given, below)
        for side in sorted({0, 1, 2, header.width - 1, header.width}):
            region = _named_region(header, side, below)
            count = (
                len(matched([r.cell(side) for r in region.body], header.filled)) if region else 0
            )
            if count > most:
                best, most = _named_region(header, side, rows[k + 1 :]), count
        # Below a row of probabilities, or several of numbers, no header can follow.
        if _is_data(given) and len(given.filled) > 2:
            numeric += 1
        if numeric > 2 or (len(given.filled) > 1 and sums_to_one(given.cells)):
            break
    if best is None or best.header is None:
        return None
    above = [row for row in rows if row.line < best.header.line and _is_data(row)]
    is_inner = any(len(row.filled) >= len(best.header.filled) > 1 for row in above)
    return None if is_inner and len(above) >= most else best


def _header_above(rows: list[Row], block: list[Row], width: int, has_side: bool) -> Row | None:
    """The line of names over the numbers, which may be a comment, as `numpy.savetxt` writes it."""
    above = [row for row in rows if row.line < block[0].line]
    gap = block[1].line - block[0].line if len(block) > 1 else 1
    if not above or (len(above) > 1 and block[0].line - above[-1].line > gap):
        return None
    header = above[-1]
    if header.cells[0].startswith("#"):
        name = header.cells[0].lstrip("# ")
        header = header._replace(cells=[name, *header.cells[1:]] if name else header.cells[1:])
    first = 1 if has_side else 0
    if len(header.filled) < width - first or _TITLE.search(" ".join(header.cells[first:])):
        return None
    if has_side and len(header.cells) == width - 1:
        header = Row(header.line, ["", *header.cells], header.offset - 1)
    return header if header.width == width else None


def _shapes(rows: list[Row], block: list[Row]) -> Iterator[Region]:
    """Each reading of a block of numbers that makes it square, the likeliest first."""
    height, width = len(block), max(row.width for row in block)
    top, side = block[0], [row.cells[0] for row in block]
    text_side = 2 * sum(map(is_text, side)) > height
    span = min(len(row.cells) for row in block)  # The last columns may be blank, for zero.
    if not text_side and height == width > 2 and TOTAL.fullmatch(top.cell(width - 1)):
        yield Region(top, None, block[1:], list(range(width)))
    if not text_side and width <= height <= max(span, width):
        header = _header_above(rows, block, height, False)
        yield Region(header, None, block, list(range(height)))
    if not text_side and height == width + 1 and len(set(top.filled)) == width:
        is_whole = all(cell.isdigit() for cell in top.filled) and top.filled != ["1", "0"]
        if is_whole or not sums_to_one(top.cells):
            yield Region(top, None, block[1:], list(range(width)))
    if not text_side and height == width + 1 and top.offset and not all(side):
        moved = [Row(row.line, ["", *row.cells], row.offset - 1) for row in block]
        yield Region(None, None, moved, list(range(height)))
    if not text_side and width == height + 1:
        totalled = Region(_header_above(rows, block, width, False), None, block, list(range(width)))
        is_named = totalled.header and TOTAL.fullmatch(totalled.header.cell(height))
        if is_named or all(
            sums_to_one(row.cells[:height]) and round(rough(row.cell(height)), 9) in (1, 100)
            for row in block
        ):
            yield totalled
    is_numbered = all(map(str.isdigit, side)) and not all(sums_to_one(r.cells) for r in block)
    if (text_side or is_numbered) and width <= height + 1 <= max(span, width):
        header = _header_above(rows, block, height + 1, True)
        if text_side or len(set(side)) == height:
            yield Region(header, 0, block, list(range(1, height + 1)))
    is_counted = not is_number(top.cells[0]) and counts_up(top.cells[1:width])
    if height == width > 1 and is_counted and any(map(is_text, side[1:])):
        yield Region(top, 0, block[1:], list(range(1, width)))


def _by_shape(rows: list[Row]) -> Region:
    found = [k for k, row in enumerate(rows) if _is_data(row)]
    if not found:
        raise FormatError(
            f"line {rows[0].line}: no row of numbers was found. For a log of observed states, "
            "use `chains fit`."
        )
    widest, last = max(len(rows[k].filled) for k in found), found[-1]
    while last + 1 < len(rows) and len(rows[last + 1].filled) >= widest > 1:
        if not any(map(is_number, rows[last + 1].cells)):
            break
        last += 1
    block = [row for row in rows[found[0] : last + 1] if _is_data(row) or row.cells[0][:1] != "#"]
    block = block[:-1] if len(block) > 2 and TOTAL.fullmatch(block[-1].cells[0]) else block
    regions, rest = list(_shapes(rows, block)), block
    # A line such as "Year, 2024", or the matrix's size, has numbers but is a title.
    for top in block[: min(len(block) - 1, 10)]:
        if _is_data(top) and (len(top.filled) > 2 or sums_to_one(top.cells)):
            break
        rest = rest[1:]
        is_short = len(top.filled) < len(rest[0].filled) or is_text(top.cells[0])
        # That one row is left, and fits, says nothing: any row that ends in a 1 would.
        regions += [
            f for f in _shapes(rows, rest) if is_short or (len(rest) > 1 and f.rows_sum_to_one())
        ]
    if regions:
        return next(filter(Region.rows_sum_to_one, regions), regions[0])
    has_side = 2 * sum(is_text(row.cells[0]) for row in block) > len(block)
    width = max(row.width for row in block)
    header = _header_above(rows, block, width, has_side)
    if has_side:
        return Region(header, 0, block, list(range(1, width)))
    return Region(header, None, block, list(range(width)))


def locate(rows: list[Row]) -> Region:
    return _by_names(rows) or _by_shape(rows)
