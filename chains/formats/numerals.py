"""The numbers of a file, as floats or as exact fractions."""

import contextlib
import re
from collections.abc import Callable
from decimal import Decimal

import numpy as np

from chains._support.display import brief
from chains.accuracy import TINY
from chains.chain import Chain
from chains.coercion import scalars
from chains.errors import FormatError
from chains.formats.grid import ZEROS, rough
from chains.formats.request import Request
from chains.typing import Array

_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _may_be_percentages(cells: list[str]) -> bool:
    """Whether, read as decimals, the cells could fill rows that each sum to 100."""
    values = list(map(rough, cells))
    rows = round(sum(values) / 100)
    return rows > 0 and max(values) <= 100 and abs(sum(values) / 100 - rows) < 0.001 * rows


def with_decimal_points(cells: list[str], place: Callable[[int], str]) -> list[str]:
    """The cells of a table, with decimal commas turned into points.

    `1.200` or `1,200` is refused where every mark could group thousands, and other cells are
    whole numbers or use the other mark.
    """
    marked = {mark: [k for k, cell in enumerate(cells) if mark in cell] for mark in ".,"}
    for mark, name in ((".", "point"), (",", "comma")):
        found = marked[mark]
        if not found or not all(_GROUPED.fullmatch(cells[k]) for k in found):
            continue
        are_units = set(cells) <= {"0", "1", f"1{mark}000"}  # As a permutation is printed.
        has_whole = any(cell.isdigit() and cell.strip("0") for cell in cells) and not are_units
        if all(marked.values()) or (has_whole and not _may_be_percentages(cells)):
            raise FormatError(
                f"{place(found[0])}: {cells[found[0]]!r} is ambiguous, since the {name} may mark "
                "decimals or thousands. Give the decimal mark with --decimal (decimal='.' or "
                "','), or save the table without thousands separators."
            )
    return [cell.replace(",", ".") for cell in cells] if marked[","] else cells


def ungrouped(cell: str, decimal: str | None) -> str:
    """A number without the marks that group its thousands. Any other cell stays as it is.

    >>> ungrouped("1.200,5", ","), ungrouped("1 200", "."), ungrouped("1.20", ",")
    ('1200,5', '1200', '1.20')
    """
    groups = {".": "[, ']", ",": "[. ']", None: "[ ']"}[decimal]
    is_grouped = re.fullmatch(rf"[1-9]\d{{0,2}}({groups}\d{{3}})+([{decimal or '.,'}]\d*)?", cell)
    return re.sub(groups, "", cell) if is_grouped else cell


def table_numbers(cells: list[str], place: Callable[[int], str], request: Request) -> Array:
    """The numbers in the cells of a table, where a blank or a dash is zero."""
    cells = ["0" if cell in ZEROS else cell for cell in cells]
    if request.decimal is None:
        cells = with_decimal_points([ungrouped(c, None) if " " in c else c for c in cells], place)
    elif request.decimal == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    return numbers(cells, place, request.exact)


def numbers(cells: list[str], place: Callable[[int], str], exact: bool) -> Array:
    """Fractions if asked for or if any cell is written as one, and floats otherwise."""
    joined = "".join(cells)
    exact = exact or "/" in joined
    if not exact and joined.isascii() and "_" not in joined:
        with contextlib.suppress(ValueError):
            floats = np.array(list(map(float, cells)), dtype=float)
            doubtful = {cells[k] for k in np.flatnonzero(~(floats >= TINY) | (floats == np.inf))}
            if not any(map(scalars.parse, doubtful)):
                return floats
    values = {}
    for k, cell in enumerate(cells):
        if cell in values:
            continue
        try:
            values[cell] = value = scalars.parse(cell)
        except ValueError as problem:
            reason = str(problem).split(". ")[0]
            is_date = re.fullmatch(r"\d\d?-[A-Z][a-z]{2}|\d{4}-\d\d-\d\d.*", cell)
            cure = " A spreadsheet may have made a date of a fraction." if is_date else ""
            raise FormatError(f"{place(k)}: {brief(cell)} {reason}.{cure}") from None
        if value < 0:
            raise FormatError(
                f"{place(k)}: {brief(cell)} is negative. If the table holds the rates of a "
                "continuous-time chain, it cannot be read."
            )
        if not exact and value and not 3e-324 <= value < 1e308:
            raise FormatError(
                f"{place(k)}: {brief(cell)} is beyond the range of floats. "
                "Pass --exact; in Python, arithmetic='exact'."
            )
    return np.array([values[cell] for cell in cells], dtype=object if exact else float)


def texts(chain: Chain) -> list[str]:
    """A chain's entries as text that reads back the same, in the same arithmetic."""
    if chain.arithmetic == "symbolic":
        raise FormatError(
            "A symbolic chain cannot be stored, since reading it back would mean evaluating text. "
            "Give the symbols values with subs(), or keep the code that builds it."
        )
    values = chain.storage.entries.values.tolist()
    if chain.arithmetic == "float":
        return list(map(repr, values))
    found = [f"{Decimal(value.numerator)}/{Decimal(value.denominator)}" for value in values]
    if max(map(len, found)) > scalars.MOST_CHARACTERS:
        raise FormatError("An entry has too many digits to be read back. Use astype('float').")
    return found
