"""A grid that holds a matrix, with or without state names along its top and its side."""

import re
import statistics

import numpy as np

from chains._support.display import brief, some
from chains.coercion.headings import TOTAL, matched, sign_of_transpose
from chains.errors import FormatError
from chains.formats import numerals
from chains.formats.draft import Draft
from chains.formats.grid import ZEROS, Row, is_number, other_lines, rough, sums_to_one
from chains.formats.matrix_region import Region, locate
from chains.formats.names import unguarded
from chains.formats.notes import Doubt, skipped_note
from chains.formats.request import Request
from chains.spaces import Listed

# What pandas and R call rows and columns that have no names.
_NUMBERED = re.compile(r"[VX]?(\d+)|\[,?(\d+),?\]")


def _adds_up(region: Region, column: int, columns: list[int], to_one: bool = False) -> bool:
    """Whether the column holds the sum of the others in every row."""
    for row in region.body:
        cells, total = [row.cell(k) for k in columns if k != column], rough(row.cell(column))
        if TOTAL.fullmatch(row.cell(region.side or 0)) or not any([*cells, total]):
            continue
        off = min(abs(sum(map(rough, cells)) * unit - total) for unit in (1, 100))
        if off > 0.02 * total or (to_one and not sums_to_one(cells)):
            return False
    return True


def _has_margins(body: list[Row], columns: list[int]) -> bool:
    """Whether the last row and column are the sums of the others, whatever they are called."""
    if len(body) > 200:
        return False
    table = np.array([[rough(row.cell(k)) for k in columns] for row in body])
    if min(table.shape) < 3 or not 0 < table.max() < np.inf:
        return False
    return all(np.allclose(t[:-1].sum(axis=0), t[-1], 1e-9, 0) for t in (table, table.T))


def _without_extras(region: Region, notes: list[str]) -> Region:
    """The region without totals, row numbers, remarks and blank columns."""
    header, side, body, columns = region
    if header is None or side is None:
        last = columns[-1]
        is_named = header is not None and TOTAL.fullmatch(header.cell(last))
        if len(columns) == len(body) + 1 > 2 and (
            is_named or _adds_up(region, last, columns, True)
        ):
            notes.append("Left out the last column, which holds totals.")
            return region._replace(columns=columns[:-1])
        return region
    known = matched([row.cell(side) for row in body], [header.cell(k) for k in columns])
    states = set(known.values())
    if not states:
        return region
    first = min(k for k in columns if header.cell(k) in states)
    kept = []
    for k in columns:
        cells = [row.cell(k) for row in body]
        has_numbers = not k < side < first and any(map(is_number, cells))
        has_dashes = header.cell(k) and ZEROS.intersection(filter(None, cells))
        if header.cell(k) in states or has_numbers or has_dashes:
            kept.append(k)
        elif any(cells):
            notes.append(f"Left out column {k + body[0].offset + 1}, which holds no probabilities.")
    return _without_totals(region._replace(columns=kept), header, side, known, notes)


def _without_totals(
    region: Region, header: Row, side: int, known: dict[str, str], notes: list[str]
) -> Region:
    """`known` gives the name of each state's column, by the name of its row."""
    body, kept, states, margin = region.body, list(region.columns), set(known.values()), None
    for k in region.columns:
        name = header.cell(k)
        if name in states:  # A state may happen to be called "all".
            is_total = bool(TOTAL.fullmatch(name)) and len(kept) > 2 and _adds_up(region, k, kept)
            is_last = k == kept[-1] and known.get(body[-1].cell(side)) == name
            if is_last and _has_margins(body, kept):
                is_total, margin = True, body[-1]
        else:
            is_total = bool(TOTAL.fullmatch(name)) or _adds_up(region, k, kept, to_one=bool(name))
        if is_total:
            kept.remove(k)
            notes.append(f"Left out column {k + body[0].offset + 1}, which holds totals.")
    states &= {header.cell(k) for k in kept}
    totals = [
        row
        for row in body
        if row is margin
        or (TOTAL.fullmatch(row.cell(side)) and known.get(row.cell(side)) not in states)
    ]
    notes += [f"Left out the totals on line {row.line}." for row in totals]
    return Region(header, side, [row for row in body if row not in totals], kept)


def _distinct(cells: list[str], places: list[str]) -> list[str]:
    seen: dict[str, str] = {}
    for name, place in zip(cells, places, strict=True):
        if not name:
            raise FormatError(f"{place}: a state name is missing.")
        if name in seen:
            raise FormatError(
                f"{place}: duplicate state {brief(name)}, first at {seen[name]}. If the file "
                "stacks several tables, keep one."
            )
        seen[name] = place
    return cells


