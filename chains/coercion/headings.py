"""What the headings of a table say. Files and frames are both read by these rules."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

_EARLIER = {
    *("from", "source", "src", "origin", "start", "prev", "previous", "before", "old", "prior"),
    *("last", "lag", "lagged", "initial", "von"),
}
_PRESENT = {"current", "curr", "now", "present", "today"}
_LATER = {
    *("to", "target", "dst", "dest", "destination", "end", "next", "after", "new", "then"),
    *("lead", "final", "tomorrow", "successor", "nach"),
}
# These name an end of something, and so give a direction only beside a word for the other end.
_NEED_A_PARTNER = {"source", "src", "origin", "start", "last", "initial", "target", "end", "final"}
_DIRECTION_PREFIX = re.compile(rf"^({'|'.join(sorted(_EARLIER | _PRESENT | _LATER))})[ _:]+")
# The number that ends a heading. In "t-2" and "lag2" it counts back in time.
_TIME_OFFSET = re.compile(r"(?P<back>(?<![a-z])(t ?(-|minus)|lag|prev)[ _]?)?(?P<steps>\d+)\W*$")
# Pairs of headings whose direction is a convention of matrices and graphs.
_CONVENTIONS = [
    ("i", "j"),
    ("s", "s'"),
    ("u", "v"),
    ("row", "col"),
    ("row", "column"),
    ("tail", "head"),
]

STATE_WORDS = {"state", "status", "stage", "rating", "grade", "class", "category", "observation"}
CHANCE_WORDS = {"probability", "prob", "p", "pr", "chance", "share", "percent", "pct"}
COUNT_WORDS = {"count", "counts", "n", "freq", "frequency", "weight", "weights"}
TOTAL = re.compile(
    r"((row|col|column|grand)[ _.]?)?(totals?|sums?|summe|somme|gesamt|all|σ|∑)( ?\(?%\)?)?:?", re.I
)


class Ends(NamedTuple):
    """The positions of the columns that hold the state left and the state entered."""

    source: int
    target: int


def words(heading: Hashable) -> list[str]:
    """The words of a heading, in lower case.

    >>> words("PatientID"), words("from_state (t)")
    (['patient', 'id'], ['from', 'state', 't'])
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(heading)[:200])
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def says(heading: Hashable, vocabulary: set[str]) -> bool:
    return not vocabulary.isdisjoint(words(heading))


def direction(heading: Hashable) -> str:
    """One of "earlier", "present" and "later"; empty if the heading says none, or two of them."""
    kinds = {"earlier": _EARLIER, "present": _PRESENT, "later": _LATER}
    said = [kind for kind, vocabulary in kinds.items() if says(heading, vocabulary)]
    return said[0] if len(said) == 1 else ""


def _subject(heading: Hashable) -> list[str]:
    """The words of a heading, without those that give a direction."""
    return [word for word in words(heading) if word not in _EARLIER | _PRESENT | _LATER]


def _rows_are_later(corner: Hashable) -> bool:
    """Whether the corner of a matrix says that its rows are the states entered.

    A bare `to` may as well head the columns.

    >>> _rows_are_later("to/from"), _rows_are_later("next_state"), _rows_are_later("to")
    (True, True, False)
    """
    is_named = direction(corner) == "later" and bool(_subject(corner))
    return is_named or re.match(r"to\W+from", str(corner), re.IGNORECASE) is not None


def sign_of_transpose(
    corner: Hashable, down: Sequence[Hashable], across: Iterable[Hashable]
) -> str | None:
    """What, in a matrix's corner or its names, says that its rows are the states entered."""
    if _rows_are_later(corner):
        return f"The corner says {corner!r}."
    rows_enter = all(direction(name) == "later" for name in down)
    if down and rows_enter and set(map(direction, across)) == {"earlier"}:
        return f"The rows have names such as {down[0]!r}."
    return None


def end_columns(headings: Sequence[Hashable]) -> Ends | None:
    """The two columns of a table of moves, if the headings say which comes first.

    A heading with no direction, beside the same heading with one, stands for the present.

    >>> end_columns(["to", "n", "from"]), end_columns(["state", "prev_state"])
    (Ends(source=2, target=0), Ends(source=1, target=0))
    """
    everything = range(len(headings))
    weights = [k for k in everything if says(headings[k], CHANCE_WORDS | COUNT_WORDS | {"value"})]
    others = sorted(set(everything) - set(weights))
    is_edge_list = len(others) == 2 and bool(weights)
    return _ends_among(headings, others, is_edge_list) or _ends_among(headings, everything, False)


