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
from chains.typing import Array

_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")


def with_decimal_points(cells: list[str], place: Callable[[int], str]) -> list[str]:
    """The cells of a table, with decimal commas turned into points."""
    commas, points = ([k for k, cell in enumerate(cells) if mark in cell] for mark in ",.")
    if points and all(_GROUPED.fullmatch(cells[k].replace(".", ",")) for k in points):
        largest = max((float(cell) for cell in cells if cell.isdecimal()), default=0)
        if largest > 100 or commas:  # Too large for a percentage, or beside a decimal comma.
            raise FormatError(
                f"{place(points[0])}: {cells[points[0]]!r} is ambiguous, since the point may mark "
                "decimals or thousands. Save the table without thousands separators."
            )
    if not commas:
        return cells
    whole = any(cell.isdigit() and cell.strip("0") not in ("", "1") for cell in cells)
    if all(_GROUPED.fullmatch(cells[k]) for k in commas) and (
        whole or any("." in cell for cell in cells)
    ):
        raise FormatError(
            f"{place(commas[0])}: {cells[commas[0]]!r} is ambiguous, since the comma may mark "
            "decimals or thousands. Save the table without thousands separators."
        )
    return [cell.replace(",", ".") for cell in cells]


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
            cure = " A spreadsheet may have made a date of a fraction." * bool(is_date)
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