def _are_indices(names: list[str]) -> bool:
    """Whether the names only number the rows or columns, from 0 or from 1."""
    found = [match and int(match[1] or match[2]) for match in map(_NUMBERED.fullmatch, names)]
    return found in (list(range(len(names))), list(range(1, len(names) + 1)))


def _names(region: Region, notes: list[str]) -> tuple[list[str], list[str]]:
    """The names of the rows and of the columns, spelled alike. Both are empty if there are none."""
    header, side, body, columns = region
    down, across = [], []
    if header is not None:
        across = _distinct(list(map(header.cell, columns)), list(map(header.place, columns)))
    if side is None:
        return across, across
    down = _distinct([row.cell(side) for row in body], [row.place(side) for row in body])
    known = matched(down, across)
    if not across or (len(down) == len(across) and not known and _are_indices(across)):
        down = [name.strip("[,]") for name in down] if _are_indices(down) else down
        return down, down
    if len(down) == len(across) and not known and _are_indices(down):
        return across, across
    if len(known) < min(len(down), len(across)):
        row = next(row for row in body if row.cell(side) not in known)
        raise FormatError(
            f"{row.place(side)}: row {brief(row.cell(side))} has no column; the columns are "
            f"{some(across)}. Spell each state the same way in both, and give each state a column."
        )
    if unentered := [name for name in down if name not in known]:
        notes.append(f"There is a row but no column for {some(unentered)}, so nothing leads there.")
    spelled = {column: name for name, column in known.items()}
    return down, [spelled.get(name, name) for name in across]


def _require_shape(region: Region) -> None:
    header, side, body, columns = region
    width = max(columns, default=0) + 1
    common = statistics.mode([row.width for row in body] or [0])
    for row in body:
        is_long = row.width > (header.width if header else common) and row.width == width
        if is_long and (
            header is not None or len(body) == (common if side is None else common - 1)
        ):
            expected = header.width if header else common
            raise FormatError(f"line {row.line} has {row.width} cells; the table has {expected}.")
    for row in body:
        if len(row.cells) < width and (side is None or len(row.filled) > 1):
            cells = "1 cell" if len(row.cells) == 1 else f"{len(row.cells)} cells"
            raise FormatError(
                f"line {row.line} has {cells}, and the table has {width} columns. A row must have "
                "a cell for every state, which may be blank for zero."
            )
    if not body or not columns or (len(body) != len(columns) and None in (header, side)):
        lines = f" on lines {body[0].line} to {body[-1].line}" if body else ""
        raise FormatError(
            f"The table{lines} is not square: it has {len(body)} rows and {len(columns)} columns "
            "of numbers. If it stacks several tables, keep one. If some states have no row, name "
            "both the rows and the columns. For an edge list, put the header from,to,probability "
            "above it. For observed states, use `chains fit`."
        )


def _sign_of_transpose(region: Region) -> str | None:
    """What, in the corner or the names, says that the rows are the states entered."""
    header, side, body, columns = region
    if not header or side is None:
        return None
    down, across = [row.cell(side) for row in body], map(header.cell, columns)
    return sign_of_transpose(header.cell(side), down, across)


def read(rows: list[Row], request: Request) -> Draft:
    whole = locate(rows)
    notes = skipped_note(other_lines(rows, whole.body + ([whole.header] if whole.header else [])))
    region = _without_extras(whole, notes)
    body, columns = region.body, region.columns
    _require_shape(region)
    cells = [cell for row in body for cell in map(row.cell, columns)]

    def place(k: int) -> str:
        return body[k // len(columns)].place(columns[k % len(columns)])

    values = numerals.table_numbers(cells, place, request)
    down, across = _names(region, notes)
    names = Listed(dict.fromkeys(down + across))
    heads = np.array([names.index(name) for name in across] or range(len(body)))
    if (sign := _sign_of_transpose(region)) is not None:
        note = (
            f"{sign} Without --transpose (transpose=True), rows "
            'are the "from" states. If they are, say so with --source rows (source="rows").'
        )
        is_plain = region.rows_sum_to_one() and not all(
            sums_to_one([r.cell(k) for r in body]) for k in columns
        )
        notes.append(note if is_plain or request.rows_are_sources else Doubt(note))
    return Draft(
        len(names) or len(body),
        np.arange(len(body)).repeat(len(columns)),
        np.tile(heads, len(body)),
        values,
        Listed.checked(map(unguarded, names)) if names else None,
        lines={k: row.line for k, row in enumerate(body)},
        notes=notes,
    )
