"""A grid that holds a matrix, with or without state names along its top and its left side."""

from collections.abc import Iterator

import numpy as np

from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.draft import Draft
from chains.formats.grid import MISSING, TOTAL, Row, is_number, rough
from chains.formats.names import unguarded
from chains.spaces import Listed, brief, some

_ZEROS = {"", "-", "–", "—"}


def _is_text(cell: str) -> bool:
    return cell not in _ZEROS and cell.lower() not in MISSING and not is_number(cell)


def _sums_to_one(cells: list[str]) -> bool:
    total = sum(map(rough, cells))
    return abs(total - 1) < 0.02 or abs(total - 100) < 2


def _filled_width(row: Row) -> int:
    return max(k for k, cell in enumerate(row.cells) if cell) + 1


def _without_captions(rows: list[Row], notes: list[str]) -> list[Row]:
    """The rows without the titles above the table and the remarks below it."""

    def is_data(row: Row) -> bool:
        if row.cells[0].startswith("#") and not all(map(is_number, row.filled[1:] or [""])):
            return False
        values = row.filled[_is_text(row.cells[0]) :]
        numbers = sum(not _is_text(cell) for cell in values)
        return 2 * numbers > len(values) or (
            numbers > 0 and is_number(row.cells[0]) and "." in row.cells[0]
        )

    found = [k for k, row in enumerate(rows) if is_data(row)]
    if not found:
        raise FormatError(
            f"line {rows[0].line}: no row of numbers was found. For a log of observed states, "
            "use `chains fit`."
        )
    widest = max(len(rows[k].filled) for k in found)
    # A line like "Year, 2024" has a number too, but comes before a wider line of names.
    while len(found) > 1 and found[1] > found[0] + 1 and _is_text(rows[found[0]].cells[0]):
        between = rows[found[1] - 1]
        if len(between.filled) < max(widest - 1, 2) or between.cells[0].startswith("#"):
            break
        del found[0]
    first, last = found[0], found[-1]
    above = rows[first - 1] if first else None
    if above and _filled_width(above) >= min(widest - 1, 2) + (widest == 2):
        width = max(map(_filled_width, rows[first : last + 1]))
        is_comment = above.cells[0].startswith("#")
        first -= _filled_width(above) >= width - (_is_text(rows[last].cells[0]) and not is_comment)
    while last + 1 < len(rows) and (
        rows[last + 1].cells[0] in rows[first].cells[1:] or len(rows[last + 1].filled) >= widest > 2
    ):
        last += 1
    kept = [row for row in rows[first : last + 1] if is_data(row) or row.cells[0][:1] != "#"]
    kept = kept if kept[0] is rows[first] else [rows[first], *kept]
    if skipped := sorted({row.line for row in rows} - {row.line for row in kept}):
        notes.append(
            f"Skipped text outside the table, on line{'s' * (len(skipped) > 1)} {some(skipped)}."
        )
    return kept


def _layouts(rows: list[Row], width: int) -> Iterator[tuple[bool, bool]]:
    """Each way to read the grid that fits its shape: (has a header, has a column of names)."""
    top, side = [rows[0].cell(k) for k in range(width)], [row.cells[0] for row in rows]
    corner, height = top[0], len(rows)
    text_top, text_side = any(map(_is_text, top[1:])), any(map(_is_text, side[1:]))
    if text_top or text_side:
        same = sum(name in top for name in side[1:]) > len(side[1:]) / 2
        if text_top and is_number(corner) and height == width and "." in corner:
            yield False, False  # A mistyped number, not a header.
        elif text_top:
            numbered = not corner or (corner not in side and (same or height == width))
            yield (
                True,
                text_side or (numbered and not all(map(_sums_to_one, (r.cells for r in rows[1:])))),
            )
        else:
            yield (not _is_text(corner) or same), True
        return
    distinct = len(set(top[1:])) == width - 1 and all(top[1:])
    if distinct and height > 1 and set(side[1:]) <= set(top[1:]) and not is_number(corner):
        yield True, True
    if _is_text(corner):
        yield height > width, height <= width
        return
    if height == width:
        yield False, False
    whole = all(cell.isdigit() for cell in top) and top != ["1", "0"]
    if height == width + 1 and len(set(top)) == width and (whole or not _sums_to_one(top)):
        yield True, False
    if (
        width == height + 1
        and len(set(side)) == height
        and all(cell.isdigit() for cell in side)
        and not all(_sums_to_one(row.cells) for row in rows)
    ):
        yield False, True


def _layout(rows: list[Row], width: int) -> tuple[bool, bool]:
    layouts = list(_layouts(rows, width))
    if len(layouts) > 1:
        fitting = [
            (header, names)
            for header, names in layouts
            if all(_sums_to_one(row.cells[names:]) for row in rows[header:])
        ]
        if not fitting and all(not row.cell(k) for k, row in enumerate(rows)):
            raise FormatError(
                f"line {rows[0].line} could be a header of state names or a row of numbers. "
                "Write the zeros out, or put a word in the corner above the names."
            )
        layouts = fitting or layouts
    return layouts[0] if layouts else (False, False)


