"""State names in cells. One that a spreadsheet or our reader could misread gets an apostrophe."""

import re

from chains.formats.grid import MISSING, TOTAL

_PLAIN = re.compile(r"-?\d+|[^\W\d_](?:[\w +\-]*[\w+\-])?")
_ESCAPE = re.compile(r"\\U([0-9a-f]{6})")


def guarded(name: str) -> str:
    """The name as a cell.

    >>> print(guarded("sun"), guarded("=1+1"), guarded("a\\tb"))
    sun '=1+1 'a\\U000009b
    """
    is_plain = _PLAIN.fullmatch(name) and name.isprintable() and not re.search(r"\d +\d", name)
    if is_plain and name.lower() not in MISSING and not TOTAL.fullmatch(name):
        return name

    def spelled(k: int, c: str) -> str:
        is_safe = c.isprintable() and c not in "\\\"';|" and (c != " " or k < len(name) - 1)
        return c if is_safe else f"\\U{ord(c):06x}"

    return "'" + "".join(spelled(k, c) for k, c in enumerate(name))


def unguarded(cell: str) -> str:
    """The name that `guarded` would have written so, or else the cell as it is."""
    if not cell.startswith("'"):
        return cell
    name = _ESCAPE.sub(lambda match: chr(min(int(match[1], 16), 0x10FFFF)), cell[1:])
    return name if guarded(name) == cell else cell
