"""A table of observations, what the user has said of it, and the sequences that it holds."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from chains._support import options
from chains._support.display import brief, some
from chains.coercion import headings
from chains.errors import FormatError, InvalidArgumentError
from chains.formats import grid, numerals
from chains.formats.names import plain_numbers
from chains.formats.notes import Doubt
from chains.typing import Array, Indices, State

ROLES = ("id", "time", "state", "source", "target", "weight", "ignore")
MISSING = -1
_MISSING_MARKS = grid.MISSING | {"", ".", "-"}
_MISSING_MARKS |= {"\\N", "<na>", "(null)", "[null]", "<null>"}  # From R, pandas and databases.
_MISSING_MARKS |= {"#value!", "#ref!", "#name?", "#num!", "#null!"}  # A spreadsheet's errors.


@dataclass(frozen=True)
class Layout:
    """The arguments of `fit` that say how to read a table. `None` leaves it to the table."""

    id: Hashable | list[Hashable] = None
    time: Hashable | list[Hashable] = None
    state: Hashable = None
    source: Hashable = None
    target: Hashable = None
    weight: Hashable = None
    ignore: Hashable | list[Hashable] = None
    wide: bool | None = None
    header: bool | None = None
    dayfirst: bool | None = None
    time_format: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    states: Sequence[State] = ()

    @classmethod
    def checked(cls, states: Sequence[State] | None, **arguments: Any) -> Self:
        for name, value in arguments.items():
            options.option(name, "An argument", (f.name for f in fields(cls) if f.name != "states"))
            if value is None:
                continue
            if name in ("wide", "header", "dayfirst"):
                arguments[name] = options.flag(value, name)
            elif name == "decimal":
                options.option(value, name, ".,")
            elif name in ("time_format", "separator") and not isinstance(value, str):
                raise InvalidArgumentError(f"{name} is {brief(value)}; give it as text.")
        return cls(states=() if states is None else states, **arguments)

    @cached_property
    def declared(self) -> set[str]:
        """The text of each state that the user listed."""
        return set(map(str, self.states))

    @cached_property
    def named(self) -> set[str]:
        """The text of each heading that the user gave a role."""
        return {str(name) for role in ROLES for name in self.columns(role)}

    def columns(self, role: str) -> list[Hashable]:
        """The headings that were given for a role."""
        given = getattr(self, role)
        if given is None:
            return []
        return list(given) if isinstance(given, list | tuple | set) else [given]


def is_number(text: str) -> bool:
    """Whether it is one, perhaps with spaces between its thousands."""
    return grid.is_number(numerals.ungrouped(text, None) if " " in text else text)


def numbered(values: Iterable[Hashable]) -> tuple[list[Any], Indices]:
    """The distinct values in the order first seen, and the number of each value among them."""
    numbers: dict[Hashable, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(numbers.__getitem__, values), dtype=np.int64)
    return list(numbers), codes


def renumbered(codes: Indices) -> tuple[Indices, Indices]:
    """`numbered`, for an array."""
    distinct, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return distinct[order], np.argsort(order)[inverse]


def joint_codes(codes: Indices, *others: Indices) -> Indices:
    """One code for each distinct combination of codes, in the order first seen."""
    for other in others:
        codes = renumbered(codes * (other.max() + 2) + other)[1]
    return codes


@dataclass(frozen=True, eq=False)
class Column:
    """Record `r` holds `values[codes[r]]`, or nothing where the code is `MISSING`.

    `ranks` sort the values, if the column's type orders them. For times with no zone they are of
    type `datetime64`. `marks` are the spellings, such as `NA`, that were taken for a missing value.
    """

    name: Hashable
    values: list[Any]
    codes: Indices
    ranks: Array | None = None
    marks: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: Hashable, values: list[Any], codes: Indices, layout: Layout) -> Self:
        """The column with its marks for a missing value found, and `2.0` spelled as `2`."""
        texts = [value for value in values if isinstance(value, str) and len(value) < 8]
        marks = {text for text in texts if {text, text.lower()} & _MISSING_MARKS} - layout.declared
        if "+" in texts:
            marks.discard("-")
        present = [value for value in values if value not in marks] if marks else values
        spelled = plain_numbers(present) if {str}.issuperset(map(type, present)) else present
        if spelled is values:
            return cls(name, values, codes)
        pairs = zip(present, spelled, strict=True)
        distinct, numbers = numbered(old if old in layout.declared else new for old, new in pairs)
        recoded = np.full(len(values) + 1, MISSING)
        recoded[np.flatnonzero([value not in marks for value in values])] = numbers
        return cls(name, distinct, recoded[codes], marks=tuple(sorted(marks - {""})))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, record: int) -> Any:
        return None if self.codes[record] == MISSING else self.values[self.codes[record]]

    def says(self, vocabulary: set[str]) -> bool:
        return headings.says(self.name, vocabulary)

    @cached_property
    def is_full(self) -> bool:
        return bool((self.codes != MISSING).all())

    def require_full(self, consequence: str) -> None:
        if not self.is_full:
            record = np.argmax(self.codes == MISSING) + 1
            raise FormatError(f"Record {record} has no {brief(self.name)}, so {consequence}.")

    @property
    def is_unnamed(self) -> bool:
        """Whether it has no heading, or the one that pandas gives to a column with none."""
        return self.name == "" or str(self.name).startswith("Unnamed: ")

    @property
    def is_key(self) -> bool:
        """Whether every record has a value of its own."""
        return len(self.values) == len(self) > 1

    @cached_property
    def numbers(self) -> Array | None:
        """Each value as a float, if all are numbers."""
        for v in self.values:
            if not (is_number(v) if isinstance(v, str) else isinstance(v, int | float)):
                return None
        return np.array([grid.rough(v) if isinstance(v, str) else v for v in self.values], float)

    @property
    def has_numbers(self) -> bool:
        """Whether most values are numbers. One that is mistyped must not hide a column's role."""
        sample = [str(value) for value in self.values[:100]]
        numbers = sum(text[:1].isdigit() or grid.is_number(text) for text in sample)
        return 2 * numbers >= len(sample) > 0

    @property
    def has_fractions(self) -> bool:
        return self.numbers is not None and bool((self.numbers != np.floor(self.numbers)).any())

    def shares_values(self, *others: "Column") -> bool:
        return not set(self.values).isdisjoint(value for other in others for value in other.values)

    def is_fixed_by(self, codes: Indices) -> bool:
        """Whether records with the same code always have the same value here."""
        expected = np.empty(codes.max() + 2, dtype=np.int64)
        expected[codes] = self.codes
        return bool((expected[codes] == self.codes).all())

    def relabels(self, other: "Column") -> bool:
        """Whether the two say the same in different words."""
        return self.is_fixed_by(other.codes) and other.is_fixed_by(self.codes)