def _without_totals(rows: list[Row], notes: list[str]) -> list[Row]:
    header, last = rows[0], rows[-1]
    width = max(map(_filled_width, rows))
    has_row = len(rows) > 2 and bool(TOTAL.fullmatch(last.cells[0]))
    has_column = bool(TOTAL.fullmatch(header.cell(width - 1)))
    body = rows[1 : len(rows) - has_row]

    def adds_up(row: Row, skip: int) -> bool:
        total = rough(row.cell(width - 1))
        return abs(sum(map(rough, row.cells[skip : width - 1])) - total) <= 0.01 * total

    if has_column and has_row and not any(all(adds_up(r, k) for r in body) for k in (0, 1)):
        return rows  # A state that happens to be called "all".
    if has_row and (has_column or last.cells[0] not in header.cells):
        notes.append(f"Left out the totals on line {last.line}.")
        rows = rows[:-1]
    unnamed = width == len(rows) + 1 > 2 and not any(_is_text(row.cells[0]) for row in rows)
    if (has_column and all(header.cell(width - 1) != row.cells[0] for row in rows[1:])) or (
        unnamed and all(adds_up(row, 0) and _sums_to_one(row.cells[-1:]) for row in rows)
    ):
        notes.append("Left out the last column, which holds totals.")
        rows = [row._replace(cells=row.cells[: width - 1]) for row in rows]
    return [row for row in rows if row.filled]


def _names(cells: list[str], places: list[str]) -> list[str]:
    seen: dict[str, str] = {}
    for name, place in zip(cells, places, strict=True):
        if not name:
            raise FormatError(f"{place}: a state name is missing.")
        if name in seen:
            raise FormatError(f"{place}: duplicate state {brief(name)}, first at {seen[name]}.")
        seen[name] = place
    return cells


def _states(across: list[str], down: list[str], body: list[Row]) -> tuple[Listed, list[str]]:
    """The states in the order of the rows, and the columns' names as the rows spell them."""
    if across == [f"V{name}" for name in down] or across == [f"X{name}" for name in down]:
        across = down  # R's names for columns that it cannot call by a number.
    if not (set(down) <= set(across) or set(across) <= set(down)):
        row = next(row for row, name in zip(body, down, strict=True) if name not in across)
        raise FormatError(
            f"{row.place(0)}: row {brief(row.cells[0])} has no column; the columns are "
            f"{some(across)}. Spell each state the same way in both."
        )
    return Listed(dict.fromkeys(down + across)), across


def _not_square(rows: list[Row], height: int, width: int) -> FormatError:
    return FormatError(
        f"The table on lines {rows[0].line} to {rows[-1].line} is not square: it has {height} rows "
        f"and {width} columns of numbers. If it stacks several tables, keep one. If some states "
        "have no row, name both the rows and the columns. For observed states, use `chains fit`."
    )


def read(rows: list[Row], exact: bool) -> Draft:
    notes: list[str] = []
    rows = _without_totals(_without_captions(rows, notes), notes)
    if (
        len(rows) > 1
        and len(rows[0].cells) + 1 == len(rows[1].cells) == len(rows)
        and (all(map(_is_text, rows[0].cells)) or rows[0].cells == [r.cells[0] for r in rows[1:]])
        and all(row.cells[-1] for row in rows)
    ):
        # A header with no cell above the names, as R's write.table makes.
        rows[0] = Row(rows[0].line, ["", *rows[0].cells], rows[0].offset - 1)
    width = max(map(_filled_width, rows))
    if width < len(rows) == min(len(row.cells) for row in rows) and not _is_text(rows[0].cell(1)):
        width = len(rows)  # The last columns are all blank, for zero.
    has_header, has_names = _layout(rows, width)
    header, body = rows[0], rows[has_header:]
    width = _filled_width(header) if has_header else width
    for row in body:
        short = len(row.cells) < width and (not has_header or len(row.filled) > 1)
        if _filled_width(row) > width or short:
            count = len(row.cells) if short else _filled_width(row)
            raise FormatError(
                f"line {row.line} has {count} cells, and the table has {width} columns. A row "
                "must have a cell for every state, which may be blank for zero."
            )
    span = range(has_names, width)
    cells = [cell if cell not in _ZEROS else "0" for row in body for cell in map(row.cell, span)]

    def place(k: int) -> str:
        return body[k // len(span)].place(span[k % len(span)])

    if len(body) > 2 * len(span) and len({row.cells[0] for row in body}) < len(body):
        raise _not_square(rows, len(body), len(span))
    values = numerals.numbers(numerals.with_decimal_points(cells, place), place, exact)
    across = (
        _names(header.cells[has_names:width], list(map(header.place, span))) if has_header else []
    )
    down = _names([r.cells[0] for r in body], [r.place(0) for r in body]) if has_names else []
    if not body or not span or (len(body) != len(span) and not (across and down)):
        raise _not_square(rows, len(body), len(span))
    states, row_places, column_places = None, np.arange(len(body)), np.arange(len(span))
    if across or down:
        states, across = _states(across or down, down or across, body)
        column_places = np.array([states.index(name) for name in across])
        states = Listed.checked(map(unguarded, states))
    size = len(body) if states is None else len(states)
    lines = {k: row.line for k, row in enumerate(body)}
    places = row_places.repeat(len(span)), np.tile(column_places, len(body))
    return Draft(size, *places, values, states, lines=lines, notes=notes)
