"""State names in cells: telling which are the same, and writing them so that they stay text."""

import re
import unicodedata
from collections.abc import Iterable

from chains._support.display import brief
from chains.coercion.headings import TOTAL
from chains.formats.grid import MISSING, cleaned, is_number, rough

_PLAIN = re.compile(r"-?\d+|[^\W\d_](?:[\w +\-]*[\w+\-])?")
_ESCAPE = re.compile(r"\\U([0-9a-f]{6})")


def guarded(name: str) -> str:
    """The name as a cell. One that a spreadsheet or our reader could misread gets an apostrophe.

    >>> print(guarded("sun"), guarded("=1+1"), guarded("a\\tb"))
    sun '=1+1 'a\\U000009b
    """
    is_plain = _PLAIN.fullmatch(name) and name.isprintable() and not re.search(r"\d +\d", name)
    if (
        is_plain
        and cleaned(name) == name
        and name.lower() not in MISSING
        and not TOTAL.fullmatch(name)
    ):
        return name

    def spelled(k: int, c: str) -> str:
        is_safe = c.isprintable() and c not in "\\\"';|" and (c != " " or k < len(name) - 1)
        return c if is_safe else f"\\U{ord(c):06x}"

    cell = "'" + "".join(spelled(k, c) for k, c in enumerate(name))
    return cell if cleaned(cell) == cell else "'" + "".join(f"\\U{ord(c):06x}" for c in name)


def unguarded(cell: str) -> str:
    """The name that `guarded` would have written so, or else the cell as it is."""
    if not cell.startswith("'"):
        return cell
    name = _ESCAPE.sub(lambda match: chr(min(int(match[1], 16), 0x10FFFF)), cell[1:])
    return name if guarded(name) == cell else cell


def plain_numbers(cells: list[str]) -> list[str]:
    """Names that are all whole numbers lose their decimals: `2.0` is the state `2`."""
    distinct = {cell for cell in cells if not cell.isdigit()}
    if not all(is_number(cell) and rough(cell) % 1 == 0 and len(cell) < 30 for cell in distinct):
        return cells
    plain = {cell: f"{rough(cell):.0f}" for cell in distinct if "." in cell and rough(cell) < 1e15}
    return [plain.get(cell, cell) for cell in cells] if plain else cells


def look_alikes(names: Iterable[object], kind: str = "states") -> str:
    """A sentence on two names that may be one state typed in two ways, if there are such."""
    seen: dict[str, str] = {}
    for name in (name for name in names if isinstance(name, str)):
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if len(key) > 1 and seen.setdefault(key, name) != name:
            return (
                f"{brief(seen[key])} and {brief(name)} were taken as two {kind}. If they are one, "
                "spell them alike."
            )
    return ""