def no_row_repeats(columns: list[Column]) -> bool:
    return len(np.unique(joint_codes(*(column.codes for column in columns)))) == len(columns[0])


def note_marks(columns: list[Column], notes: list[str], is_frame: bool = False) -> None:
    """A frame has missing values of its own, so there a mark such as `null` may well be a state."""
    if marks := sorted({mark for column in columns for mark in column.marks}):
        note = f"{some(marks)} marks a missing value. If it is a state, list it in states=."
        is_plain = {"na", "nan", "n/a", "#n/a"}.issuperset(map(str.lower, marks))
        notes.append(Doubt(note) if is_frame and not is_plain else note)


@dataclass(frozen=True)
class Table:
    """`breaks` are the numbers of lines between the records that hold other text."""

    columns: list[Column]
    has_header: bool = True
    breaks: Sequence[int] = ()
    is_frame: bool = False


@dataclass(frozen=True)
class Sequences:
    """Sequences laid end to end. A code is a position in `values`, or `MISSING`.

    `names` are the ids, and `weights` say how often each sequence counts. With `are_moves`, each
    is one move, and nothing is known of what came before it.
    """

    values: list[Any]
    codes: Indices
    lengths: Indices
    names: list[Any] | None = None
    weights: Array | None = None
    are_moves: bool = False