def _ends_among(
    headings: Sequence[Hashable], columns: Iterable[int], is_edge_list: bool
) -> Ends | None:
    found: dict[str, list[int]] = {"earlier": [], "present": [], "later": [], "": []}
    for k in columns:
        found[direction(headings[k])].append(k)
    earlier, present, later = found["earlier"], found["present"], found["later"]
    if not present and len(earlier + later) == 1:
        lone = headings[(earlier + later)[0]]
        if says(lone, _NEED_A_PARTNER) and not is_edge_list:
            return None
        subject = _subject(lone)
        present = [k for k in found[""] if subject and words(headings[k]) == subject]
        if not present and STATE_WORDS.issuperset(subject):
            present = [k for k in found[""] if says(headings[k], STATE_WORDS)]
    for sources, targets in ((earlier, later), (present, later), (earlier, present)):
        if sources and targets:
            return Ends(sources[0], targets[0]) if len(sources) == len(targets) == 1 else None
    return None


def ordered_columns(headings: Sequence[Hashable]) -> Ends | None:
    """The two columns whose headings differ only by a number, or are a usual pair of letters.

    >>> ordered_columns(["state(t+1)", "state(t)", "n"]), ordered_columns(["i", "j", "p"])
    (Ends(source=1, target=0), Ends(source=0, target=1))
    """
    lowered = [str(heading)[:200].lower() for heading in headings]
    for source, target in _CONVENTIONS:
        if source in lowered and target in lowered:
            return Ends(lowered.index(source), lowered.index(target))
    by_stem: dict[str, list[tuple[int, int]]] = {}
    for k, heading in enumerate(lowered):
        offset, number = _TIME_OFFSET.search(heading), 0
        if offset is not None:
            number = -int(offset["steps"]) if offset["back"] else int(offset["steps"])
        stem = "".join(w for w in words(heading) if w.isalpha() and w not in ("plus", "minus"))
        by_stem.setdefault(stem, []).append((number, k))
    pairs = [sorted(found) for stem, found in by_stem.items() if stem and len(found) == 2]
    if len(pairs) != 1:
        return None
    (first_number, first), (second_number, second) = pairs[0]
    return Ends(first, second) if first_number < second_number else None


def weight_columns(headings: Sequence[Hashable], among: Iterable[int]) -> list[int]:
    """Those of the columns that are headed as probabilities, or else those headed as counts."""
    among = list(among)
    chances = [k for k in among if says(headings[k], CHANCE_WORDS)]
    return chances or [k for k in among if says(headings[k], COUNT_WORDS | {"value"})]


def _loosely(name: str) -> str:
    bare = _DIRECTION_PREFIX.sub("", " ".join(name.casefold().split()))
    is_number = len(bare) < 16 and re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", bare)
    return repr(float(bare.replace(",", "."))) if is_number else bare


def _as_r_spells(names: Iterable[str]) -> list[str]:
    """R's `make.names`, which a data frame applies to its columns but not to its rows."""
    reserved = {"if", "else", "repeat", "while", "function", "for", "in", "next", "break"}
    reserved |= {"TRUE", "FALSE", "NULL", "Inf", "NaN", "NA"}
    spelled, uses = [], Counter[str]()
    for name in names:
        valid = re.sub(r"[^\w.]", ".", name if name[:1].isalpha() else f"X{name}")
        valid = f"{valid}." if valid in reserved else valid
        spelled.append(f"{valid}.{uses[valid]}" if uses[valid] else valid)
        uses[valid] += 1
    return spelled


def matched(down: Iterable[str], across: Iterable[str]) -> dict[str, str]:
    """For each row's name, the column's name that means the same state, if one does.

    >>> matched(["sun", "6+", "fog"], ["X6.", "Sun"])
    {'sun': 'Sun', '6+': 'X6.'}
    """
    rows, columns = (dict.fromkeys(filter(None, names)) for names in (down, across))
    found = {name: name for name in rows if name in columns}

    def match_the_rest(row_keys: Iterable[str], column_key: Callable[[str], str]) -> None:
        taken = set(found.values())
        left = [(key, name) for key, name in zip(row_keys, rows, strict=True) if name not in found]
        free = [(column_key(name), name) for name in columns if name not in taken]
        uses, offered = Counter(key for key, _ in left + free), dict(free)
        found.update((name, offered[k]) for k, name in left if k in offered and uses[k] == 2)

    if len(found) < min(len(rows), len(columns)):
        match_the_rest(map(_loosely, rows), _loosely)
        match_the_rest(_as_r_spells(rows), str)
    return found
