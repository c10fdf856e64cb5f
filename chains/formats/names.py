"""State names in cells: telling which are the same, and writing them so that they stay text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable

from chains._support.display import brief
from chains.formats.grid import MISSING, TOTAL, cleaned, is_number, rough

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


def words(name: str) -> list[str]:
    """The words of a column's name.

    >>> words("PatientID"), words("from_state (t)")
    (['patient', 'id'], ['from', 'state', 't'])
    """
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())


def plain_numbers(cells: list[str]) -> list[str]:
    """Names that are all whole numbers lose their decimals: `2.0` is the state `2`."""
    distinct = set(cells)
    if not all(is_number(cell) and rough(cell) % 1 == 0 and len(cell) < 30 for cell in distinct):
        return cells
    plain = {cell: f"{rough(cell):.0f}" for cell in distinct if "." in cell and rough(cell) < 1e15}
    return [plain.get(cell, cell) for cell in cells] if plain else cells


def _loosely(name: str) -> str:
    bare = re.sub(r"^(from|to)[ _:]+", "", " ".join(name.casefold().split()))
    return repr(rough(bare)) if is_number(bare) and len(bare) < 16 else bare


def _as_r_spells(name: str) -> str:
    """R's `make.names`, which a data frame applies to its columns but not to its rows."""
    return "X" * (not name[:1].isalpha()) + re.sub(r"[^\w.]", ".", name)


def matched(down: Iterable[str], across: Iterable[str]) -> dict[str, str]:
    """For each row's name, the column's name that means the same state, if one does.

    >>> matched(["sun", "6+", "fog"], ["X6.", "Sun"])
    {'sun': 'Sun', '6+': 'X6.'}
    """
    rows, columns = (dict.fromkeys(filter(None, names)) for names in (down, across))
    found = {name: name for name in rows if name in columns}
    spellings: list[tuple[Callable[[str], str], ...]] = [(_loosely, _loosely), (_as_r_spells, str)]
    for of_row, of_column in spellings:
        taken = set(found.values())
        left = [(of_row(name), name) for name in rows if name not in found]
        free = [(of_column(name), name) for name in columns if name not in taken]
        uses, offered = Counter(key for key, _ in left + free), dict(free)
        found |= {name: offered[key] for key, name in left if key in offered and uses[key] == 2}
    return found


def look_alikes(names: Iterable[object]) -> str:
    """A sentence on two names that may be one state typed in two ways, if there are such."""
    seen: dict[str, str] = {}
    for name in (name for name in names if isinstance(name, str)):
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if len(key) > 1 and seen.setdefault(key, name) != name:
            return (
                f"{brief(seen[key])} and {brief(name)} were taken as two states. If they are one, "
                "spell them alike."
            )
    return ""
